"""What can be done on the page. Each action states an outcome, so it means the same when it is done again later."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from data_contracts.errors import InputError
from data_contracts.settings.base import Basis
from reserving_engine.options import Exclusion
from reserving_engine.patterns.exhibit import AVERAGES
from reserving_engine.patterns.link_rules import named_ratios
from reserving_engine.registry import MODELS
from reserving_engine.selection.projection import DEFAULT
from tasks.review.book import Place
from tasks.review.choices import entries
from tasks.review.decisions import UNSAVED
from tasks.review.draft import Draft

_AVERAGING = ("average", "latest_periods", "drop_highest", "drop_lowest")
_OF_THE_TAIL = ("tail_age", "tail_fit_from", "tail_se", "tail_sigma")


class _Asked(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Exclude(_Asked):
    """Leave out or take back one link ratio, an origin's, or those of the diagonal through it. Ages count from 1."""

    do: Literal["exclude"]
    basis: Basis
    origin: str
    age: int = Field(ge=1)
    what: Literal["ratio", "origin", "diagonal"]
    excluded: bool

    def apply(self, draft: Draft) -> Draft:
        stack, given = draft.segment.stack(self.basis), entries(draft.options(self.basis), "exclude")
        known, origin = stack.increment_known[0, :, 1:], draft.segment.position_of(self.origin)

        def cells(entry: Mapping[str, Any]) -> np.ndarray:
            return np.asarray(named_ratios(stack, Exclusion(**entry)) & known)

        def one_by_one(marks: np.ndarray, reason: str) -> list[dict[str, Any]]:
            found = np.argwhere(marks).tolist()
            return [
                {"origin": stack.periods[row], **draft.segment.age_key(step + 1), "reason": reason}
                for row, step in found
            ]

        origins, steps = np.indices(known.shape)
        ways = {"ratio": (origins == origin) & (steps == self.age - 1), "origin": origins == origin}
        wanted = known & ways.get(self.what, origins + steps == origin + self.age - 1)
        if not wanted.any():
            raise InputError(f"Origin {self.origin} has no link ratio there.")
        whole = {
            "origin": {"origin": self.origin},
            "diagonal": {"diagonal": "".join(stack.periods[origin + self.age :][:1])},
        }
        if not self.excluded:
            # A second click takes back what the first left out, and no earlier exclusion that it overlaps.
            same = [entry for entry in given if {**whole.get(self.what, {}), "reason": entry.get("reason")} == entry]
            same = same or [
                entry for entry in given if entry.get("reason") == UNSAVED and (cells(entry) <= wanted).all()
            ]
            if same and self.what != "ratio":
                return draft.set(self.basis, exclude=[entry for entry in given if entry not in same])
            parts = (
                [entry] if not (cells(entry) & wanted).any() else one_by_one(cells(entry) & ~wanted, entry["reason"])
                for entry in given
            )
            return draft.set(self.basis, exclude=[entry for part in parts for entry in part])
        new = one_by_one(wanted & ~np.any([np.zeros_like(known), *map(cells, given)], axis=0), UNSAVED)
        # Between year ends, a named period takes two diagonals.
        if self.what == "origin" or (self.what == "diagonal" and stack.elapsed_share == 1):
            new = [{**whole[self.what], "reason": UNSAVED}]
        return draft.set(self.basis, exclude=[*given, *new])


class Pick(_Asked):
    """Pick the factor of an age, as typed or as a row of the exhibit has it. Without a value, take the pick back."""

    do: Literal["pick"]
    basis: Basis
    age: int = Field(ge=1)
    value: float | None = None
    to_ultimate: bool = False
    source: str | None = None

    def apply(self, draft: Draft) -> Draft:
        segment = draft.segment
        months, first = segment.months_of(self.age), draft.options(self.basis).get("tail_age")
        if (
            self.value is not None
            and first
            and months + segment.calendar.period_months > segment.months_named({"age": first})
        ):
            draft = draft.with_tail_at_last_age(self.basis)
        picks = [pick for pick in entries(draft.options(self.basis), "factors") if segment.months_named(pick) != months]
        if self.value is not None:
            figure = {"to_ultimate" if self.to_ultimate else "factor": round(self.value, 6)}
            picks.append(
                {**segment.age_key(self.age), **figure, "reason": ": ".join(filter(None, [self.source, UNSAVED]))}
            )
        return draft.set(self.basis, factors=sorted(picks, key=segment.months_named))


class Tail(_Asked):
    """Set the factor beyond the triangle's last age, and leave the others as they are. Without one, end the tail."""

    do: Literal["tail"]
    basis: Basis
    value: float | None = None

    def apply(self, draft: Draft) -> Draft:
        segment, last = draft.segment, draft.segment.stack(self.basis).data_ages
        if self.value is not None:
            draft = draft.with_tail_at_last_age(self.basis)
        picks = entries(draft.options(self.basis), "factors")
        picks = [pick for pick in picks if segment.months_named(pick) < segment.months_of(last)]
        if self.value is None:
            return draft.set(self.basis, tail=None, **dict.fromkeys(_OF_THE_TAIL), factors=picks)
        return draft.set(self.basis, tail=self.value, tail_age=last, factors=picks)


class Average(_Asked):
    """Make one of the exhibit's averages the rule at every age, in the place of any picks."""

    do: Literal["average"]
    basis: Basis
    name: str

    def apply(self, draft: Draft) -> Draft:
        if self.name == "last_factor":
            return draft.set(self.basis, pattern_from="last_close", thin_share=None, factors=[])
        if self.name not in AVERAGES:
            raise InputError(f"There is no average {self.name!r}.")
        options = dict.fromkeys((*_AVERAGING, "pattern_from", "thin_share", "pattern")) | AVERAGES[self.name].options
        return draft.set(self.basis, **options, factors=[])


class SetOption(_Asked):
    """Set an option on one basis or on both. Without a value it goes back to its default, or loses that `entry`."""

    do: Literal["set"]
    basis: Basis | None = None
    option: str
    value: int | float | str | None = None
    entry: int | None = None

    def apply(self, draft: Draft) -> Draft:
        if not any(self.option in model.option_names for model in MODELS.values()):
            raise InputError(f"There is no option {self.option!r}.")
        now, changes = draft.options(self.basis), dict[str, Any]({self.option: self.value})
        if self.entry is not None:
            changes[self.option] = [each for at, each in enumerate(entries(now, self.option)) if at != self.entry]
        elif self.option == "tail" and self.value is None:
            changes |= dict.fromkeys(_OF_THE_TAIL)
        elif self.option == "tail" and "tail_age" not in now and self.basis:
            # A tail is judged for an age. Left to follow the last one, it would be added ever later.
            changes["tail_age"] = draft.segment.last_whole_age(self.basis, entries(now, "factors"))
        elif self.option in ("loss_ratio", "trend"):
            stated = {**now, **changes}
            moves = stated.get("loss_ratio") and (stated.get("trend") or stated.get("rate_changes"))
            anchor = now.get("prior_origin") if self.option == "trend" else None
            changes["prior_origin"] = (anchor or draft.segment.origins[-1]) if moves else None
        return draft.set(self.basis, **changes)


class Prior(_Asked):
    do: Literal["prior"]
    origin: str
    loss_ratio: float | None = None

    def apply(self, draft: Draft) -> Draft:
        draft.segment.position_of(self.origin)
        given = [each for each in entries(draft.options(None), "loss_ratios") if str(each["origin"]) != self.origin]
        new = (
            []
            if self.loss_ratio is None
            else [{"origin": self.origin, "loss_ratio": round(self.loss_ratio, 8), "reason": UNSAVED}]
        )
        return draft.set(None, loss_ratios=sorted([*given, *new], key=lambda each: str(each["origin"])))


class Weigh(_Asked):
    """Give a method a weight in some origins. Without one, this date's weights go, or else that method's."""

    do: Literal["weigh"]
    basis: Basis | None = None
    origins: list[str]
    method: str
    weight: float | None = Field(default=None, ge=0, le=1)

    def apply(self, draft: Draft) -> Draft:
        segment = draft.segment
        segment.check_method(self.method, self.basis)
        weights = {
            key: use
            for key, use in draft.decisions.weights.items()
            if key[1] not in self.origins or key[0] not in (None, self.basis)
        }
        if self.weight is None and weights != draft.decisions.weights:
            return draft.deciding(weights=weights)
        overridden = segment.value(draft.decisions).choices.filter(
            model="override", basis=self.basis or segment.bases[0]
        )
        if self.origins and set(self.origins) <= set(overridden["origin"]):
            raise InputError(f"The override of {self.origins[0]} beats any weight. Delete it first.")
        now = segment.weights_under(draft.decisions, self.basis)
        for origin in self.origins:
            segment.position_of(origin)
            use = draft.decisions.weights.get((self.basis, origin)) or now.get(origin, {})
            if self.weight is not None or self.method in use:
                weights[self.basis, origin] = _with_weight(
                    use, self.method, self.weight or 0.0, None if self.basis else DEFAULT
                )
        return draft.deciding(weights=weights)


def _with_weight(use: Mapping[str, float], method: str, weight: float, spare: str | None) -> dict[str, float]:
    """Keep the sum at 1 with the method that has been there longest, so that weights can be typed one after another."""
    others = {name: share for name, share in use.items() if name != method} or (
        {spare: 0.0} if spare not in (None, method) else {}
    )
    if not others and weight < 1:
        raise InputError("This is the origin's only method. Give another one a weight, and this one keeps the rest.")
    rest, shares = 1 - weight, {}
    for position, (name, share) in reversed(
        list(enumerate(sorted(others.items(), key=lambda item: item[0] != DEFAULT)))
    ):
        shares[name] = rest if position == 0 else min(share, rest)
        rest -= shares[name]
    ordered = {**{name: shares[name] for name in others}, method: weight}
    return {name: round(share, 10) for name, share in ordered.items() if share > 1e-10}


class SetUltimate(_Asked):
    """Override the ultimate of what an origin has earned. Without one, end any override that it has."""

    do: Literal["override"]
    basis: Basis | None = None
    origin: str
    ultimate: float | None = None

    def apply(self, draft: Draft) -> Draft:
        segment, decisions = draft.segment, draft.decisions
        share = segment.earned_share(self.origin)
        if self.ultimate is not None:
            return draft.deciding(
                overrides={**decisions.overrides, (self.basis, self.origin): {"ultimate": self.ultimate / share}}
            )
        kept = {
            key: figure
            for key, figure in decisions.overrides.items()
            if key not in ((None, self.origin), (self.basis, self.origin))
        }
        return draft.deciding(
            overrides=kept, ended=decisions.ended | segment.earlier_overrides(self.origin, self.basis)
        )


Action = Annotated[Exclude | Pick | Tail | Average | SetOption | Prior | Weigh | SetUltimate, Field(discriminator="do")]


class Request(_Asked):
    """The body of any request of the page's."""

    line: str = ""
    segment: str = ""
    action: Action | None = None
    reason: str = ""
    author: str = ""

    @property
    def place(self) -> Place:
        return self.line, self.segment

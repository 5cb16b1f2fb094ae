"""A segment under some decisions, and the blocks that make an option hold for it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from data_contracts.settings import Settings
from tasks.review.choices import LISTS, covering, entries, options_for, options_in_force
from tasks.review.decisions import UNSAVED, Decisions, Scope
from tasks.review.segment import Segment


@dataclass(frozen=True)
class Draft:
    """Each change gives a new draft."""

    segment: Segment
    decisions: Decisions

    def deciding(self, **decisions: Any) -> "Draft":
        return Draft(self.segment, replace(self.decisions, **decisions))

    def options(self, basis: str | None) -> dict[str, Any]:
        return options_in_force(
            self.segment.settings_under(self.decisions), self.segment.place, basis or self.segment.bases[0]
        )

    def set(self, basis: str | None, **options: Any) -> "Draft":
        """Make options hold on one basis or on all, over any block that says otherwise. None is the default."""
        segment, blocks = self.segment, {scope: dict(values) for scope, values in self.decisions.options.items()}
        now, shown = segment.settings_under(self.decisions), self.options(basis)
        for (on, model), values in blocks.items():
            if basis in (None, on):
                reset = tuple(name for name in values.get("reset", ()) if name not in options)
                kept = {name: value for name, value in values.items() if name not in (*options, "reset")}
                blocks[on, model] = kept | ({"reset": reset} if reset else {})
        without = segment.settings_under(
            replace(self.decisions, options={scope: values for scope, values in blocks.items() if values})
        )
        for name, value in options.items():
            wanted = dict.fromkeys(self._scopes(now if name in LISTS else without, basis, name), value)
            if name in LISTS and value:
                # A model may have a list of its own, whose other entries are not for the rest.
                was = entries(shown, name)
                wanted = {scope: self._changed(self._held(now, scope, name)[0], name, was, value) for scope in wanted}
            holds = all(
                (held or None) == (each or None)
                for scope, each in wanted.items()
                for held in self._held(without, scope, name)
            )
            if holds and value != 0 and (name in LISTS or self._shows(without, basis, name, value)):
                continue
            for scope, each in wanted.items():
                values = blocks.setdefault(scope, {})
                values |= {"reset": (*values.get("reset", ()), name)} if each is None else {name: each}
        return self.deciding(options={scope: values for scope, values in blocks.items() if values})

    def _bases(self, basis: str | None) -> list[str]:
        return [basis] if basis else self.segment.bases

    def _scopes(self, settings: Settings, basis: str | None, name: str) -> list[Scope]:
        """List the blocks to write: one for all models, one to beat each stronger block, and one for each own list."""
        as_narrow = (False, True, True, basis is not None, False)
        others = [
            (basis or rule.basis, rule.model)
            for each in self._bases(basis)
            for rule in covering(settings, self.segment.place, each)
            if rule.name is None and name in (*rule.options, *(rule.reset or ()))
            if rule.narrowness > as_narrow or (name in LISTS and rule.model)
        ]
        return [(basis, None), *others]

    def _held(self, settings: Settings, scope: Scope, name: str) -> list[Any]:
        """Give an option's value for a scope's model, on each of its bases."""
        found = (options_for(settings, self.segment.place, basis, scope[1]) for basis in self._bases(scope[0]))
        return [entries(options, name) if name in LISTS else options.get(name) for options in found]

    def _shows(self, settings: Settings, basis: str | None, name: str, value: Any) -> bool:
        shown = (options_in_force(settings, self.segment.place, each).get(name) for each in self._bases(basis))
        return all((each or None) == (value or None) for each in shown)

    def _changed(self, own: list[Any], name: str, was: list[Any], now: list[Any]) -> list[Any]:
        """Change a list as the one on the page was changed."""

        def subject(entry: Mapping[str, Any]) -> Any:
            if name == "factors":
                return self.segment.months_named(entry)
            return str(entry["origin"]) if name == "loss_ratios" else entry

        added = [entry for entry in now if entry not in was]
        gone = [subject(entry) for entry in (*was, *added) if (entry in was) != (entry in now)]
        return now if own == was else [entry for entry in own if subject(entry) not in gone] + added

    def with_tail_at_last_age(self, basis: str) -> "Draft":
        """Move a tail that takes over within the triangle to its end, and keep the factors that it gave as picks."""
        segment, options = self.segment, self.options(basis)
        last = segment.stack(basis).data_ages
        if options.get("tail") is None or (options.get("tail_age") or last) >= segment.last_whole_age(basis, []):
            return self
        *steps, tail = segment.value(self.decisions).patterns.filter(pl.col("leads"), basis=basis).rows(named=True)
        picks = entries(options, "factors")
        picks += [
            {**segment.age_key(row["age"]), "factor": round(row["factor"], 6), "reason": f"Of the tail: {UNSAVED}"}
            for row in steps
            if row["factor_from"] == "tail" and row["age_months"] not in map(segment.months_named, picks)
        ]
        rest = options["tail"] if isinstance(options["tail"], str) else round(tail["factor"], 6)
        return self.set(basis, tail=rest, tail_age=last, factors=picks)

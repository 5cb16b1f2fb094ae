"""A segment's decisions at one date, and the blocks of reserving.toml that state them.

A block is the review's own if it names that line and segment, holds from that date on, and has an author. The page
values a draft by applying to the settings the very changes that saving applies to the file.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from data_contracts.settings import Settings
from data_contracts.settings.assumptions import Assumption
from data_contracts.settings.editing import BlockChange
from data_contracts.settings.judgement import Override, Selection
from tasks.review.book import Place

UNSAVED = "Not yet saved"  # stands for the reason until one is given
KINDS: dict[str, type[Assumption | Selection | Override]] = {
    "assumptions": Assumption,
    "selection": Selection,
    "overrides": Override,
}
_NOT_CONTENT = ("line", "segment", "basis", "model", "from", "origin", "origins", "reason", "author")
Values = Mapping[str, Any]
Scope = tuple[str | None, str | None]


@dataclass(frozen=True)
class Decisions:
    """Each key begins with a basis, or with None for all.

    Attributes:
        options: By basis and model: the keys of an `[[assumptions]]` block.
        weights: By basis and origin: the `use` of a `[[selection]]`.
        overrides: By basis and origin: the figure of an override.
        ended: The positions of earlier overrides that are to end before this date.
    """

    options: Mapping[Scope, Values] = field(default_factory=dict)
    weights: Mapping[Scope, Mapping[str, float]] = field(default_factory=dict)
    overrides: Mapping[Scope, Values] = field(default_factory=dict)
    ended: frozenset[int] = frozenset()


def as_written(rule: Assumption | Selection | Override) -> dict[str, Any]:
    return {
        name: value
        for name, value in rule.model_dump().items()
        if value not in (None, ()) or name in (rule.model_extra or ())
    }


def is_own(rule: Assumption | Selection | Override, day: date) -> bool:
    if isinstance(rule, Selection) and (rule.origins is None or rule.fallbacks or rule.narrowness[-1]):
        return False
    is_plain = getattr(rule, "name", None) is None and getattr(rule, "large_claims", None) is None
    return is_plain and None not in (rule.line, rule.segment, rule.author) and (rule.start, rule.until) == (day, None)


def _content(block: Values) -> dict[str, Any]:
    return {name: value for name, value in block.items() if name not in _NOT_CONTENT}


def _identity(kind: str, block: Values) -> tuple[Any, ...]:
    what = sorted(block["use"].items()) if kind == "selection" else block.get("model") or block.get("origin")
    return kind, block.get("basis"), repr(what)


@dataclass(frozen=True)
class OwnBlocks:
    """The settings as saved, seen from one segment and date."""

    settings: Settings
    place: Place
    day: date

    def _own(self) -> Iterator[tuple[str, int, dict[str, Any]]]:
        for kind in KINDS:
            for position, rule in enumerate(getattr(self.settings, kind)):
                if (rule.line, rule.segment) == self.place and is_own(rule, self.day):
                    yield kind, position, as_written(rule)

    @property
    def exist(self) -> bool:
        return any(self._own())

    def decisions(self) -> Decisions:
        options: dict[Scope, Values] = defaultdict(dict)
        weights: dict[Scope, Mapping[str, float]] = {}
        overrides: dict[Scope, Values] = {}
        for kind, _, block in self._own():
            basis = block.get("basis")
            if kind == "assumptions":
                options[basis, block.get("model")] = {**options[basis, block.get("model")], **_content(block)}
            elif kind == "selection":
                weights |= {(basis, origin): block["use"] for origin in block["origins"]}
            else:
                overrides[basis, block["origin"]] = _content(block)
        return Decisions({scope: values for scope, values in options.items() if values}, weights, overrides)

    def changes(self, decisions: Decisions, reason: str = UNSAVED, author: str = UNSAVED) -> list[BlockChange]:
        """List what turns the saved blocks into those of these decisions. One that stays as it is keeps its reason."""
        stated = {_identity(kind, block): (kind, block) for kind, block in self._blocks(decisions, reason)}
        saved, changes = list(self._own()), []
        # Without any decision, a block that holds only its reason says that the segment was reviewed.
        bare = self._scoped(None)
        if not stated or any(
            kind == "assumptions" and block.keys() <= {*bare, "reason", "author"} for kind, _, block in saved
        ):
            stated.setdefault(_identity("assumptions", bare), ("assumptions", bare))
        for kind, position, old in saved:
            new = stated.pop(_identity(kind, old), (kind, None))[1]
            if new is None:
                changes.append(BlockChange(kind, position, old, None))
            elif new != {name: value for name, value in old.items() if name not in ("reason", "author")}:
                earlier = [] if kind == "overrides" else str(old.get("reason", "")).split("; ")
                reasons = "; ".join(dict.fromkeys(filter(None, [*earlier, *reason.split("; ")])))
                authors = "; ".join(dict.fromkeys([*(old["author"].split("; ") if earlier else []), author]))
                changes.append(BlockChange(kind, position, old, {**new, "reason": reasons, "author": authors}))
        for position in sorted(decisions.ended):
            old = as_written(self.settings.overrides[position])
            changes.append(BlockChange("overrides", position, old, old | {"until": self.day - timedelta(days=1)}))
        signed = {"reason": reason, "author": author}
        return changes + [BlockChange(kind, None, {}, {**block, **signed}) for kind, block in stated.values()]

    def _scoped(self, basis: str | None, **more: Any) -> dict[str, Any]:
        scope = {"line": self.place[0], "segment": self.place[1], "basis": basis, **more, "from": self.day}
        return {name: value for name, value in scope.items() if value is not None}

    def _blocks(self, decisions: Decisions, reason: str) -> Iterator[tuple[str, Values]]:
        for (basis, model), options in decisions.options.items():
            yield (
                "assumptions",
                self._scoped(basis, model=model)
                | {name: _with_reason(value, reason) for name, value in options.items()},
            )
        alike: dict[Any, list[str]] = defaultdict(list)
        for (basis, origin), use in decisions.weights.items():
            alike[basis, tuple(sorted(use.items()))].append(str(origin))
        for (basis, pairs), origins in alike.items():
            yield "selection", self._scoped(basis) | {"origins": tuple(sorted(origins)), "use": dict(pairs)}
        for (basis, origin), figure in decisions.overrides.items():
            yield "overrides", self._scoped(basis, origin=origin) | dict(figure)

    def applied(self, changes: Sequence[BlockChange]) -> Settings:
        """Give the settings in force for this segment once the changes are made."""
        line, segment, updated = *self.place, {}
        for kind, section in KINDS.items():
            rules = dict(enumerate(getattr(self.settings, kind)))
            for number, change in enumerate((each for each in changes if each.kind == kind), len(rules)):
                rules[number if change.position is None else change.position] = change.new and section.model_validate(
                    change.new
                )
            # A named fit is made for every segment, wherever its options apply.
            updated[kind] = tuple(
                rule
                for rule in rules.values()
                if rule
                and (getattr(rule, "name", None) or (rule.line in (None, line) and rule.segment in (None, segment)))
            )
        return self.settings.model_copy(update=updated).on(self.day)


def _with_reason(value: Any, reason: str) -> Any:
    """Give the new entries of a list the reason for saving."""
    if not isinstance(value, list):
        return value
    return [
        entry | {"reason": entry["reason"].replace(UNSAVED, reason)}
        if isinstance(entry, dict) and "reason" in entry
        else entry
        for entry in value
    ]

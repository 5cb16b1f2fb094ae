"""One segment under review: its triangles, its saved decisions, and its valuation under any others."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import polars as pl
from pydantic import ValidationError

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from reserving_engine import Stack
from reserving_engine.selection.projection import DEFAULT
from tasks.change.cdr import CdrBase
from tasks.fitting.stacks import Block
from tasks.review.book import Book, Place
from tasks.review.decisions import Decisions, OwnBlocks
from tasks.review.figures import bases_of_cdr, opening_of
from tasks.review.valuing import Valuer
from tasks.valuation import Valuation


class Segment:
    """`line_blocks` are those of its whole line, so that it has the line's triangle to borrow from."""

    def __init__(self, book: Book, place: Place, line_blocks: Sequence[Block]) -> None:
        line, segment = self.place = place
        self.book, self.calendar = book, book.plan.settings.periods
        self.blocks = [
            block.take([block.segments.index(segment)]) for block in line_blocks if segment in block.segments
        ]
        self.bases = sorted(block.basis for block in self.blocks)
        self.cells = book.cells.filter(line=line, segment=segment)
        self.origins = list(self.blocks[0].stack.periods[: len(self.blocks[0].origin_months)])
        self.own = OwnBlocks(book.plan.workspace.settings, place, book.plan.day)
        self.saved = self.own.decisions()
        self.opening = opening_of(book.opening, line, segment)
        self._latest: tuple[Decisions, Settings] | None = None
        self._tried: set[str] = set()
        self._valuer = Valuer(self.cells, {line: self.blocks}, book.plan.month, ("link_ratios", "patterns"))

    def settings_under(self, decisions: Decisions) -> Settings:
        if (latest := self._latest) and latest[0] is decisions:
            return latest[1]
        try:
            settings = self.own.applied(self.own.changes(decisions)).after(self.opening.history.kept)
        except ValidationError as error:
            raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
        self._latest = decisions, settings
        return settings

    def value(self, decisions: Decisions, every_model: bool = False) -> Valuation:
        return self._valuer.value(self.settings_under(decisions), every_model)

    def check_options(self, decisions: Decisions) -> None:
        """Refuse decisions that any model of the close could not take, though the selection does without it."""
        settings = self.settings_under(decisions)
        for basis in self.bases:
            rules = [rule for rule in settings.assumptions if rule.covers(*self.place, basis)]
            # Every model that takes exclusions reads them alike, so those need no trying.
            rules = [rule.without("exclude") for rule in rules]
            if (
                tried := repr(
                    (basis, [(rule.model, rule.name, rule.options, rule.reset) for rule in rules if rule.options])
                )
            ) not in self._tried:
                for fit in settings.fits:
                    settings.options(fit, rules)
                self._tried.add(tried)

    @cached_property
    def as_saved(self) -> Valuation:
        return self.value(self.saved)

    @cached_property
    def cdr_bases(self) -> list[CdrBase]:
        return bases_of_cdr(self.opening, self.as_saved, self.settings_under(self.saved))

    def stack(self, basis: str) -> Stack:
        if basis not in self.bases:
            raise InputError(f"This segment has no {basis} claims.")
        return next(block.fitted.restated for block in self.blocks if block.basis == basis)

    def position_of(self, origin: str) -> int:
        if origin not in self.origins:
            raise InputError(f"This segment has no origin {origin!r}.")
        return self.origins.index(origin)

    def earned_share(self, origin: str) -> float:
        return float(self.blocks[0].earned_share[0, self.position_of(origin)])

    def months_of(self, age: int) -> int:
        return round((age - 1 + self.blocks[0].stack.elapsed_share) * self.calendar.period_months)

    def age_key(self, age: int) -> dict[str, int]:
        """Name an age as an exclusion or a pick does: in periods where it is a whole one, and else in months."""
        return {"age": age} if self.blocks[0].stack.elapsed_share == 1 else {"months": self.months_of(age)}

    def months_named(self, entry: Mapping[str, Any]) -> int:
        return int(entry.get("months") or int(entry["age"]) * self.calendar.period_months)

    def last_whole_age(self, basis: str, picks: Sequence[Mapping[str, Any]]) -> int:
        stack = self.stack(basis)
        picked = (self.months_named(pick) // self.calendar.period_months + ("factor" in pick) for pick in picks)
        return max(min(stack.data_ages, stack.diagonal + (stack.elapsed_share == 1)), 1, *picked)

    def methods(self, basis: str | None) -> list[str]:
        """Name what a selection can weigh: a single one has no basis, and draws on all."""
        fits = [name for name in self.book.plan.settings.fits if name != DEFAULT]
        return fits if basis else [DEFAULT, *(f"{each}.{name}" for name in fits for each in self.bases)]

    def check_method(self, method: str, basis: str | None) -> None:
        if (basis is None) != self.book.plan.settings.is_single or method not in self.methods(basis):
            raise InputError(f"The close has no method {method!r} to weigh.")

    def weights_under(self, decisions: Decisions, basis: str | None) -> dict[str, dict[str, float]]:
        """Give each origin's weights by the rules, as if nothing were overridden."""
        settings = self.settings_under(decisions).model_copy(update={"overrides": ()})
        choices = self._valuer.value(settings).choices.filter(
            pl.col("model").is_in(self.methods(basis)), basis=basis or self.bases[0]
        )
        weights: dict[str, dict[str, float]] = {}
        for origin, method, weight in choices.select("origin", "model", "weight").rows():
            weights.setdefault(origin, {})[method] = weight
        return weights

    def earlier_overrides(self, origin: str, basis: str | None) -> frozenset[int]:
        day = self.book.plan.day
        return frozenset(
            position
            for position, rule in enumerate(self.own.settings.overrides)
            if (rule.line, rule.segment, rule.origin) == (*self.place, origin) and rule.basis in (None, basis)
            if rule.large_claims is None and rule.start < day and rule.holds_on(day)
        )

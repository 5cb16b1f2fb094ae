"""The chain ladder's tail, for a model that does not project with selected factors.

The model projects each origin up to the age at which the tail takes over. From there the amount grows by the very
steps that `select_factors` gives the chain ladder, so a tail has one meaning and one timing in every model.
"""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.findings import Finding, refusal
from reserving_engine.options import Options, PatternOptions, TailOptions
from reserving_engine.patterns.development import ages_needed, select_factors
from reserving_engine.patterns.tail import Tail
from reserving_engine.stack import Stack

_LINK_RULES = ("latest_periods", "exclude", "drop_highest", "drop_lowest", "average")
_TAIL = ("tail", "tail_age", "tail_fit_from", "tail_years")


@dataclass(frozen=True, kw_only=True)
class AddedTailOptions(TailOptions):
    """The options of a model that takes a tail, and no picked, borrowed or given pattern."""

    def as_pattern(self) -> PatternOptions:
        """Give the options of the chain ladder that has the same link ratios and tail."""
        return PatternOptions(**{name: getattr(self, name) for name in (*_LINK_RULES, *_TAIL) if hasattr(self, name)})


def with_pattern(options: Options) -> Options:
    """Give options with an added tail the form in which patterns are extended and checked. Others stay."""
    return options.as_pattern() if isinstance(options, AddedTailOptions) and options.tail is not None else options


def ages_of_pattern(stack: Stack, options: Options) -> int:
    """Count the ages that a model's pattern or tail reaches."""
    options = with_pattern(options)
    return ages_needed(stack, options) if isinstance(options, PatternOptions) else stack.shape[2]


@dataclass(frozen=True)
class AddedTail:
    """A tail as steps of `stack`, which has room for it.

    Attributes:
        start: The position of the last age that the model itself projects to.
        factors: `[segment, step]`, 1 before `start`. Part-way through a period, the first of the others
            also holds the development up to the whole age at which `tail` takes over.
    """

    stack: Stack
    start: int
    factors: Floats
    tail: Tail
    findings: list[Finding]

    def extend(self, future: Floats) -> Floats:
        """Keep a model's future increments `[segment, origin, age]` up to `start`, and let the tail follow."""
        stack, kept = self.stack, future[..., : self.start + 1]
        extended = np.pad(kept, ((0, 0), (0, 0), (0, stack.shape[2] - kept.shape[2]))) * stack.to_come
        reached = stack.latest + extended.sum(axis=2)
        growth = np.cumprod(np.where(stack.to_come[..., 1:], self.factors[:, None], 1.0), axis=2)
        extended[..., 1:] += reached[..., None] * np.diff(growth, axis=2, prepend=1.0)
        return np.asarray(extended)

    @property
    def shares(self) -> Floats:
        """Each step's part in the tail, `[segment, step]`. A tail of 1 has the shape that a larger one would."""
        sizes = np.abs(np.log(np.where(self.factors > 0, self.factors, 1.0)))
        shape = np.pad(self.tail.shares, ((0, 0), (self.tail.age - 1, 0)))
        return np.where(sizes.any(axis=1, keepdims=True), ratio(sizes, sizes.sum(axis=1, keepdims=True)), shape)


def added_tail(stack: Stack, options: AddedTailOptions) -> AddedTail | None:
    """Work out the tail that the options ask for, if any. The stack must have `ages_of_pattern`."""
    if options.tail is None:
        return None
    selection = select_factors(stack, options.as_pattern())
    assert selection.tail is not None
    start = int(selection.chosen.any(axis=0).argmax())
    gap = refusal(
        "factor_unobserved",
        np.full(stack.shape[0], start >= stack.data_ages),
        f"The data stop at age {stack.data_ages}, before the tail takes over at age {selection.tail.age}. "
        "Lower tail_age, or pick the factors in between for chain_ladder.",
    )
    factors = np.where(np.arange(stack.shape[2] - 1) >= start, selection.values, 1.0)
    return AddedTail(stack, min(start, stack.data_ages - 1), factors, selection.tail, [gap, *selection.findings])

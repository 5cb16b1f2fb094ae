"""A fit's pattern as an actuary reviews it: the usual averages, the last close's factor, and what was selected."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, product_from, ratio, sum_from
from reserving_engine.options import FactorOptions, PatternOptions
from reserving_engine.patterns.delays import developed_at
from reserving_engine.patterns.development import SelectedFactors, average_link_ratios, select_factors
from reserving_engine.patterns.judgement import picked_steps
from reserving_engine.patterns.link_rules import used_ratios, without_extremes
from reserving_engine.patterns.part_period import at_own_ages
from reserving_engine.stack import Stack


class Average(NamedTuple):
    title: str
    options: dict[str, Any]


_TRIMMED = {"average": "simple", "drop_highest": 1, "drop_lowest": 1}
AVERAGES = {
    "volume_all": Average("Volume, all", {}),
    "volume_5": Average("Volume, latest 5", {"latest_periods": 5}),
    "volume_3": Average("Volume, latest 3", {"latest_periods": 3}),
    "simple_all": Average("Simple, all", {"average": "simple"}),
    "simple_5": Average("Simple, latest 5", {"average": "simple", "latest_periods": 5}),
    "simple_3": Average("Simple, latest 3", {"average": "simple", "latest_periods": 3}),
    "trimmed_all": Average("Without high and low, all", _TRIMMED),
    "trimmed_5": Average("Without high and low, latest 5", {**_TRIMMED, "latest_periods": 5}),
    "geometric_all": Average("Geometric, all", {"average": "geometric"}),
}
SOURCES = ("average", "line", "benchmark", "last close", "picked", "tail", "given", "none")


@dataclass(frozen=True)
class PatternExhibit:
    """Arrays are `[segment, age]` over the ages of the data, and NaN is null. The last age's factor is the tail.

    Attributes:
        source: The position in `SOURCES` of where each factor comes from.
        whole: `[segment, step]`: the factors at whole ages to the end of the tail, which a later close can keep.
    """

    averages: Callable[[], dict[str, Floats]]
    last_factor: Floats
    factor: Floats
    source: Ints
    whole: Floats

    @property
    def to_ultimate(self) -> Floats:
        return product_from(self.factor)[:, :-1]


def pattern_exhibit(stack: Stack, options: PatternOptions, developed: Floats | None = None) -> PatternExhibit:
    """Lay out the pattern that the options select, or the one that a model has `developed` [segment, age] from it."""
    selection, data = select_factors(stack, options), stack.first_ages(stack.data_ages)
    factors = selection.values if developed is None else ratio(developed[:, 1:], developed[:, :-1], otherwise=np.nan)
    in_data = np.arange(factors.shape[1]) < stack.data_ages - 1
    unknown = (selection.estimated.unobserved | selection.estimated.from_nothing) & ~selection.chosen & in_data
    factors = np.where(unknown & (developed is None), np.nan, factors)
    shown = _with_tail_as_one(factors, stack.data_ages)
    return PatternExhibit(
        partial(_averages, data, options),
        _with_tail_as_one(_last_factors(stack), stack.data_ages),
        shown,
        _sources(stack, options, selection, shown[:, -1] != 1),
        _at_whole_ages(stack, options, factors, selection),
    )


def _averages(stack: Stack, options: PatternOptions) -> dict[str, Floats]:
    """Average the link ratios that no exclusion names."""
    left_in, found = used_ratios(stack, FactorOptions(exclude=options.exclude))[0], {}
    for name, average in AVERAGES.items():
        rules = FactorOptions(**average.options)
        used = without_extremes(stack, left_in & stack.within_latest(rules.latest_periods)[:, 1:], rules)
        factors = average_link_ratios(stack, used, rules.average)
        found[name] = np.column_stack([np.where(factors.usable, factors.values, np.nan), np.full(len(used), np.nan)])
    return found


def _with_tail_as_one(factors: Floats, n_ages: int) -> Floats:
    return np.column_stack([factors[:, : n_ages - 1], factors[:, n_ages - 1 :].prod(axis=1)])


def _last_factors(stack: Stack) -> Floats:
    """Read the last close's pattern at the stack's ages."""
    if stack.last_close is None or not stack.last_close.factors.size:
        return np.full((stack.shape[0], stack.data_ages), np.nan)
    last = stack.last_close.factors
    longer = stack.with_ages(max(last.shape[1] + 2, stack.data_ages + 1))
    last = np.pad(last, ((0, 0), (0, longer.shape[2] - 1 - last.shape[1])), constant_values=np.nan)
    is_known = ~np.isnan(last)
    # After its last factor, it projected no development.
    last = np.where((sum_from(is_known * 1.0) == 0) & is_known.any(axis=1, keepdims=True), 1.0, last)
    if not stack.is_between_ages:
        return last
    developed = at_own_ages(longer, product_from(1 / np.nan_to_num(last, nan=1.0)))
    read = ratio(developed[:, 1:], developed[:, :-1], otherwise=np.nan)
    return np.where(np.isnan(last).any(axis=1, keepdims=True), np.nan, read)


def _at_whole_ages(stack: Stack, options: PatternOptions, factors: Floats, selection: SelectedFactors) -> Floats:
    """Give the factors at whole ages that the data or judgement reach: as given, or else between the stack's ages."""
    steps = np.arange(factors.shape[1])
    is_reached = (steps < stack.data_ages - 1 - (stack.elapsed_share < 1)) | ~np.isnan(selection.firm)
    is_reached |= np.isin(steps, [step for step, _ in picked_steps(stack, options)]) | options.estimates_tail
    is_reached |= selection.in_tail | selection.borrowed
    if stack.is_between_ages:
        developed = product_from(ratio(1, np.nan_to_num(factors, nan=1.0)))
        at_ends = developed_at(developed, stack.elapsed_share, np.arange(1.0, developed.shape[1] + 1))
        read = ratio(at_ends[:, 1:], at_ends[:, :-1], otherwise=np.nan) + 0 * factors
        factors = np.where(np.isnan(selection.firm), read, selection.firm)
    factors = np.pad(np.where(is_reached & (factors > 0), factors, np.nan), ((0, 0), (0, 1)), constant_values=np.nan)
    return factors[:, : np.flatnonzero(is_reached.any(axis=0)).max(initial=0) + 1]


def _sources(stack: Stack, options: PatternOptions, selection: SelectedFactors, has_tail: np.ndarray) -> Ints:
    steps = np.arange(stack.data_ages)
    picked = np.isin(steps, [step for step, _ in picked_steps(stack, options)])

    def by_age(marks: np.ndarray) -> np.ndarray:
        return np.pad(np.atleast_2d(marks), ((0, 0), (0, 1)))[:, : len(steps)]

    outside = "last close" if options.pattern_from == "last_close" else "benchmark"
    ways = [
        ((steps == steps[-1]) & ~has_tail[:, None], "none"),
        (np.array(options.pattern is not None), "given"),
        (picked, "picked"),
        (by_age(selection.in_tail) & (options.tail is not None), "tail"),
        (by_age(selection.from_outside), outside),
        (steps == steps[-1], "tail"),
        (by_age(selection.borrowed), "line"),
    ]
    return np.select([holds for holds, _ in ways], [SOURCES.index(name) for _, name in ways], 0)

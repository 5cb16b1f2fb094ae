"""Which link ratios count in an average, and why the others do not. Arrays end in `[origin, step]`.

The rules apply in this order, each to what the ones before it have left: the window, the named
exclusions, then the highest and lowest ratios.
"""

from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Mask, ratio
from reserving_engine.findings import Finding, remark, warning
from reserving_engine.options import Exclusion, OptionError, RatioOptions
from reserving_engine.periods import span_of
from reserving_engine.stack import Stack


class Removal(NamedTuple):
    ratios: Mask
    reason: str


def used_ratios(stack: Stack, options: RatioOptions) -> tuple[Mask, list[Removal]]:
    """Mark the link ratios that count [segment, origin, step], and list what each rule took out."""
    used, removals = stack.increment_known[..., 1:], list[Removal]()

    def remove(ratios: Mask, reason: str) -> None:
        nonlocal used
        removals.append(Removal(np.asfortranarray(used & ratios), reason))
        used = used & ~removals[-1].ratios

    if (window := options.latest_periods) is not None:
        remove(~stack.within_latest(window)[:, 1:], f"Not among the latest {window} diagonals")
    for exclusion in options.exclude:
        remove(named_ratios(stack, exclusion), exclusion.reason)
    if options.drop_highest or options.drop_lowest:
        highest, lowest = _extremes(stack, used, options.drop_highest, options.drop_lowest)
        remove(highest, "Dropped as one of the highest of its age")
        remove(lowest, "Dropped as one of the lowest of its age")
    return used, removals


def named_ratios(stack: Stack, exclusion: Exclusion) -> Mask:
    """Mark the link ratios [origin, step] up to the valuation date that an exclusion names.

    Part-way through a period, a whole period's development lies across two link ratios, so both go.
    """
    origins, ages = np.arange(stack.shape[1])[:, None], np.arange(1, stack.shape[2])
    overlap = stack.elapsed_share < 1
    named = (origins + ages <= stack.diagonal) & (ages < stack.data_ages)
    if exclusion.origin is not None:
        span = span_of(stack, exclusion.origin, "exclude")
        named &= (origins >= span.start) & (origins < span.stop)
    if exclusion.age is not None:
        named &= (ages >= exclusion.age) & (ages <= exclusion.age + overlap)
    if exclusion.months is not None:
        named &= np.abs(ages - 1 + stack.elapsed_share - exclusion.months * stack.periods_per_year / 12) < 1 - 1e-9
    if exclusion.diagonal is not None:
        span = span_of(stack, exclusion.diagonal, "exclude")
        named &= (origins + ages >= span.start) & (origins + ages < span.stop + overlap)
    return np.asarray(named)


def exclusion_findings(stack: Stack, options: RatioOptions, own_pattern: Mask) -> list[Finding]:
    """Report exclusions that remove nothing, or that are widened part-way through a period.

    A rule for a whole line may miss a young segment, so it is an error only if it misses the line too.
    """
    findings = []
    for exclusion in options.exclude:
        named = named_ratios(stack, exclusion)
        if not (named.any() or (stack.line is not None and named_ratios(stack.line, exclusion).any())):
            raise OptionError(
                f"exclude: there is no link ratio at {exclusion.place} in the triangle of {stack.periods[0]} to "
                f"{stack.periods[-1]}. Ages count from 1, and the ratio leads from that age to the next. "
                "If it came to light later, give the assumption a `from` date."
            )
        unknown = ~(stack.increment_known[..., 1:] & named).any(axis=(1, 2))
        sentence = f"This segment has no link ratio at {exclusion.place}, so nothing is excluded there."
        findings.append(warning("nothing_excluded", unknown & own_pattern, sentence))
    if stack.elapsed_share < 1 and any(each.age or each.diagonal for each in options.exclude):
        sentence = "Exclusions name whole periods, so each takes out both link ratios that overlap it at this date."
        findings.append(remark("exclusions_widened", np.ones(stack.shape[0], dtype=bool), sentence))
    return findings


def without_extremes(stack: Stack, used: Mask, options: RatioOptions) -> Mask:
    if not (options.drop_highest or options.drop_lowest):
        return used
    highest, lowest = _extremes(stack, used, options.drop_highest, options.drop_lowest)
    return used & ~highest & ~lowest


def _extremes(stack: Stack, used: Mask, n_highest: int, n_lowest: int) -> tuple[Mask, Mask]:
    """Mark the highest and the lowest link ratios of each age.

    An age that would be left without a ratio keeps them all. Of equal ones, the younger counts as higher.
    """
    opening = stack.cumulative[..., :-1]
    ranked = used & (opening != 0)
    # Rounding keeps the order of equal ratios from depending on the currency unit.
    ratios = np.where(ranked, np.round(ratio(stack.cumulative[..., 1:], opening), 12), np.inf)
    rank, count = ratios.argsort(axis=1, kind="stable").argsort(axis=1), ranked.sum(axis=1, keepdims=True)
    ranked &= count > n_highest + n_lowest
    return ranked & (rank >= count - n_highest), ranked & (rank < n_lowest)

"""Checks that a finished result makes sense, whatever the model. They warn, and change no figure.

docs/models.md gives the reason for each threshold.
"""

from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, product_from, ratio
from reserving_engine.estimate import Estimate
from reserving_engine.findings import Finding, origin_warning, warning
from reserving_engine.options import FactorOptions, Options, PatternOptions
from reserving_engine.patterns.development import WEIGHT_POWER, development_factors, estimated_steps, select_factors
from reserving_engine.patterns.judgement import benchmark_factors, picked_steps
from reserving_engine.stack import Stack

_ROUNDING = 1e-9  # of the largest origin
_SLIGHT_SHORTFALL, _MOST_SALVAGE = 0.002, 0.25  # of an origin's paid
_TIMES_VOLUME, _TIMES_CLAIMS, _YEARS_TO_JUDGE = 5, 50, 4
_TINY_CELL, _SMALL_LONE_CELL = 0.025, 0.5  # of the mean amount by that age
_MOVES_RESERVE, _MOVES_CLAIMS = 0.1, 0.01
_MARGIN = 0.1  # in the logarithm of a factor
_TAIL_YEARS = 10
_KEPT_GAP = 0.2  # of the reserve


def pattern_findings(estimate: Estimate, options: Options, fitted: Stack) -> list[Finding]:
    """Check the pattern behind a model's result: judgement against the data, and factors that hang on one cell.

    `fitted` is the estimate's stack without its stray movements.
    """
    judgement = _judgement_findings(estimate.stack, options) if isinstance(options, PatternOptions) else []
    if isinstance(options, PatternOptions) and options.pattern_from == "last_close":
        judgement.append(_kept_pattern_outdated(estimate.stack, options))
    return [*judgement, _tiny_cells(estimate, options, fitted)]


def figure_findings(estimate: Estimate) -> list[Finding]:
    """Run the checks that need only ultimates and errors, and so apply to a selection too."""
    stack, ultimate = estimate.stack, estimate.ultimate.by_origin
    claims = np.fmax(np.abs(stack.latest), np.abs(stack.paid_to_date))
    largest, total = claims.max(axis=1, keepdims=True), claims.sum(axis=1, keepdims=True)
    volume, to_come = np.fmax(stack.premium, stack.prior_ultimate), np.abs(ultimate - stack.latest)
    rounding = _ROUNDING * np.fmax(largest, volume)
    # Without premium, a young book's claims to date say little of its size.
    by_claims = _TIMES_CLAIMS * total if stack.diagonal + 1 >= _YEARS_TO_JUDGE * stack.periods_per_year else np.inf
    limit = np.where(volume > 0, _TIMES_VOLUME * np.fmax(volume, largest), by_claims)
    size = np.fmax(total[:, 0] + np.nansum(to_come, axis=1), np.nansum(volume, axis=1))
    negative = ultimate < -rounding
    return [
        origin_warning(
            "negative_ultimate",
            negative,
            lambda at: f"The ultimate of {stack.name_origins(at)} is negative. Check the amounts and the pattern.",
        ),
        origin_warning(
            "ultimate_below_paid",
            _below_paid(estimate, rounding) & ~negative,
            lambda at: (
                f"The ultimate of {stack.name_origins(at)} is below what is paid, by more than a little salvage "
                "explains. Check the amounts and the pattern, or use another model there."
            ),
        ),
        origin_warning(
            "reserve_out_of_proportion",
            to_come > limit + rounding,
            lambda at: (
                f"The reserve of {stack.name_origins(at)} is out of all proportion to the claims and any premium. "
                "Check the factors and the units."
            ),
        ),
        warning(
            "error_out_of_proportion",
            np.zeros(len(size), dtype=bool) if estimate.msep is None else estimate.msep.total > size**2,
            "The standard error exceeds the ultimate of all origins together, and any premium. Look for an odd cell.",
        ),
    ]


def _below_paid(estimate: Estimate, rounding: Floats) -> Mask:
    """Mark the origins whose reserve is more negative than the falls of paid at their later ages explain."""
    stack = estimate.stack
    paid_to_date = np.abs(stack.paid_to_date)
    shortfall = -estimate.reserve.by_origin - _SLIGHT_SHORTFALL * paid_to_date - rounding
    explained = [finding.flags for finding in estimate.findings if finding.code == "prior_exceeded"]
    below: Mask = (shortfall > 0) & ~np.any(explained, axis=0)
    if stack.basis == "reported":
        # With reported alone the reserve is the IBNR, which may well be negative.
        has_paid = (stack.paid_to_date != stack.latest).any(axis=1) | np.isfinite(stack.other_basis).any(axis=(1, 2))
        below &= has_paid[:, None]
    if len(chosen := np.flatnonzero(below.any(axis=1))):
        paid = stack.take(chosen).on_basis("paid")
        opening = np.abs(paid.cumulative[..., :-1]) * paid.increment_known[..., 1:]
        falls = ratio(np.maximum(-paid.increments[..., 1:], 0.0).sum(axis=1), opening.sum(axis=1))
        # Twice the falls, since a model may spread them over a prior that is larger than what is paid.
        salvage = np.minimum(2 * (paid.to_come[..., 1:] * falls[:, None]).sum(axis=2), _MOST_SALVAGE)
        below[chosen] &= shortfall[chosen] > salvage * paid_to_date[chosen]
    return below


def _tiny_cells(estimate: Estimate, options: Options, fitted: Stack) -> Finding:
    stack = estimate.stack
    flags = np.zeros(stack.shape, dtype=bool)
    if len(chosen := np.flatnonzero(_is_tiny(stack).any(axis=(1, 2)))):
        flags[chosen, :, :-1] = _decisive_cells(estimate, options, chosen, fitted.take(chosen))
    return warning(
        "tiny_cell",
        flags,
        lambda at: (
            f"A factor or the error hangs on the link ratio from the tiny amount at {stack.name_cells(at)}. "
            "Correct the amount, or exclude that ratio."
        ),
    )


def _is_tiny(stack: Stack) -> Mask:
    """Mark the amounts [segment, origin, step] that move on from far below what is usual by their age."""
    sizes = np.abs(stack.cumulative[..., :-1])
    usual = np.maximum.accumulate(ratio(sizes.sum(axis=1), stack.observed[..., :-1].sum(axis=1)), axis=1)
    is_lone = stack.increment_known[..., 1:].sum(axis=1) == 1
    limit = np.where(is_lone, _SMALL_LONE_CELL, _TINY_CELL) * usual
    return np.asarray((sizes < limit[:, None]) & (stack.increments[..., 1:] != 0))


def _decisive_cells(estimate: Estimate, options: Options, chosen: Ints, stack: Stack) -> Mask:
    """Mark the tiny amounts of `stack`, the `chosen` segments, without whose ratio the reserve or error is another."""
    rules = options if isinstance(options, FactorOptions) else FactorOptions(latest_periods=options.latest_periods)
    ahead, reserve = stack.to_come[..., 1:], np.abs(estimate.reserve.total[chosen])[:, None, None]
    ultimates = np.nan_to_num(estimate.ultimate.by_origin[chosen])[..., None] * ahead
    exposed = np.abs(ultimates.sum(axis=1, keepdims=True))
    least = _MOVES_CLAIMS * np.abs(stack.latest).sum(axis=1)[:, None, None]

    factors = development_factors(stack, rules)
    weights, values = factors.weights, factors.values[:, None]
    others = factors.opening[:, None] - weights
    alone = np.abs(others) <= 1e-9 * np.abs(weights)
    without = ratio(factors.closing[:, None] - weights * factors.link_ratios, others * ~alone, otherwise=1.0)
    moved = np.abs(1 - ratio(without, values, otherwise=np.inf).clip(-1e9, 1e9))
    # A ratio that stands alone is in order if it carries on from the step before.
    growth_before = np.abs(np.pad(values - 1, ((0, 0), (0, 0), (1, 0)))[..., :-1])
    moved = np.where(factors.from_nothing[:, None], 1.0, moved * (~alone | (np.abs(values - 1) > 3 * growth_before)))
    decisive = factors.used & estimated_steps(stack, options)[:, None]
    decisive &= moved * exposed > np.maximum(_MOVES_RESERVE * reserve, least)

    sigma = estimate.parameters.get("sigma")
    if estimate.msep is not None and sigma is not None and sigma.axis == "age":
        # Mack's MSEP is linear in each sigma^2, so a ratio has its share of the squares of its step.
        factors = development_factors(stack, replace(rules, latest_periods=None))
        squares = np.abs(factors.weights) * (factors.link_ratios - factors.values[:, None]) ** 2
        future = np.nan_to_num(estimate.future[chosen, :, : stack.shape[2]])
        opening = np.abs(stack.latest[..., None] + future.cumsum(axis=2))[..., :-1]
        leverage = ratio(ultimates**2, opening ** WEIGHT_POWER[rules.average]).sum(axis=1, keepdims=True)
        leverage += ratio(exposed**2, np.abs(factors.opening[:, None]))
        of_step = ratio(leverage * sigma.values[chosen, None] ** 2, values**2)
        part = of_step * ratio(squares, squares.sum(axis=1, keepdims=True))
        msep = estimate.msep.total[chosen, None, None]
        decisive |= (part > msep / 2) & (np.sqrt(msep) > np.maximum(reserve / 2, least))
    return np.asarray(decisive & _is_tiny(stack))


def _kept_pattern_outdated(stack: Stack, options: PatternOptions) -> Finding:
    """Compare what the last close's factors leave to come with what the averages do, at the ages that have any."""
    selection = select_factors(stack, options)
    averages = np.where(
        selection.own.usable & selection.from_outside & ~selection.in_tail, selection.own.values, selection.values
    )
    kept, own = (
        (stack.latest * (np.take_along_axis(product_from(factors), stack.latest_age, axis=1) - 1)).sum(axis=1)
        for factors in (selection.values, averages)
    )
    reserve = np.abs(own + np.nansum(stack.latest - stack.paid_to_date, axis=1))
    return warning(
        "kept_pattern_far_from_data",
        np.abs(kept - own) > np.maximum(_KEPT_GAP * reserve, _MOVES_CLAIMS * np.abs(stack.latest).sum(axis=1)),
        f"The last close's factors give a reserve over {_KEPT_GAP:.0%} away from that of today's averages. "
        "Review them, or end pattern_from=last_close.",
    )


def _judgement_findings(stack: Stack, options: PatternOptions) -> list[Finding]:
    """Compare a given pattern, or else the picks and a given tail, with the link ratios. All is in logarithms."""
    tail = None if isinstance(options.tail, str) else options.tail
    if options.pattern is None and not (options.factors or options.benchmark) and tail is None:
        return []
    lowest, highest = _observed_range(stack)
    if options.pattern_from == "line" and stack.line is not None:
        of_line = [side[:, : lowest.shape[1]] for side in _observed_range(stack.line.with_ages(stack.shape[2]))]
        lowest, highest = np.fmin(lowest, of_line[0]), np.fmax(highest, of_line[1])
    steps, seen = np.arange(lowest.shape[1]), ~np.isnan(highest)
    given = np.full(len(steps), np.nan)
    if options.pattern is not None:
        reached = np.cumsum(np.pad(options.pattern, (0, len(steps) + 1)))[: len(steps) + 1]
        given = np.diff(np.log(np.maximum(reached, 1e-12)))
        return [_far_factors("pattern_far_from_data", "the given pattern", stack, given, lowest, highest)]

    # Beyond the link ratios, development is expected to be no faster than in their last three years.
    end = np.minimum((seen * (steps + 1)).max(axis=1, initial=0, keepdims=True), (options.tail_age or np.inf) - 1)
    late = seen & (steps >= end - 3 * stack.periods_per_year)
    fall = np.fmin.reduce(np.where(late, lowest, np.nan), axis=1, initial=0.0, keepdims=True)
    rise = np.fmax.reduce(np.where(late, np.maximum(highest, 0.0), np.nan), axis=1, initial=np.nan, keepdims=True)
    for step, pick in picked_steps(stack, options):
        factor = pick.factor or np.maximum(select_factors(stack, options).values[:, [step]], 1e-12)
        given = np.where(steps == step, np.log(factor), given)
    beyond = ~seen & (steps >= end)
    lowest, highest = np.where(beyond, fall, lowest), np.where(beyond, rise, highest)
    findings = [_far_factors("pick_far_from_data", "the picked factor", stack, given, lowest, highest)]
    if options.benchmark:
        outside = np.log(np.pad(benchmark_factors(stack, options), (0, len(steps)), constant_values=1.0))[: len(steps)]
        outside = np.where(seen, outside, np.nan)
        findings.append(_far_factors("benchmark_far_from_data", "the benchmark", stack, outside, lowest, highest))
    if tail is not None:
        span = _TAIL_YEARS * stack.periods_per_year
        far = (np.log(tail) > span * rise + _MARGIN) | (np.log(tail) < np.maximum(span * fall, -np.log(2)) - _MARGIN)
        sentence = f"The tail factor {tail:g} is far outside what the last link ratios suggest. Write 1.05 for 5% more."
        findings.append(warning("tail_far_from_data", far, sentence))
    return findings


def _observed_range(stack: Stack) -> tuple[Floats, Floats]:
    """Find the logarithms of the lowest and highest link ratio [segment, step] from each whole age; NaN if none."""
    opening, closing = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
    known = stack.increment_known[..., 1:] & ((opening != 0) | (closing != 0))
    logs = np.where(known, np.log(np.clip(ratio(closing, opening, otherwise=1e12), 1e-12, 1e12)), np.nan)
    lowest, highest = np.fmin.reduce(logs, axis=1), np.fmax.reduce(logs, axis=1)
    if stack.elapsed_share < 1:
        # A whole step lies across two of these. Where the second is unknown, growth may have ended.
        lowest[:, :-1], lowest[:, -1:] = np.fmin(lowest[:, :-1], np.nan_to_num(lowest[:, 1:])), 0.0
        highest[:, :-1] = np.fmax(highest[:, :-1], highest[:, 1:])
    return lowest, highest


def _far_factors(code: str, noun: str, stack: Stack, given: Floats, lowest: Floats, highest: Floats) -> Finding:
    above = given > highest + np.minimum(np.abs(highest), np.log(2)) + _MARGIN
    below = given < lowest - 2 / 3 * np.abs(lowest) - _MARGIN
    return warning(
        code,
        above | below,
        lambda at: f"From {stack.name_ages(at)}, {noun} is far outside the observed link ratios. Check it for a slip.",
    )

"""A known price index taken out before a model is fitted, and expected inflation put back after.

The model works at the prices of the valuation date. Times are in periods from the start of the first
origin, and a cell's claims fall in the middle of the time that it covers.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.estimate import Estimate, Figures, Ranges
from reserving_engine.findings import remark
from reserving_engine.options import PatternOptions, require
from reserving_engine.patterns.development import development_pattern
from reserving_engine.periods import span_of
from reserving_engine.stack import Stack


def deflate(stack: Stack, index: Floats, at_period_ends: Floats) -> Stack:
    """Divide each movement by `index` [..., origin, age] where it came to light.

    `at_period_ends` is the index of the movements from one period end to the next.
    """
    if (index == 1).all() and (at_period_ends == 1).all():
        return stack
    real = stack.replace(
        cumulative=_deflate_cells(stack.with_unknowns(), index), other_basis=_deflate_cells(stack.other_basis, index)
    )
    if not stack.is_between_ages:
        return real
    return real.with_period_ends(_deflate_cells(stack.period_ends, at_period_ends), stack.span)


def _deflate_cells(cells: Floats, index: Floats) -> Floats:
    observed, amounts = ~np.isnan(cells), np.nan_to_num(cells)
    last_known = np.maximum.accumulate(np.where(observed, np.arange(cells.shape[2]), 0), axis=2)
    movement = np.diff(np.take_along_axis(amounts, last_known, axis=2), axis=2, prepend=0.0)
    # An amount that has gone back to zero stays there: a remnant would give an absurd factor.
    return np.where(cells == 0, 0.0, cells + np.cumsum(movement * (1 / index - 1), axis=2))


def _at_todays_prices(stack: Stack, options: PatternOptions) -> Stack:
    return deflate(stack, price_levels(stack, options), price_levels(stack, options, elapsed_share=1.0))


def price_levels(stack: Stack, options: PatternOptions, elapsed_share: float | None = None) -> Floats:
    """Give the prices of each cell [origin, age] over today's, or of cells that end at another `elapsed_share`."""
    ends = stack.cell_diagonal + (elapsed_share or stack.elapsed_share)
    times = (np.maximum(ends - 1, np.arange(stack.shape[1])[:, None]) + ends) / 2
    now = stack.diagonal + stack.elapsed_share
    known = _known_log_index(stack, options)
    rates = np.log1p(options.future_inflation)
    years_ahead = np.maximum(times - now, 0.0) / stack.periods_per_year
    spans = np.append(np.ones(len(rates) - 1), np.inf)
    expected = np.clip(years_ahead[..., None] - np.arange(len(rates)), 0.0, spans) @ rates
    return np.asarray(np.exp(known(np.minimum(times, now)) - known(np.array(now)) + expected))


def _known_log_index(stack: Stack, options: PatternOptions) -> Callable[[Floats], Floats]:
    """Interpolate the log of the index linearly between the middles of its periods, and extrapolate at the ends."""
    levels = [(span_of(stack, each.period, "inflation_index"), each.index) for each in options.inflation_index]
    levels = sorted((level for level in levels if level[0].start <= stack.diagonal), key=lambda level: level[0].start)
    if len(levels) == 1 and levels[0][0].start <= 0 and levels[0][0].stop > stack.diagonal:
        # A segment that began within the index's latest period has seen one price level only.
        return np.zeros_like
    require(
        len(levels) > 1 and levels[0][0].start <= 0 and levels[-1][0].stop > stack.diagonal - stack.periods_per_year,
        f"inflation_index needs two periods or more, from {stack.periods[0]} to a year before "
        f"{stack.periods[-1]} or later",
    )
    require(
        all(before.stop <= after.start for (before, _), (after, _) in pairwise(levels)),
        "inflation_index gives a period twice",
    )
    middles = np.array([(span.start + span.stop) / 2 for span, _ in levels])
    logs = np.log([index for _, index in levels])

    def at(times: Floats) -> Floats:
        piece = np.clip(np.searchsorted(middles, times) - 1, 0, len(middles) - 2)
        return np.asarray(logs[piece] + (times - middles[piece]) * (np.diff(logs) / np.diff(middles))[piece])

    return at


def at_constant_prices(stack: Stack, options: PatternOptions, model: Callable[[Stack, Any], Estimate]) -> Estimate:
    """Fit the model to deflated amounts, and give its result in the money of the day."""
    prices = price_levels(stack, options)
    real = _at_todays_prices(stack, options)
    if options.pattern_from == "line" and stack.line is not None:
        real = real.replace(line=_at_todays_prices(stack.line, options))
    # Priors and premium allow for inflation until claims are paid, which would otherwise count twice.
    level = _mean_price(development_pattern(real, options).shares[:, None, :], prices)
    real = real.replace(premium=stack.premium / level, prior_ultimate=stack.prior_ultimate / level)
    estimate = model(real, options)
    return replace(_inflate(estimate, stack, prices), workings=_inflate_workings(estimate, level, prices))


def _inflate_workings(real: Estimate, level: Floats, prices: Floats) -> dict[str, Floats]:
    """Give any prior and share developed in the money of the day, so that they still lead to the reserve."""
    if real.workings.keys() != {"prior", "developed"}:
        return dict(real.workings)
    growth = ratio((real.future * prices).sum(axis=2), real.future.sum(axis=2), otherwise=1.0)
    return {"prior": real.workings["prior"] * level, "developed": 1 - (1 - real.workings["developed"]) * growth / level}


def _mean_price(amounts: Floats, prices: Floats) -> Floats:
    """Average the prices over each origin's cells, weighted by the sizes of `amounts`: [segment, origin]."""
    sizes = np.abs(np.nan_to_num(amounts))
    return ratio((sizes * prices).sum(axis=2), sizes.sum(axis=2), otherwise=1.0)


def _inflate(real: Estimate, stack: Stack, prices: Floats) -> Estimate:
    """Put future inflation back into an estimate made at constant prices.

    An origin's errors grow with the mean price of what is to come; the total's with the mean of those.
    """
    by_origin = np.ones(stack.shape[:2]) if real.errors_inflated else _mean_price(real.future, prices)
    weights = np.abs(real.future.sum(axis=2)) if real.msep is None else np.sqrt(np.abs(real.msep.by_origin))
    weights = np.where(stack.has_data & np.isfinite(weights), weights, 0.0)
    scale = Figures(by_origin, ratio((weights * by_origin).sum(axis=1), weights.sum(axis=1), otherwise=1.0))
    estimate = replace(real, stack=stack, future=real.future * prices)

    def variance(figures: Figures | None) -> Figures | None:
        return figures and Figures(*(part * factor**2 for part, factor in zip(figures, scale, strict=True)))

    def about(figures: Figures, before: Figures, after: Figures) -> Figures:
        parts = zip(figures, before, after, scale, strict=True)
        return Figures(*(new[..., None] + (part - old[..., None]) * by[..., None] for part, old, new, by in parts))

    nothing = Figures(*map(np.zeros_like, scale))

    def ranges(found: Ranges | None, before: Figures, after: Figures) -> Ranges | None:
        return found and replace(
            found,
            quantile=about(found.quantile, before, after),
            expected_shortfall=about(found.expected_shortfall, before, after),
            monte_carlo_se=found.monte_carlo_se and about(found.monte_carlo_se, nothing, nothing),
        )

    adjusted = remark(
        "inflation_adjusted",
        np.ones(stack.shape[0], dtype=bool),
        "Fitted at the prices of the valuation date, with future_inflation added to what is to come.",
    )
    return replace(
        estimate,
        msep=variance(real.msep),
        process_variance=variance(real.process_variance),
        parameter_variance=variance(real.parameter_variance),
        one_year_msep=variance(real.one_year_msep),
        error_includes=real.error_includes and f"{real.error_includes}; inflation is taken as known",
        ranges=ranges(real.ranges, real.reserve, estimate.reserve),
        one_year_ranges=ranges(real.one_year_ranges, nothing, nothing),
        findings=[*real.findings, adjusted],
    )

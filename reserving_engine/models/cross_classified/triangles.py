"""Triangles as two-way tables: origins are the rows, ages the columns and increments the cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, Parameter, sum_origins
from reserving_engine.findings import Finding, origin_warning, remark, warning
from reserving_engine.models.cross_classified.table import Names, TwoWayTable
from reserving_engine.models.cross_classified.table_fit import TableFit
from reserving_engine.options import FactorOptions
from reserving_engine.patterns.development import development_factors
from reserving_engine.stack import Stack


def on_recent_pattern(stack: Stack, latest_periods: int | None) -> Stack:
    """Spread what each origin had reached when the window opens over its earlier ages, by the window's factors.

    The window then sets the pattern, and an origin keeps its level. Leaving the earlier cells out would
    rest that level on a few late increments. Marginal totals become the chain ladder with this window.
    """
    if latest_periods is None or latest_periods >= stack.diagonal:
        return stack
    factors = development_factors(stack, FactorOptions(latest_periods=latest_periods))
    earlier = stack.increment_known[..., 1:] & ~factors.used & (factors.opening * factors.closing > 0)[:, None]
    amounts = stack.with_unknowns()
    for step in reversed(range(stack.shape[2] - 1)):
        # Where the window has no factor, the origin's own link ratio stays.
        own = ratio(stack.cumulative[..., step], stack.cumulative[..., step + 1], otherwise=np.nan)
        backwards = np.where(earlier[..., step], ratio(factors.opening, factors.closing)[:, [step]], own)
        restated = amounts[..., step + 1] * backwards
        changes = ~np.isnan(restated) & stack.increment_known[..., step + 1] & ~factors.used[..., step]
        amounts[..., step] = np.where(changes, restated, amounts[..., step])
    return stack.replace(cumulative=amounts)


def triangle_table(stack: Stack, exposure: Floats, age_weights: Floats) -> TwoWayTable:
    """Lay out a stack's increments as tables. `exposure` is [segment, origin] and `age_weights` [age]."""
    by_cell = np.broadcast_to((exposure * stack.has_data)[..., None], stack.shape)
    # Amounts summed in another order differ in their last digits; that is no movement.
    is_noise = np.abs(stack.increments) <= 1e-13 * np.abs(stack.cumulative)
    return TwoWayTable(
        totals=np.where(is_noise, 0.0, stack.increments),
        exposure=by_cell,
        weights=by_cell * age_weights,
        known=stack.increment_known,
        wanted=stack.to_come,
        names=Names(stack.name_origins, stack.name_ages, stack.name_cells),
    )


def next_year(stack: Stack) -> Mask:
    """Mark the cells [segment, origin, age] that become known within twelve months."""
    return stack.to_come & (stack.cell_diagonal <= stack.diagonal + stack.periods_per_year)


def projection(stack: Stack, fit: TableFit) -> Estimate:
    """Expected increments and the fitted levels, without errors."""
    future = np.where(stack.to_come, fit.means, 0.0)
    return Estimate(
        stack,
        future=future,
        parameters=_additive_levels(fit) if fit.problem.additive else _multiplicative_levels(fit),
        findings=[*fit.findings, *projection_findings(stack, fit)],
    )


def with_errors(estimate: Estimate, variances: Floats, parts: Sequence[tuple[TableFit, Floats]]) -> Estimate:
    """Add the MSEP, its two parts and the one-year variance.

    `variances` are those of the cells. Each of `parts` is an independent fit with the exposures that
    turn its rates into the expected amounts. To first order, the one-year variance is the MSEP now less
    what will remain of it once the next twelve months' cells have joined the fit.
    """
    stack = estimate.stack
    soon, later = next_year(stack), stack.to_come & ~next_year(stack)

    def estimation(cells: Mask, further: Mask | None) -> Figures:
        each = [fit.estimation_variance(exposure * cells, further) for fit, exposure in parts]
        return Figures(*(np.sum(values, axis=0) for values in zip(*each, strict=True)))

    process, parameter = sum_origins((variances * stack.to_come).sum(axis=2)), estimation(stack.to_come, None)
    now, remaining = sum_origins((variances * soon).sum(axis=2)).plus(parameter), estimation(later, soon)
    one_year = Figures(*(np.maximum(whole - rest, 0.0) for whole, rest in zip(now, remaining, strict=True)))
    no_dispersion = np.any([np.isnan(fit.dispersion) for fit, _ in parts], axis=0)
    is_open = (stack.to_come & parts[0][0].support.cells).any(axis=2)
    null = is_open & (no_dispersion | np.isnan(one_year.total))[:, None]

    def nulled(values: Figures) -> Figures:
        by_origin, total = map(np.nan_to_num, values)
        return Figures(np.where(null, np.nan, by_origin), np.where(null.any(axis=1), np.nan, total))

    unknown = warning(
        "error_unknown",
        null,
        "There are too few cells beyond the parameters to estimate the error, so it is null. Load more history.",
    )
    return replace(
        estimate,
        msep=nulled(process.plus(parameter)),
        process_variance=nulled(process),
        parameter_variance=nulled(parameter),
        one_year_msep=nulled(one_year),
        findings=[*estimate.findings, unknown],
    )


def projection_findings(stack: Stack, fit: TableFit) -> list[Finding]:
    table, support = fit.table, fit.support
    develops = support.columns | ~support.columns.any(axis=1, keepdims=True)
    expects_no_negative = (not fit.family.signed) | (table.ratios >= 0).all(axis=(1, 2), keepdims=True)
    rounding = 1e-9 * np.abs(table.totals).max(axis=(1, 2), keepdims=True)
    return [
        origin_warning(
            "nothing_to_develop",
            ~support.rows & (stack.to_come & (table.exposure > 0) & develops[:, None, :]).any(axis=2),
            lambda at: (
                f"The fitted {table.names.values} of {stack.name_origins(at)} are zero, so nothing is "
                "projected there. If it has exposure, use a model with a prior, such as bornhuetter_ferguson."
            ),
        ),
        warning(
            "negative_mean",
            expects_no_negative & stack.to_come & (fit.means < -rounding),
            lambda at: (
                f"The expected amount at {stack.name_cells(at)} is negative, although the known "
                "amounts or the model's law are positive. Prefer a multiplicative odp with free row levels."
            ),
        ),
        remark(
            "increment_unknown",
            stack.observed & ~stack.increment_known,
            lambda at: (
                f"The amount before {stack.name_cells(at)} is unknown, so the fit does without the increment there."
            ),
        ),
    ]


def _multiplicative_levels(fit: TableFit) -> dict[str, Parameter]:
    """Paulsen (1.36): expected ultimates and shares that add up to 1."""
    n_rows = fit.levels.rows.shape[1]
    columns = fit.levels.columns * fit.support.columns
    inverse_sum = ratio(1.0, columns.sum(axis=1, keepdims=True), otherwise=np.nan)
    shares = columns * inverse_sum
    jacobian = (np.eye(shares.shape[1]) - shares[..., None]) * inverse_sum[..., None]
    share_variances = (jacobian @ fit.covariance[:, n_rows:, n_rows:] * jacobian).sum(axis=2)
    level_variances = fit.estimation_variance(fit.table.exposure).by_origin
    has_share = np.asarray(fit.table.used.any(axis=1))
    has_level = fit.support.rows | fit.table.used.any(axis=2)
    return {
        **_with_se(fit, "level", "origin", has_level, fit.means.sum(axis=2), level_variances),
        **_with_se(fit, "pattern", "age", has_share, shares, share_variances),
    }


def _additive_levels(fit: TableFit) -> dict[str, Parameter]:
    n_rows = fit.levels.rows.shape[1]
    levels, covariance = fit.against_base_row()
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    return {
        **_with_se(fit, "origin_effect", "origin", fit.support.rows, levels[:, :n_rows], variances[:, :n_rows]),
        **_with_se(fit, "age_effect", "age", fit.support.columns, levels[:, n_rows:], variances[:, n_rows:]),
    }


def _with_se(
    fit: TableFit, name: str, axis: Literal["origin", "age"], known: Mask, values: Floats, variances: Floats
) -> dict[str, Parameter]:
    se = np.where(known & ~np.isnan(fit.dispersion)[:, None], np.sqrt(np.maximum(variances, 0.0)), np.nan)
    return {name: Parameter(np.where(known, values, np.nan), axis), f"{name}_se": Parameter(se, axis)}

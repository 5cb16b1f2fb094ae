"""Fit row and column levels to tables: screen the data, set up the solver, estimate the dispersion."""

from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.findings import Finding, refusal, refused_segments, warning
from reserving_engine.models.cross_classified.families import MAX_LOG_VARIANCE, Family, LogNormal
from reserving_engine.models.cross_classified.solver import Problem, TableLevels, solve
from reserving_engine.models.cross_classified.table import Support, TwoWayTable, data_findings, support_of
from reserving_engine.models.cross_classified.table_fit import TableFit

_START_SWEEPS = 8
# A level of zero is held at this share of its size instead. Its cells then add nothing to the fit,
# except that amounts which cancel within a column still count in their rows' margins, and vice versa.
_VANISHING = 1e-20
_CONFLICT_IN_ERRORS = 3.0


def fit_table(table: TwoWayTable, family: Family, additive: bool = False) -> TableFit:
    """Fit row and column levels to each table. One that cannot be fitted is refused alone."""
    if table.known_levels is None:
        fit = _estimated_rows(table, family, additive)
    else:
        fit = _known_rows(table, table.known_levels, family)
    return fit.with_findings(*_correction_findings(fit)) if isinstance(family, LogNormal) else fit


def _estimated_rows(table: TwoWayTable, family: Family, additive: bool) -> TableFit:
    """Fit free row levels, or those of Paulsen's Problem 1.6. One column is held, to fix the common scale."""
    support = support_of(table, family, additive)
    fitted = table.used & (support.cells | (table.ratios != 0))
    weights = np.where(fitted, table.weights, 0.0)
    start = _additive_start(table, weights) if additive else _multiplicative_start(table, weights, support)
    if table.covariates is None:
        row_design = _diagonal(support.rows)
    else:
        row_design = table.covariates * (support.rows & support.columns.any(axis=1, keepdims=True))[..., None]
        start = TableLevels(_reachable_rows(row_design, start.rows, support), start.columns)

    values = start.combined(additive)
    information = (weights * family.information(values) * (1.0 if additive else values**2)).sum(axis=1)
    column_design = _diagonal(support.columns & ~_largest(information, support.columns))
    problem = Problem(family, additive, np.where(fitted, table.ratios, 1.0), weights, row_design, column_design)
    findings = [
        *data_findings(table, family, support),
        refusal(
            "covariates_not_positive",
            (not family.signed) & (fitted & (values <= 0)).any(axis=2) & (not table.free_rows),
            lambda at: f"The covariates give no positive level to {table.names.rows(at)}. Add a constant to them.",
        ),
        refusal(
            "not_identified",
            ~problem.is_identified(start, fitted & support.cells),
            f"The known {table.names.values} do not tie every level to the others"
            + (". Add cells." if table.free_rows else ". Add cells, or drop a covariate."),
        ),
    ]
    return _solve_table(table, support, problem, start, findings)


def _known_rows(table: TwoWayTable, known: Floats, family: Family) -> TableFit:
    """Pure Bornhuetter-Ferguson: levels in proportion to the known ones, then a pattern that sums to 1."""
    loose = _estimated_rows(replace(table, covariates=known[..., None]), family, additive=False)
    support, problem, dispersion = loose.support, loose.problem, None
    if isinstance(family, LogNormal):
        # The known levels are means, while the solver fits medians.
        correction, dispersion = family.mean_correction(loose.spread), loose.dispersion
        table = replace(table, exposure=table.exposure / correction)
        problem = replace(problem, ratios=np.where(problem.weights > 0, table.ratios, 1.0))

    size = np.abs(loose.levels.columns)
    start = TableLevels(known, ratio(size, size.sum(axis=1, keepdims=True)))
    information = (problem.weights * family.information(start.combined(False)) * known[..., None] ** 2).sum(1)
    balancing = _largest(-information, support.columns)
    moving = support.columns & ~balancing
    problem = replace(
        problem,
        row_design=np.zeros_like(problem.row_design),
        column_design=_diagonal(moving) - balancing[:, :, None] * moving[:, None, :],
    )
    no_claims = refusal(
        "no_pattern",
        ~support.columns.any(axis=1),
        "Every amount is zero, so there is no pattern to spread a prior over. Use bornhuetter_ferguson "
        "and give a pattern.",
    )
    fit = _solve_table(table, support, problem, start, [*loose.findings, no_claims, _prior_conflict(loose, known)])
    return replace(fit, given_dispersion=dispersion)


def _prior_conflict(loose: TableFit, known: Floats) -> Finding:
    """Wald's test that the known levels have the size which the claims imply."""
    exposure = loose.table.exposure
    gap = loose.means.sum(axis=(1, 2)) - (exposure[..., 0] * known).sum(axis=1)
    variance = loose.estimation_variance(exposure).total
    rounding = 1e-9 * loose.means.sum(axis=(1, 2))
    return warning(
        "prior_conflict",
        (gap**2 > _CONFLICT_IN_ERRORS**2 * variance + rounding**2) & (loose.freedom > 0),
        "The claims to date contradict the level of the priors. The pattern must still add up to 1, so its "
        "least certain ages absorb the gap and the reserve is distorted. Revise the priors, or estimate "
        "the row levels.",
    )


def _solve_table(
    table: TwoWayTable, support: Support, problem: Problem, start: TableLevels, findings: list[Finding]
) -> TableFit:
    levels, converged = solve(problem, start, ~refused_segments(findings, len(start.rows)))
    no_solution = refusal(
        "no_solution",
        ~converged,
        f"No finite levels were found for these {table.names.values}, as happens when zeros or negative "
        "cells dominate a row or column. Use another model.",
    )
    return TableFit(table, support, problem, levels, [*findings, no_solution])


def _multiplicative_start(table: TwoWayTable, weights: Floats, support: Support) -> TableLevels:
    """Sweeps of Mack's (1a) and (1b) on the sizes of the amounts, which keep every level positive."""
    sizes = weights * np.abs(table.ratios)
    row_sizes, column_sizes = sizes.sum(axis=2), sizes.sum(axis=1)
    columns = support.columns.astype(float)
    for _ in range(_START_SWEEPS):
        rows = ratio(row_sizes, (weights @ columns[..., None])[..., 0])
        columns = ratio(column_sizes, (rows[:, None, :] @ weights)[:, 0])

    def held(levels: Floats, live: Mask) -> Floats:
        return np.where(live, levels, _VANISHING * levels.max(axis=1, keepdims=True))

    return TableLevels(held(rows, support.rows), held(columns, support.columns))


def _additive_start(table: TwoWayTable, weights: Floats) -> TableLevels:
    columns = ratio((weights * np.abs(table.ratios)).sum(axis=1), weights.sum(axis=1))
    return TableLevels(np.zeros(weights.shape[:2]), columns)


def _reachable_rows(design: Floats, rows: Floats, support: Support) -> Floats:
    """The covariates' best copy of these levels or, where that is not positive, of their average."""
    unit = ratio(design, np.abs(design).max(axis=1, keepdims=True))
    average = np.broadcast_to(rows.mean(axis=1, keepdims=True), rows.shape)
    close, flat = np.moveaxis(unit @ (np.linalg.pinv(unit) @ np.stack([rows, average], axis=2)), 2, 0)
    is_positive = (~support.rows | (close > 1e-6 * average)).all(axis=1, keepdims=True)
    return np.asarray(np.where(is_positive, close, flat))


def _correction_findings(fit: TableFit) -> list[Finding]:
    names, wanted = fit.table.names, fit.table.wanted & (fit.means != 0)
    return [
        refusal(
            "no_mean_correction",
            wanted.any(axis=(1, 2)) & np.isnan(fit.dispersion),
            "There are no more cells than parameters, so the variance that turns a lognormal median into "
            "a mean is unknown. Add cells, or use gamma.",
        ),
        refusal(
            "no_mean_correction",
            wanted & (fit.spread >= MAX_LOG_VARIANCE),
            lambda at: (
                f"The variance of the logarithm at {names.cells(at)} is too large to give a mean. "
                "Check the exposures and weights, or use gamma."
            ),
        ),
        warning(
            "large_mean_correction",
            wanted & (fit.correction > 2),
            lambda at: (
                f"The mean at {names.cells(at)} is more than twice the median, so it rests on the "
                "lognormal tail. Compare it with gamma."
            ),
        ),
    ]


def _diagonal(chosen: Mask) -> Floats:
    return np.asarray(chosen[:, :, None] * np.eye(chosen.shape[1]))


def _largest(values: Floats, among: Mask) -> Mask:
    """Mark each table's largest value, [table, position]. The first of a tie wins, however rounding falls."""
    best = values.max(axis=1, where=among, initial=-np.inf, keepdims=True)
    tied = among & np.isclose(values, best, rtol=1e-9, atol=0)
    return np.asarray(tied & (tied.cumsum(axis=1) == 1))

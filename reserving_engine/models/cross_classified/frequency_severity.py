"""Claim counts times average amounts, in three steps (Mack 1991, section 5).

A cell's count is the number of claims whose amount moves in it. Counts are Poisson, the amount of each
is gamma, both have a multiplicative mean, and the two are independent.
"""

from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.model import Model
from reserving_engine.models.cross_classified.families import Family, Tweedie
from reserving_engine.models.cross_classified.fitting import fit_table
from reserving_engine.models.cross_classified.gamma_statistics import gamma_statistics
from reserving_engine.models.cross_classified.options import ShapeOptions
from reserving_engine.models.cross_classified.table import TwoWayTable
from reserving_engine.models.cross_classified.table_fit import TableFit
from reserving_engine.models.cross_classified.triangles import (
    on_recent_pattern,
    projection,
    projection_findings,
    triangle_table,
    with_errors,
)
from reserving_engine.priors import measure_of_volume
from reserving_engine.stack import Stack


def fit_frequency(counts: TwoWayTable) -> TableFit:
    """Fit the counts by marginal totals (step 2). They are Poisson unless they prove more dispersed."""
    fit = fit_table(replace(counts, names=counts.names._replace(values="claim counts")), Tweedie(1.0))
    return replace(fit, given_dispersion=np.fmax(fit.dispersion, 1.0))


def fit_severity(amounts: TwoWayTable, frequency: TableFit, family: Family) -> TableFit:
    """Fit the gamma model to the amounts (step 1). Its exposure is the count, or the expected one if unknown."""
    known = amounts.known & frequency.table.known
    counts = np.maximum(np.where(known, frequency.table.totals, frequency.means), 0.0)
    return fit_table(replace(amounts, exposure=counts, weights=counts, known=known), family)


def count_findings(amounts: TwoWayTable, counts: TwoWayTable) -> list[Finding]:
    names = amounts.names
    return [
        refusal(
            "negative_claim_count",
            counts.known & (counts.totals < 0),
            lambda at: (
                f"The number of claims at {names.cells(at)} is negative. Count every claim whose amount "
                "moves, or use a model on amounts alone."
            ),
        ),
        refusal(
            "amount_without_claims",
            amounts.known & counts.known & (counts.totals == 0) & (amounts.totals != 0),
            lambda at: (
                f"There is an amount but no claim at {names.cells(at)}. Count every claim whose amount "
                "moves, not only new ones, or use a model on amounts alone."
            ),
        ),
        warning(
            "claim_count_unknown",
            amounts.known & ~counts.known,
            lambda at: (
                f"The number of claims at {names.cells(at)} is unknown, so the fit does without the amount "
                "there. Add the counts."
            ),
        ),
    ]


def compound_variances(frequency: TableFit, severity: TableFit) -> Floats:
    """Compute each cell's variance: E[count] Var(amount) + Var(count) E[amount]^2."""
    relative = frequency.dispersion + np.nan_to_num(severity.dispersion)
    return frequency.means * severity.rates**2 * relative[:, None, None]


def _fit_both(stack: Stack, counted: Stack, family: Family) -> tuple[TableFit, TableFit, list[Finding]]:
    # An origin's volume would only rescale its frequency level, so a missing one need not stop the fit.
    ones = np.ones(1)
    amounts = triangle_table(stack, ones, ones)
    counts = replace(amounts, totals=counted.increments, known=counted.increment_known)
    frequency = fit_frequency(counts)
    return frequency, fit_severity(amounts, frequency, family), count_findings(amounts, counts)


def frequency_severity(stack: Stack, options: ShapeOptions) -> Estimate:
    counted = stack.replace(cumulative=np.where(stack.has_data[..., None], stack.claim_count, np.nan))
    recent, recently_counted = (on_recent_pattern(each, options.latest_periods) for each in (stack, counted))
    frequency, severity, findings = _fit_both(recent, recently_counted, options.family)
    if recent is not stack:
        all_counts, all_amounts, _ = _fit_both(stack, counted, options.family)
        frequency, severity = frequency.with_noise_of(all_counts), severity.with_noise_of(all_amounts)
    statistics, test_findings = gamma_statistics(severity.history or severity)
    no_counts = refusal(
        "no_claim_count",
        stack.to_come.any(axis=2) & ~counted.has_data,
        lambda at: f"There is no claim count for {stack.name_origins(at)}. Load claim_count.",
    )
    estimate = Estimate(
        stack,
        # Step 3.
        future=np.where(stack.to_come, frequency.means * severity.rates, 0.0),
        error_includes="process and estimation of both frequency and severity; no tail",
        parameters={
            **_parameters(stack, frequency, severity),
            **{name: Parameter(values) for name, values in statistics.items()},
        },
        findings=[
            no_counts,
            *findings,
            *frequency.findings,
            *severity.findings,
            *projection_findings(stack, severity),
            *projection_findings(stack, frequency),
            *test_findings,
        ],
    )
    parts = [(severity, frequency.means), (frequency, severity.rates)]
    return with_errors(estimate, compound_variances(frequency, severity), parts)


def _parameters(stack: Stack, frequency: TableFit, severity: TableFit) -> dict[str, Parameter]:
    of_counts = projection(stack, frequency).parameters
    count, volume = of_counts["level"].values, measure_of_volume(stack)
    average = ratio((frequency.means * severity.rates).sum(axis=2), count, otherwise=np.nan)
    # Scaled so that an origin's severity times an age's relativity is the cell's average amount.
    by_age = severity.levels.columns * severity.support.columns
    mean_by_age = np.nansum(by_age * of_counts["pattern"].values, axis=1, keepdims=True)
    relativities = np.where(severity.table.used.any(axis=1), ratio(by_age, mean_by_age, np.nan), np.nan)
    return {
        "expected_count": Parameter(count, "origin"),
        "frequency": Parameter(ratio(count, np.maximum(volume, 0.0), otherwise=np.nan), "origin"),
        "count_pattern": of_counts["pattern"],
        "count_dispersion": Parameter(frequency.dispersion),
        "severity": Parameter(average, "origin"),
        "severity_relativity": Parameter(relativities, "age"),
    }


MODELS = (
    Model(
        name="frequency_severity",
        estimate=frequency_severity,
        options=ShapeOptions,
        needs="claim counts and positive increments",
        assumes="Poisson counts and gamma amounts, independent, each an origin's level times an age's",
        error="process and parameter estimation; one-year",
        source="Mack (1991)",
    ),
)

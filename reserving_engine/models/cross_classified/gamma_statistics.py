"""The gamma model's goodness of fit and likelihood-ratio tests (Mack 1991, section 4)."""

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.findings import Finding, remark, warning
from reserving_engine.models.cross_classified.families import Gamma
from reserving_engine.models.cross_classified.gamma_shape import deviance, likelihood_dispersion, moment_dispersion
from reserving_engine.models.cross_classified.table_fit import TableFit

_CELLS = (1, 2)
_CONFIDENCE = 0.95
_NEARLY_NORMAL_SHAPE = 10.0
# Mack accepts 2 skewed cells in 126 and doubts 9 in 105.
_TOLERATED_SKEWED_SHARE = 0.05
_REJECTION_LEVEL = 0.01


def gamma_statistics(fit: TableFit) -> tuple[dict[str, Floats], list[Finding]]:
    """Compute shape estimates and tests `[table]` by name: NaN for an exact fit, none for another family."""
    if not isinstance(fit.family, Gamma):
        return {}, []
    (r, m), weights, shape = fit.ratios_and_values, fit.weights, fit.family.shape
    inexact = (fit.freedom > 0) & (np.abs(r / m - 1).max(axis=_CELLS) > 1e-6)
    pearson = (weights * (r / m - 1) ** 2).sum(axis=_CELLS)
    best = likelihood_dispersion(r, m, weights)
    statistics = {
        "shape": ratio(1.0, fit.dispersion),
        "shape_pearson": ratio(fit.freedom, pearson),
        "shape_likelihood": ratio(1.0, best),
        "shape_moments": ratio(1.0, moment_dispersion(r, m, weights)),
        "log_likelihood": log_likelihood(fit, m, best if shape is None else fit.dispersion),
        **goodness_of_fit(pearson, fit.freedom, weights, shape),
    }
    if fit.table.free_rows:
        for name, axis, live in (("row", 1, fit.support.rows), ("column", 2, fit.support.columns)):
            test = effect_test(fit, axis, live, statistics["log_likelihood"], shape)
            statistics[f"{name}_likelihood_ratio"], statistics[f"{name}_p_value"] = test
    statistics = {name: np.where(inexact, values, np.nan) for name, values in statistics.items()}
    return statistics, _findings(statistics)


def log_likelihood(fit: TableFit, m: Floats, dispersion: Floats) -> Floats:
    """Compute the log likelihood of the cell totals, [table]."""
    from scipy.special import gammaln

    r, counted = fit.ratios_and_values[0], fit.weights > 0
    k = np.where(counted, ratio(fit.weights, dispersion[:, None, None], otherwise=1.0), 1.0)
    totals = np.where(counted, fit.table.totals, 1.0)
    densities = k * (np.log(k * r / m) - r / m) - gammaln(k) - np.log(totals)
    return np.asarray(densities.sum(axis=_CELLS, where=counted))


def goodness_of_fit(pearson: Floats, freedom: Floats, weights: Floats, shape: float | None) -> dict[str, Floats]:
    """Test the fit: alpha times Pearson's sum is chi-square where cells are nearly normal.

    Without a given shape, Mack takes the largest one that passes, and asks whether cells then are so.
    """
    from scipy.special import chdtrc, chdtri

    freedom = np.maximum(freedom, 1)
    bound = ratio(chdtri(freedom, 1 - _CONFIDENCE), pearson)
    skewed = (weights > 0) & (weights * bound[:, None, None] <= _NEARLY_NORMAL_SHAPE)
    statistics = {
        "shape_bound": bound,
        "skewed_cell_share": ratio(skewed.sum(axis=_CELLS), (weights > 0).sum(axis=_CELLS)),
    }
    return statistics if shape is None else {**statistics, "fit_p_value": chdtrc(freedom, shape * pearson)}


def effect_test(fit: TableFit, axis: int, live: Mask, full: Floats, shape: float | None) -> tuple[Floats, Floats]:
    """Twice the gain of the log-likelihood `full` over equal levels along an axis, and its p-value.

    With an estimated shape the chi-square limit rejects far too often in a table as small as a triangle,
    so the p-value is that of the F test on the two deviances.
    """
    from scipy.special import chdtrc, fdtrc

    (r, m), weights = fit.ratios_and_values, fit.weights
    pooled = ratio((weights * r).sum(axis=axis, keepdims=True), weights.sum(axis=axis, keepdims=True))
    pooled = np.where(weights > 0, pooled, 1.0)
    dispersion = likelihood_dispersion(r, pooled, weights) if shape is None else fit.dispersion
    statistic = np.maximum(2 * (full - log_likelihood(fit, pooled, dispersion)), 0.0)
    dropped = np.maximum(live.sum(axis=1) - 1, 1)
    if shape is not None:
        return statistic, chdtrc(dropped, statistic)
    freedom, kept = np.maximum(fit.freedom, 1), deviance(r, m, weights)
    gain = np.maximum(deviance(r, pooled, weights) - kept, 0.0)
    return statistic, np.asarray(fdtrc(dropped, freedom, ratio(gain / dropped, kept / freedom)), dtype=float)


def _findings(statistics: dict[str, Floats]) -> list[Finding]:
    findings = [
        remark(
            "fit_not_confirmed",
            statistics["skewed_cell_share"] > _TOLERATED_SKEWED_SHARE,
            "The cells scatter too widely for the chi-square test to confirm the gamma model (see skewed_cell_share).",
        )
    ]
    if "fit_p_value" in statistics:
        findings.append(
            warning(
                "shape_rejected",
                statistics["fit_p_value"] < _REJECTION_LEVEL,
                "The cells scatter more than the given shape allows (see fit_p_value), so the error is "
                "understated. Lower the shape, or let it be estimated.",
            )
        )
    return findings

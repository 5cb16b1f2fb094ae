"""Mack's (1991) fits on a full rating table, whose rows and columns are the classes of two variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reserving_engine.arrays import Floats, Mask
from reserving_engine.findings import Finding, Level, by_segment, warning
from reserving_engine.model import suggestion
from reserving_engine.models.cross_classified.families import MinimumChiSquare
from reserving_engine.models.cross_classified.fitting import fit_table
from reserving_engine.models.cross_classified.frequency_severity import count_findings, fit_frequency, fit_severity
from reserving_engine.models.cross_classified.gamma_statistics import gamma_statistics
from reserving_engine.models.cross_classified.options import TableOptions
from reserving_engine.models.cross_classified.table import Names, TwoWayTable
from reserving_engine.models.cross_classified.table_fit import TableFit
from reserving_engine.options import require
from reserving_engine.registry import MODELS

_RATING_OPTIONS = ("structure", "power", "shape", "shape_estimator", "variance_estimator")
_NAMED_AT_MOST = 6


@dataclass(frozen=True, eq=False)
class RatingTable:
    """A fitted tariff. NaN is a figure that the model or the data do not give.

    Attributes:
        rates: The expected amount per unit of exposure, `[row, column]`.
        rate_se: The standard errors of `rates`, from the estimation of the levels.
        row_levels: The first row with claims has the level 1, or 0 in an additive fit.
        column_levels: With `row_levels` they multiply or add up to `rates`; for `lognormal`, to the medians.
        covariance: That of the row levels followed by the column levels.
        statistics: The dispersion, the degrees of freedom and the gamma model's tests, by name.
        status: ok, or warning.
        reason: What there is to say about the fit, if anything.

    Example:
        The second row costs twice the first, which prices the cell that is not observed.

        >>> table = fit_rating_table("odp", [[10, 30], [20, float("nan")]], 1)
        >>> table.row_levels.round(6).tolist(), table.column_levels.round(6).tolist()
        ([1.0, 2.0], [10.0, 30.0])
        >>> table.rates.round(6).tolist()
        [[10.0, 30.0], [20.0, 60.0]]
    """

    rates: Floats
    rate_se: Floats
    row_levels: Floats
    column_levels: Floats
    covariance: Floats
    statistics: Mapping[str, float]
    status: str
    reason: str | None


def fit_rating_table(
    model: str,
    totals: ArrayLike,
    exposures: ArrayLike,
    /,
    *,
    claim_counts: ArrayLike | None = None,
    **options: Any,
) -> RatingTable:
    """Fit row and column levels to one rating table, and price every cell.

    Args:
        model: `odp`, `gamma`, `normal`, `lognormal`, `bailey_simon` or `frequency_severity`.
        totals: Claim amounts `[row, column]`. NaN marks a cell that is not observed, which gets a rate too.
        exposures: Policy years or sums insured, of the same shape or one that broadcasts to it.
        claim_counts: Numbers of claims `[row, column]`, for `frequency_severity`.
        options: The model's `structure`, `power`, `shape`, `shape_estimator` or `variance_estimator`.

    Returns:
        The rates per unit of exposure, with their levels and errors.

    Raises:
        OptionError: The model or an option does not apply.
        ValueError: The table cannot be fitted. The message counts rows and columns from 1.

    Example:
        With equal exposures, `odp` gives a cell its row's total times its column's over the grand total:
        400 x 300 / 1000 = 120 in the first, which is 12 for each of its 10 units.

        >>> fit_rating_table("odp", [[100, 300], [200, 400]], 10).rates.round(6).tolist()
        [[12.0, 28.0], [18.0, 42.0]]
    """
    chosen = _table_options(model, options)
    require(
        (claim_counts is not None) == (model == "frequency_severity"),
        "claim_counts and the model frequency_severity go together",
    )
    table = _table("totals", totals, exposures)
    if claim_counts is None:
        fits, findings = [fit_table(table, chosen.family, chosen.additive)], []
    else:
        counts = _table("claim_counts", claim_counts, exposures)
        if counts.totals.shape != table.totals.shape:
            raise ValueError(f"claim_counts must have the shape of totals, {table.totals.shape[1:]}")
        frequency = fit_frequency(counts)
        severity = fit_severity(table, frequency, chosen.family)
        fits, findings = [frequency, severity], count_findings(table, counts)
    statistics, test_findings = gamma_statistics(fits[-1])
    findings += [finding for fit in fits for finding in (*fit.findings, *_rating_findings(fit))]
    found = by_segment([*findings, *test_findings], 1)[0]
    reason = " ".join(dict.fromkeys(finding.text(0) for finding in found)) or None
    if found and found[0].level is Level.REFUSAL:
        raise ValueError(reason)
    status = "warning" if found and found[0].level is Level.WARNING else "ok"
    statistics = {"dispersion": fits[-1].dispersion, "degrees_of_freedom": fits[-1].freedom, **statistics}
    if len(fits) > 1:
        statistics["count_dispersion"] = fits[0].dispersion
    return _result(fits, {name: float(values[0]) for name, values in statistics.items()}, status, reason)


def product_variance(x: Floats, y: Floats, x_variance: Floats, y_variance: Floats, covariance: Floats) -> Floats:
    """Var(XY) of jointly normal X and Y (Appendix B)."""
    linear = y**2 * x_variance + 2 * x * y * covariance + x**2 * y_variance
    return linear + x_variance * y_variance + covariance**2


def _result(fits: list[TableFit], statistics: dict[str, float], status: str, reason: str | None) -> RatingTable:
    """The product of independent fits: one, or frequency and severity."""
    n_rows = fits[0].levels.rows.shape[1]
    levels, covariance = (values[0] for values in fits[0].against_base_row())
    for fit in fits[1:]:
        other, other_covariance = (values[0] for values in fit.against_base_row())
        covariance = covariance * np.outer(other, other) + other_covariance * np.outer(levels, levels)
        levels = levels * other
    if isinstance(fits[0].family, MinimumChiSquare) or any(np.isnan(fit.dispersion[0]) for fit in fits):
        covariance, statistics["dispersion"] = np.full_like(covariance, np.nan), np.nan
    x, y = levels[:n_rows, None], levels[None, n_rows:]
    variances = np.diagonal(covariance)
    moments = variances[:n_rows, None], variances[None, n_rows:], covariance[:n_rows, n_rows:]
    additive = fits[0].problem.additive
    variance = moments[0] + moments[1] + 2 * moments[2] if additive else product_variance(x, y, *moments)
    return RatingTable(
        rates=np.prod([fit.rates[0] for fit in fits], axis=0),
        rate_se=np.sqrt(np.maximum(variance, 0.0)) * fits[-1].correction[0],
        row_levels=levels[:n_rows],
        column_levels=levels[n_rows:],
        covariance=covariance,
        statistics=statistics,
        status=status,
        reason=reason,
    )


def _table_options(model: str, values: Mapping[str, Any]) -> TableOptions:
    known = [name for name, entry in MODELS.items() if issubclass(entry.options, TableOptions)]
    require(model in known, f"{model!r} does not fit rating tables. {suggestion(model, known)}")
    allowed = [name for name in _RATING_OPTIONS if name in MODELS[model].option_names]
    for name in values:
        require(name in allowed, f"{model} has no option {name!r} for a table. {suggestion(name, allowed)}")
    options = MODELS[model].configure(values)
    assert isinstance(options, TableOptions)
    return options


def _table(name: str, totals: ArrayLike, exposures: ArrayLike) -> TwoWayTable:
    values, sizes = np.array(totals, dtype=float), np.array(exposures, dtype=float)
    if values.ndim != 2 or not values.size or np.isinf(values).any():
        raise ValueError(f"{name} must be a table [row, column] of finite numbers, or NaN where unknown")
    if sizes.shape not in ((), values.shape, (len(values), 1), (1, values.shape[1])):
        raise ValueError(f"exposures must have the shape of {name}, {values.shape}, not {sizes.shape}")
    sizes = np.where(np.isnan(values) & np.isnan(sizes), 0.0, sizes)
    names = Names(_namer("row"), _namer("column"), _namer("cell"))
    unusable = ~np.isfinite(sizes) | (sizes < 0) | ((sizes == 0) & (np.nan_to_num(values) != 0))
    if unusable.any():
        raise ValueError(f"The exposure of {names.cells(unusable)} must be a positive number")
    # Every cell gets a rate: one without exposure is priced as a single unit.
    exposure, known = np.where(sizes > 0, sizes, 1.0)[None], (~np.isnan(values) & (sizes > 0))[None]
    return TwoWayTable(np.nan_to_num(values)[None], exposure, exposure, known, np.ones_like(known), names)


def _namer(noun: str) -> Callable[[Mask], str]:
    def name(chosen: Mask) -> str:
        places = [":".join(str(position + 1) for position in place) for place in np.argwhere(chosen)]
        more = " and others" * (len(places) > _NAMED_AT_MOST)
        return f"{noun}{'s' * (len(places) > 1)} {', '.join(places[:_NAMED_AT_MOST])}{more}"

    return name


def _rating_findings(fit: TableFit) -> list[Finding]:
    names = fit.table.names
    return [
        warning(
            "rate_not_positive",
            fit.rates <= 0,
            lambda at: f"The rate of {names.cells(at)} is not positive. Merge thin classes.",
        ),
        warning(
            "error_unknown",
            np.isnan(fit.dispersion),
            "There are no more cells than parameters, so the errors are unknown.",
        ),
    ]

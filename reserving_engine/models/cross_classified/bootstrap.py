"""Bootstraps of a two-way fit (Paulsen 2016, Examples 1.7 and 1.9; England & Verrall 2002).

A draw has three steps: other levels that the data might have given, future cells around them, and a new
fit to the real data with the next twelve months of those cells, whose move is the one-year result.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.models.cross_classified.families import Family, Gamma, LeastSquares, Tweedie
from reserving_engine.models.cross_classified.fitting import fit_table
from reserving_engine.models.cross_classified.table import TwoWayTable
from reserving_engine.models.cross_classified.table_fit import TableFit
from reserving_engine.uncertainty.simulation import Draws

BootstrapMethod = Literal["parametric", "residual"]


@dataclass(frozen=True)
class Bootstrap:
    """The sampler of one table: `fit` and `soon`, the next twelve months' cells, have one entry."""

    fit: TableFit
    soon: Mask
    method: BootstrapMethod
    with_process: bool

    def __call__(self, stream: np.random.Generator, count: int) -> Draws:
        fit, wanted = self.fit, self.fit.table.wanted & self.fit.support.cells
        rates, dispersion, patched = self._other_fits(stream, count)
        lost = np.isnan(dispersion)
        if not self.with_process:
            return Draws(_null_lost_draws((rates * fit.table.exposure * wanted).sum(axis=2), lost), patched)
        spread = ratio(np.nan_to_num(dispersion)[:, None], fit.table.weights[wanted])
        future = np.zeros_like(rates)
        future[:, wanted[0]] = fit.table.exposure[wanted] * self._process(stream, rates[:, wanted[0]], spread)
        closing, patched_later = self._refit(np.where(self.soon, future, fit.table.totals), self.soon)
        cdr = (wanted * (fit.means - np.where(self.soon, future, closing.means))).sum(axis=2)
        return Draws(
            _null_lost_draws(future.sum(axis=2), lost), patched | patched_later, _null_lost_draws(cdr, closing.refused)
        )

    @cached_property
    def residuals(self) -> Floats:
        """The residuals to resample, centred and of variance 1. A cell that must fit exactly gives none."""
        history = self.fit.history
        fit = self.fit if history is None or history.refused[0] else history
        r, m = fit.ratios_and_values
        leverage = ratio(fit.family.information(m) * fit.value_variances(), fit.spread)
        raw = (np.sqrt(fit.weights) * fit.family.residuals(r, m))[(fit.weights > 0) & (leverage < 1 - 1e-6)]
        return ratio(raw - raw.mean(), raw.std()) if len(raw) else np.zeros(1)

    def dispersions(self, stream: np.random.Generator, count: int) -> Floats:
        """Draw dispersions [draw]. The parametric bootstrap inverts the chi-square pivot of the estimate."""
        dispersion, freedom = self.fit.dispersion[0], self.fit.freedom[0]
        if self.method == "residual" or self._shape_is_given or not freedom:
            return np.full(count, np.nan_to_num(dispersion))
        return np.asarray(dispersion * freedom / stream.chisquare(freedom, count))

    @property
    def _shape_is_given(self) -> bool:
        return isinstance(self.fit.family, Gamma) and self.fit.family.shape is not None

    @property
    def _is_odp(self) -> bool:
        return type(self.fit.family) is Tweedie

    def _other_fits(self, stream: np.random.Generator, count: int) -> tuple[Floats, Floats, Mask]:
        """Rates [draw, row, column], dispersions (NaN where a refit failed) and which were patched."""
        fit, family = self.fit, self.fit.family
        if self.method == "parametric" and isinstance(family, LeastSquares):
            steps = stream.standard_normal((count, len(self._covariance_root))) @ self._covariance_root
            rates = fit.levels.moved(steps).combined(fit.problem.additive) * fit.correction
            return rates, self.dispersions(stream, count), np.zeros(count, dtype=bool)
        # Normal levels would give a positive law negative means, so its own data are drawn and refitted.
        cells = fit.weights > 0
        means = np.broadcast_to(fit.rates[cells], (count, cells.sum()))
        totals = np.zeros((count, *cells.shape[1:]))
        totals[:, cells[0]] = fit.table.exposure[cells] * self._noisy(stream, means, fit.spread[cells])
        other, patched = self._refit(totals, np.zeros_like(cells))
        dispersion = self.dispersions(stream, count)
        if self.method == "residual" and not (self._is_odp or self._shape_is_given):
            dispersion = np.where(np.isnan(other.dispersion), dispersion, other.dispersion)
        return ratio(other.means, fit.table.exposure), np.where(other.refused, np.nan, dispersion), patched

    @cached_property
    def _covariance_root(self) -> Floats:
        """The symmetric root of the correlations, scaled: unlike Cholesky's it takes a singular matrix."""
        covariance = self.fit.covariance[0]
        se = np.sqrt(np.maximum(np.diagonal(covariance), 0.0))
        values, vectors = np.linalg.eigh(ratio(covariance, np.outer(se, se)))
        return np.asarray((vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T * se)

    def _noisy(self, stream: np.random.Generator, means: Floats, spread: Floats) -> Floats:
        if self.method == "parametric":
            return self.fit.family.draw(stream, means, spread)
        return self.fit.family.disturbed(means, spread, stream.choice(self.residuals, means.shape))

    def _process(self, stream: np.random.Generator, means: Floats, spread: Floats) -> Floats:
        """Draw future cells. The ODP bootstrap resamples the past only, and takes these from the gamma law."""
        if self._is_odp:
            return self.fit.family.draw(stream, means, spread)
        return self._noisy(stream, means, spread)

    def _refit(self, totals: Floats, further: Mask) -> tuple[TableFit, Mask]:
        """Fit each draw's totals, in the known cells and these further ones."""
        fit = self.fit
        table = fit.table.take(np.zeros(len(totals), dtype=np.intp))
        table = replace(table, totals=totals, known=table.known | further, wanted=table.wanted & ~further)
        if table.known_levels is not None:
            table = replace(table, exposure=table.exposure * fit.family.mean_correction(fit.spread))
        # The gamma model's equations stay solvable when a resampled cell is not positive.
        family: Family = Tweedie(2.0) if isinstance(fit.family, Gamma) else fit.family
        negative = np.zeros_like(table.known) if family.signed else _in_negative_margin(table)
        table = replace(table, totals=np.where(negative, 0.0, totals))
        return fit_table(table, family, fit.problem.additive), np.asarray(negative.any(axis=(1, 2)))


def _in_negative_margin(table: TwoWayTable) -> Mask:
    """The cells of rows and columns whose best positive level is the limit, zero."""
    return (table.free_rows & (table.margins(2) < 0))[:, :, None] | (table.margins(1) < 0)[:, None, :]


def _null_lost_draws(values: Floats, lost: Mask) -> Floats:
    return np.where(lost[:, None], np.nan, values)

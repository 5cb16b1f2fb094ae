"""Fitted levels, with the means, dispersion and estimation errors that follow from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Figures
from reserving_engine.findings import Finding, refused_segments
from reserving_engine.models.cross_classified.families import Family
from reserving_engine.models.cross_classified.solver import Problem, TableLevels
from reserving_engine.models.cross_classified.table import Support, TwoWayTable


@dataclass(frozen=True)
class TableFit:
    """Fitted two-way tables, `[table, row, column]`. A refused one holds finite numbers that mean nothing."""

    table: TwoWayTable
    support: Support
    problem: Problem
    levels: TableLevels
    findings: list[Finding]
    given_dispersion: Floats | None = None
    history: "TableFit | None" = None  # under a window: the fit to the cells as they are, which shows the noise

    @property
    def family(self) -> Family:
        return self.problem.family

    @cached_property
    def refused(self) -> Mask:
        return refused_segments(self.findings, len(self.levels.rows))

    @cached_property
    def weights(self) -> Floats:
        """The weights of the cells that inform the dispersion, else 0."""
        return np.where(self.support.cells & ~self.refused[:, None, None], self.problem.weights, 0.0)

    @cached_property
    def ratios_and_values(self) -> tuple[Floats, Floats]:
        """r and m where `weights` is positive, else 1."""
        counted = self.weights > 0
        return np.where(counted, self.problem.ratios, 1.0), np.where(counted, self.values, 1.0)

    @cached_property
    def freedom(self) -> Floats:
        """The degrees of freedom [table]: cells less parameters."""
        cells, parameters = (self.weights > 0).sum(axis=(1, 2)), self.problem.directions.sum(axis=1)
        return np.asarray(np.maximum(cells - parameters, 0), dtype=float)

    @cached_property
    def dispersion(self) -> Floats:
        """The given or estimated dispersion [table]; NaN without degrees of freedom."""
        if self.given_dispersion is not None:
            return self.given_dispersion
        return self.family.dispersion(*self.ratios_and_values, self.weights, self.freedom)

    @cached_property
    def spread(self) -> Floats:
        """The dispersion over each cell's weight; 0 where it is unknown, and outside the support."""
        return ratio(np.nan_to_num(self.dispersion)[:, None, None], self.table.weights * self.support.cells)

    @cached_property
    def values(self) -> Floats:
        return np.where(self.support.cells, self.levels.combined(self.problem.additive), 0.0)

    @cached_property
    def correction(self) -> Floats:
        """The expected rate over the model value; 0 outside the support."""
        return self.support.cells * self.family.mean_correction(self.spread)

    @cached_property
    def rates(self) -> Floats:
        """The expected amount per unit of exposure."""
        return self.values * self.correction

    @cached_property
    def means(self) -> Floats:
        return self.table.exposure * self.rates

    @cached_property
    def variances(self) -> Floats:
        return self.table.exposure**2 * self.family.variance(self.rates, self.spread)

    @cached_property
    def covariance(self) -> Floats:
        """The levels' covariance (Mack's Appendix B), [table, row + column, row + column]."""
        return self.covariance_after(np.zeros_like(self.table.known))

    def covariance_after(self, further: Mask) -> Floats:
        """The covariance once these further cells are known. 0 where the dispersion is unknown."""
        weights = np.where(further & self.support.cells, self.table.weights, self.weights)
        inverse = self.problem.inverse_information(self.levels, weights)
        return np.nan_to_num(self.dispersion)[:, None, None] * inverse

    def estimation_variance(self, exposure: Floats, further: Mask | None = None) -> Figures:
        """Compute the variance of the sums of `exposure` times the rates, by row and in total, to first order."""
        by_row, by_column = (exposure * self.correction * slope for slope in self.problem.slopes(self.levels))
        own_level = by_row.sum(axis=2)[..., None] * np.eye(exposure.shape[1])
        gradients = np.concatenate([own_level, by_column], axis=2)
        gradients = np.hstack([gradients, gradients.sum(axis=1, keepdims=True)])
        covariance = self.covariance if further is None else self.covariance_after(further)
        variances = np.maximum((gradients @ covariance * gradients).sum(axis=2), 0.0)
        return Figures(variances[:, :-1], variances[:, -1])

    def value_variances(self) -> Floats:
        """Compute the variance of each cell's fitted m, to first order."""
        n_rows, (by_row, by_column) = self.levels.rows.shape[1], self.problem.slopes(self.levels)
        variances = np.diagonal(self.covariance, axis1=1, axis2=2)
        return (
            by_row**2 * variances[:, :n_rows, None]
            + 2 * by_row * by_column * self.covariance[:, :n_rows, n_rows:]
            + by_column**2 * variances[:, None, n_rows:]
        )

    def against_base_row(self) -> tuple[Floats, Floats]:
        """Free levels [table, row + column] and their covariance, in the form of Mack's Appendix B.

        The first row of the support has the level 1, or 0 when additive. Outside the support all is 0.
        """
        (rows, columns), live = self.levels, np.hstack([self.support.rows, self.support.columns])
        levels = np.hstack([rows, columns])
        base = np.arange(levels.shape[1]) == self.support.rows.argmax(axis=1)[:, None]
        at_base = levels[base][:, None]
        sign = np.where(np.arange(levels.shape[1]) < rows.shape[1], -1.0, 1.0)
        if self.problem.additive:
            own, by_base = np.ones_like(levels), np.broadcast_to(sign, levels.shape)
            rebased = levels + sign * at_base
        else:
            own = np.where(sign < 0, ratio(1.0, at_base), at_base)
            rebased = levels * own
            by_base = sign * ratio(rebased, at_base)
        jacobian = own[..., None] * np.eye(levels.shape[1]) + by_base[..., None] * base[:, None, :]
        jacobian *= (live & ~base)[..., None]
        return live * rebased, jacobian @ self.covariance @ jacobian.mT

    def with_noise_of(self, history: "TableFit") -> "TableFit":
        """Take the dispersion from `history` or, where that is refused, from the cells that both tables hold."""
        restated = ((self.table.totals != history.table.totals) & (self.weights > 0)).sum(axis=(1, 2))
        own = self.dispersion * ratio(self.freedom, np.maximum(self.freedom - restated, 0), otherwise=np.nan)
        return replace(self, given_dispersion=np.where(history.refused, own, history.dispersion), history=history)

    def with_findings(self, *findings: Finding) -> "TableFit":
        return replace(self, findings=[*self.findings, *findings])

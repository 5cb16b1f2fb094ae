"""The chain ladder's prediction error: Mack (1993, 1999) and Merz & Wüthrich (2008, 2014).

To first order, the error of an ultimate is the sum over its future steps of the surprise in the link
ratio times that step's `leverage`. Every formula here follows from that, for any average, window or
gap in the data. Equation numbers are those of Paulsen (2016). Step j leads from age j to age j + 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, product_from, ratio, sum_from
from reserving_engine.development import Factors
from reserving_engine.estimate import Figures, summed
from reserving_engine.stack import Stack


def link_variances(factors: Factors) -> Floats:
    """sigma^2 [segment, step] by (1.13); NaN where it can neither be estimated nor extrapolated."""
    weights = np.abs(factors.weights)
    squares = (weights * (factors.link_ratios - factors.values[:, None, :]) ** 2).sum(axis=1)
    freedom = np.maximum((weights > 0).sum(axis=1) - 1, 0)
    return extrapolate_variances(ratio(squares, freedom, otherwise=np.nan))


def extrapolate_variances(variances: Floats) -> Floats:
    """Fill each NaN by Mack's rule (1.16) from the two steps before it, or copy the only one there is."""
    filled = variances.copy()
    for step in range(1, filled.shape[1]):
        last = filled[:, step - 1]
        before = np.where(np.isnan(filled[:, step - 2]), last, filled[:, step - 2]) if step > 1 else last
        rule = np.minimum(ratio(last**2, before), np.minimum(last, before))
        filled[:, step] = np.where(np.isnan(filled[:, step]), rule, filled[:, step])
    return filled


def factor_precision(factors: Factors) -> Floats:
    """sigma^2 / Var(f) [segment, step] as in (1.12): the total weight, when no weight is negative."""
    return ratio(factors.opening**2, np.abs(factors.weights).sum(axis=1))


def project(stack: Stack, factors: Floats) -> Floats:
    """The completed square (1.8): known cells as they are, later ones grown by the factors."""
    square = stack.cumulative.copy()
    for age in range(1, stack.shape[2]):
        grown = square[..., age - 1] * factors[:, None, age - 1]
        square[..., age] = np.where(stack.to_come[..., age], grown, square[..., age])
    return square


@dataclass(frozen=True)
class MackError:
    """`factors`, `variances` and `precision` are `[segment, step]`, and finite."""

    stack: Stack
    opening: Floats  # [segment, origin, step]: the projected amount before each future step, else 0
    factors: Floats
    variances: Floats
    precision: Floats
    weight_power: int

    @cached_property
    def leverage(self) -> Floats:
        """[segment, origin, step]: the change in the ultimate per unit of the link ratio."""
        return self.opening * product_from(self.factors)[:, None, 1:]

    @cached_property
    def future_weights(self) -> Floats:
        """[segment, origin, step]: the weight each future link ratio is expected to get."""
        return np.where(self.opening != 0, np.abs(self.opening) ** self.weight_power, 0.0)

    @cached_property
    def step_process(self) -> Floats:
        return ratio(self.leverage**2, self.future_weights) * self.variances[:, None, :]

    @cached_property
    def factor_variances(self) -> Floats:
        return ratio(self.variances, self.precision)

    def process(self) -> Figures:
        """(1.14) and (1.15)."""
        return summed(self.step_process.sum(axis=2))

    def parameter(self) -> Figures:
        """(1.17) and (1.21). Origins share their factors, so leverages add before they are squared."""
        return self._weighted_squares(self.leverage, self.factor_variances)

    def time_series_parameter(self) -> Figures:
        """The product form of Buchwalder et al. (2006), which keeps the terms of higher order."""
        growth = product_from(self.factors**2 + self.factor_variances)[:, 1:]
        return self._weighted_squares(self.opening, self.factor_variances * growth)

    def one_year_by_origin(self) -> Floats:
        """[segment, origin]: the MSEP now, less what is expected to remain in twelve months."""
        stack = self.stack
        later = stack.cell_diagonal[:, 1:] > stack.diagonal + stack.periods_per_year
        learnt = np.where(later, 0.0, self.future_weights).sum(axis=1)
        resolved = (self.factor_variances - self._factor_variances_after(learnt))[:, None, :]
        seen = self.step_process + self.leverage**2 * self.factor_variances[:, None, :]
        return np.asarray(np.where(later, self.leverage**2 * resolved, seen).sum(axis=2))

    def total_by_future_year(self) -> Floats:
        """[segment, year]: the variance of each future year's result. Together they are Mack's MSEP."""
        stack = self.stack
        _, n_origins, n_steps = self.opening.shape
        years = np.arange(max(-(-n_steps // stack.periods_per_year), 1) + 1)
        steps = np.arange(n_steps)
        # Within a step, origins are observed oldest first: find the first one still to come.
        first = np.clip(stack.diagonal + years[:, None] * stack.periods_per_year - steps, 0, n_origins)
        first[0] = 0

        def still_to_come(values: Floats) -> Floats:
            return np.pad(sum_from(values, axis=1), ((0, 0), (0, 1), (0, 0)))[:, first, steps]

        weights = still_to_come(self.future_weights)
        factor_variances = self._factor_variances_after((weights[:, :1] - weights).swapaxes(0, 1)).swapaxes(
            0, 1
        )
        remaining = still_to_come(self.step_process) + still_to_come(self.leverage) ** 2 * factor_variances
        return np.asarray(np.maximum(-np.diff(remaining.sum(axis=2), axis=1), 0.0))

    def _factor_variances_after(self, learnt: Floats) -> Floats:
        # An assumed factor has no estimation error now, so none is left to resolve later.
        return np.where(self.precision > 0, ratio(self.variances, self.precision + learnt), 0.0)

    @staticmethod
    def _weighted_squares(amounts: Floats, weights: Floats) -> Figures:
        return Figures(
            (amounts**2 * weights[:, None, :]).sum(axis=2), (amounts.sum(axis=1) ** 2 * weights).sum(axis=1)
        )

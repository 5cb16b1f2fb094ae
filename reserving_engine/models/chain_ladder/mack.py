"""The chain ladder's prediction error: Mack (1993, 1999) and Merz & Wüthrich (2008, 2014).

To first order, the error of an ultimate is the sum over its future steps of the surprise in the link
ratio times that step's `leverage`. Every formula here follows from that, for any average, window or
gap in the data. Equation numbers are those of Paulsen (2016). Step j leads from age j to age j + 1.

Arrays are kept in Fortran order: with segments adjacent in memory, sums over the short origin and
step axes are ten times as fast. Large ones are updated in place, as fresh memory costs more than arithmetic.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, product_from, ratio
from reserving_engine.estimate import Figures, sum_origins
from reserving_engine.patterns.development import Factors
from reserving_engine.stack import Stack


def link_scatter(factors: Factors) -> tuple[Floats, Floats]:
    """Sum the weighted squares in (1.13), and count the link ratios in them; both [segment, step]."""
    squares = np.asfortranarray(factors.link_ratios) - _by_step(factors.values)
    squares *= squares
    squares *= factors.weights
    return np.abs(squares, out=squares).sum(axis=1), (factors.weights != 0).sum(axis=1, dtype=np.int16).astype(float)


def link_variances(factors: Factors) -> Floats:
    """sigma^2 [segment, step] by (1.13); NaN where it can neither be estimated nor extrapolated."""
    squares, counts = link_scatter(factors)
    return extrapolate_variances(ratio(squares, np.maximum(counts - 1, 0), otherwise=np.nan))


def extrapolate_variances(variances: Floats) -> Floats:
    """Fill each NaN by Mack's rule (1.16) from the two steps before it, or copy the only one there is."""
    filled = variances.copy(order="F")
    for step in np.flatnonzero(np.isnan(filled[:, 1:]).any(axis=0)) + 1:
        last = filled[:, step - 1]
        before = np.where(np.isnan(filled[:, step - 2]), last, filled[:, step - 2]) if step > 1 else last
        rule = np.minimum(ratio(last**2, before), np.minimum(last, before))
        filled[:, step] = np.where(np.isnan(filled[:, step]), rule, filled[:, step])
    return filled


def factor_precision(factors: Factors) -> Floats:
    """sigma^2 / Var(f) [segment, step] as in (1.12): the total weight, when no weight is negative."""
    return ratio(factors.opening**2, np.abs(factors.weights, order="F").sum(axis=1))


def link_weights(opening: Floats, weight_power: int) -> Floats:
    """sigma^2 over the variance of a link ratio that starts from these amounts; 0 from nothing."""
    size = np.abs(opening)
    return size if weight_power == 1 else size**2 if weight_power else np.sign(size)


def project(stack: Stack, factors: Floats) -> Floats:
    """The completed square (1.8): known cells as they are, later ones grown by the factors."""
    square, factors = stack.cumulative.copy(order="F"), np.asfortranarray(factors)
    to_come = stack.to_come
    for age in range(1, stack.shape[2]):
        np.multiply(square[..., age - 1], factors[:, None, age - 1], out=square[..., age], where=to_come[..., age])
    return square


def rolling_window(stack: Stack, latest_periods: int | None) -> int | None:
    """The window that later valuations will move along. One that holds every diagonal is no window."""
    return None if latest_periods is None or latest_periods > stack.diagonal else latest_periods


@dataclass(frozen=True)
class MackError:
    """The closed-form errors of a projection. `factors`, `variances` and `precision` are finite `[segment, step]`."""

    stack: Stack
    opening: Floats  # [segment, origin, step]: the projected amount before each future step, else 0
    factors: Floats
    variances: Floats
    precision: Floats
    weight_power: int
    origin_weights: Floats | None = None  # [origin]: p of (1.27)
    line: tuple[Mask, Floats] | None = None  # the steps that learn from the whole line, and its `learnt_by_year`
    prices: Floats | None = None  # [origin, age]: what an increment there is worth, where inflation is put back

    @cached_property
    def leverage(self) -> Floats:
        """The change in the ultimate per unit of each link ratio, [segment, origin, step]."""
        return self._priced_opening * _by_step(product_from(self.factors)[:, 1:])

    @cached_property
    def future_weights(self) -> Floats:
        """The weight that each future link ratio is expected to get, [segment, origin, step]."""
        weights = link_weights(self.opening, self.weight_power)
        return weights if self.origin_weights is None else weights * self.origin_weights[:, None]

    @cached_property
    def step_process(self) -> Floats:
        # A weight of zero has a leverage of zero, so any divisor will do there.
        terms: Floats = self.future_weights + (self.future_weights == 0)
        np.divide(self.leverage, terms, out=terms)
        terms *= self.leverage
        terms *= _by_step(self.variances)
        return terms

    @cached_property
    def factor_variances(self) -> Floats:
        return ratio(self.variances, self.precision)

    def process(self) -> Figures:
        """Compute the process variance, (1.14) and (1.15)."""
        return sum_origins(self.step_process.sum(axis=2))

    def parameter(self) -> Figures:
        """Compute the parameter variance, (1.17) and (1.21).

        Origins share their factors, so leverages add before they are squared.
        """
        return self._weighted_squares(self.leverage, self.factor_variances)

    def time_series_parameter(self) -> Figures:
        """The product form of Buchwalder et al. (2006), which keeps the terms of higher order."""
        growth = product_from(self.factors**2 + self.factor_variances)[:, 1:]
        return self._weighted_squares(self._priced_opening, self.factor_variances * growth)

    def one_year_by_origin(self) -> Floats:
        """Compute the one-year MSEP [segment, origin]: the MSEP now, less what should remain in twelve months."""
        seen = np.asfortranarray(self.stack.cell_diagonal[:, 1:] <= self._year_ends[1], dtype=float)
        resolved = self.factor_variances - self._factor_variances_after(self.learnt_by_year[:, 1:2])[:, 0]
        terms = np.where(seen, _by_step(self.factor_variances), _by_step(resolved))
        terms *= self.leverage
        return np.asarray(
            np.einsum("sok,ok->so", self.step_process, seen) + np.einsum("sok,sok->so", terms, self.leverage)
        )

    def total_by_future_year(self) -> Floats:
        """Compute the variance of each future year's CDR, [segment, year]. Together they are Mack's MSEP."""
        remaining = self._still_to_come(self.leverage)
        remaining *= remaining
        remaining *= self._factor_variances_after(self.learnt_by_year)
        remaining += self._still_to_come(self.step_process)
        return np.asarray(np.maximum(-np.diff(remaining.sum(axis=2), axis=1), 0.0))

    @cached_property
    def learnt_by_year(self) -> Floats:
        """The total weight of the link ratios that are new by each year, [segment, year, step]; none today."""
        learnt = self._still_to_come(self.future_weights)
        np.subtract(learnt[:, :1].copy(order="F"), learnt, out=learnt)
        return learnt if self.line is None else np.where(self.line[0][:, None], self.line[1], learnt)

    def _still_to_come(self, values: Floats) -> Floats:
        """Sum [segment, origin, step] over the origins not seen by each year, giving [segment, year, step]."""
        n_segments, n_origins, n_steps = self.opening.shape
        steps = np.arange(n_steps)
        # Within a step, origins are observed oldest first: find the first one still to come.
        first = np.clip(self._year_ends[:, None] - steps, 0, n_origins)
        first[0] = 0
        from_origin = np.zeros((n_origins + 1, n_steps, n_segments))
        for origin in reversed(range(n_origins)):
            np.add(from_origin[origin + 1], values[:, origin].T, out=from_origin[origin])
        return np.asarray(from_origin[first.T, steps[:, None]].T)

    def rolling_results(self, past_weights: Floats, window: int) -> tuple[Floats, Floats]:
        """`one_year_by_origin` and `total_by_future_year`, when each valuation uses its latest diagonals.

        A link ratio then moves the result as it enters the window and again as it leaves. So the years'
        results are correlated, and their variances do not add up to the MSEP.
        """
        diagonals = self.stack.cell_diagonal[:, 1:]
        weights = past_weights + self.future_weights
        noise = ratio(self.variances[:, None, :], np.abs(weights))  # the variance of each link ratio
        before = ratio(past_weights, past_weights.sum(axis=1, keepdims=True))
        to_come, totals = self.leverage, list[Floats]()
        for end in self._year_ends[1:]:
            inside = weights * ((diagonals > end - window) & (diagonals <= end))
            total_weight = inside.sum(axis=1, keepdims=True)
            after = np.where(total_weight != 0, ratio(inside, total_weight), before)
            later = to_come * (diagonals > end)
            seen = to_come - later
            if not totals:
                surprise = noise + (before**2 * noise).sum(axis=1, keepdims=True)
                revision = ((after - before) ** 2 * noise).sum(axis=1, keepdims=True)
                by_origin = (seen**2 * surprise + later**2 * revision).sum(axis=2)
            effect = seen + later.sum(axis=1, keepdims=True) * after
            effect -= to_come.sum(axis=1, keepdims=True) * before
            totals.append((effect**2 * noise).sum(axis=(1, 2)))
            before, to_come = after, later
        return by_origin, np.column_stack(totals)

    @cached_property
    def _priced_opening(self) -> Floats:
        """`opening` times the mean price of all that follows from a surprise in the step."""
        if self.prices is None:
            return self.opening
        worth, later = np.empty_like(self.opening), np.zeros(self.opening.shape[:2])
        for step in reversed(range(self.opening.shape[2])):
            worth[..., step] = self.prices[:, step + 1] + later
            later = self.factors[:, [step]] * worth[..., step] - self.prices[:, step + 1]
        return self.opening * ratio(worth, _by_step(product_from(self.factors)[:, 1:]))

    @cached_property
    def _year_ends(self) -> Ints:
        """The diagonal of today, and of each anniversary until nothing is left to come."""
        per_year = self.stack.periods_per_year
        years = max(-(-self.opening.shape[2] // per_year), 1)
        return np.asarray(self.stack.diagonal + per_year * np.arange(years + 1))

    def _factor_variances_after(self, learnt: Floats) -> Floats:
        """Compute Var(f) [segment, year, step] once link ratios of these total weights have been added."""
        # An assumed factor has no estimation error now, so none is left to resolve later.
        estimated = self.precision > 0
        precision = _by_step(np.where(estimated, self.precision, 1.0))
        total = precision + learnt
        return np.asarray(np.divide(_by_step(self.variances * estimated), total, out=total))

    @staticmethod
    def _weighted_squares(amounts: Floats, weights: Floats) -> Figures:
        by_origin = np.einsum("sok,sok,sk->so", amounts, amounts, np.asfortranarray(weights))
        return Figures(by_origin, (amounts.sum(axis=1) ** 2 * weights).sum(axis=1))


def _by_step(values: Floats) -> Floats:
    """Reshape [segment, step] to [segment, 1, step]."""
    return np.asfortranarray(values)[:, None, :]

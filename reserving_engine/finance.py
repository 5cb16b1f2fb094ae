"""Discounting, and adding up errors that are correlated."""

import numpy as np
from numpy.typing import ArrayLike

from reserving_engine.arrays import Floats, ratio


def discount_factors(spot_rates: ArrayLike, n_periods: int, periods_per_year: int) -> Floats:
    """[period], for payments in mid-period. Rates `[(term, rate)]` are joined by lines and level at the ends."""
    terms, rates = np.asarray(spot_rates, dtype=float).T
    years = (np.arange(n_periods) + 0.5) / periods_per_year
    return np.asarray((1 + np.interp(years, terms, rates)) ** -years)


def discounted_years(factors: Floats, periods_per_year: int) -> Floats:
    """[period]: the present value of 1 a year, from now until a payment in the middle of that period."""
    return (np.cumsum(factors) - factors / 2) / periods_per_year


def evenly_correlated_se(sum_of_squares: Floats, sum_of_ses: Floats, correlation: Floats | float) -> Floats:
    """The error of a sum whose terms all have the same correlation with each other."""
    return np.asarray(np.sqrt(np.maximum((1 - correlation) * sum_of_squares + correlation * sum_of_ses**2, 0.0)))


def implied_correlation(sum_of_squares: Floats, sum_of_ses: Floats, total_se: Floats) -> Floats:
    """The inverse of `evenly_correlated_se`; 0 where at most one term has an error."""
    cross_terms = sum_of_ses**2 - sum_of_squares
    return ratio(total_se**2 - sum_of_squares, np.where(cross_terms > 1e-12 * sum_of_squares, cross_terms, 0.0))


def correlated_se(ses: Floats, correlations: Floats) -> float:
    return float(np.sqrt(np.maximum(ses @ correlations @ ses, 0.0)))

"""Discount factors for payments by future period."""

import numpy as np
from numpy.typing import ArrayLike

from reserving_engine.arrays import Floats


def discount_factors(spot_rates: ArrayLike, n_periods: int, periods_per_year: int) -> Floats:
    """Compute discount factors [period] for payments in mid-period.

    Spot rates `[(term, rate)]` are interpolated linearly, and flat beyond the ends.
    """
    terms, rates = np.asarray(spot_rates, dtype=float).T
    years = (np.arange(n_periods) + 0.5) / periods_per_year
    return np.asarray((1 + np.interp(years, terms, rates)) ** -years)


def discounted_years(factors: Floats, periods_per_year: int) -> Floats:
    """Compute the present value [period] of 1 a year, from now until the middle of each period."""
    return (np.cumsum(factors) - factors / 2) / periods_per_year

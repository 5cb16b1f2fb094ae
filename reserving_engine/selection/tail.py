"""Late development: steadied where it is noisy, and carried on as a tail where the user gives none.

Amounts here are shares of what has developed by the last age, and their variances are those of the mean increment.
"""

from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.stack import Stack

_SLOWEST_DECAY = 0.8  # a year, so that the decay gives at most four times the last year's development
_MISFIT = 0.3  # how far a year's development strays from a steady decay, as a share of itself and of what is paid
_TRUE_TO_CASE = 0.05  # late revisions of this share of the open case reserves show that they are not final


class Decay(NamedTuple):
    """The development to come if it dies away at `rate` a period. Both are [segment]."""

    rate: Floats
    rest: Floats


def steadied(increments: Floats, variances: Floats, activity: Floats, usual_rate: float, per_year: int) -> Floats:
    """Draw each increment [segment, step] towards the `usual_rate` times the one before, as far as it is noise.

    This is a Kalman filter. `activity` is what is paid in each step, which may move claims that were still before.
    """
    levels, doubt = increments.copy(), variances[:, :1].sum(axis=1)
    for step in range(1, increments.shape[1]):
        expected = usual_rate * levels[:, step - 1]
        doubt = usual_rate**2 * doubt + _MISFIT**2 * (expected**2 + activity[:, step] ** 2) / per_year
        weight = ratio(doubt, doubt + variances[:, step], otherwise=1.0)
        levels[:, step] = expected + weight * (increments[:, step] - expected)
        doubt = doubt * (1 - weight)
    return levels


def decay_of(levels: Floats, variances: Floats, usual_rate: float, per_year: int) -> Decay:
    """Carry steadied increments on at the rate of their last year, drawn towards the usual one by their noise.

    So a steady decay without noise is continued exactly, and development that has ended stays so.
    """
    rate, last = np.full(len(levels), usual_rate), levels[:, -1:].sum(axis=1)
    if (span := min(per_year, levels.shape[1] - 1)) > 0:
        before, noise = levels[:, -1 - span], (variances[:, -1] + variances[:, -1 - span]) / _MISFIT**2
        over_span = ratio(last * before + noise * usual_rate**span, before**2 + noise, otherwise=usual_rate**span)
        rate = np.minimum(np.maximum(over_span, 0.0) ** (1 / span), _SLOWEST_DECAY ** (1 / per_year))
    return Decay(rate, np.maximum(last, 0.0) * rate / (1 - rate))


def paid_share_at_last_age(stack: Stack, weights: Floats | float = 1.0) -> Floats:
    """Divide paid by reported [segment] among the origins at the last age, with `weights` [origin]. NaN if unknown."""
    own, other = (cells[..., stack.data_ages - 1] for cells in (stack.with_unknowns(), stack.other_basis))
    sums = [(np.nan_to_num(cells) * ~np.isnan(own + other) * weights).sum(axis=1) for cells in (own, other)]
    paid, reported = sums if stack.basis == "paid" else reversed(sums)
    return np.where((paid > 0) & (reported > 0), np.minimum(ratio(paid, reported), 1.0), np.nan)


def beyond_open_cases(open_share: Floats, late_noise: Floats, beyond_case: float) -> Floats:
    """Give what the claims still open at the last age will cost beyond their case reserves, [segment].

    It is nothing in a book whose late case reserves have never been revised.
    """
    return beyond_case * open_share * ratio(late_noise, late_noise + (_TRUE_TO_CASE * open_share) ** 2)


def with_tail(developed: Floats, reached: Floats, rate: Floats, n_ages: int) -> Floats:
    """Continue a pattern [segment, age] to `n_ages`, where its last age has `reached` [segment] of the ultimate."""
    left = rate[:, None] ** np.arange(1, n_ages - developed.shape[1] + 1)
    left[:, -1:] = 0.0
    return np.hstack([developed * reached[:, None], 1 - (1 - reached[:, None]) * left])

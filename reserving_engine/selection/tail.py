"""Late development: steadied where it is noisy, and carried on as a tail where the user gives none.

Amounts here are shares of what has developed by the last age, and their variances are those of the mean increment.
"""

from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.patterns.development import recency
from reserving_engine.stack import Stack

LATE_YEARS = 3
_SURE = 0.1  # a fall whose error is this share of it counts half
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

    So a steady decay without noise is continued exactly, and development that has ended stays so. No more is carried
    on than the years before showed, since a late rise is one claim. A fall goes on only as far as it is no noise.
    """
    rate, last = np.full(len(levels), usual_rate), levels[:, -1:].sum(axis=1)
    carried = last * np.where(last > 0, 1.0, ratio(last**2, last**2 + variances[:, -1:].sum(axis=1) / _SURE**2))
    if (span := min(per_year, levels.shape[1] - 1)) > 0:
        before, noise = levels[:, -1 - span], (variances[:, -1] + variances[:, -1 - span]) / _MISFIT**2
        over_span = ratio(last * before + noise * usual_rate**span, before**2 + noise, otherwise=usual_rate**span)
        rate = np.minimum(np.maximum(over_span, 0.0) ** (1 / span), _SLOWEST_DECAY ** (1 / per_year))
        earlier = levels[:, -LATE_YEARS * per_year : -1]
        carried = np.clip(carried, earlier.min(axis=1, initial=0.0), earlier.max(axis=1, initial=0.0))
    return Decay(rate, carried * rate / (1 - rate))


def paid_share_at_last_age(stack: Stack, yearly_weight: float = 1.0) -> Floats:
    """Divide paid by reported [segment] at the last age, or give NaN where either is unknown there.

    The share does not fall with age. Where the few origins at the last age say so, the ages before are pooled in.
    """
    late = slice(max(stack.data_ages - LATE_YEARS * stack.periods_per_year, 0), stack.data_ages)
    own, other = (cells[..., late] for cells in (stack.with_unknowns(), stack.other_basis))
    weights = ~np.isnan(own + other) * recency(stack, yearly_weight)[:, late]
    sums = [(np.nan_to_num(cells) * weights).sum(axis=1)[:, ::-1].cumsum(axis=1) for cells in (own, other)]
    paid, reported = sums if stack.basis == "paid" else reversed(sums)
    return np.where((paid[:, 0] > 0) & (reported[:, 0] > 0), np.minimum(ratio(paid, reported).max(axis=1), 1.0), np.nan)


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


def late_rises(developed: Floats, per_year: int) -> Floats:
    """Give by how much each of the last years' increments [segment, step] exceeds all of the years before it."""
    increments, span = np.diff(developed, axis=1), LATE_YEARS * per_year
    rises = np.zeros_like(increments)
    for step in range(max(increments.shape[1] - span, span), increments.shape[1]):
        rises[:, step] = increments[:, step] - np.abs(increments[:, step - span : step]).max(axis=1)
    return np.maximum(rises, 0.0)

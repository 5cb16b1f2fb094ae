"""A pattern read between its ages, where no data shows how claims emerge there.

With accidents spread evenly, an origin's undeveloped share is the mean, over the ages of its accidents, of the chance
that a claim is still to come. So a pattern gives the area under that survival curve from each of its ages to the next.
Within each stretch the curve is taken to fall exponentially, at the rate that the stretches beside it suggest. That is
exact for exponential delays. Times are in periods from the start of the origin.
"""

import numpy as np
from numpy.typing import ArrayLike

from reserving_engine.arrays import Floats, ratio

_NOTHING = 1e-9
_FASTEST = 60.0  # per period
_STRAIGHT_TO_ZERO = 2.2  # the rate that puts three quarters of the area in the first half, as a triangle does
_ROUNDS = 25


def developed_at(developed: Floats, first_age: float, at: ArrayLike, span: tuple[float, float] = (0.0, 1.0)) -> Floats:
    """Read a pattern `[segment, age]`, whose ages are `first_age`, `first_age` + 1 and so on, at other times `at`.

    The result `[segment, time]` is for the accidents in a `span` of the origin period, as far as they have happened.
    """
    times = np.asarray(at, dtype=float)
    knots = np.append(0.0, first_age + np.arange(developed.shape[1]))
    areas = (1 - developed) * np.diff(knots)
    rates = _decay_rates(knots, areas)
    oldest, youngest = times - span[0], np.maximum(times - span[1], 0.0)
    to_come = _area_until(oldest, knots, areas, rates) - _area_until(youngest, knots, areas, rates)
    return 1 - ratio(to_come, oldest - youngest)


def _decay_rates(knots: Floats, areas: Floats) -> Floats:
    """Find the rate `[segment, stretch]` from the curve's heights at the middles of the neighbouring stretches."""
    widths = np.diff(knots)
    means = areas / widths
    alike = (means[:, :-1] * np.sign(means[:, 1:]) > _NOTHING) & (np.abs(means[:, 1:]) > _NOTHING)
    logs, rates = np.log(np.maximum(np.abs(means), _NOTHING)), np.zeros_like(means)

    def on_both_sides(between: Floats) -> Floats:
        return np.pad(between, ((0, 0), (1, 0))) + np.pad(between, ((0, 0), (0, 1)))

    for _ in range(_ROUNDS):
        half = np.maximum(rates * widths / 2, _NOTHING)
        middles = logs - np.log(np.sinh(half) / half)
        slopes = alike * -np.diff(middles, axis=1) / ((widths[:-1] + widths[1:]) / 2)
        rates = np.clip(ratio(on_both_sides(slopes), on_both_sides(alike.astype(float))), 0.0, _FASTEST)
    # A stretch after which nothing is left falls at least straight to zero; if it is the first, from 1.
    is_last = np.abs(np.pad(means[:, 1:], ((0, 0), (0, 1)))) <= _NOTHING
    least = np.tile(_STRAIGHT_TO_ZERO / widths, (len(means), 1))
    least[:, 0] = np.clip(ratio(1 - means[:, 0], areas[:, 0]), least[:, 0], _FASTEST)
    rates = np.where(is_last, np.maximum(rates, least), rates)
    rates[:, 0] = np.minimum(rates[:, 0], _fall_from_one(means[:, 0]) / widths[0])
    return rates


def _fall_from_one(means: Floats) -> Floats:
    """Find how far, in logarithms, a curve with these means falls if it starts at 1. A steeper one starts above."""
    means = np.clip(means, _NOTHING, 1 - 1e-6)
    fall = 1 / means
    for _ in range(_ROUNDS):
        fall -= (means * fall + np.expm1(-fall)) / (means - np.exp(-fall))
    return np.asarray(fall)


def _area_until(times: Floats, knots: Floats, areas: Floats, rates: Floats) -> Floats:
    times = np.clip(times, 0.0, knots[-1])
    stretch = np.clip(np.searchsorted(knots, times) - 1, 0, len(knots) - 2)
    rate = np.maximum(rates[:, stretch], _NOTHING)
    inside = np.expm1(-rate * (times - knots[stretch])) / np.expm1(-rate * np.diff(knots)[stretch])
    return np.asarray(np.cumsum(areas, axis=1)[:, stretch] - (1 - inside) * areas[:, stretch])

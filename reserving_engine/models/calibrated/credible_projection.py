"""One triangle projected between chain ladder and Cape Cod, as far towards each as its own noise says.

The pattern favours recent diagonals. An origin's loss ratio is a level that walks at random from origin
to origin, plus a deviation of its own; its claims to date measure it with the triangle's noise. Without
noise this is the chain ladder. Step j leads from age j to age j + 1.
"""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask, net_sum, product_from, ratio
from reserving_engine.patterns.development import recency
from reserving_engine.stack import Stack


def used_steps(stack: Stack, latest_periods: int | None) -> Mask:
    """Mark the known steps within the window, [segment, origin, step]."""
    return (stack.increment_known & stack.within_latest(latest_periods))[..., 1:]


def needed_steps(stack: Stack) -> Mask:
    """Mark the steps [segment, step] that some origin has yet to take."""
    return np.asarray(stack.to_come[..., 1:].any(axis=1))


def unseen_steps(stack: Stack, latest_periods: int | None) -> Mask:
    """Mark the needed steps [segment, step] that no origin shows."""
    return np.asarray(needed_steps(stack) & ~used_steps(stack, latest_periods).any(axis=1))


def recent_pattern(stack: Stack, used: Mask, yearly_weight: float) -> tuple[Floats, Mask]:
    """The share developed `[segment, age]`, and the steps taken as flat for want of a positive factor."""
    weights = used * recency(stack, yearly_weight)[:, 1:]
    opening = net_sum(weights * stack.cumulative[..., :-1], axis=1)
    closing = net_sum(weights * stack.cumulative[..., 1:], axis=1)
    sound = (opening >= 0) & (closing > 0)
    return product_from(np.where(sound, ratio(opening, closing), 1.0)), ~sound


def to_date(stack: Stack, developed: Floats) -> Floats:
    """Read the pattern at each origin's latest age: [segment, origin], 0 without data."""
    return np.where(stack.has_data, np.take_along_axis(developed, stack.latest_age, axis=1), 0.0)


@dataclass(frozen=True)
class Noise:
    """Variances of what is still to come. `dispersion` is that of an amount, per unit of its mean."""

    dispersion: Floats  # [segment]
    estimation: Floats  # [segment, origin]: the part that is the pattern's error
    by_origin: Floats  # [segment, origin]
    total: Floats  # [segment]
    rate_variances: Floats  # [segment, step]: of the mean increment, per unit of size


def noise(stack: Stack, used: Mask, sizes: Floats, activity: Floats, smoothing: float) -> Noise:
    """Estimate the variances of what is still to come.

    An increment's variance is its origin's size `[segment, origin]` times a constant of its step. Late steps
    have few residuals, so each constant is drawn towards a common dispersion times the step's `activity`
    [segment, step], with the weight of `smoothing` residuals.
    """
    used = used & (sizes > 0)[..., None]
    weights, increments = used * sizes[..., None], np.where(used, stack.increments[..., 1:], 0.0)

    def squares(drivers: Floats) -> Floats:
        rates = ratio(increments.sum(axis=1), net_sum(drivers, axis=1))
        return np.asarray(ratio((increments - drivers * rates[:, None]) ** 2, weights).sum(axis=1))

    # The projection mixes the additive and the chain-ladder forecast, so it errs no more than the better.
    least = np.minimum(squares(weights), squares(used * stack.cumulative[..., :-1]))
    freedom = np.maximum(used.sum(axis=1) - 1, 0)
    dispersion = ratio(least.sum(axis=1), (freedom * activity).sum(axis=1))
    variances = (least + smoothing * dispersion[:, None] * activity) / (freedom + smoothing)
    rate_variances = ratio(variances, weights.sum(axis=1))
    future = stack.to_come[..., 1:] * sizes[..., None]
    process = (future * variances[:, None]).sum(axis=2)
    total = process.sum(axis=1) + (future.sum(axis=1) ** 2 * rate_variances).sum(axis=1)
    estimation = (future**2 * rate_variances[:, None]).sum(axis=2)
    return Noise(dispersion, estimation, process + estimation, total, rate_variances)


def credible_ultimates(stack: Stack, developed: Floats, volumes: Floats, dispersion: Floats, drift: Floats) -> Floats:
    """Estimate the expected ultimates [segment, origin] that the rest of the pattern applies to."""
    expected, own_weight = credibility(stack, developed, volumes, dispersion, drift)
    own = ratio(np.where(volumes > 0, stack.latest, 0.0), developed)
    return np.asarray(np.maximum(expected + own_weight * (own - expected), 0.0))


def credibility(
    stack: Stack, developed: Floats, volumes: Floats, dispersion: Floats, drift: Floats
) -> tuple[Floats, Floats]:
    """Give the ultimates [segment, origin] that the volumes lead one to expect, and the weight of the origins' claims.

    `developed` is `[segment, origin]`. `drift` [segment] is the relative standard deviation, over a year,
    both of the level's walk and of an origin's own deviation.
    """
    claims = np.where(volumes > 0, stack.latest, 0.0)
    expected = volumes * np.maximum(ratio(claims.sum(axis=1), (volumes * developed).sum(axis=1)), 0.0)[:, None]
    expected_to_date = expected * np.minimum(developed, 1.0)
    relative = ratio(claims, expected * developed)
    own = drift[:, None] ** 2 * stack.periods_per_year
    precision = ratio(expected_to_date, expected_to_date * own + dispersion[:, None])
    level = _smoothed_walk(relative, precision, drift**2 / stack.periods_per_year)
    return expected * level, own * precision


def _smoothed_walk(values: Floats, precision: Floats, step_variance: Floats) -> Floats:
    """The posterior mean of a random walk along axis 1: an information filter run from each end."""
    own = np.array([precision, precision * values])
    information = own.copy()
    for order in (range(values.shape[1]), reversed(range(values.shape[1]))):
        carried = np.zeros(own.shape[:2])
        for origin in order:
            information[..., origin] += carried
            carried += own[..., origin]
            carried /= 1 + carried[0] * step_variance
    return ratio(information[1], information[0], otherwise=1.0)

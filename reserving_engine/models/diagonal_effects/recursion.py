"""The recursions for diagonal effects (Saluz & Gisler 2014, Theorem 3.6) and the errors that follow.

The last axis of every array is the diagonal, past and future. A diagonal that is not observed has no
precision, so the same recursion that updates the past forecasts the future.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, ratio


class Dynamics(NamedTuple):
    """Psi_t = a_t Psi_(t-1) + b_t + independent noise (Model Assumptions 3.5). Psi_(-1) has mean 1."""

    a: Floats
    b: Floats
    noise: Floats  # delta^2
    start_variance: Floats  # tau^2, without the last axis


class ObservedEffects(NamedTuple):
    observed: Floats  # X bar: the diagonal's claims as a multiple of their prior mean
    precision: Floats  # w / (sigma^2 c^2)


class Belief(NamedTuple):
    """An effect's mean, in the part that the data give and the part that the priors' level gives."""

    from_data: Floats
    from_level: Floats
    variance: Floats  # q

    def mean(self, level: Floats) -> Floats:
        return self.from_data + level * self.from_level


def recursion(dynamics: Dynamics, evidence: ObservedEffects) -> Iterator[tuple[Belief, Belief]]:
    """For each diagonal, what is believed of its effect before and after it is seen."""
    after = Belief(np.zeros(()), np.ones(()), dynamics.start_variance)
    for t in range(evidence.observed.shape[-1]):
        a, b, noise = dynamics.a[..., t], dynamics.b[..., t], dynamics.noise[..., t]
        before = Belief(a * after.from_data, a * after.from_level + b, a**2 * after.variance + noise)
        kept = 1 / (1 + evidence.precision[..., t] * before.variance)  # 1 - alpha, which also holds for q = 0
        after = Belief(
            kept * before.from_data + (1 - kept) * evidence.observed[..., t],
            kept * before.from_level,
            kept * before.variance,
        )
        yield before, after


class LevelFit(NamedTuple):
    """The priors' level by generalised least squares, and the likelihood of the dynamics."""

    level: Floats  # 1 where it is given
    variance: Floats  # 0 where it is given
    log_likelihood: Floats  # up to a constant, with an unknown level integrated out


def fit_level(dynamics: Dynamics, evidence: ObservedEffects, unknown: Floats) -> LevelFit:
    """Fit the priors' level by regression on the recursion's surprises, where `unknown` is 1 and not 0."""
    squares = cross = information = log_variance = np.zeros(())
    for t, (before, _) in enumerate(recursion(dynamics, evidence)):
        inflation = 1 + evidence.precision[..., t] * before.variance
        precision = evidence.precision[..., t] / inflation
        surprise = evidence.observed[..., t] - before.from_data - before.from_level
        squares = squares + precision * surprise**2
        cross = cross + precision * surprise * before.from_level
        information = information + precision * before.from_level**2
        log_variance = log_variance + np.log(inflation)
    variance = ratio(unknown, information)
    deviance = log_variance + squares - variance * cross**2 - np.log(np.where(variance > 0, variance, 1.0))
    return LevelFit(1 + variance * cross, variance, -deviance / 2)


@dataclass(frozen=True)
class FilteredEffects:
    """The whole recursion, each array `[segment, diagonal]`."""

    dynamics: Dynamics
    evidence: ObservedEffects
    before: Belief
    after: Belief
    fit: LevelFit

    @property
    def level(self) -> Floats:
        """The priors' level, [segment, 1]."""
        return self.fit.level[:, None]

    @property
    def effects(self) -> Floats:
        """Psi_t^(t), and beyond the data the forecasts Psi_(t+k)^(t)."""
        return self.after.mean(self.level)

    @property
    def credibility(self) -> Floats:
        """alpha_t."""
        return self.evidence.precision * self.after.variance

    @property
    def _smoother_gain(self) -> Floats:
        """The regression of each effect on the next one, [segment, diagonal but the last]."""
        return ratio(self.dynamics.a[:, 1:] * self.after.variance[:, :-1], self.before.variance[:, 1:])

    def _smoothed(self, before: Floats, after: Floats) -> Floats:
        hindsight, smoothed = self._smoother_gain, after.copy()
        for t in reversed(range(hindsight.shape[1])):
            smoothed[:, t] += hindsight[:, t] * (smoothed[:, t + 1] - before[:, t + 1])
        return smoothed

    def best_estimates(self) -> Floats:
        """Each effect given all the data. From the latest diagonal on, these are `effects`."""
        return self._smoothed(self.before.mean(self.level), self.effects)

    def error_variance(self, volumes: Floats) -> Floats:
        """Compute the variance [segment, row] of the sum of `volumes` [segment, row, diagonal] times the effects.

        Given the data, each effect is a multiple of the next one plus an independent remainder, so a
        volume is carried forward and meets every later remainder.
        """
        hindsight, carried = self._smoother_gain, volumes.copy()
        for t in range(hindsight.shape[1]):
            carried[..., t + 1] += hindsight[:, None, t] * carried[..., t]
        remainder = self.after.variance.copy()
        remainder[:, :-1] *= ratio(self.dynamics.noise[:, 1:], self.before.variance[:, 1:], otherwise=1.0)
        on_level = (volumes * self._smoothed(self.before.from_level, self.after.from_level)[:, None]).sum(2)
        of_effects = (carried**2 * remainder[:, None]).sum(axis=2)
        return np.asarray(of_effects + on_level**2 * self.fit.variance[:, None])


def filter_effects(dynamics: Dynamics, evidence: ObservedEffects, fit: LevelFit) -> FilteredEffects:
    shape = evidence.observed.shape
    beliefs = np.empty((2, len(Belief._fields), *shape))
    for t, pair in enumerate(recursion(dynamics, evidence)):
        for side, belief in zip(beliefs, pair, strict=True):
            for values, value in zip(side, belief, strict=True):
                values[:, t] = value
    a, b, noise = (np.broadcast_to(part, shape) for part in (dynamics.a, dynamics.b, dynamics.noise))
    dynamics = Dynamics(a, b, noise, dynamics.start_variance)
    return FilteredEffects(dynamics, evidence, Belief(*beliefs[0]), Belief(*beliefs[1]), fit)

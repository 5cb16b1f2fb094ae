"""Clark's curves, their likelihood and its maximum (Clark 2003, sections 1 and 2, and appendix A).

Both curves are functions of `z = omega (log x - log theta)`. The search runs over `beta`, the intercept and the slope
of z in log x, in which the derivatives are simple. The levels have a closed form, and are profiled out.

A *jet* is a value followed, along the last axis, by its 2 first and 4 second derivatives in beta.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, longest_steps, ratio

Curve = Literal["loglogistic", "weibull"]
VALUE, GRADIENT, HESSIAN = 0, slice(1, 3), slice(3, 7)

_ROUNDS, _HALVINGS = 150, 30
_LONGEST_STEP = 2.0
_STEEP, _AT_ONCE = 3.0, (50.0, 1.0)  # an omega; the beta of a curve that is complete at any age
_NO_GAIN, _AS_LIKELY = 1e-13, 1e-9  # in the log-likelihood per unit of claims
_SMALLEST_SHARE = 1e-140  # its square is still a number


def growth(curve: Curve, beta: Floats, ages: Floats) -> tuple[Floats, Floats]:
    """Give G as jets `[segment, age, 7]`, and 1 - G with all its digits, at `ages` from the average accident date."""
    logs = np.log(np.where(ages > 0, ages, 1.0))
    power = np.exp(np.clip(beta[:, :1] + beta[:, 1:] * logs, -300, 300)) * (ages > 0)  # (x / theta)^omega
    if curve == "loglogistic":
        reached, left = power / (1 + power), 1 / (1 + power)
        slope, bend = reached * left, left - reached
    else:
        reached, left = -np.expm1(-power), np.exp(-power)
        slope, bend = power * left, 1 - power
    second = slope * bend
    jets = [reached, slope, slope * logs, second, second * logs, second * logs, second * logs**2]
    return np.stack(jets, axis=2), left


@dataclass(frozen=True)
class Likelihood:
    """The over-dispersed Poisson likelihood of each segment's increments, per unit of its claims.

    Attributes:
        ages: `[knot]` from the average accident date. Knot 0 is the start, and knot k + 1 the stack's age k.
        earned: `[knot]`: the share of an origin's accidents that have happened.
        starts, ends: `[stretch]`: the knots between which increments are known.
        amounts: `[segment, stretch]`: those increments, summed over the origins.
        latest: `[segment, origin]`: the knot of each origin's latest amount.
        volumes: `[segment, origin]`: what an origin's level multiplies G there by.
        claims: The amounts to date of each level: `[segment, origin]`, or `[segment, 1]` where one serves all.
    """

    curve: Curve
    ages: Floats
    earned: Floats
    starts: Ints
    ends: Ints
    amounts: Floats
    latest: Ints
    volumes: Floats
    claims: Floats

    def take(self, chosen: Ints) -> "Likelihood":
        by_segment = ("amounts", "latest", "volumes", "claims")
        return replace(self, **{name: getattr(self, name)[chosen] for name in by_segment})

    def pool(self, values: Floats) -> Floats:
        """Add up `[segment, origin, ...]` over the origins that share a level."""
        return values.sum(axis=1, keepdims=True) if self.claims.shape[1] == 1 else values

    def shares(self, beta: Floats) -> tuple[Floats, Floats]:
        """Give jets of each stretch's share of the ultimate, and of each level's used-up volume."""
        jets, left = growth(self.curve, beta, self.ages)
        used_up = self.pool(self.volumes[..., None] * np.take_along_axis(jets, self.latest[..., None], axis=1))
        jets, left = jets * self.earned[:, None], 1 - self.earned + self.earned * left
        shares = jets[:, self.ends] - jets[:, self.starts]
        # Late in a thin tail, G rounds to 1 and only what is left tells two ages apart.
        opening = left[:, self.starts]
        shares[..., VALUE] = np.where(opening < 0.5, opening - left[:, self.ends], shares[..., VALUE])
        return shares, used_up

    def at(self, beta: Floats) -> Floats:
        """Give jets `[segment, 7]` of the log-likelihood, less a constant. It is -inf outside the curve's domain."""
        shares, used_up = self.shares(beta)
        jets = _sum_of_logs(np.hstack([self.amounts, -self.claims]), np.hstack([shares, used_up]))
        jets[beta[:, 1] <= 0, VALUE] = -np.inf
        return jets


def _sum_of_logs(weights: Floats, jets: Floats) -> Floats:
    usable = jets[..., VALUE] > _SMALLEST_SHARE
    values, counted = np.where(usable, jets[..., VALUE], 1.0), weights * usable
    relative = jets / values[..., None]
    gradient = relative[..., GRADIENT]
    relative[..., HESSIAN] -= (gradient[..., :, None] * gradient[..., None, :]).reshape(*values.shape, 4)
    relative[..., VALUE] = np.log(values)
    total = (counted[..., None] * relative).sum(axis=1)
    total[(counted != weights).any(axis=1), VALUE] = -np.inf
    return np.asarray(total)


def inverse_information(jets: Floats) -> tuple[Floats, Mask]:
    """Invert minus the Hessian, `[segment, 2, 2]`, and say where it is that of a maximum.

    Elsewhere the curvatures count by their size, which keeps Newton's step uphill.
    """
    curvatures, axes = np.linalg.eigh(-jets[:, HESSIAN].reshape(-1, 2, 2))
    least = 1e-14 * np.abs(curvatures).max(axis=1, keepdims=True) + _SMALLEST_SHARE
    return (axes / np.maximum(np.abs(curvatures), least)[:, None]) @ axes.mT, (curvatures > least).all(axis=1)


def best_curve(likelihood: Likelihood, wanted: Mask) -> tuple[Floats, Mask]:
    """Find the most likely beta `[segment, 2]`, and where there is one. Elsewhere it is a harmless number.

    The search starts with theta at a quarter of the ages. For quick claims it may run from there to a flat curve,
    which leaves the rest for after the data. So it is tried again from a steep curve, and compared with none at all.
    """
    count, first_age = len(wanted), likelihood.ages[likelihood.ages > 0].min(initial=1.0)
    start = np.tile([-np.log((len(likelihood.ages) - 1) / 4), 1.0], (count, 1))
    beta, ended = maximise(likelihood, start, wanted)
    steep = np.tile([-_STEEP * np.log(first_age), _STEEP], (count, 1))
    again, found = maximise(likelihood, steep, wanted & ~ended)
    beta, at_once = np.where(found[:, None], again, beta), np.tile(_AT_ONCE, (count, 1))
    is_at_once = likelihood.at(at_once)[:, VALUE] > likelihood.at(beta)[:, VALUE] - _AS_LIKELY
    is_at_once &= (likelihood.amounts >= 0).all(axis=1)  # a fall makes any share near zero look likely
    beta = np.where(is_at_once[:, None], at_once, np.where((ended | found)[:, None], beta, start))
    return beta, ended | found | is_at_once


def maximise(likelihood: Likelihood, start: Floats, wanted: Mask) -> tuple[Floats, Mask]:
    """Find beta `[segment, 2]` by Newton's method, and where the search ended. Each segment stops by itself."""
    beta, ended, active = start.copy(), np.zeros(len(start), dtype=bool), np.flatnonzero(wanted)
    for _ in range(_ROUNDS):
        if not len(active):
            break
        own = likelihood.take(active)
        jets = own.at(beta[active])
        step = (inverse_information(jets)[0] @ jets[:, GRADIENT, None])[..., 0]
        ended[active] = ((step * jets[:, GRADIENT]).sum(axis=1) < _NO_GAIN) & np.isfinite(jets[:, VALUE])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
        beta[active], moved = _climb(own, beta[active], step, jets[:, VALUE])
        active = active[moved & ~ended[active]]
    return beta, ended


def _climb(likelihood: Likelihood, beta: Floats, step: Floats, height: Floats) -> tuple[Floats, Mask]:
    """Halve each step until it loses nothing, and say where one was found."""

    def loses_nothing(chosen: Ints, lengths: Floats) -> Mask:
        trial = beta[chosen] + lengths[:, None] * step[chosen]
        return np.asarray(likelihood.take(chosen).at(trial)[:, VALUE] > height[chosen] - _NO_GAIN / 10)

    length = longest_steps(loses_nothing, np.arange(len(beta)), len(beta), _HALVINGS)[:, None]
    return np.where(length > 0, beta + length * step, beta), length[:, 0] > 0


def relative_gradient(jets: Floats) -> Floats:
    """Give the gradient of the logarithm, `[..., 2]`; 0 where the value is."""
    return ratio(jets[..., GRADIENT], jets[..., :1])

"""The law behind the Dirichlet model, and its likelihood (Paulsen 2016, Problem 1.1).

The ultimate y is gamma. Independently of it, the share x / y reached so far is Beta(a, b). Given x, the
multiple u = (y - x) / x has a density proportional to u^(b-1) (1+u)^(shape-a-b) exp(-rate x u).
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio, sum_from

MAX_CONCENTRATION = 1e7
_NODES = np.linspace(0, 1, 160)
_DEPTH = 40  # the integral stops where the density has fallen by this power of e
_MAX_STEPS = 100


class Posterior(NamedTuple):
    """The law of u on nodes `[..., node]`, and the log of the integral that scaled it to 1."""

    log_multiple: Floats
    weights: Floats
    log_mass: Floats

    def mean(self, values: Floats) -> Floats:
        return np.asarray((self.weights * values).sum(axis=-1))

    def covariance(self, first: Floats, second: Floats) -> Floats:
        return self.mean((first - self.mean(first)[..., None]) * (second - self.mean(second)[..., None]))


def posterior(b: Floats, power: Floats, z: Floats) -> Posterior:
    """Evaluate the law of part c, with density u^(b-1) (1+u)^power exp(-z u), for positive b and z.

    The trapezoid rule in log u, on nodes that spread out like sinh: a small b has a very long left tail.
    """
    b, power, z = (values[..., None] for values in np.broadcast_arrays(b, power, z))
    # Centre on the mode of the mean's integrand, the positive root of a quadratic.
    slope = b + 1 + power - z
    root = np.sqrt(slope**2 + 4 * z * (b + 1)) + np.abs(slope)
    mode = np.where(slope > 0, root / (2 * z), 2 * (b + 1) / root)
    width = np.minimum(np.sqrt((1 + mode) / (b + 1 + z * mode**2)), 1.0)
    reach = np.sqrt(2 * _DEPTH) * width
    left = np.arcsinh((np.log1p(mode) + reach + _DEPTH / b) / width)
    right = np.arcsinh((np.log1p(_DEPTH / (z * mode)) + reach) / width)
    stretch = (left + right) * _NODES - left
    log_multiple = np.log(mode) + width * np.sinh(stretch)
    multiple = np.exp(log_multiple)
    log_density = b * log_multiple + power * np.log1p(multiple) - z * multiple
    peak = log_density.max(axis=-1, keepdims=True)
    weights = np.exp(log_density - peak) * np.cosh(stretch) * width * (left + right) * _NODES[1]
    mass = weights.sum(axis=-1, keepdims=True)
    return Posterior(log_multiple, weights / mass, (peak + np.log(mass))[..., 0])


@dataclass(frozen=True)
class SufficientStatistics:
    """The sufficient statistics of part d's density: a Beta for each link, times the latest amount's."""

    links: Floats  # [segment, step]: the number of links, 0 at a step without growth
    log_kept: Floats  # [segment, step]: the sum of log(opening / closing)
    log_added: Floats  # [segment, step]: the sum of log(1 - opening / closing)
    latest: Floats  # [segment, origin]: relative to the origin's mean at level 1; 0 if it is left out
    latest_age: Ints

    def take(self, chosen: Ints) -> "SufficientStatistics":
        return SufficientStatistics(*(getattr(self, entry.name)[chosen] for entry in fields(self)))


class Expansion(NamedTuple):
    """A function with its gradient `[..., parameter]` and Hessian `[..., parameter, parameter]`."""

    value: Floats
    gradient: Floats
    hessian: Floats

    def total(self, counted: Floats | Mask, design: Floats) -> "Expansion":
        """Sum terms `[segment, term]` whose parameters are `design [segment, term, own, all]` times all."""
        weighted = design * counted[..., None, None]
        return Expansion(
            (self.value * counted).sum(axis=1),
            np.einsum("sto,stoa->sa", self.gradient, weighted),
            (weighted.swapaxes(2, 3) @ self.hessian @ design).sum(axis=1),
        )


def _square(rows: list[list[Floats]]) -> Floats:
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def beta_terms(a: Floats, b: Floats, log_share: Floats, log_rest: Floats) -> Expansion:
    """The log density of Beta(a, b), as far as it depends on a and b."""
    from scipy.special import betaln, digamma, polygamma

    both, shared = digamma(a + b), polygamma(1, a + b)
    return Expansion(
        a * log_share + b * log_rest - betaln(a, b),
        np.stack([log_share - digamma(a) + both, log_rest - digamma(b) + both], axis=-1),
        _square([[shared - polygamma(1, a), shared], [shared, shared - polygamma(1, b)]]),
    )


def gamma_terms(shape: Floats, rate: Floats, amount: Floats) -> Expansion:
    """The log density of a gamma law, as far as it depends on shape and rate."""
    from scipy.special import digamma, gammaln, polygamma

    return Expansion(
        shape * np.log(rate * amount) - rate * amount - gammaln(shape),
        np.stack([np.log(rate * amount) - digamma(shape), shape / rate - amount], axis=-1),
        _square([[-polygamma(1, shape), 1 / rate], [1 / rate, -shape / rate**2]]),
    )


def integral_terms(a: Floats, b: Floats, shape: Floats, rate: Floats, amount: Floats) -> Expansion:
    """The log of the integral over u. Its derivatives in (a, b, shape, rate) are moments of the posterior."""
    law = posterior(b, shape - a - b, rate * amount)
    multiple = np.exp(law.log_multiple)
    growth = np.log1p(multiple)
    terms = np.stack([-growth, law.log_multiple - growth, growth, -amount[..., None] * multiple], axis=-2)
    means = (terms * law.weights[..., None, :]).sum(axis=-1)
    centred = terms - means[..., None]
    return Expansion(law.log_mass, means, (centred * law.weights[..., None, :]) @ centred.swapaxes(-1, -2))


def log_likelihood(evidence: SufficientStatistics, alphas: Floats, shape: Floats, rate: Floats) -> Expansion:
    """Compute part d's log likelihood up to a constant, in (alphas [segment, age], shape, rate)."""
    n_ages = alphas.shape[1]
    unit, reached = np.eye(n_ages + 2), np.tri(n_ages, n_ages + 2)
    cumulative = np.cumsum(alphas, axis=1)
    grows, counted = evidence.links > 0, evidence.latest > 0
    links = beta_terms(
        cumulative[:, :-1],
        np.where(grows, alphas[:, 1:], 1.0),
        ratio(evidence.log_kept, evidence.links),
        ratio(evidence.log_added, evidence.links),
    )
    age = evidence.latest_age
    a, b = (np.take_along_axis(part, age, axis=1) for part in (cumulative, sum_from(alphas) - alphas))
    is_open = counted & (b > 0)
    b, amount = np.where(b > 0, b, 1.0), np.where(counted, evidence.latest, 1.0)
    shape, rate = (np.broadcast_to(values[:, None], a.shape) for values in (shape, rate))
    design = np.stack(np.broadcast_arrays(reached[age], reached[-1] - reached[age], *unit[-2:]), axis=2)
    integral = Expansion(*(np.zeros(a.shape + (4,) * order) for order in range(3)))
    found = integral_terms(*(values[is_open] for values in (a, b, shape, rate, amount)))
    for whole, part in zip(integral, found, strict=True):
        whole[is_open] = part
    parts = [
        links.total(evidence.links, np.stack([reached[:-1], unit[1:n_ages]], axis=1)[None]),
        gamma_terms(shape, rate, amount).total(counted, design[:, :, 2:]),
        beta_terms(a, b, np.zeros_like(a), np.zeros_like(a)).total(is_open, design[:, :, :2]),
        integral.total(is_open, design),
    ]
    return Expansion(*(np.sum(terms, axis=0) for terms in zip(*parts, strict=True)))


class Maximum(NamedTuple):
    """The likelihood's maximum.

    `errors @ errors'` is the covariance of the logs of (alphas, shape / concentration, level).
    """

    alphas: Floats
    shape: Floats
    level: Floats
    errors: Floats
    converged: Mask


def maximise(evidence: SufficientStatistics, alphas: Floats, shape: Floats, free_level: Mask) -> Maximum:
    """Newton's method on the logs, each segment with its own steps.

    The shape stays at most the concentration. An alpha that starts at zero stays there.
    """
    n_segments = len(alphas)
    point = np.column_stack([alphas, np.minimum(shape / alphas.sum(axis=1), 1), np.ones(n_segments)])
    free = np.column_stack([alphas > 0, np.ones(n_segments, dtype=bool), free_level])
    best, steps = np.full(n_segments, -np.inf), np.zeros_like(point)
    errors, converged = np.zeros((*point.shape, point.shape[1])), np.zeros(n_segments, dtype=bool)
    active = np.arange(n_segments)
    for _ in range(_MAX_STEPS):
        if not len(active):
            break
        trial = point[active] * np.exp(steps[active])
        trial[:, -2] = np.minimum(trial[:, -2], 1.0)
        value, step, root = _newton_step(evidence.take(active), trial, free[active])
        better = value >= best[active] - 1e-6  # the allowance is for rounding and quadrature
        moved, size = active[better], np.abs(step[better]).max(axis=1, keepdims=True)
        steps[active] /= 2
        point[moved], best[moved], errors[moved] = trial[better], value[better], root[better]
        steps[moved], converged[moved] = step[better] / np.maximum(size, 1.0), size[:, 0] < 1e-7
        active = active[~converged[active] & (point[active, :-2].sum(axis=1) <= MAX_CONCENTRATION)]
    return Maximum(point[:, :-2], point[:, -2] * point[:, :-2].sum(axis=1), point[:, -1], errors, converged)


def _newton_step(evidence: SufficientStatistics, point: Floats, free: Mask) -> tuple[Floats, Floats, Floats]:
    """The log likelihood, the step in the logs of `point`, and a square root of their covariance."""
    alphas, concentration = point[:, :-2], point[:, :-2].sum(axis=1)
    shape = point[:, -2] * concentration
    rate = shape / point[:, -1]
    value, gradient, hessian = log_likelihood(evidence, alphas, shape, rate)
    identity = np.eye(point.shape[1])
    elasticities = np.tile(identity, (len(point), 1, 1))
    elasticities[:, -2:, :-2] = (alphas / concentration[:, None])[:, None, :]
    elasticities[:, -1, -2:] = 1, -1
    jacobian = np.column_stack([alphas, shape, rate])[..., None] * elasticities
    slope = np.einsum("sn,snp->sp", gradient, jacobian)
    free = free.copy()
    free[:, -2] = (point[:, -2] < 1) | (slope[:, -2] < 0)
    information = -jacobian.swapaxes(1, 2) @ hessian @ jacobian
    curvatures, axes = np.linalg.eigh(np.where(free[:, :, None] & free[:, None, :], information, identity))
    # Away from the maximum the likelihood need not be concave; the size of a curvature still scales the step.
    root = free[..., None] * axes / np.sqrt(np.maximum(np.abs(curvatures), 1e-9))[:, None, :]
    return value, np.einsum("spq,srq,sr->sp", root, root, slope), root

"""How diagonal effects move (Saluz & Gisler 2014, section 3.3), and estimates of what is not given."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reserving_engine.arrays import Floats, Ints, ratio, sum_from
from reserving_engine.models.diagonal_effects.diagonals import Diagonals
from reserving_engine.models.diagonal_effects.options import NormalNormalOptions
from reserving_engine.models.diagonal_effects.recursion import Dynamics, ObservedEffects, fit_level

_FIXED_PERSISTENCE = {"independent": 0.0, "random_walk": 1.0}
_TYPICAL_EFFECT_SD = 0.1  # the mean of its exponential prior
_LOG_SD_RANGE = np.log([1e-4, 3.0])
_SD_NODES, _PERSISTENCE_NODES = 16, 12
_JUMP_SIGNIFICANCE = 0.05


class ExpertSteps(NamedTuple):
    """Expert opinion `[..., diagonal]`: an effect is multiplied, then shifted, with this much doubt."""

    factor: Floats
    shift: Floats
    variance: Floats

    def omitted(self) -> "ExpertSteps":
        return ExpertSteps(np.ones_like(self.factor), np.zeros_like(self.shift), np.zeros_like(self.variance))


def dynamics_of(persistence: ArrayLike, effect_sd: ArrayLike, steps: ExpertSteps) -> Dynamics:
    """The stationary AR(1) process (14), or at a persistence of 1 a random walk from 1, with steps."""
    rho, variance = np.asarray(persistence, dtype=float), np.asarray(effect_sd, dtype=float) ** 2
    return Dynamics(
        a=steps.factor * rho[..., None],
        b=steps.factor * (1 - rho[..., None]) + steps.shift,
        noise=variance[..., None] + steps.variance,
        start_variance=ratio(variance, 1 - rho**2),
    )


def expected_path(dynamics: Dynamics) -> Floats:
    """Compute the effects [segment, diagonal] that opinion expects before any data."""
    path = np.ones((len(dynamics.a), dynamics.a.shape[1] + 1))
    for t in range(dynamics.a.shape[1]):
        path[:, t + 1] = dynamics.a[:, t] * path[:, t] + dynamics.b[:, t]
    return path[:, 1:]


def estimate_process(diagonals: Diagonals, steps: ExpertSteps, options: NormalNormalOptions) -> tuple[Floats, Floats]:
    """Persistence and effect_sd [segment]: as given, or else their posterior mean and root mean square.

    Ten diagonals often put the maximum of the likelihood on a boundary, from which it leaps between
    closes. The posterior mean moves smoothly, and never claims that there are no effects at all.
    The priors are uniform for the persistence and exponential for effect_sd.
    """
    n_segments, n_past = diagonals.stack.shape[0], diagonals.stack.diagonal + 1
    past = ObservedEffects(*(part[:, None, None, :n_past] for part in diagonals.evidence))
    unknown_level = diagonals.prior.level_estimated[:, None, None].astype(float)
    rho, rho_prior = _persistence_nodes(_FIXED_PERSISTENCE.get(options.effects, options.persistence))

    def posterior(sd: Floats, log_prior: Floats | float) -> Floats:
        """[segment, persistence, sd]."""
        dynamics = dynamics_of(rho[:, None], sd[:, None], ExpertSteps(*(part[:n_past] for part in steps)))
        log_density = fit_level(dynamics, past, unknown_level).log_likelihood + log_prior
        density = rho_prior[:, None] * np.exp(log_density - log_density.max(axis=(1, 2), keepdims=True))
        return np.asarray(density / density.sum(axis=(1, 2), keepdims=True))

    if options.effect_sd is not None:
        effect_sd = np.full(n_segments, float(options.effect_sd))
        weights = posterior(effect_sd[:, None], 0.0)
    else:
        low, high = np.tile(_LOG_SD_RANGE[:, None], n_segments)
        for _ in range(2):  # the second grid covers only where the first found the mass
            log_sd = np.linspace(low, high, _SD_NODES, axis=1)
            sd = np.exp(log_sd)
            weights = posterior(sd, (log_sd - sd / _TYPICAL_EFFECT_SD)[:, None])
            mass = weights.sum(axis=1)
            centre = (mass * log_sd).sum(axis=1)
            spread = np.sqrt((mass * (log_sd - centre[:, None]) ** 2).sum(axis=1))
            reach = 4 * spread + (high - low) / (_SD_NODES - 1)
            low, high = np.clip([centre - reach, centre + reach], *_LOG_SD_RANGE)
        effect_sd = np.sqrt((mass * sd**2).sum(axis=1))
    persistence = (weights.sum(axis=2) * rho).sum(axis=1) if len(rho) > 1 else np.repeat(rho, n_segments)
    return persistence, effect_sd


def _persistence_nodes(given: float | None) -> tuple[Floats, Floats]:
    """Nodes and weights of the uniform prior. They crowd towards 1, where the likelihood is sharpest."""
    if given is not None:
        return np.array([float(given)]), np.ones(1)
    root = (np.arange(_PERSISTENCE_NODES) + 0.5) / _PERSISTENCE_NODES
    return 1 - root**2, root


def find_jump(diagonals: Diagonals) -> Ints:
    """Find the diagonal [segment] from which the level differs most, or -1 if chance explains that.

    Each candidate gets a t-test against the prior, or against the diagonals before it where the priors'
    level is unknown, with Bonferroni's allowance for their number.
    """
    from scipy.special import stdtrit

    observed, precision = diagonals.evidence
    after = sum_from(precision)
    before = np.pad(np.cumsum(precision, axis=1), ((0, 0), (1, 0)))[:, :-1]
    unknown = diagonals.prior.level_estimated[:, None]
    mean = ratio((precision * observed).sum(axis=1, keepdims=True), after[:, :1])
    excess = sum_from(precision * (observed - np.where(unknown, mean, 1.0)))
    variance = np.where(unknown, ratio(after * before, after + before), after) * (precision > 0)
    scores = ratio(np.abs(excess), np.sqrt(variance))
    given = diagonals.options.sigma is not None
    freedom = np.inf if given else np.maximum(diagonals.cells.residual_freedom(diagonals.levels), 1)
    tail = _JUMP_SIGNIFICANCE / 2 / np.maximum(np.count_nonzero(variance, axis=1), 1)
    significant = (scores.max(axis=1) > stdtrit(freedom, 1 - tail)) & ~diagonals.noise_unknown
    return np.where(significant, scores.argmax(axis=1), -1)

"""The credibility estimators and their errors (sections 4 to 6), without the matrix of all cells.

The paper inverts the covariance of the N cells. The same estimators follow from a system with one row
per effect, the origins first and then the diagonals, which takes O(I^3) steps instead of O(I^6).
With T the weights that effects share and K their variances over sigma^2, it is L = (1 + T K)^-1.
Nothing is divided by gamma, tau or chi, so each may be zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Figures, sum_origins
from reserving_engine.models.diagonal_risk.cells import CellMoments, by_diagonal
from reserving_engine.models.diagonal_risk.components import CHI, SIGMA, TAU


def shared_weights(q: Floats, n_diagonals: int) -> Floats:
    """T [segment, effect, effect]: the weight of the cells that two effects have in common."""
    n_segments, n_origins, _ = q.shape
    effects = np.arange(n_origins + n_diagonals)
    shared = np.zeros((n_segments, len(effects), len(effects)))
    shared[:, :n_origins, n_origins:] = by_diagonal(q, n_diagonals)
    shared = shared + shared.mT
    shared[:, effects, effects] = shared.sum(axis=2)
    return shared


def loadings(amounts: Floats, n_diagonals: int) -> Floats:
    """Compute how much of an origin's `amounts` each effect multiplies, [segment, origin, effect]."""
    own = amounts.sum(axis=2, keepdims=True) * np.eye(amounts.shape[1])
    return np.concatenate([own, by_diagonal(amounts, n_diagonals)], axis=2)


def gap_observations(cells: CellMoments) -> tuple[Floats, Floats]:
    """Loadings [segment, gap, effect] and amounts [segment, gap, 1], both over the root of their noise.

    Unknown cells hide the increments around them but not their sum, which is one observation.
    """
    stack = cells.stack
    n_segments, n_origins, n_ages = stack.shape
    segment, origin, end = np.nonzero(stack.observed & ~stack.increment_known)
    ages = np.arange(n_ages)
    start = np.where(stack.observed[segment, origin] & (ages < end[:, None]), ages, -1).max(axis=1)
    inside = (ages > start[:, None]) & (ages <= end[:, None])
    scale = ratio(1.0, np.sqrt((cells.noise[segment, origin] * inside).sum(axis=1)))
    expected = cells.expected[segment, origin] * inside * scale[:, None]
    opening = np.where(start >= 0, stack.cumulative[segment, origin, start], 0.0)

    gap = np.arange(len(segment)) - np.searchsorted(segment, segment)
    rows = np.zeros((n_segments, gap.max(initial=-1) + 1, n_origins + stack.diagonal + 1))
    rows[segment, gap, origin] = expected.sum(axis=1)
    at, age = np.nonzero(inside)
    rows[segment[at], gap[at], n_origins + origin[at] + age] = expected[at, age]
    amounts = np.zeros((*rows.shape[:2], 1))
    amounts[segment, gap, 0] = (stack.cumulative[segment, origin, end] - opening) * scale
    return rows, amounts


@dataclass(frozen=True)
class Predictor:
    """The best linear estimates of the effects, given T and the claims that each effect has seen."""

    cells: CellMoments
    variances: Floats  # [segment, 3]
    homogeneous: Mask  # [segment]
    shared: Floats  # [segment, effect, effect]: T
    claims: Floats  # [segment, effect]: the sum of q Z over an effect's cells

    @classmethod
    def of(cls, cells: CellMoments, variances: Floats, homogeneous: Mask) -> "Predictor":
        n_diagonals = cells.stack.diagonal + 1
        rows, amounts = gap_observations(cells)
        shared = shared_weights(cells.weights, n_diagonals) + rows.mT @ rows
        claims = loadings(cells.weights * cells.loss_ratios, n_diagonals).sum(axis=1)
        return cls(cells, variances, homogeneous, shared, claims + (rows * amounts).sum(axis=1))

    @property
    def _n_diagonals(self) -> int:
        return int(self.shared.shape[1] - self.cells.stack.shape[1])

    @cached_property
    def _is_origin(self) -> Mask:
        return np.arange(self.shared.shape[1]) < self.cells.stack.shape[1]

    @cached_property
    def _sigma2(self) -> Floats:
        """sigma^2 [segment, 1], with a floor: at 0 the system is singular, and this gives its limit to six digits.

        Only chi costs precision. A large tau must not raise the floor: it is a way to ask for chain ladder.
        """
        effects = 1e-9 * self.variances[:, CHI] + 1e-60 * self.variances[:, TAU]
        floor = effects * self.cells.noise.sum(axis=(1, 2))
        return np.asarray(np.maximum(self.variances[:, SIGMA], floor))[:, None]

    @cached_property
    def _relative_variances(self) -> Floats:
        """K [segment, effect]."""
        return ratio(self.variances[:, np.where(self._is_origin, TAU, CHI)], self._sigma2)

    @cached_property
    def _inverse(self) -> Floats:
        """L [segment, effect, effect]."""
        system = np.eye(self.shared.shape[1]) + self.shared * self._relative_variances[:, None, :]
        return np.asarray(np.linalg.inv(system), dtype=float)

    @cached_property
    def _net_weights(self) -> Floats:
        """sigma^2 times the sum of the inverse covariance over an effect's rows, [segment, effect]."""
        return np.asarray((self._inverse @ (self.shared @ self._is_origin)[..., None])[..., 0])

    @cached_property
    def _net_claims(self) -> Floats:
        """The sum of `_net_weights` applied to the loss ratios, [segment, effect]."""
        return (self._inverse @ self.claims[..., None])[..., 0]

    @cached_property
    def credibility(self) -> Floats:
        """alpha [segment, origin] of (14)."""
        return (self._relative_variances * self._net_weights)[:, self._is_origin]

    @cached_property
    def experience(self) -> Floats:
        """The average loss ratio (15) [segment, origin], NaN for an origin that has seen nothing."""
        return ratio(self._net_claims, self._net_weights, otherwise=np.nan)[:, self._is_origin]

    @cached_property
    def estimated_level(self) -> Floats:
        """The estimate (25) of mu0 [segment], in a form that holds at tau = 0; 0 without informative cells."""
        return ratio(self._net_claims @ self._is_origin, self._net_weights @ self._is_origin)

    @cached_property
    def level_variance(self) -> Floats:
        """The variance (30) of `estimated_level`, [segment]."""
        return ratio(self._sigma2[:, 0], self._net_weights @ self._is_origin)

    @cached_property
    def level(self) -> Floats:
        """mu0 [segment]."""
        return np.where(self.homogeneous, self.estimated_level, 1.0)

    @cached_property
    def _effects(self) -> Floats:
        level = self.level[:, None]
        surprise = self._net_claims - level * self._net_weights
        return level * self._is_origin + self._relative_variances * surprise

    @property
    def origin_effects(self) -> Floats:
        """eta [segment, origin], by (13) or (24)."""
        return self._effects[:, self._is_origin]

    @property
    def diagonal_effects(self) -> Floats:
        """zeta [segment, diagonal]."""
        return self._effects[:, ~self._is_origin]

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the effects' errors [segment, effect, effect]: (20), or (31) for an estimated level."""
        known_level = (self._sigma2 * self._relative_variances)[..., None] * self._inverse
        reliance = self._is_origin @ self._inverse  # 1 - alpha for an origin, without the cancellation
        of_level = (self.homogeneous * self.level_variance)[:, None] * reliance
        return np.asarray(known_level + of_level[..., None] * reliance[:, None, :])

    @property
    def diagonal_effect_variances(self) -> Floats:
        """The variances of the errors in zeta, [segment, diagonal]."""
        return np.maximum(self.covariance.diagonal(axis1=1, axis2=2)[:, ~self._is_origin], 0.0)

    @cached_property
    def future(self) -> Floats:
        """The expected increments (8). A stale origin's missing cells take their diagonals' effects."""
        stack = self.cells.stack
        unseen = ((0, 0), (0, stack.shape[2]))
        effects = self.origin_effects[..., None] + np.pad(self.diagonal_effects, unseen)[:, stack.cell_diagonal]
        return np.where(stack.to_come, self.cells.expected * effects, 0.0)

    def parameter_variance(self, to_come: Mask) -> Figures:
        """The terms of (40) to (44) that come from not knowing the effects seen so far."""
        by_origin = loadings(self.cells.expected * to_come, self._n_diagonals)
        both = np.concatenate([by_origin, by_origin.sum(axis=1, keepdims=True)], axis=1)
        variances = np.maximum(((both @ self.covariance) * both).sum(axis=2), 0.0)
        return Figures(variances[:, :-1], variances[:, -1])

    def process_variance(self, to_come: Mask) -> Figures:
        """Compute the variance of the noise and of later diagonals, each of which strikes all origins at once."""
        _, n_origins, n_ages = self.cells.stack.shape
        later = by_diagonal(self.cells.expected * to_come, n_origins + n_ages - 1)
        later = later[..., self._n_diagonals :] * np.sqrt(self.variances[:, CHI, None, None])
        noise = sum_origins(self.variances[:, SIGMA, None] * (self.cells.noise * to_come).sum(axis=2))
        return noise.plus(Figures((later**2).sum(axis=2), (later.sum(axis=1) ** 2).sum(axis=1)))

    def one_year_variance(self, msep: Figures) -> Figures:
        """The MSEP now, less that in twelve months, which does not depend on the claims to come."""
        stack = self.cells.stack
        added = stack.periods_per_year
        within_year = stack.to_come & (stack.cell_diagonal <= stack.diagonal + added)
        shared = np.pad(self.shared, ((0, 0), (0, added), (0, added)))
        shared += shared_weights(self.cells.weights_of(within_year), stack.diagonal + 1 + added)
        later = Predictor(self.cells, self.variances, self.homogeneous, shared, np.zeros(shared.shape[:2]))
        rest = stack.to_come & ~within_year
        remaining = later.parameter_variance(rest).plus(later.process_variance(rest))
        return Figures(*(np.maximum(now - then, 0.0) for now, then in zip(msep, remaining, strict=True)))

"""A triangle read by diagonals: the priors, the pattern and the noise of Saluz & Gisler (2014), (12).

The paper takes these as known. Those that are not given are estimated here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.models.diagonal_effects.options import EffectOptions, n_diagonals, on_diagonals
from reserving_engine.models.diagonal_effects.recursion import (
    Dynamics,
    FilteredEffects,
    ObservedEffects,
    filter_effects,
    fit_level,
)
from reserving_engine.patterns.development import Pattern, development_pattern
from reserving_engine.patterns.inflation import deflate
from reserving_engine.patterns.part_period import share_before_period_end
from reserving_engine.priors import CompletedPrior, complete_prior
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.cell_noise import GroupLevels, NoisyIncrements, by_group, variance_shares

_LEAST_NOISE = 1e-16  # times the priors' total: a perfect fit has great precision, not infinite


@dataclass(frozen=True)
class Diagonals:
    """A stack read by diagonals, with its pattern, priors and noise.

    `index` [segment, diagonal] holds the effects that must not also enter the pattern and the priors.
    """

    stack: Stack
    options: EffectOptions
    index: Floats

    @cached_property
    def share_before(self) -> Floats:
        """Of each cell's claims, [segment, origin, age], those in the period before its diagonal's."""
        return share_before_period_end(self.stack, self.options.pattern, self._own_index)

    @cached_property
    def _cell_index(self) -> Floats:
        """The index of each cell. Part-way through a period, a diagonal mixes that of two periods."""
        if (self.index == 1).all():
            return self._own_index
        earlier = np.pad(self.index, ((0, 0), (1, 0)), mode="edge")[:, self.stack.cell_diagonal]
        return self._own_index + self.share_before * (earlier - self._own_index)

    @property
    def _own_index(self) -> Floats:
        return self.index[:, self.stack.cell_diagonal]

    @cached_property
    def _deflated(self) -> Stack:
        return deflate(self.stack, self._cell_index, self._own_index)

    @cached_property
    def pattern(self) -> Pattern:
        return development_pattern(self._deflated, self.options)

    @cached_property
    def prior(self) -> CompletedPrior:
        return complete_prior(self._deflated, self.pattern, self.options.loss_ratio)

    @cached_property
    def noise_shares(self) -> Floats:
        """eta^2 [segment, age]."""
        n_segments, _, n_ages = self.stack.shape
        if (given := self.options.variance_pattern) is not None:
            return np.tile(np.pad(np.array(given, dtype=float), (0, n_ages))[:n_ages], (n_segments, 1))
        shares = variance_shares(self.stack, self.prior.values, self.pattern, self.options.sigma is not None)
        return ratio(shares, shares.sum(axis=1, keepdims=True))

    @cached_property
    def _multipliers(self) -> Floats:
        """c^2 [diagonal] of (13)."""
        return on_diagonals(self.stack, self.options.doubtful_periods, self.options.variance_multipliers, 1.0)

    @cached_property
    def cells(self) -> NoisyIncrements:
        prior = self.prior.values[..., None]
        variance = prior * self.noise_shares[:, None] * self._multipliers[self.stack.cell_diagonal]
        mean = prior * self.pattern.shares[:, None] * (self._cell_index / self._own_index)
        return NoisyIncrements(self.stack, mean, variance, self.options)

    @cached_property
    def levels(self) -> GroupLevels:
        """X bar and w of Theorem 3.6."""
        return self.cells.levels(self.stack.cell_diagonal, n_diagonals(self.stack))

    @cached_property
    def noise_variance(self) -> Floats:
        """sigma^2 [segment]; NaN where it is neither given nor estimable."""
        if self.options.sigma is not None:
            return np.full(self.stack.shape[0], float(self.options.sigma) ** 2)
        return self.cells.noise_variance(self.levels)

    @property
    def noise_unknown(self) -> Mask:
        return np.isnan(self.noise_variance)

    def _precision(self, weight: Floats) -> Floats:
        total = self.prior.values.sum(axis=1)
        # Without sigma the effects are held at their expected path, and any scale gives the same level.
        noise = np.where(self.noise_unknown, total, np.maximum(self.noise_variance, _LEAST_NOISE * total))
        return ratio(weight, noise[:, None])

    @cached_property
    def evidence(self) -> ObservedEffects:
        return ObservedEffects(self.levels.level, self._precision(self.levels.weight))

    def evidence_of_jump(self, at: Mask, level: Floats) -> ObservedEffects:
        """Allow for a jump's first diagonal, `at` [segment, diagonal], showing only part of it within a period."""
        cells, (observed, precision) = self.cells, self.evidence
        weights = np.where(cells.used, ratio(cells.mean**2, cells.variance), 0.0)
        after = weights * (1 - self.share_before) * self._own_index / self._cell_index
        shown = ratio(by_group(after, self.stack.cell_diagonal, at.shape[1]), self.levels.weight)
        shown, expected = np.where(at & (shown > 0), shown, 1.0), level * self.index
        return ObservedEffects(expected + (observed - expected) / shown, precision * shown**2)

    def evidence_in_a_year(self) -> ObservedEffects:
        """Project the diagonals' precision twelve months on; the observed values are not projected.

        A book that is still open writes its latest prior again.
        """
        stack, prior = self.stack, self.prior.values
        _, n_origins, n_ages = stack.shape
        now, year = stack.diagonal, stack.periods_per_year
        new = np.repeat(prior[:, -1:] * (now == n_origins - 1) / self._earned_share, year, axis=1)
        by_age = ratio(self.pattern.shares**2, self.noise_shares)
        weights = np.hstack([prior, new])[..., None] * by_age[:, None]
        diagonal = np.add.outer(np.arange(n_origins + year), np.arange(n_ages))
        by_diagonal = by_group(weights, diagonal, n_diagonals(stack) + year)
        weight, coming = self.levels.weight.copy(), slice(now + 1, now + year + 1)
        weight[:, coming] = by_diagonal[:, coming] / self._multipliers[coming]
        return ObservedEffects(self.levels.level, self._precision(weight))

    @property
    def _earned_share(self) -> float:
        """How much of the youngest origin has been earned, where the others are whole."""
        return self.stack.elapsed_share if self.stack.span == (0.0, 1.0) else 1.0

    def by_diagonal(self, cells: Floats) -> Floats:
        """Rearrange [segment, origin, age] as [segment, origin, diagonal]."""
        n_segments, n_origins, _ = self.stack.shape
        shifted = np.zeros((n_segments, n_origins, n_diagonals(self.stack)))
        shifted[:, np.arange(n_origins)[:, None], self.stack.cell_diagonal] = cells
        return shifted

    def filter(self, dynamics: Dynamics, evidence: ObservedEffects | None = None) -> FilteredEffects:
        evidence = self.evidence if evidence is None else evidence
        free = ~self.noise_unknown
        dynamics = dynamics._replace(
            noise=dynamics.noise * free[:, None], start_variance=dynamics.start_variance * free
        )
        unknown_level = self.prior.level_estimated.astype(float)
        return filter_effects(dynamics, evidence, fit_level(dynamics, evidence, unknown_level))

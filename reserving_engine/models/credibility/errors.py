"""The ultimate and one-year error of any credibility weight (Neuhaus 2016).

A credibility reserve is linear in the claims to date. So its error, and its development over a year,
are combinations of three blocks of each origin's increments: those known, those of the next twelve
months, and the rest. One variance formula on the moments (25) then gives both (16) and (33), for any
number of diagonals a year, and extends them to a loss ratio that is estimated from all the origins.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, net_sum, ratio
from reserving_engine.estimate import Estimate, Figures, sum_origins
from reserving_engine.findings import warning
from reserving_engine.models.credibility.structure import Structure, StructureOptions, estimate_structure
from reserving_engine.patterns.development import Pattern
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.cell_noise import NoisyIncrements, variance_shares

KNOWN, NEXT_YEAR, LATER = np.eye(3)


class Stage(NamedTuple):
    """Where each origin stands at a valuation date, `[segment, origin]`."""

    age: Ints
    developed: Floats  # pi up to that age
    remaining: Floats  # pi beyond it
    noise_developed: Floats  # likewise for the noise; the same as pi when no share is negative
    noise_remaining: Floats


@dataclass(frozen=True)
class Cohorts:
    """Origins whose expected ultimate is `prior`. `pooled` [segment] marks a prior at the Cape Cod ratio.

    A method is given by its `slope` [segment, origin], z / pi: the level that it spreads over the ages
    to come is the prior plus the slope times the excess of the claims to date over their prior mean.
    """

    stack: Stack
    pattern: Pattern
    prior: Floats
    pooled: Mask
    options: StructureOptions

    @cached_property
    def noise_shares(self) -> Floats:
        """Each age's share of the noise [segment, age], scaled so that (25) is a covariance for any pattern."""
        shares = variance_shares(self.stack, self.prior, self.pattern, self.options.sigma is not None)
        return np.asarray(shares * ratio(self.pattern.shares**2, shares).sum(axis=1, keepdims=True))

    @cached_property
    def cells(self) -> NoisyIncrements:
        prior = self.prior[..., None]
        mean, variance = prior * self.pattern.shares[:, None], prior * self.noise_shares[:, None]
        return NoisyIncrements(self.stack, mean, variance, self.options)

    @cached_property
    def structure(self) -> Structure:
        return estimate_structure(self.cells, self.prior, self.options, self.pooled)

    @cached_property
    def now(self) -> Stage:
        return self._stage(self.stack.to_come)

    @cached_property
    def in_a_year(self) -> Stage:
        stack = self.stack
        return self._stage(stack.to_come & (stack.cell_diagonal > stack.diagonal + stack.periods_per_year))

    def _stage(self, to_come: Mask) -> Stage:
        known = ~to_come & self.stack.has_data[..., None]
        sums = (
            net_sum(shares[:, None] * cells, axis=2)
            for shares in (self.pattern.shares, self.noise_shares)
            for cells in (known, to_come)
        )
        return Stage(np.count_nonzero(known, axis=2) - 1, *sums)

    def level(self, slope: Floats) -> Floats:
        """p times the credibility estimator (11), [segment, origin]."""
        return self.prior + slope * (self.stack.latest - self.prior * self.now.developed)

    def optimal_slope(self, stage: Stage) -> Floats:
        """Compute the slope of least MSEP by (28), or (17) for a fixed pattern; 0 if the structure is unknown."""
        signal = self.prior * stage.developed * self.structure.between[:, None]
        noise = self.structure.within(self.prior) * stage.noise_developed
        return np.nan_to_num(ratio(signal, net_sum(np.array([signal * stage.developed, noise]), axis=0)))

    def msep(self, slope: Floats) -> Figures:
        """Compute the MSEP (16): the variance of what is to come less its prediction."""
        own, pooled = self._reserve(self.now, slope, KNOWN)
        return self._variance(NEXT_YEAR + LATER - own, -pooled)

    def one_year_msep(self, slope: Floats, next_slope: Floats) -> Figures:
        """Compute the one-year MSEP (33): the variance of (32), the year's claims plus the change in reserve."""
        own, pooled = self._reserve(self.now, slope, KNOWN)
        next_own, next_pooled = self._reserve(self.in_a_year, next_slope, KNOWN + NEXT_YEAR)
        return self._variance(NEXT_YEAR + next_own - own, next_pooled - pooled)

    def _reserve(self, stage: Stage, slope: Floats, known: Floats) -> tuple[Floats, Floats]:
        """Write the reserve (15) as multiples [segment, origin, block] of own claims and of all origins'."""
        used_up = (self.prior * stage.developed).sum(axis=1, keepdims=True)
        from_prior = self.prior * stage.remaining * (1 - slope * stage.developed)
        pooled = np.where(self.pooled[:, None], ratio(from_prior, used_up), 0.0)
        return (slope * stage.remaining)[..., None] * known, pooled[..., None] * known

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """Means (24) [segment, origin, block] and covariances (25) [segment, origin, block, block]."""
        now, later = self.now, self.in_a_year

        def blocks(known: Floats, remaining: Floats, beyond: Floats) -> Floats:
            return np.asarray(self.prior[..., None] * np.stack([known, remaining - beyond, beyond], axis=2))

        mean = blocks(now.developed, now.remaining, later.remaining)
        noise = blocks(now.noise_developed, now.noise_remaining, later.noise_remaining)
        within = self.structure.within(self.prior)[..., None] * noise
        between = self.structure.between[:, None, None, None] * mean[..., None] * mean[..., None, :]
        return mean, np.nan_to_num(within[..., None] * np.eye(3) + between)

    def _variance(self, own: Floats, pooled: Floats) -> Figures:
        """Compute the variance of each origin's blocks times `own`, plus each block's total times `pooled`."""
        mean, covariance = self._moments

        def form(left: Floats, matrix: Floats, right: Floats) -> Floats:
            return np.asarray((left[..., None] * matrix * right[..., None, :]).sum(axis=(2, 3)))

        of_totals = covariance.sum(axis=1, keepdims=True)
        by_origin = form(own, covariance, own + 2 * pooled) + form(pooled, of_totals, pooled)
        in_total = own + pooled.sum(axis=1, keepdims=True)
        exposed = (in_total * mean).sum(axis=2)
        common = np.nan_to_num(self.structure.shared) * (exposed.sum(axis=1) ** 2 - (exposed**2).sum(axis=1))
        total = form(in_total, covariance, in_total).sum(axis=1) + common
        return Figures(np.maximum(by_origin, 0.0), np.maximum(total, 0.0))


def with_errors(estimate: Estimate, cohorts: Cohorts, slope: Floats, next_slope: Floats) -> Estimate:
    """Add the errors of a method that uses `slope` now and `next_slope` in a year. Nothing is refused."""
    stack, structure, prior = estimate.stack, cohorts.structure, cohorts.prior
    can_move = (prior * cohorts.now.noise_remaining > 0) | ~prior.any(axis=1, keepdims=True)
    no_structure = structure.unknown[:, None] & can_move & stack.to_come.any(axis=2)
    no_prior = (prior == 0) & estimate.future.any(axis=2)

    def known(figures: Figures) -> Figures:
        return figures.plus(sum_origins(np.where(no_structure | no_prior, np.nan, 0.0)))

    msep = known(cohorts.msep(slope))
    noise = sum_origins(prior * cohorts.now.noise_remaining * np.nan_to_num(structure.within(prior)))
    # Under a negative lambda(alpha) the first term of (16) can be negative: all is then process.
    process = Figures(*map(np.minimum, noise, msep))
    findings = [
        warning(
            "error_unknown",
            no_structure,
            "There are too few cells to estimate the variances, so the error is null. Load more history, "
            "or set sigma, level_sd and either concentration or random_pattern=false.",
        ),
        warning(
            "error_unknown",
            no_prior,
            lambda at: f"The error is null, because {stack.name_origins(at)} has a reserve but no prior.",
        ),
        cohorts.cells.outside_pattern(),
    ]
    return replace(
        estimate,
        msep=msep,
        process_variance=process,
        parameter_variance=Figures(*map(np.subtract, msep, process)),
        one_year_msep=known(cohorts.one_year_msep(slope, next_slope)),
        error_includes="process, each origin's level and a fitted loss ratio; not the pattern or variances",
        parameters={**estimate.parameters, **structure.parameters},
        findings=[*estimate.findings, *findings],
    )

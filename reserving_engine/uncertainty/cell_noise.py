"""Increments as noisy multiples of a prior times a pattern: X = mu gamma level + noise.

The noise has variance sigma^2 mu eta^2. The level belongs to an origin in Neuhaus (2016) and to a
diagonal in Saluz & Gisler (2014); what is left about it estimates sigma in both.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, net_sum, ratio
from reserving_engine.findings import Finding, warning
from reserving_engine.options import PatternOptions
from reserving_engine.patterns.development import Pattern
from reserving_engine.stack import Stack

_ROUNDING = 1e-22  # a residual sum of squares this far below the raw one is a perfect fit


def gross_shares(stack: Stack, volumes: Floats, shares: Floats) -> Floats:
    """Compute the pattern [segment, age] with rises and falls both counted as movement.

    It is the chain ladder's own pattern when that is the one given and no increment is negative.
    """
    known = stack.increment_known & (volumes > 0)[..., None]
    movement = np.abs(stack.increments) * known
    size = ratio(movement.sum(axis=2), (np.abs(shares)[:, None, :] * known).sum(axis=2))
    return ratio(movement.sum(axis=1), (size[..., None] * known).sum(axis=1))


def noise_shares(shares: Floats, gross: Floats) -> Floats:
    """Choose each age's share of the noise [segment, age]: |gamma|, unless over three times as much moves.

    Real movement over a tiny share would blow up sigma^2 for the whole triangle. The noise there
    approaches the gross share gradually, so that the error does not jump from one close to the next.
    """
    return np.asarray(np.maximum(np.abs(shares), gross - 2 * np.abs(shares)))


def variance_shares(stack: Stack, prior: Floats, pattern: Pattern, sigma_given: bool) -> Floats:
    """Compute each age's share of the noise, eta^2 [segment, age], not yet scaled.

    The papers take gamma; a negative share needs its size. Where rises and falls cancel, as in reported
    amounts, a share near zero says nothing of how much moves, and dividing by it would blow sigma up. So the
    cancelled movement is added back, unless the user has given a sigma, which refers to the pattern alone.
    So is most of the net movement at an age where judgement or a window has left a far smaller share.
    """
    if sigma_given:
        return np.abs(pattern.shares)
    known = stack.increment_known & (prior > 0)[..., None]
    increments = np.where(known, stack.increments, 0.0)
    gross, net = np.abs(increments).sum(axis=1), np.abs(increments.sum(axis=1))
    observed = gross_shares(stack, prior, pattern.shares) * ratio(net, gross)
    return noise_shares(pattern.shares, observed) + ratio(gross - net, (known * prior[..., None]).sum(axis=1))


def by_group(values: Floats, group: Ints, n_groups: int) -> Floats:
    """Sum [segment, origin, age] to [segment, group], where `group` is [origin, age]."""
    n_segments = len(values)
    bins = np.arange(n_segments)[:, None, None] * n_groups + group
    totals = np.bincount(bins.ravel(), values.ravel(), n_segments * n_groups)
    return np.asarray(totals, dtype=float).reshape(n_segments, n_groups)


class GroupLevels(NamedTuple):
    """One weighted regression through zero for each group of cells. All are `[segment, group]`."""

    level: Floats  # 0 for a group without cells
    weight: Floats  # sigma^2 / Var(level)
    squares: Floats  # weighted residuals; they have the mean sigma^2 * freedom
    freedom: Floats


@dataclass(frozen=True)
class NoisyIncrements:
    """Increments with their prior `mean`, mu gamma, and `variance` in units of sigma^2: `[segment, origin, age]`."""

    stack: Stack
    mean: Floats
    variance: Floats
    options: PatternOptions

    @property
    def used(self) -> Mask:
        """Mark the cells that show the noise. A window chooses the pattern only, so it leaves none out."""
        return self.stack.increment_known & (self.variance > 0)

    def levels(self, group: Ints, n_groups: int) -> GroupLevels:
        precision, increments = np.where(self.used, ratio(1.0, self.variance), 0.0), self.stack.increments

        def total(values: Floats) -> Floats:
            return by_group(values, group, n_groups)

        weight = total(precision * self.mean**2)
        level = ratio(total(precision * self.mean * increments), weight)
        squares = total(precision * (increments - self.mean * level[:, group]) ** 2)
        squares = np.where(squares > _ROUNDING * total(precision * increments**2), squares, 0.0)
        return GroupLevels(level, weight, squares, total(self.used.astype(float)) - (weight > 0))

    def residual_freedom(self, levels: GroupLevels) -> Floats:
        """Count the degrees of freedom [segment] left by the levels and by any fitted shares."""
        fitted_shares = np.maximum(np.count_nonzero(self.used.any(axis=1), axis=1) - 1, 0)
        spent = fitted_shares if self.options.pattern is None else 0
        # A group in which nothing moves always fits perfectly, so it cannot be the only evidence.
        moving = (levels.freedom * ((levels.level != 0) | (levels.squares > 0))).sum(axis=1)
        return np.where(moving > spent, levels.freedom.sum(axis=1) - spent, 0.0)

    def noise_variance(self, levels: GroupLevels) -> Floats:
        """sigma^2 [segment]; NaN without a spare cell."""
        return ratio(levels.squares.sum(axis=1), self.residual_freedom(levels), otherwise=np.nan)

    def outside_pattern(self) -> Finding:
        stack, expects_claims = self.stack, self.variance.any(axis=2, keepdims=True)
        moves = (stack.increments != 0) & stack.within_latest(self.options.latest_periods) & expects_claims
        on_balance = net_sum(stack.increments * moves, axis=1)[:, None] != 0
        return warning(
            "outside_pattern",
            moves & ((self.variance == 0) | ((self.mean == 0) & on_balance)),
            lambda at: (
                f"The pattern allows no movement at {stack.name_cells(at)}, so the result leaves out "
                "what happened there. Give a pattern with a share at those ages."
            ),
        )

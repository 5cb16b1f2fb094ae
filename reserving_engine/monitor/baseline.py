"""What a triangle would hold without calendar effects, and how far each cell may stray from it."""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.options import PatternOptions
from reserving_engine.patterns.development import development_pattern
from reserving_engine.priors import cape_cod_ratio
from reserving_engine.stack import Stack

DIAGONALS = 20
_MATURE = 0.25  # the share developed from which an origin's own claims set its level
_POOLED_CELLS = 6.0  # the weight of the triangle's dispersion in that of each age
_OUTLYING = 2.5  # standard deviations beyond which a cell loses weight, as a large claim should
_LEAST_DISPERSION = 1e-8  # of the mean origin's level: a triangle without noise still has weights


@dataclass(frozen=True)
class Baseline:
    level: Floats  # [segment, origin]: the expected ultimate, 0 for an origin that is left out
    shares: Floats  # [segment, age]
    log_loss_ratio: Floats  # [segment, origin]: of level to volume, up to a constant
    precision: Floats  # [segment, origin, age]: of each increment, 0 for one that is left out

    @property
    def expected(self) -> Floats:
        return self.level[..., None] * self.shares[:, None, :]


def baseline(stack: Stack) -> Baseline:
    """Fit the chain ladder, relying on volume for immature origins. Volumes are equal unless all are known."""
    pattern = development_pattern(stack, PatternOptions())
    developed, active = pattern.developed_to_date(stack), stack.latest > 0
    has_volume = np.all((stack.premium > 0) | ~active, axis=1, keepdims=True)
    volume = np.where(has_volume, np.where(stack.premium > 0, stack.premium, 0.0), active) * stack.has_data
    from_volume = np.nan_to_num(cape_cod_ratio(stack, volume, developed))[:, None] * volume
    own = np.clip(developed / _MATURE, 0.0, 1.0)
    level = own * ratio(stack.latest, developed) + (1 - own) * from_volume
    usable = (level > 0) & (from_volume > 0)
    level = np.where(usable, level, 0.0)
    used = stack.increment_known & usable[..., None] & stack.within_latest(DIAGONALS)
    residuals = stack.increments - level[..., None] * pattern.shares[:, None, :]
    return Baseline(
        level,
        pattern.shares,
        np.log(np.where(usable, ratio(level, from_volume), 1.0)),
        _precision(stack.increments, residuals, level, used),
    )


def _precision(increments: Floats, residuals: Floats, level: Floats, used: Mask) -> Floats:
    """Estimate each increment's precision, with less weight for outliers.

    Variances are proportional to the origin's level and to the movement that is usual at the age.
    """
    levels = np.where(used, level[..., None], 0.0)
    in_age = ratio(levels, levels.sum(axis=1, keepdims=True))
    usual = in_age * np.where(used, np.abs(increments), 0.0).sum(axis=1, keepdims=True)
    freedom = ((usual > 0) * (1 - in_age) * (1 - ratio(usual, usual.sum(axis=2, keepdims=True)))).sum(axis=1)
    squares = ratio(residuals**2, usual)
    pooled = ratio(squares.sum(axis=(1, 2)), freedom.sum(axis=1))
    pooled = np.maximum(pooled, _LEAST_DISPERSION * level.mean(axis=1))[:, None]
    dispersion = ((_POOLED_CELLS * pooled + squares.sum(axis=1)) / (_POOLED_CELLS + freedom))[:, None, :]
    return ratio(1.0, usual * np.maximum(dispersion, squares / _OUTLYING**2))

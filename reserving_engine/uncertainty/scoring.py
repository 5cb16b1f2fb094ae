"""Scores of a forecast, given as quantiles `[case, level]` at `LEVELS`, against an outcome `[case]`."""

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio

LEVELS = (0.005, *(percent / 100 for percent in range(1, 100)), 0.995)
_SCORED_LEVELS = tuple(percent / 100 for percent in range(5, 100, 5))
_ROUNDING = 1e-12


def percentiles(quantiles: Floats, outcomes: Floats) -> Floats:
    """The forecast's probability of an outcome below the actual one. NaN where either is unknown.

    Straight lines join the levels. An outcome beyond the last quantile is put in the middle of that
    tail, and one that equals several quantiles in the middle of their levels.
    """
    levels = np.array([0.0, *LEVELS, 1.0])
    gaps = quantiles - outcomes[:, None]
    gaps = np.where(np.abs(gaps) <= _ROUNDING * np.abs(quantiles), 0.0, gaps)
    below, not_above = (gaps < 0).sum(axis=1), (gaps <= 0).sum(axis=1)

    def gap_at(position: Ints) -> Floats:
        return gaps[np.arange(len(gaps)), np.clip(position, 0, len(LEVELS) - 1)]

    share = ratio(-gap_at(below - 1), gap_at(below) - gap_at(below - 1), otherwise=0.5)
    between = levels[below] + share * (levels[below + 1] - levels[below])
    tied = (levels[below + 1] + levels[not_above]) / 2
    return np.where(np.isnan(gaps).any(axis=1), np.nan, np.where(not_above > below, tied, between))


def quantile_loss(quantiles: Floats, outcomes: Floats) -> Floats:
    """Twice the mean pinball loss at 5%, 10% ... 95%. For a forecast of one point, its absolute error."""
    levels = np.array(_SCORED_LEVELS)
    excess = outcomes[:, None] - quantiles[:, [LEVELS.index(level) for level in _SCORED_LEVELS]]
    return np.asarray(2 * np.maximum(levels * excess, (levels - 1) * excess).mean(axis=1))


def is_covered(percentiles: Floats, probability: float) -> Mask:
    """Mark the outcomes that lie in the central range of this probability."""
    return np.abs(percentiles - 0.5) <= probability / 2 + _ROUNDING


def ks_distance(percentiles: Floats) -> float:
    """The largest gap between the percentiles' distribution and the uniform one, from 0 to 1."""
    ordered, steps = np.sort(percentiles), np.linspace(0, 1, len(percentiles) + 1)
    return float(np.maximum(steps[1:] - ordered, ordered - steps[:-1]).max())


def ks_limit(count: int) -> float:
    """The distance that so many independent percentiles of a true forecast pass one time in twenty."""
    from scipy.stats import kstwo

    return float(kstwo.isf(0.05, count))

"""Estimators of the gamma model's shape alpha (Mack 1991, section 4), given as the dispersion 1 / alpha.

r, m and weights are `[table, row, column]`; a cell that takes no part has weight 0 and r = m = 1.
"""

import numpy as np

from reserving_engine.arrays import Floats, ratio

_CELLS = (1, 2)
_ROUNDS = 25


def deviance(r: Floats, m: Floats, weights: Floats) -> Floats:
    return np.asarray(2 * (weights * np.maximum(r / m - 1 - np.log(r / m), 0.0)).sum(axis=_CELLS))


def moment_dispersion(r: Floats, m: Floats, weights: Floats) -> Floats:
    """Equates the squared errors of the cell totals with their variances."""
    return ratio(((weights * (r - m)) ** 2).sum(axis=_CELLS), (weights * m**2).sum(axis=_CELLS))


def approximate_dispersion(r: Floats, m: Floats, weights: Floats) -> Floats:
    """Mack's closed form, from three terms of the digamma series."""
    cells, twice_deviance = (weights > 0).sum(axis=_CELLS), 2 * deviance(r, m, weights)
    thinness = ratio(1.0, 3 * weights).sum(axis=_CELLS)
    return ratio(twice_deviance, cells + np.sqrt(cells**2 + twice_deviance * thinness))


def likelihood_dispersion(r: Floats, m: Floats, weights: Floats) -> Floats:
    """Solves sum w (log(alpha w) - digamma(alpha w)) = deviance / 2.

    The left side is nearly proportional to 1 / alpha, so rescaling by the ratio of the sides contracts.
    """
    target, dispersion = deviance(r, m, weights) / 2, approximate_dispersion(r, m, weights)
    for _ in range(_ROUNDS):
        reached = (weights * _log_less_digamma(ratio(dispersion[:, None, None], weights))).sum(axis=_CELLS)
        dispersion = dispersion * ratio(target, reached)
    return dispersion


def _log_less_digamma(inverse: Floats) -> Floats:
    """log z - digamma(z) at z = 1 / inverse. For a large z the two cancel, and the series takes over."""
    from scipy.special import digamma

    z = 1 / np.maximum(inverse, 1e-3)
    return np.where(inverse > 1e-3, np.log(z) - digamma(z), inverse / 2 + inverse**2 / 12)

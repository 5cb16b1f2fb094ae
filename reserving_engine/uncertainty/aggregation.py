"""Adding up errors that are correlated."""

import numpy as np

from reserving_engine.arrays import Floats, ratio


def evenly_correlated_se(sum_of_squares: Floats, sum_of_ses: Floats, correlation: Floats | float) -> Floats:
    """The error of a sum whose terms all have the same correlation with each other."""
    return np.asarray(np.sqrt(np.maximum((1 - correlation) * sum_of_squares + correlation * sum_of_ses**2, 0.0)))


def implied_correlation(sum_of_squares: Floats, sum_of_ses: Floats, total_se: Floats) -> Floats:
    """The inverse of `evenly_correlated_se`; 0 where at most one term has an error."""
    cross_terms = sum_of_ses**2 - sum_of_squares
    return ratio(total_se**2 - sum_of_squares, np.where(cross_terms > 1e-12 * sum_of_squares, cross_terms, 0.0))


def correlated_se(ses: Floats, correlations: Floats) -> float:
    return float(np.sqrt(np.maximum(ses @ correlations @ ses, 0.0)))

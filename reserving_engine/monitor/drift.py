"""Do the latest claims development results lean one way by more than their errors allow?

A best estimate's results are uncorrelated with mean zero (Saluz & Gisler 2014, section 1.3). Each is
divided by the error predicted for it, and the mean of the latest 2, 3, ... years is tested by Student's
t. Predicted errors are often wrong, so they only count as so many years of evidence beside the series'
own scatter, and as fewer where that scatter exceeds them.
"""

from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, ratio
from reserving_engine.monitor.significance import scan_p_value

HORIZON = 10  # years searched for the start of a drift or a jump
OWN_ERROR_YEARS, BORROWED_ERROR_YEARS = 12.0, 6.0


class Drift(NamedTuple):
    """The drift test of each `[series]`. `span` counts back from the last year.

    Without a test `span` is 0 and `p_value` 1.
    """

    span: Ints
    p_value: Floats


def window_scores(scores: Floats, error_years: Floats) -> Floats:
    """Standardise the mean of the last `span` of `scores` [series, year], giving [series, span - 1].

    It is 0 for a window that holds fewer than two scores or starts on a gap, and for one that without its most
    extreme year does not lean by a standard error: one wild year makes no drift.
    """
    known, values = ~np.isnan(scores[:, ::-1]), np.nan_to_num(scores[:, ::-1])
    count, total = known.cumsum(axis=1), values.cumsum(axis=1)
    explained = ratio(total**2, count)
    scatter = np.maximum((values**2).sum(axis=1, keepdims=True) - explained, 0.0)
    own_years = np.maximum(known.sum(axis=1, keepdims=True) - 1, 1)
    trust = error_years[:, None] / np.maximum(scatter / own_years, 1.0) ** 2
    freedom = trust + own_years
    normal = student_to_normal(freedom * np.log1p(explained / (trust + scatter)), freedom)
    extreme = np.where(total > 0, np.maximum.accumulate(values, axis=1), np.minimum.accumulate(values, axis=1))
    rest_leans = np.sign(total) * (total - extreme) >= np.sqrt(np.maximum(count - 1, 0) * (trust + scatter) / freedom)
    return np.where(known & (count >= 2) & rest_leans, np.sign(total) * normal, 0.0)


def student_to_normal(deviance: Floats, freedom: Floats) -> Floats:
    """The normal deviate of a t statistic, from freedom * log(1 + t^2 / freedom) (Wallace 1959)."""
    return np.sqrt(np.maximum(deviance, 0.0)) * (8 * freedom + 1) / (8 * freedom + 3)


def drift(scores: Floats, error_years: Floats) -> Drift:
    sizes = np.abs(window_scores(scores, error_years))[:, :HORIZON]
    count = (~np.isnan(scores[:, ::-1][:, :HORIZON])).cumsum(axis=1)
    neighbours = np.where(count[:, :-1] >= 2, np.sqrt(ratio(count[:, :-1], count[:, 1:])), 1.0)
    largest = sizes.max(axis=1)
    return Drift(np.where(largest > 0, sizes.argmax(axis=1) + 1, 0), scan_p_value(largest, neighbours))

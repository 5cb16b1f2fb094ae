"""P-values that allow for having looked in many places: at many dates, series and segments."""

import numpy as np

from reserving_engine.arrays import Floats, Ints, ratio


def scan_p_value(largest: Floats, correlations: Floats) -> Floats:
    """Bound the chance that one of a chain of standard normals is as large in size as `largest`.

    `correlations` `[..., link]` are those of neighbours. This is the bound of Hunter (1976): the first
    one exceeds, or a later one does while its neighbour does not. It is close in the tail.
    """
    from scipy.special import ndtr, owens_t

    alike = np.clip(np.abs(correlations), 0.0, 1.0)
    crossings = 2 * owens_t(largest[..., None], np.sqrt((1 - alike) / (1 + alike))).sum(axis=-1)
    return np.asarray(np.minimum(2 * (ndtr(-largest) + crossings), 1.0))


def q_values(p_values: Floats, weights: Floats, segment: Ints) -> Floats:
    """Compute the lowest false discovery rate at which each test is a finding, [test].

    A segment's tests share one chance by their positive `weights` (Simes 1986). Segments are then chosen
    by Benjamini & Hochberg (1995), and a chosen segment's tests are held to the bar that chose it
    (Benjamini & Bogomolov 2014). Copies of a test cost nothing, so similar models do not dilute it.
    The bar is never above half the rate, which bounds false alarms in a portfolio of one segment too.
    """
    if not len(p_values):
        return p_values
    _, segment, counts = np.unique(segment, return_inverse=True, return_counts=True)
    order = np.lexsort((p_values, segment))
    row, place = segment[order], np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    ordered, weighed = np.ones((len(counts), counts.max())), np.zeros((len(counts), counts.max()))
    ordered[row, place], weighed[row, place] = p_values[order], weights[order]
    within = _least_from(ordered * ratio(weighed.sum(axis=1, keepdims=True), weighed.cumsum(axis=1)))
    adjusted = np.empty(len(order))
    adjusted[order] = within[row, place]

    ranked = np.sort(within[:, 0])
    stepped = np.append(_least_from(ranked * len(ranked) / np.arange(1, len(ranked) + 1)), 1.0)
    chosen = np.searchsorted(ranked, adjusted, side="right")
    across = np.minimum(adjusted * len(ranked) / chosen, stepped[chosen])
    return np.asarray(np.clip(2 * adjusted, across, 1.0))


def _least_from(values: Floats) -> Floats:
    """Entry k is the least of entries k, k+1, ... along the last axis."""
    return np.minimum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]

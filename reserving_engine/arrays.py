"""Array types and the few operations that every model needs."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Ints = NDArray[np.intp]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    quotient = np.empty(np.broadcast(top, bottom).shape)
    quotient.fill(otherwise)  # half the time of `np.full` on the small arrays of a search
    np.divide(top, bottom, out=quotient, where=bottom.astype(bool))
    return quotient


def net_sum(values: Floats, axis: int) -> Floats:
    """Sum, giving exactly zero where terms of both signs cancel down to rounding noise."""
    total = values.sum(axis=axis)
    return np.where(np.abs(total) <= 1e-12 * np.abs(values).sum(axis=axis), 0.0, total)


def sum_from(values: Floats, axis: int = -1) -> Floats:
    """Sum from each entry to the end of the axis: entry k is the sum of entries k, k+1, ..."""
    return np.flip(np.cumsum(np.flip(values, axis), axis), axis)


def product_from(values: Floats) -> Floats:
    """Multiply from each entry to the end: [..., n] gives [..., n+1], whose last entry is 1."""
    ones = np.ones((*values.shape[:-1], 1))
    return np.concatenate([np.cumprod(values[..., ::-1], axis=-1)[..., ::-1], ones], axis=-1)


def longest_steps(is_accepted: Callable[[Ints, Floats], Mask], searches: Ints, count: int, halvings: int) -> Floats:
    """Give the first of 1, 1/2, 1/4, ... that each of `searches` accepts, and 0 to the rest of the `count`.

    `is_accepted` judges pairs of a search and a length. The few searches that need many halvings try several at once.
    """
    found, tried = np.zeros(count), 0
    while len(searches) and tried < halvings:
        lengths = 0.5 ** np.arange(tried, min(4 * tried or 1, halvings))
        accepted = is_accepted(searches.repeat(len(lengths)), np.tile(lengths, len(searches))).reshape(-1, len(lengths))
        found[searches] = (accepted * lengths).max(axis=1)
        searches, tried = searches[found[searches] == 0], tried + len(lengths)
    return found

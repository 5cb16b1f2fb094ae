"""Array types and the few operations that every model needs."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Ints = NDArray[np.intp]


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    quotient = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise, dtype=float)
    np.divide(top, bottom, out=quotient, where=bottom != 0)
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

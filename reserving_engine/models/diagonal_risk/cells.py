"""What the model expects of each cell, and how much it can learn from it.

The paper has one weight, w = a gamma, for a cell's mean and for its noise. Here they are two arrays,
so that a share of the pattern may be zero or negative, as it often is for reported claims.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.stack import Stack


@dataclass(frozen=True)
class CellMoments:
    """The increments' moments: mean `expected` (eta + zeta) and variance `noise` sigma^2, as in (4) and (5)."""

    stack: Stack
    volumes: Floats  # [segment, origin]: a
    shares: Floats  # [segment, age]: gamma
    noise_shares: Floats  # [segment, age]: at least the size of gamma

    @cached_property
    def expected(self) -> Floats:
        """Volume times share, a gamma: [segment, origin, age]."""
        return self.volumes[..., None] * self.shares[:, None, :]

    @cached_property
    def noise(self) -> Floats:
        """The noise variance in units of sigma^2, [segment, origin, age]."""
        return self.volumes[..., None] * self.noise_shares[:, None, :]

    @cached_property
    def loss_ratios(self) -> Floats:
        """Z of (9) [segment, origin, age], 0 where it is undefined."""
        return ratio(self.stack.increments, self.expected)

    @cached_property
    def weights(self) -> Floats:
        """q of (45), [segment, origin, age]."""
        return self.weights_of(self.stack.increment_known)

    def weights_of(self, known: Mask) -> Floats:
        """sigma^2 over the noise of Z, which is a |gamma| unless the share is tiny; 0 if not `known`."""
        return np.where(known, self.expected * ratio(self.shares, self.noise_shares)[:, None, :], 0.0)


def by_diagonal(values: Floats, n_diagonals: int) -> Floats:
    """Rearrange [segment, origin, age] as [segment, origin, diagonal], keeping the first so many diagonals."""
    n_segments, n_origins, n_ages = values.shape
    origins = np.arange(n_origins)[:, None]
    shifted = np.zeros((n_segments, n_origins, max(n_diagonals, n_origins + n_ages - 1)))
    shifted[:, origins, origins + np.arange(n_ages)] = values
    return shifted[..., :n_diagonals]


def dominant_ages(cells: CellMoments) -> Mask:
    """Mark the ages [segment, age] that alone, with a noise of |gamma|, would outweigh all of the squares."""
    level = ratio((cells.weights * cells.loss_ratios).sum(axis=2), cells.weights.sum(axis=2))
    residuals = (cells.stack.increments - cells.expected * level[..., None]) * cells.stack.increment_known
    squares = ratio(residuals**2, cells.volumes[..., None]).sum(axis=1)
    total = ratio(squares, cells.noise_shares).sum(axis=1, keepdims=True)
    return np.asarray(squares > total * np.abs(cells.shares))

"""A law with two lognormal tails, of which the upper may be the heavier: Johnson's S_U family.

With Z standard normal and t the `tail`, an amount is

    median + spread * (upper * (exp(t Z) - 1) - (1 - upper) * (exp(-t Z) - 1)) / t.

It is normal as t tends to 0, and a shifted lognormal at `upper` = 1. Unlike a lognormal it allows a
reserve of any sign, and unlike the exponential of Student's t it has all its moments.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Mask


@dataclass(frozen=True)
class SkewedLaw:
    """Johnson S_U laws. The arrays have one shape, and `upper` lies strictly between 0 and 1."""

    median: Floats
    spread: Floats
    upper: Floats
    tail: float

    @property
    def mean(self) -> Floats:
        return np.asarray(self.median + self.spread * (2 * self.upper - 1) * np.expm1(self.tail**2 / 2) / self.tail)

    @property
    def variance(self) -> Floats:
        growth, lower = np.exp(self.tail**2), 1 - self.upper
        squares = (self.upper**2 + lower**2) * growth + 2 * self.upper * lower
        return np.asarray(self.spread**2 * squares * (growth - 1) / self.tail**2)

    def take(self, chosen: Mask) -> "SkewedLaw":
        return SkewedLaw(self.median[chosen], self.spread[chosen], self.upper[chosen], self.tail)

    def shifted(self, amounts: Floats) -> "SkewedLaw":
        return replace(self, median=self.median + amounts)

    def with_mean(self, mean: Floats | float) -> "SkewedLaw":
        return self.shifted(mean - self.mean)

    def quantile(self, levels: Floats) -> Floats:
        """Compute the quantiles, [..., level]."""
        from scipy.special import ndtri

        z = ndtri(levels)
        return self._from_exponentials(np.exp(self.tail * z), np.exp(-self.tail * z))

    def expected_shortfall(self, levels: Floats) -> Floats:
        """Compute the mean beyond each quantile, [..., level]."""
        from scipy.special import ndtr, ndtri

        z, factor = ndtri(levels), np.exp(self.tail**2 / 2) / (1 - levels)
        return self._from_exponentials(factor * ndtr(self.tail - z), factor * ndtr(-self.tail - z))

    def normal_score(self, amounts: Floats) -> Floats:
        """The Z that gives each amount. Spreads must be positive."""
        return np.asarray(
            (np.arcsinh(self._height(amounts) / self._balance) - np.arctanh(2 * self.upper - 1)) / self.tail
        )

    def log_density(self, amounts: Floats) -> Floats:
        slope = self.spread * np.hypot(self._height(amounts), self._balance)
        return np.asarray(-(self.normal_score(amounts) ** 2) / 2 - np.log(slope * np.sqrt(2 * np.pi)))

    @property
    def _balance(self) -> Floats:
        return np.asarray(2 * np.sqrt(self.upper * (1 - self.upper)))

    def _height(self, amounts: Floats) -> Floats:
        return np.asarray((amounts - self.median) / self.spread * self.tail + 2 * self.upper - 1)

    def _from_exponentials(self, rising: Floats, falling: Floats) -> Floats:
        upper = self.upper[..., None]
        shape = (upper * (rising - 1) - (1 - upper) * (falling - 1)) / self.tail
        return np.asarray(self.median[..., None] + self.spread[..., None] * shape)

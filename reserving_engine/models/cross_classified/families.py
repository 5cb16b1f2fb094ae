"""How a fit measures the distance between a cell's amount per unit of exposure, r, and its model value m.

A cell of weight w has the variance `dispersion * |m|^power / w`. Arrays may have any common shape.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.models.cross_classified.gamma_shape import likelihood_dispersion, moment_dispersion

MAX_LOG_VARIANCE = 20.0


@dataclass(frozen=True)
class Family(ABC):
    power: float = 1.0
    signed: ClassVar[bool] = False  # m may be zero or negative
    needs_positive_cells: ClassVar[bool] = False

    @abstractmethod
    def loss_change(self, r: Floats, m: Floats, new: Floats) -> Floats:
        """The loss at `new` less that at `m`, in a form that keeps its digits when they are close."""

    @abstractmethod
    def derivatives(self, r: Floats, m: Floats) -> tuple[Floats, Floats]:
        """The loss's slope and curvature in m."""

    def information(self, m: Floats) -> Floats:
        """The expected curvature."""
        return ratio(1.0, np.abs(m) ** self.power)

    def residuals(self, r: Floats, m: Floats) -> Floats:
        """Compute Pearson's residuals, before weights."""
        return (r - m) * np.sqrt(self.information(m))

    def dispersion(self, r: Floats, m: Floats, weights: Floats, freedom: Floats) -> Floats:
        """Estimate the dispersion [table] by Paulsen (1.39) or its analogue. NaN without degrees of freedom."""
        return ratio((weights * self.residuals(r, m) ** 2).sum(axis=(1, 2)), freedom, otherwise=np.nan)

    def mean_correction(self, spread: Floats) -> Floats:
        """The mean over m. Here and below, `spread` is the dispersion over the cell's weight."""
        return np.ones_like(spread)

    def variance(self, mean: Floats, spread: Floats) -> Floats:
        return spread * np.abs(mean) ** self.power

    def disturbed(self, mean: Floats, spread: Floats, noise: Floats) -> Floats:
        """The outcome whose standardised residual is `noise`."""
        return mean + noise * np.sqrt(self.variance(mean, spread))

    def draw(self, stream: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        """Outcomes under the family's own law."""
        return self.disturbed(mean, spread, stream.standard_normal(mean.shape))


@dataclass(frozen=True)
class LeastSquares(Family):
    """Least squares: Sant (1980), De Vylder (1978), Paulsen Example 1.3."""

    power: float = 0.0
    signed = True

    def loss_change(self, r: Floats, m: Floats, new: Floats) -> Floats:
        return (new - m) * ((new + m) / 2 - r)

    def derivatives(self, r: Floats, m: Floats) -> tuple[Floats, Floats]:
        return m - r, np.ones_like(m)


@dataclass(frozen=True)
class Tweedie(Family):
    """Quasi-likelihood. Power 1 gives Mack's marginal totals (1a) and (1b), power 2 his equations (2)."""

    def loss_change(self, r: Floats, m: Floats, new: Floats) -> Floats:
        growth = np.log(new / m)
        return (m * _box_cox(growth, 2 - self.power) - r * _box_cox(growth, 1 - self.power)) * m ** (1 - self.power)

    def derivatives(self, r: Floats, m: Floats) -> tuple[Floats, Floats]:
        information = m**-self.power
        return (m - r) * information, (1 + self.power * (r / m - 1)) * information

    def draw(self, stream: np.random.Generator, mean: Floats, spread: Floats) -> Floats:
        return reflected_gamma(stream, mean, self.variance(mean, spread))


@dataclass(frozen=True)
class Gamma(Tweedie):
    """The gamma model (Mack section 3, Paulsen Example 1.4). The dispersion is one over the shape alpha."""

    power: float = 2.0
    estimator: Literal["pearson", "likelihood", "moments"] = "pearson"
    shape: float | None = None
    needs_positive_cells = True

    def dispersion(self, r: Floats, m: Floats, weights: Floats, freedom: Floats) -> Floats:
        if self.shape is not None:
            return np.full(len(r), 1 / self.shape)
        if self.estimator == "pearson":
            return super().dispersion(r, m, weights, freedom)
        estimator = likelihood_dispersion if self.estimator == "likelihood" else moment_dispersion
        return np.where(freedom > 0, estimator(r, m, weights), np.nan)


@dataclass(frozen=True)
class MinimumChiSquare(Family):
    """Bailey & Simon (1960): the loss is (r - m)^2 / (2 m)."""

    def loss_change(self, r: Floats, m: Floats, new: Floats) -> Floats:
        return (new - m) * (1 - (r / m) * (r / new)) / 2

    def derivatives(self, r: Floats, m: Floats) -> tuple[Floats, Floats]:
        return (1 - (r / m) ** 2) / 2, (r / m) ** 2 / m


@dataclass(frozen=True)
class LogNormal(Family):
    """Least squares on logarithms (Mack section 2, Paulsen Example 1.5), so m is the median."""

    power: float = 2.0
    unbiased: bool = True
    needs_positive_cells = True

    def loss_change(self, r: Floats, m: Floats, new: Floats) -> Floats:
        growth = np.log(new / m)
        return growth * (growth / 2 - self.residuals(r, m))

    def derivatives(self, r: Floats, m: Floats) -> tuple[Floats, Floats]:
        residuals = self.residuals(r, m)
        return -residuals / m, (1 + residuals) / m**2

    def residuals(self, r: Floats, m: Floats) -> Floats:
        return np.log(r / m)

    def dispersion(self, r: Floats, m: Floats, weights: Floats, freedom: Floats) -> Floats:
        cells = (weights > 0).sum(axis=(1, 2))
        return super().dispersion(r, m, weights, freedom if self.unbiased else (freedom > 0) * cells)

    def mean_correction(self, spread: Floats) -> Floats:
        # A fit that reaches the cap is refused; it only keeps the arithmetic finite until then.
        return np.exp(np.minimum(spread, MAX_LOG_VARIANCE) / 2)

    def variance(self, mean: Floats, spread: Floats) -> Floats:
        return mean**2 * (self.mean_correction(spread) ** 2 - 1)

    def disturbed(self, mean: Floats, spread: Floats, noise: Floats) -> Floats:
        return mean * np.exp(noise * np.sqrt(spread) - spread / 2)


def reflected_gamma(stream: np.random.Generator, mean: Floats, variance: Floats) -> Floats:
    """Gamma outcomes with these moments, mirrored where the mean is negative."""
    scale = ratio(variance, mean)
    return np.where(scale != 0, stream.standard_gamma(ratio(mean, scale)) * scale, mean)


def _box_cox(logarithm: Floats, exponent: float) -> Floats:
    return np.expm1(exponent * logarithm) / exponent if exponent else logarithm

"""The structure parameters of Hesselager & Witting (1988), in the notation of Neuhaus (2016).

The volume p of an origin is its prior ultimate, so beta = 1, lambda is `level_sd` squared and phi is
`sigma` squared. The paper takes them as known; the moment estimators here are ours.
"""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Parameter
from reserving_engine.options import PatternOptions, option, require
from reserving_engine.uncertainty.cell_noise import GroupLevels, NoisyIncrements


@dataclass(frozen=True, kw_only=True)
class StructureOptions(PatternOptions):
    sigma: float | None = option(
        None, "An increment's noise has variance sigma^2 times its prior mean. Default: estimated."
    )
    level_sd: float | None = option(
        None, "Standard deviation of an origin's true level, as a share of its prior. Default: estimated."
    )
    random_pattern: bool = option(
        True, "Each origin has its own random pattern (Hesselager-Witting); if false, Bühlmann-Straub."
    )
    concentration: float | None = option(
        None, "The Dirichlet alpha of a random pattern: the larger, the steadier. Default: estimated."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.sigma is None or 0 <= self.sigma <= 1e12, "sigma must be from 0 to 1e12")
        require(
            self.level_sd is None or 0 <= self.level_sd <= 10,
            "level_sd must be from 0 to 10: write 0.2 for 20%",
        )
        if self.concentration is not None:
            require(self.concentration >= 1e-6, "concentration must be above 0 (at least 1e-6)")
            require(self.random_pattern, "concentration needs random_pattern=true")


@dataclass(frozen=True)
class Structure:
    """The structure parameters, each `[segment]`; NaN where the data do not determine them."""

    noise: Floats  # phi
    level: Floats  # lambda
    timing: Floats  # (lambda + 1) / (alpha + 1): 0 for a fixed pattern
    shared: Floats  # the part of lambda(alpha) that all origins have in common

    def within(self, prior: Floats) -> Floats:
        """phi(alpha) [segment, origin], (26)."""
        return self.noise[:, None] + prior * self.timing[:, None]

    @property
    def between(self) -> Floats:
        """lambda(alpha) [segment], (27). It is negative when timing varies more than the level."""
        return self.level - self.timing

    @property
    def unknown(self) -> Mask:
        return np.isnan(self.noise + self.between)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {
            "sigma": Parameter(np.sqrt(self.noise)),
            "level_sd": Parameter(np.sqrt(self.level)),
            "shared_level_sd": Parameter(np.sqrt(self.shared)),
            "concentration": Parameter(ratio(self.level + 1, self.timing, otherwise=np.nan) - 1),
        }


def estimate_structure(cells: NoisyIncrements, prior: Floats, options: StructureOptions, centred: Mask) -> Structure:
    """Estimate the parameters that are not given, from the variation within and between origins.

    `centred` [segment] says that the priors' level was fitted to the same claims.
    """
    n_segments, n_origins, n_ages = cells.stack.shape
    origins = cells.levels(np.indices((n_origins, n_ages))[0], n_origins)
    nothing = np.zeros(n_segments)
    volume = ratio((origins.freedom * prior).sum(axis=1), origins.freedom.sum(axis=1))
    pooled = cells.noise_variance(origins)  # phi(alpha) at that volume
    if not options.random_pattern:
        timing = nothing
    elif options.sigma is not None:
        timing = ratio(np.maximum(pooled - options.sigma**2, 0.0), volume, otherwise=np.nan)
    else:
        timing = pooled * _growth_with_volume(origins, prior, volume)

    def noise_beside(timing: Floats) -> Floats:
        if options.sigma is not None:
            return nothing + options.sigma**2
        rest = pooled - timing * volume
        return np.where(rest <= 1e-12 * pooled, 0.0, rest)

    if options.level_sd is not None:
        level, shared = nothing + options.level_sd**2, nothing
    else:
        # With too few cells to measure timing, a given sigma is all that is known of phi(alpha).
        slope = np.nan_to_num(timing)
        between, shared = _between_origins(origins, noise_beside(slope)[:, None] + prior * slope[:, None], centred)
        if options.concentration is not None:
            timing = (between + 1) / options.concentration
        elif options.random_pattern and options.sigma is None:
            timing = np.maximum(timing, np.minimum(-between, ratio(pooled, volume)))
        level = np.maximum(between + timing, 0.0)
    if options.concentration is not None:
        timing = (level + 1) / (options.concentration + 1)
    timing = np.minimum(timing, level + 1)  # alpha = 0
    return Structure(noise_beside(timing), level, timing, shared)


def _growth_with_volume(origins: GroupLevels, prior: Floats, volume: Floats) -> Floats:
    """Estimate the slope [segment] of phi(alpha) in p, per unit of phi(alpha) at the mean volume.

    Only this slope tells random timing from noise. Similar volumes say little about it, but then it
    hardly matters, as predictions depend on phi(alpha) and lambda(alpha) alone. So it is shrunk to 0.
    """
    offset = prior - volume[:, None]
    mean_square = ratio(origins.squares.sum(axis=1), origins.freedom.sum(axis=1))
    # A squared normal has variance 2, and a share between 0 and 1 a mean square of 1/3: the ridge is 6.
    spread = (origins.freedom * offset**2).sum(axis=1) + 6 * volume**2
    slope = ratio((origins.squares * offset).sum(axis=1), spread)
    return np.clip(ratio(slope, mean_square), 0.0, ratio(1.0, volume))


def _between_origins(origins: GroupLevels, within: Floats, centred: Mask) -> tuple[Floats, Floats]:
    """lambda(alpha) [segment], and the part of it that is a bias common to all the priors."""
    weight, total = origins.weight, origins.weight.sum(axis=1)
    share, count = ratio(weight, total[:, None]), np.count_nonzero(weight, axis=1)
    within = np.where(weight > 0, within, 0.0)
    mean = (share * origins.level).sum(axis=1, keepdims=True)

    def about(centre: Floats | float, kept: Floats, freedom: Floats) -> Floats:
        deviation = origins.level - centre
        squares = (weight * np.where(np.abs(deviation) > 1e-11, deviation, 0.0) ** 2).sum(axis=1)
        by_chance = (within * kept).sum(axis=1)
        excess = squares - by_chance
        # Chance alone makes half of all estimates negative, and would shrink the error to nothing.
        # So a negative one counts only as far as it lies beyond two standard errors.
        doubt = 2 * by_chance * np.sqrt(ratio(2.0, freedom))
        excess = np.where(excess > 0, excess, np.minimum(excess + doubt, 0.0))
        return ratio(excess, np.where(freedom > 0, (weight * kept).sum(axis=1), 0.0), otherwise=np.nan)

    own = about(mean, 1 - share, np.maximum(count - 1.0, 0.0))
    whole = about(1.0, np.ones_like(share), count.astype(float))
    shared = np.maximum(whole - np.maximum(own, 0.0), 0.0)
    return np.where(centred, own, whole), np.where(centred | (count < 2), 0.0, shared)

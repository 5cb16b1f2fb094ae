"""Quantiles and expected shortfall from a normal or lognormal law fitted to a reserve and its MSEP."""

from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, Ranges
from reserving_engine.findings import remark
from reserving_engine.options import Options


def with_fitted_ranges(estimate: Estimate, options: Options) -> Estimate:
    """Add the ranges asked for, unless the model has simulated its own or has no MSEP."""
    if not options.quantiles or estimate.ranges is not None or estimate.msep is None:
        return estimate
    levels, stack = np.array(options.quantiles), estimate.stack
    wanted = options.range_fit == "lognormal"
    reserve, msep = estimate.reserve, estimate.msep
    by_origin = _tail_figures(reserve.by_origin, msep.by_origin, levels, wanted & (reserve.by_origin > 0))
    total = _tail_figures(reserve.total, msep.total, levels, wanted & (reserve.total > 0))
    fallback = remark(
        "normal_range",
        wanted & (reserve.by_origin <= 0) & (msep.by_origin > 0),
        lambda at: f"The range of {stack.name_origins(at)} is normal: a lognormal needs a positive reserve.",
    )
    ranges = Ranges(
        options.quantiles,
        quantile=Figures(by_origin[0], total[0]),
        expected_shortfall=Figures(by_origin[1], total[1]),
        source=tuple("lognormal" if wanted and mean > 0 else "normal" for mean in reserve.total),
    )
    return replace(estimate, ranges=ranges, findings=[*estimate.findings, fallback])


def _tail_figures(mean: Floats, variance: Floats, levels: Floats, lognormal: Mask) -> tuple[Floats, Floats]:
    """Quantile and mean beyond it, `[..., level]`, matching the first two moments."""
    from scipy.special import ndtr, ndtri

    mean, variance, lognormal = mean[..., None], variance[..., None], lognormal[..., None]
    z, se = ndtri(levels), np.sqrt(variance)
    spread = np.sqrt(np.log1p(ratio(variance, mean**2)))
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    quantile = np.where(lognormal, mean * np.exp(spread * z - spread**2 / 2), mean + se * z)
    shortfall = np.where(
        lognormal, mean * ndtr(spread - z) / (1 - levels), mean + se * density / (1 - levels)
    )
    return quantile, shortfall

"""Quantiles and expected shortfall from a normal or lognormal law fitted to a reserve and its MSEP."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, Ranges
from reserving_engine.findings import Finding, remark, warning
from reserving_engine.options import Options
from reserving_engine.stack import Stack

# From about here on, a lognormal's 75% quantile lies below its mean, and falls as the error grows.
_TOLERATED_VARIATION = 2


class TailMeasures(NamedTuple):
    quantile: Floats  # [..., level]
    expected_shortfall: Floats  # [..., level]: the mean beyond the quantile
    is_lognormal: Mask


def with_fitted_ranges(estimate: Estimate, options: Options) -> Estimate:
    """Add the ranges asked for, unless the model has simulated its own or has no MSEP."""
    if not options.quantiles or estimate.ranges is not None or estimate.msep is None:
        return estimate
    levels, reserve, msep = np.array(options.quantiles), estimate.reserve, estimate.msep
    wanted = options.range_fit == "lognormal"
    by_origin, total = (fitted_tail(*pair, levels, wanted) for pair in zip(reserve, msep, strict=True))
    ranges = Ranges(
        options.quantiles,
        quantile=Figures(by_origin.quantile, total.quantile),
        expected_shortfall=Figures(by_origin.expected_shortfall, total.expected_shortfall),
        source=tuple("lognormal" if chosen else "normal" for chosen in total.is_lognormal),
    )
    findings = _lognormal_findings(estimate.stack, reserve, msep) if wanted else []
    return replace(estimate, ranges=ranges, findings=[*estimate.findings, *findings])


def _not_positive(mean: Floats, variance: Floats) -> Mask:
    """Mark reserves that are not positive. One that is rounding noise beside its error counts as zero."""
    return mean <= 1e-9 * np.sqrt(np.nan_to_num(variance))


def _lognormal_findings(stack: Stack, reserve: Figures, msep: Figures) -> list[Finding]:
    def normal(mean: Floats, variance: Floats) -> Mask:
        return _not_positive(mean, variance) & (variance > 0)

    def skewed(mean: Floats, variance: Floats) -> Mask:
        return ~_not_positive(mean, variance) & (np.sqrt(variance) > _TOLERATED_VARIATION * mean)

    why_normal = "is normal: a lognormal needs a positive reserve."
    why_skewed = (
        f"is more than {_TOLERATED_VARIATION} times the reserve, where a lognormal's quantiles say little "
        "about it. Use range_fit=normal or a bootstrap."
    )
    return [
        remark("normal_range", normal(reserve.total, msep.total), f"The range of the total {why_normal}"),
        remark(
            "normal_range",
            normal(reserve.by_origin, msep.by_origin),
            lambda at: f"The range of {stack.name_origins(at)} {why_normal}",
        ),
        warning("skewed_range", skewed(reserve.total, msep.total), f"The error of the total {why_skewed}"),
        remark(
            "skewed_range",
            skewed(reserve.by_origin, msep.by_origin),
            lambda at: f"The error of {stack.name_origins(at)} {why_skewed}",
        ),
    ]


def fitted_tail(mean: Floats, variance: Floats, levels: Floats, prefer_lognormal: bool = True) -> TailMeasures:
    """Compute quantiles and expected shortfalls of the law with these two moments.

    It is lognormal if that is preferred and the mean is positive, else normal.
    """
    from scipy.special import ndtr, ndtri

    is_lognormal = prefer_lognormal & ~_not_positive(mean, variance)
    mean, variance, lognormal = mean[..., None], variance[..., None], is_lognormal[..., None]
    z, se = ndtri(levels), np.sqrt(variance)
    spread = np.sqrt(np.log1p(ratio(se, np.where(lognormal, mean, 0.0)) ** 2))
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    quantile = np.where(lognormal, mean * np.exp(spread * z - spread**2 / 2), mean + se * z)
    shortfall = np.where(lognormal, mean * ndtr(spread - z) / (1 - levels), mean + se * density / (1 - levels))
    return TailMeasures(quantile, shortfall, is_lognormal)

"""Development factors and the pattern they imply. Step j leads from age j to age j + 1."""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask, net_sum, product_from, ratio
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.options import FactorOptions, PatternOptions
from reserving_engine.part_period import at_part_period_ages
from reserving_engine.stack import Stack

# A link ratio's weight is its opening amount to this power (Mack 1999).
WEIGHT_POWER = {"simple": 0, "volume": 1, "regression": 2}


@dataclass(frozen=True)
class Factors:
    """Each factor is `closing / opening`, both `[segment, step]`; the rest is `[segment, origin, step]`.

    One mask, `used`, stands behind every window and average.
    """

    used: Mask
    link_ratios: Floats  # 0 where the opening amount is zero or the pair is not used
    weights: Floats  # likewise; negative for a negative amount under the volume average
    opening: Floats
    closing: Floats

    @property
    def values(self) -> Floats:
        """1 where the opening total is zero: see `empty` and `from_nothing`."""
        return ratio(self.closing, self.opening, otherwise=1.0)

    @property
    def unobserved(self) -> Mask:
        return np.asarray(~self.used.any(axis=1))

    @property
    def empty(self) -> Mask:
        """The step is seen only in origins that hold nothing."""
        return np.asarray(~self.unobserved & (self.opening == 0) & (self.closing == 0))

    @property
    def from_nothing(self) -> Mask:
        return np.asarray((self.opening == 0) & (self.closing != 0))

    @property
    def not_positive(self) -> Mask:
        return self.values <= 0


def development_factors(stack: Stack, options: FactorOptions) -> Factors:
    """Paulsen (1.11) and its two siblings. A true zero counts in the volume average."""
    used = (stack.increment_known & stack.within_latest(options.latest_periods))[..., 1:]
    opening = np.where(used, stack.cumulative[..., :-1], 0.0)
    closing = np.where(used, stack.cumulative[..., 1:], 0.0)
    link_ratios = ratio(closing, opening)
    weights = np.where(opening != 0, opening ** WEIGHT_POWER[options.average], 0.0)
    weighted = closing if options.average == "volume" else weights * link_ratios
    total_weight = net_sum(weights, axis=1)
    # Without any ratio to average, the amounts still tell growth from nothing apart from emptiness.
    total = np.where(weights.any(axis=1), net_sum(weighted, axis=1), net_sum(closing, axis=1))
    return Factors(used, link_ratios, weights, total_weight, total)


def factor_findings(stack: Stack, factors: Factors, needed: Mask) -> list[Finding]:
    """What is wrong with the steps `needed` [segment, step], for any model that takes a pattern."""
    return [
        refusal(
            "factor_unobserved",
            needed & factors.unobserved,
            lambda at: (
                f"No origin is known at both {stack.name_ages(at)} and the next, so the development "
                "there cannot be estimated. Load more history, or give a pattern to a model that takes one."
            ),
        ),
        refusal(
            "factor_not_positive",
            needed & factors.not_positive,
            lambda at: (
                f"The development factor from {stack.name_ages(at)} is zero or negative. "
                "Check those cells, or give a pattern to a model that takes one."
            ),
        ),
        warning(
            "factor_assumed",
            needed & factors.empty,
            lambda at: (
                f"The origins that have passed {stack.name_ages(at)} hold nothing, so no development "
                "is assumed there. The reserve is too low if claims do develop that late."
            ),
        ),
    ]


@dataclass(frozen=True)
class Pattern:
    """The share of the ultimate reached at each age, `[segment, age]`. It ends at 1."""

    developed: Floats
    findings: list[Finding]

    @property
    def shares(self) -> Floats:
        """[segment, age]: the incremental shares, gamma in the papers."""
        return np.diff(self.developed, axis=1, prepend=0.0)

    def developed_to_date(self, stack: Stack) -> Floats:
        """[segment, origin], 0 for an origin without data."""
        return np.where(stack.has_data, np.take_along_axis(self.developed, stack.latest_age, axis=1), 0.0)

    def spread(self, stack: Stack, level: Floats) -> Floats:
        """Future increments of origins whose expected ultimate is `level` [segment, origin]."""
        return np.where(stack.to_come, level[..., None] * self.shares[:, None, :], 0.0)


def development_pattern(stack: Stack, options: PatternOptions) -> Pattern:
    """The given pattern, or else the chain ladder's. It is finite even for a refused segment."""
    n_segments, _, n_ages = stack.shape
    if options.pattern is not None:
        reached = np.cumsum(np.pad(options.pattern, (0, n_ages - len(options.pattern))))
        developed = at_part_period_ages(reached / reached[-1], stack.elapsed_share)
        interpolated = remark(
            "pattern_interpolated",
            np.full(n_segments, stack.elapsed_share < 1),
            "The given pattern is for whole periods, and is interpolated at the ages of this valuation.",
        )
        return Pattern(np.tile(developed, (n_segments, 1)), [interpolated])
    factors = development_factors(stack, options)
    # Working back from the ultimate lets an age before any payment have a share of exactly 0.
    backwards = np.where(factors.not_positive, 1.0, ratio(factors.opening, factors.closing, otherwise=1.0))
    needed = np.asarray(stack.to_come[..., 1:].any(axis=1))
    no_claims = refusal(
        "no_pattern",
        ~stack.cumulative.any(axis=(1, 2)),
        "Every amount is zero, so there is no pattern to spread a prior over. Give a pattern.",
    )
    return Pattern(product_from(backwards), [no_claims, *factor_findings(stack, factors, needed)])

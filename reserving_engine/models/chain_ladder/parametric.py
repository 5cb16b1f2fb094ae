"""The parametric chain ladders (Paulsen 2016, section 1.2.2 and Problem 1.8).

Each keeps Mack's first two moments: a link ratio has mean f and variance sigma^2 over its weight. So
they share his error formulas, and differ in how sigma^2 is estimated and in the law that is simulated.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.models.chain_ladder.mack import extrapolate_variances, link_scatter
from reserving_engine.options import PatternOptions, option, require
from reserving_engine.patterns.development import Factors
from reserving_engine.stack import Stack

_FLAT = 1e-12  # growth this small is rounding noise
_GAMMA_ITERATIONS = 20  # each shrinks the error more than sixfold
_SEQUENCES = ("origin_weights", "age_weights", "claim_mean", "claim_second_moment")


@dataclass(frozen=True, kw_only=True)
class LinkOptions(PatternOptions):
    distribution: Literal["normal", "gamma", "compound_poisson"] = option(
        "normal",
        "The law of a step, for maximum likelihood and the parametric bootstrap. "
        "compound_poisson also takes sigma from the claim moments.",
    )
    variance: Literal["by_age", "growth", "weighted"] = option(
        "by_age", "Each age has its own sigma^2, or one scale times (factor - 1), or one scale / age_weights."
    )
    variance_estimator: Literal["unbiased", "maximum_likelihood"] = option(
        "unbiased", "How sigma^2 is estimated. Maximum likelihood understates it on a small triangle."
    )
    pooled_ages: int | None = option(
        None, "Estimate the one scale of growth or weighted from the first n factors only."
    )
    age_weights: tuple[float, ...] | None = option(
        None, "For variance=weighted: a weight for each factor, from age 1 to 2 on. The last one repeats."
    )
    origin_weights: tuple[float, ...] | None = option(
        None, "Multiplies an origin's weight and divides its variance; oldest first. The last one repeats."
    )
    claim_mean: tuple[float, ...] | None = option(
        None, "For compound_poisson: the mean payment in each step, from age 1 to 2 on. The last one repeats."
    )
    claim_second_moment: tuple[float, ...] | None = option(
        None, "For compound_poisson: the mean squared payment in each step, like claim_mean."
    )
    tail_se: float | None = option(None, "The standard error of the tail factor. Default: extrapolated.")
    tail_sigma: float | None = option(None, "Mack's sigma for the tail as one step. Default: extrapolated.")

    lone_values: ClassVar[tuple[str, ...]] = (*PatternOptions.lone_values, *_SEQUENCES)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in _SEQUENCES:
            if (given := getattr(self, name)) is not None:
                values = given if isinstance(given, tuple) else (given,)
                object.__setattr__(self, name, values)
                positive = bool(values) and all(isinstance(v, int | float) and v > 0 for v in values)
                require(positive, f"{name} must be one or more positive numbers")
        require(
            (self.variance == "weighted") == (self.age_weights is not None),
            "variance=weighted and age_weights go together: set both or neither",
        )
        require(
            self.pooled_ages is None or (self.pooled_ages >= 1 and self.variance != "by_age"),
            "pooled_ages must be 1 or more, and needs variance=growth or variance=weighted",
        )
        for name in ("tail_se", "tail_sigma"):
            if (value := getattr(self, name)) is not None:
                require(self.tail is not None and 0 <= value <= 1e12, f"{name} needs a tail, and must not be negative")
        require(
            self.origin_weights is None or self.pattern_from != "line",
            "origin_weights belong to a segment's own origins: leave pattern_from=line out",
        )
        from_claims = self.distribution == "compound_poisson"
        require(
            self.average == "volume" or not (from_claims or self.variance == "growth" or self.origin_weights),
            "variance=growth, compound_poisson and origin_weights need average=volume",
        )
        require(
            from_claims == (self.claim_mean is not None) == (self.claim_second_moment is not None),
            "distribution=compound_poisson, claim_mean and claim_second_moment go together: set all or none",
        )
        if from_claims:
            require(
                (self.variance, self.variance_estimator, self.origin_weights) == ("by_age", "unbiased", None),
                "compound_poisson takes sigma from the claim moments: leave variance, variance_estimator "
                "and origin_weights unset",
            )
            mean, second = self.claim_moments(len(self.claim_mean or ()) + len(self.claim_second_moment or ()))
            require(
                bool((second >= mean**2 * (1 - 1e-9)).all()),
                "claim_second_moment must be at least the square of claim_mean: it is not the variance",
            )

    @property
    def has_form(self) -> bool:
        """The sigmas are tied together, or to the claims, instead of being estimated age by age."""
        return self.variance != "by_age" or self.distribution == "compound_poisson"

    def claim_moments(self, n_steps: int) -> tuple[Floats, Floats]:
        """mu and kappa of Example 1.2, each [step]."""
        return repeat_last(self.claim_mean, n_steps), repeat_last(self.claim_second_moment, n_steps)


def repeat_last(values: tuple[float, ...] | None, count: int) -> Floats:
    """Extend or cut the values to `count`, repeating the last; ones if there are none."""
    given = np.array(values or (1.0,), dtype=float)
    return given[np.minimum(np.arange(count), len(given) - 1)]


def with_origin_weights(stack: Stack, options: LinkOptions) -> Stack:
    """Scale each origin by its weight in (1.27), which leaves its link ratios alone."""
    if options.origin_weights is None:
        return stack
    scaled = stack.cumulative * repeat_last(options.origin_weights, stack.shape[1])[:, None]
    return stack.replace(cumulative=np.where(stack.observed, scaled, np.nan))


@dataclass(frozen=True)
class Variances:
    """Each step's sigma^2: `scale * form` where the form is positive, and the step's own elsewhere.

    Attributes:
        values: sigma^2 `[segment, step]`, NaN where unknown.
        freedom: The degrees of freedom behind each value; 0 if extrapolated, infinite if given.
        scale: `[segment]`, NaN if there is none.
    """

    values: Floats
    freedom: Floats
    form: Floats
    scale: Floats


def variance_form(factors: Factors, options: LinkOptions) -> Floats:
    """Compute what sigma^2 is proportional to, [segment, step].

    It is 1 / p of (1.27), or else (1.7) or Example 1.2 at the steps with growth.
    """
    n_steps = factors.opening.shape[1]
    if options.variance == "weighted":
        return np.ones_like(factors.opening) / repeat_last(options.age_weights, n_steps)
    if not options.has_form:
        return np.zeros_like(factors.opening)
    mean, second = options.claim_moments(n_steps)
    return np.where(factors.values - 1 > _FLAT, factors.values - 1, 0.0) * second / mean


def estimate_variances(factors: Factors, form: Floats, options: LinkOptions) -> Variances:
    """Estimate sigma^2 by (1.13) and (1.26), or by maximum likelihood. `form` may be one row for all segments."""
    squares, counts = link_scatter(factors)
    freedom = np.maximum(counts - 1, 0)
    pooled = (form > 0) & (np.arange(form.shape[1]) < (options.pooled_ages or form.shape[1]))
    pooled_freedom = (freedom * pooled).sum(axis=1)

    def solve(squares: Floats, divisors: Floats) -> Variances:
        own = ratio(squares, divisors * (freedom > 0), otherwise=np.nan)
        if not options.has_form:
            return Variances(extrapolate_variances(own), freedom, form, np.full(len(own), np.nan))
        if options.distribution == "compound_poisson":
            scale, scale_freedom = np.ones(len(own)), np.full(len(own), np.inf)
        else:
            divisor = (divisors * pooled).sum(axis=1) * (pooled_freedom > 0)
            scale = ratio((ratio(squares, form) * pooled).sum(axis=1), divisor, otherwise=np.nan)
            scale_freedom = pooled_freedom
        # A flat step has no variance under the form, which only its own scatter can contradict.
        flat = (np.abs(factors.values - 1) <= _FLAT) & np.isnan(own) & (counts > 0)
        values = np.where(form > 0, scale[:, None] * form, np.where(flat, 0.0, own))
        values = np.where(form > 0, values, extrapolate_variances(values))
        return Variances(values, np.where(form > 0, scale_freedom[:, None], freedom), form, scale)

    if options.variance_estimator == "unbiased":
        return solve(squares, freedom)
    if options.distribution == "normal":
        return solve(squares, counts)
    deviance = gamma_deviance(factors)
    variances = solve(deviance, counts)
    for _ in range(_GAMMA_ITERATIONS):
        variances = solve(deviance, gamma_counts(factors, variances.values))
    return variances


def outside_gamma(factors: Factors) -> Mask:
    """Mark the link ratios [segment, origin, step] that no gamma law gives. The likelihood takes them as normal."""
    return np.asarray((factors.weights != 0) & ((factors.link_ratios <= 0) | factors.not_positive[:, None, :]))


def gamma_deviance(factors: Factors) -> Floats:
    """Compute the deviance [segment, step], which replaces the sum of squares in Problem 1.8's likelihood."""
    mean = factors.values[:, None, :]
    inside = (factors.weights != 0) & ~outside_gamma(factors)
    excess = ratio(factors.link_ratios - mean, mean) * inside
    unit = 2 * mean**2 * (excess - np.log1p(np.maximum(excess, np.nextafter(-1, 0))))
    squares = np.where(inside, unit, (factors.link_ratios - mean) ** 2)
    return np.asarray((np.abs(factors.weights) * squares).sum(axis=1))


def gamma_counts(factors: Factors, variances: Floats) -> Floats:
    """Count the link ratios [segment, step]: one of shape a counts 2 a (log a - digamma a), or 1 as a grows."""
    from scipy.special import digamma

    inverse = ratio(np.nan_to_num(variances)[:, None, :], np.abs(factors.weights) * factors.values[:, None, :] ** 2)
    inverse *= ~outside_gamma(factors)
    shape = 1 / np.maximum(inverse, 1e-4)  # beyond that the difference cancels, and the series is exact
    counts = np.where(inverse > 1e-4, 2 * shape * (np.log(shape) - digamma(shape)), 1 + inverse / 6)
    return np.asarray((counts * (factors.weights != 0)).sum(axis=1))

"""Credibility reserves under Hesselager & Witting (1988), as presented by Neuhaus (2016).

Origins are independent. Each has an unknown level about its prior and its own Dirichlet pattern about
the common one; given both, its increments are independent with a variance proportional to their mean
volume. A fixed pattern gives the model of Bühlmann & Straub.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.model import Model
from reserving_engine.models.credibility.errors import Cohorts, Stage, with_errors
from reserving_engine.models.credibility.structure import StructureOptions
from reserving_engine.options import PriorOptions, option, require
from reserving_engine.patterns.development import development_pattern
from reserving_engine.priors import complete_prior
from reserving_engine.stack import Stack


@dataclass(frozen=True, kw_only=True)
class HesselagerWittingOptions(PriorOptions, StructureOptions):
    credibility: tuple[float, ...] | None = option(
        None,
        "The weight of chain ladder against the prior, by age; the last one serves for later ages. "
        "Default: the weights with the least MSEP.",
    )
    one_year_minimiser: Literal["univariate", "bivariate"] | None = option(
        None,
        "For study only: choose next year's weights (univariate), or this year's too (bivariate), for "
        "the least one-year error. The estimate of the ultimate gets worse.",
    )
    poisson_gamma_shape: float | None = option(
        None, "The amounts are Poisson claim counts, and each origin's level is gamma with this shape."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.credibility is not None:
            require(
                isinstance(self.credibility, tuple) and len(self.credibility) > 0,
                "credibility must be a list of one weight or more",
            )
            require(all(abs(weight) <= 100 for weight in self.credibility), "credibility must be within ±100")
            require(
                self.one_year_minimiser != "bivariate",
                "one_year_minimiser=bivariate chooses the weights itself: leave out credibility",
            )
        if self.poisson_gamma_shape is not None:
            require(self.poisson_gamma_shape >= 0.01, "poisson_gamma_shape must be 0.01 or more")
            require(
                self.sigma is None and self.level_sd is None and self.concentration is None,
                "poisson_gamma_shape fixes sigma, level_sd and concentration: leave them out",
            )


def as_poisson_gamma(options: HesselagerWittingOptions) -> HesselagerWittingOptions:
    """Translate `poisson_gamma_shape` into structure parameters.

    Theorem 2.2 of Saluz & Gisler (2014) is (17) with phi = beta and lambda = 1 / shape.
    """
    if (shape := options.poisson_gamma_shape) is None:
        return options
    return replace(options, poisson_gamma_shape=None, sigma=1.0, level_sd=shape**-0.5, random_pattern=False)


def given_weights(credibility: tuple[float, ...], stage: Stage) -> Floats:
    """Look up the given credibility z at each origin's age, [segment, origin]."""
    return np.array(credibility, dtype=float)[np.clip(stage.age, 0, len(credibility) - 1)]


def univariate_minimiser(slope: Floats, now: Stage, later: Stage) -> Floats:
    """Choose next year's slope for the least one-year error, by (50). With nothing left by then, any will do."""
    omega = slope * now.developed * now.remaining
    return ratio(omega - (now.remaining - later.remaining), later.developed * later.remaining)


def bivariate_minimiser(stage: Stage) -> Floats:
    """Choose the slope that keeps the ultimate at the prior: (63) corrected, z = -developed / remaining."""
    return ratio(-1.0, stage.remaining)


def _slope(cohorts: Cohorts, stage: Stage, options: HesselagerWittingOptions) -> Floats:
    if options.one_year_minimiser == "bivariate":
        return bivariate_minimiser(stage)
    if options.credibility is not None:
        return ratio(given_weights(options.credibility, stage), stage.developed)
    return cohorts.optimal_slope(stage)


def hesselager_witting(stack: Stack, options: HesselagerWittingOptions) -> Estimate:
    options = as_poisson_gamma(options)
    pattern = development_pattern(stack, options)
    prior = complete_prior(stack, pattern, options.loss_ratio)
    cohorts = Cohorts(stack, pattern, prior.values, prior.level_estimated, options)
    now, later = cohorts.now, cohorts.in_a_year
    slope, next_slope = _slope(cohorts, now, options), _slope(cohorts, later, options)
    if options.one_year_minimiser == "univariate":
        next_slope = univariate_minimiser(slope, now, later)
    level = cohorts.level(slope)
    estimate = Estimate(
        stack,
        future=pattern.spread(stack, level),
        parameters={
            "pattern": Parameter(pattern.shares, "age"),
            "prior": Parameter(prior.values, "origin"),
            "credibility": Parameter(slope * now.developed, "origin"),
            "next_credibility": Parameter(next_slope * later.developed, "origin"),
        },
        findings=[*pattern.findings, *prior.findings, *_findings(cohorts, level, options)],
    )
    return with_errors(estimate, cohorts, slope, next_slope)


def _findings(cohorts: Cohorts, level: Floats, options: HesselagerWittingOptions) -> list[Finding]:
    stack, unknown = cohorts.stack, cohorts.structure.unknown
    is_open = np.asarray(stack.to_come.any(axis=2))
    estimated = [name for name in ("sigma", "level_sd") if getattr(options, name) is None]
    estimated += ["concentration"] * (options.random_pattern and options.concentration is None)
    optimal = options.credibility is None and options.one_year_minimiser != "bivariate"
    weighted = given_weights(options.credibility or (0.0,), cohorts.now) != 0
    return [
        remark(
            "parameters_estimated",
            ~unknown & bool(estimated),
            f"Estimated from the triangle: {', '.join(estimated)}.",
        ),
        refusal(
            "nothing_developed",
            is_open & weighted & (cohorts.now.developed == 0),
            lambda at: (
                f"The pattern expects nothing yet of {stack.name_origins(at)}, so there is no chain-ladder "
                "estimate to give weight to. Set credibility to 0 at that age."
            ),
        ),
        warning(
            "credibility_unknown",
            unknown & optimal & is_open.any(axis=1),
            "Without the variances the claims to date get no weight, as in bornhuetter_ferguson.",
        ),
        warning(
            "level_negative",
            is_open & (level < 0),
            lambda at: (
                f"The credibility weight makes the level of {stack.name_origins(at)} negative, which "
                "reverses the pattern. Check its amounts and its prior."
            ),
        ),
        warning(
            "one_year_minimiser",
            np.full(stack.shape[0], options.one_year_minimiser is not None),
            "These weights lower the one-year error by putting off bad news, not by removing risk. "
            "Do not book the result.",
        ),
    ]


MODELS = (
    Model(
        name="hesselager_witting",
        estimate=hesselager_witting,
        options=HesselagerWittingOptions,
        needs="a prior, premium or exposure",
        assumes="each origin has its own level and its own timing",
        error="process, origin levels and a fitted loss ratio; one-year",
        source="Hesselager & Witting (1988); Neuhaus (2016)",
    ),
)

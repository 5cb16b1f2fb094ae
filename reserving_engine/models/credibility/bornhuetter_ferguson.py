"""Bornhuetter-Ferguson and its relatives (Paulsen 2016, sections 1.3 and 1.4).

Each spreads an expected ultimate over the ages to come by a pattern. They differ in where that
ultimate comes from: a prior, the prior updated by the claims to date, or the book's own loss ratio.
All but `expected_loss` are credibility methods, whose errors are those of Neuhaus (2016).
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, origin_warning, refusal, remark
from reserving_engine.model import Model
from reserving_engine.models.credibility.errors import Cohorts, with_errors
from reserving_engine.models.credibility.structure import StructureOptions
from reserving_engine.on_level import origin_levels
from reserving_engine.options import PriorOptions, VolumeOptions, option, require
from reserving_engine.patterns.development import Pattern, development_pattern
from reserving_engine.priors import cape_cod_ratio, prior_ultimates, relative_volumes
from reserving_engine.stack import Stack


@dataclass(frozen=True, kw_only=True)
class BornhuetterFergusonOptions(PriorOptions, StructureOptions):
    """Options for the prior, and structure parameters, which set the error and never move the reserve."""


@dataclass(frozen=True, kw_only=True)
class CapeCodOptions(StructureOptions, VolumeOptions):
    decay: float = option(1.0, "Gluck's weight of an origin in another's loss ratio, for each year between them.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.decay <= 1, "decay must be from 0, which is chain ladder, to 1, which is Cape Cod")


@dataclass(frozen=True, kw_only=True)
class BenktanderOptions(BornhuetterFergusonOptions):
    iterations: int = option(2, "Bornhuetter-Ferguson steps: 1 is that method, many approach chain ladder.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.iterations <= 100, "iterations must be from 1 to 100")


def prior_weight(developed: Floats, iterations: int) -> Floats:
    """Compute the prior's share [segment, origin] in the level that the last step spreads."""
    return (1 - developed) ** (iterations - 1)


def claims_weight(developed: Floats, iterations: int) -> Floats:
    """Compute the multiple [segment, origin] of the claims to date in the level that the last step spreads."""
    return ratio(1 - prior_weight(developed, iterations), developed, otherwise=iterations - 1)


def _iterate_bornhuetter_ferguson(stack: Stack, options: BornhuetterFergusonOptions, iterations: int) -> Estimate:
    pattern, prior = development_pattern(stack, options), prior_ultimates(stack, options.loss_ratio)
    developed = pattern.developed_to_date(stack)
    from_claims = claims_weight(developed, iterations) * stack.latest
    level = prior_weight(developed, iterations) * prior.values + from_claims
    diverges = refusal(
        "iteration_diverges",
        (iterations > 1) & (np.abs(1 - developed) > 1),
        lambda at: (
            f"The pattern puts {stack.name_origins(at)} above twice the ultimate, where each step "
            "moves away from chain ladder. Use bornhuetter_ferguson."
        ),
    )
    estimate = _spread(stack, pattern, level, [*prior.findings, diverges], {"prior": Parameter(prior.values, "origin")})
    estimate = replace(estimate, workings={"prior": prior.values, "developed": developed})
    cohorts = Cohorts(stack, pattern, prior.values, np.zeros(stack.shape[0], dtype=bool), options)
    # A diverging segment is refused, and its weights must not overflow when they are squared.
    slope, next_slope = (
        claims_weight(np.where(diverges.segments[:, None], 1.0, stage.developed), iterations)
        for stage in (cohorts.now, cohorts.in_a_year)
    )
    return with_errors(estimate, cohorts, slope, next_slope)


def _spread(
    stack: Stack, pattern: Pattern, level: Floats, findings: list[Finding], parameters: dict[str, Parameter]
) -> Estimate:
    return Estimate(
        stack,
        future=pattern.spread(stack, level),
        parameters={"pattern": Parameter(pattern.shares, "age"), **parameters},
        findings=[*findings, *pattern.findings],
    )


def bornhuetter_ferguson(stack: Stack, options: BornhuetterFergusonOptions) -> Estimate:
    return _iterate_bornhuetter_ferguson(stack, options, 1)


def benktander(stack: Stack, options: BenktanderOptions) -> Estimate:
    return _iterate_bornhuetter_ferguson(stack, options, options.iterations)


def gluck_ratios(stack: Stack, volumes: Floats, developed: Floats, weights: Floats, decay: float) -> Floats:
    """Give each origin its own Cape Cod ratio [segment, origin], in which the others count less the further off."""
    origins = np.arange(stack.shape[1]) / stack.periods_per_year
    nearness = decay ** np.abs(origins[:, None] - origins)
    claims, used_up = (weights * each @ nearness for each in (stack.latest * (volumes > 0), volumes * developed))
    return ratio(claims, used_up, otherwise=np.nan)


def cape_cod(stack: Stack, options: CapeCodOptions) -> Estimate:
    pattern, volumes = development_pattern(stack, options), relative_volumes(stack)
    # The volumes are at each origin's own costs. The ratio is of sums at one level of costs (Friedland).
    is_levelled = np.isfinite(np.fmax(stack.premium, stack.exposure)).any(axis=1, keepdims=True)
    developed, weights = pattern.developed_to_date(stack), origin_levels(stack, options).claims ** is_levelled
    loss_ratio = cape_cod_ratio(stack, volumes.values, developed, weights)
    no_level = refusal(
        "no_loss_ratio",
        ~(loss_ratio > 0) & stack.cumulative.any(axis=(1, 2)),
        "The origins with a volume give no positive loss ratio. Use bornhuetter_ferguson with a prior.",
    )
    level = pooled = np.nan_to_num(loss_ratio)[:, None] * volumes.values
    parameters = {"loss_ratio": Parameter(loss_ratio)}
    if options.decay < 1:
        ratios = gluck_ratios(stack, volumes.values, developed, weights, options.decay)
        level = np.where(np.isnan(ratios), pooled, ratios * volumes.values)
        parameters["origin_loss_ratio"] = Parameter(ratios, "origin")
    estimate = _spread(stack, pattern, level, [*volumes.findings, no_level], parameters)
    cohorts = Cohorts(stack, pattern, np.maximum(pooled, 0.0), np.ones(stack.shape[0], dtype=bool), options)
    estimate = with_errors(estimate, cohorts, np.zeros_like(level), np.zeros_like(level))
    includes = f"{estimate.error_includes}{'; as without decay' * (options.decay < 1)}"
    return replace(estimate, error_includes=includes, workings={"prior": level, "developed": developed})


def expected_loss(stack: Stack, options: PriorOptions) -> Estimate:
    """Take the prior as the ultimate. The pattern only times the rest, so the model can do without one."""
    pattern = development_pattern(stack, options)
    prior = prior_ultimates(stack, options.loss_ratio, needed=stack.has_data)
    rest = np.where(prior.values > 0, prior.values - stack.latest, 0.0)
    shares = np.maximum(pattern.spread(stack, np.ones_like(rest)), 0.0)
    timing = np.pad(ratio(shares, shares.sum(axis=2, keepdims=True)), ((0, 0), (0, 0), (0, 1)))
    next_age = np.arange(timing.shape[2]) == stack.latest_age[..., None] + 1
    exceeded = origin_warning(
        "prior_exceeded",
        rest < 0,
        lambda at: (
            f"Claims to date exceed the prior of {stack.name_origins(at)}, which leaves a negative "
            "amount to come. Revise the prior, or use bornhuetter_ferguson."
        ),
    )
    unmoved = remark(
        "inflation_in_prior",
        np.full(stack.shape[0], bool(options.inflation_index)),
        "The prior is the ultimate in the money of the day, so inflation_index and future_inflation change nothing.",
    )
    judged = [finding for finding in pattern.findings if not finding.code.startswith(("factor_", "no_pattern"))]
    return Estimate(
        stack,
        future=rest[..., None] * np.where(timing.any(axis=2, keepdims=True), timing, next_age),
        parameters={"prior": Parameter(prior.values, "origin")},
        findings=[*prior.findings, exceeded, unmoved, *judged],
        workings={"prior": prior.values, "developed": np.full_like(rest, np.nan)},
    )


MODELS = (
    Model(
        name="bornhuetter_ferguson",
        estimate=bornhuetter_ferguson,
        options=BornhuetterFergusonOptions,
        needs="a prior",
        assumes="what is to come does not depend on the claims to date",
        error="process and origin levels; one-year",
        source="Bornhuetter & Ferguson (1972); Neuhaus (2016)",
    ),
    Model(
        name="benktander",
        estimate=benktander,
        options=BenktanderOptions,
        needs="a prior",
        assumes="the claims to date earn weight as the origin develops",
        error="process and origin levels; one-year",
        source="Benktander (1976); Neuhaus (2016)",
    ),
    Model(
        name="cape_cod",
        estimate=cape_cod,
        options=CapeCodOptions,
        needs="premium or exposure",
        assumes="origins have the same loss ratio once on level, or one close to their neighbours'",
        error="process, origin levels and the loss ratio; one-year",
        source="Bühlmann & Moriconi (2015); Gluck (1997); Neuhaus (2016)",
    ),
    Model(
        name="expected_loss",
        estimate=expected_loss,
        options=PriorOptions,
        needs="a prior",
        assumes="the prior is the ultimate, whatever has happened",
        error="none",
        source="common practice",
        projects=False,
    ),
)

"""Bornhuetter-Ferguson and its relatives (Paulsen 2016, sections 1.3 and 1.4).

Each spreads an expected ultimate over the ages to come by a pattern. They differ in where that
ultimate comes from: a prior, the prior updated by the claims to date, or the book's own loss ratio.
"""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.development import Pattern, development_pattern
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.model import Model
from reserving_engine.options import PatternOptions, PriorOptions, option, require
from reserving_engine.priors import cape_cod_ratio, prior_ultimates, relative_volumes
from reserving_engine.stack import Stack


@dataclass(frozen=True, kw_only=True)
class BenktanderOptions(PriorOptions):
    iterations: int = option(2, "Bornhuetter-Ferguson steps: 1 is that method, many approach chain ladder.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.iterations <= 100, "iterations must be from 1 to 100")


def prior_weight(developed: Floats, iterations: int) -> Floats:
    """[segment, origin]: the prior's share in the level that the last step spreads."""
    return (1 - developed) ** (iterations - 1)


def _iterated(stack: Stack, options: PriorOptions, iterations: int) -> Estimate:
    pattern, prior = development_pattern(stack, options), prior_ultimates(stack, options.loss_ratio)
    developed = pattern.developed_to_date(stack)
    weight = prior_weight(developed, iterations)
    level = weight * prior.values + ratio(1 - weight, developed, otherwise=iterations - 1) * stack.latest
    diverges = refusal(
        "iteration_diverges",
        (iterations > 1) & (np.abs(1 - developed) > 1),
        lambda at: (
            f"The pattern puts {stack.name_origins(at)} above twice the ultimate, where each step "
            "moves away from chain ladder. Use bornhuetter_ferguson."
        ),
    )
    return _spread(
        stack, pattern, level, [*prior.findings, diverges], {"prior": Parameter(prior.values, "origin")}
    )


def _spread(
    stack: Stack, pattern: Pattern, level: Floats, findings: list[Finding], parameters: dict[str, Parameter]
) -> Estimate:
    return Estimate(
        stack,
        future=pattern.spread(stack, level),
        parameters={"pattern": Parameter(pattern.shares, "age"), **parameters},
        findings=[*findings, *pattern.findings],
    )


def bornhuetter_ferguson(stack: Stack, options: PriorOptions) -> Estimate:
    return _iterated(stack, options, 1)


def benktander(stack: Stack, options: BenktanderOptions) -> Estimate:
    return _iterated(stack, options, options.iterations)


def cape_cod(stack: Stack, options: PatternOptions) -> Estimate:
    pattern, volumes = development_pattern(stack, options), relative_volumes(stack)
    loss_ratio = cape_cod_ratio(stack, volumes.values, pattern.developed_to_date(stack))
    no_level = refusal(
        "no_loss_ratio",
        ~(loss_ratio > 0) & stack.cumulative.any(axis=(1, 2)),
        "The origins with a volume give no positive loss ratio. Use bornhuetter_ferguson with a prior.",
    )
    level = np.nan_to_num(loss_ratio)[:, None] * volumes.values
    return _spread(
        stack, pattern, level, [*volumes.findings, no_level], {"loss_ratio": Parameter(loss_ratio)}
    )


def expected_loss(stack: Stack, options: PriorOptions) -> Estimate:
    """The ultimate is the prior. The pattern only times the rest, so the model does without one."""
    pattern = development_pattern(stack, options)
    prior = prior_ultimates(stack, options.loss_ratio, needed=stack.has_data)
    rest = np.where(prior.values > 0, prior.values - stack.latest, 0.0)
    shares = np.maximum(pattern.spread(stack, np.ones_like(rest)), 0.0)
    timing = np.pad(ratio(shares, shares.sum(axis=2, keepdims=True)), ((0, 0), (0, 0), (0, 1)))
    next_age = np.arange(timing.shape[2]) == stack.latest_age[..., None] + 1
    exceeded = warning(
        "prior_exceeded",
        rest < 0,
        lambda at: (
            f"Claims to date exceed the prior of {stack.name_origins(at)}, which leaves a negative "
            "amount to come. Revise the prior, or use bornhuetter_ferguson."
        ),
    )
    return Estimate(
        stack,
        future=rest[..., None] * np.where(timing.any(axis=2, keepdims=True), timing, next_age),
        parameters={"prior": Parameter(prior.values, "origin")},
        findings=[*prior.findings, exceeded],
    )


MODELS = (
    Model(
        name="bornhuetter_ferguson",
        estimate=bornhuetter_ferguson,
        options=PriorOptions,
        needs="a prior",
        assumes="what is to come does not depend on the claims to date",
        error="none",
        source="Bornhuetter & Ferguson (1972)",
    ),
    Model(
        name="benktander",
        estimate=benktander,
        options=BenktanderOptions,
        needs="a prior",
        assumes="the claims to date earn weight as the origin develops",
        error="none",
        source="Benktander (1976)",
    ),
    Model(
        name="cape_cod",
        estimate=cape_cod,
        options=PatternOptions,
        needs="premium or exposure",
        assumes="every origin has the same loss ratio",
        error="none",
        source="Bühlmann & Moriconi (2015)",
    ),
    Model(
        name="expected_loss",
        estimate=expected_loss,
        options=PriorOptions,
        needs="a prior",
        assumes="the prior is the ultimate, whatever has happened",
        error="none",
        source="common practice",
    ),
)

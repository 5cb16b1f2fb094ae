"""The Dirichlet model (Paulsen 2016, Problem 1.1).

An origin's ultimate is gamma about its expected value. Independently, the shares in which it emerges are
Dirichlet about the pattern. The reserve is the mean of what is to come, given the latest amount. It is
Bornhuetter-Ferguson's when the gamma's shape equals the concentration, and nears chain ladder's as it falls.
"""

from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, Parameter, sum_origins
from reserving_engine.findings import Finding, refusal, refused_segments, remark, warning
from reserving_engine.model import Model
from reserving_engine.models.dirichlet.estimators import (
    NOTHING,
    DirichletFit,
    DirichletOptions,
    at_latest_age,
    likelihood_fit,
    moment_fit,
    share_variation,
)
from reserving_engine.models.dirichlet.law import posterior
from reserving_engine.patterns.development import development_factors, development_pattern
from reserving_engine.priors import Volumes, check_volumes, given_prior, measure_of_volume
from reserving_engine.stack import Stack

_TOLERATED_FALL = 0.01


def conditional_moments(latest: Floats, reached: Floats, concentration: Floats, shape: Floats, mean: Floats) -> Floats:
    """Compute the mean and variance of what is to come (part c), then the mean's derivatives: [6, origin].

    They are taken in the logs of the last four arguments. Each is a covariance with that of the log density.
    """
    law = posterior(concentration * (1 - reached), shape - concentration, shape * latest / mean)
    multiple = np.exp(law.log_multiple)
    per_b, per_power, spread = (
        law.covariance(multiple, term) for term in (law.log_multiple, np.log1p(multiple), multiple)
    )
    per_level = shape * latest / mean * spread
    per_concentration = concentration * ((1 - reached) * per_b - per_power)
    moments = [law.mean(multiple), latest * spread]
    return np.asarray(
        latest
        * np.array(
            [
                *moments,
                -concentration * reached * per_b,
                per_concentration,
                shape * per_power - per_level,
                per_level,
            ]
        )
    )


def prior_moments(reached: Floats, concentration: Floats, shape: Floats, mean: Floats) -> Floats:
    """Compute what `conditional_moments` does, when there is no positive amount to condition on."""
    to_come, nothing = mean * (1 - reached), np.zeros_like(mean)
    variance = to_come**2 * ((1 + 1 / shape) * (1 + share_variation(1 - reached, concentration)) - 1)
    return np.array([to_come, variance, -mean * reached, nothing, nothing, to_come])


def predict(stack: Stack, fit: DirichletFit, volumes: Floats, is_open: Mask) -> tuple[Floats, Floats, Floats]:
    """Predict the mean and variance of what is to come [segment, origin], and the mean's errors by shock."""
    mean = fit.level[:, None] * volumes
    arguments = np.array(
        np.broadcast_arrays(at_latest_age(stack, fit.developed), fit.concentration[:, None], fit.shape[:, None], mean)
    )
    informed = is_open & (stack.latest > NOTHING * mean)
    moments = np.zeros((6, *mean.shape))
    moments[:, informed] = conditional_moments(stack.latest[informed], *arguments[:, informed])
    moments[:, is_open & ~informed] = prior_moments(*arguments[:, is_open & ~informed])
    errors = moments[2, ..., None] * at_latest_age(stack, fit.errors[:, :-3])
    return moments[0], moments[1], errors + np.einsum("pso,spk->sok", moments[3:], fit.errors[:, -3:])


def dirichlet(stack: Stack, options: DirichletOptions) -> Estimate:
    pattern, factors = development_pattern(stack, options), development_factors(stack, options)
    volumes, free_level = _volumes(stack, options.loss_ratio)
    reached = pattern.developed_to_date(stack)
    fit, fit_findings = moment_fit(stack, options, factors, pattern.developed, volumes.values, free_level)
    findings = [
        *volumes.findings,
        *pattern.findings,
        *_data_findings(stack, reached, volumes.values),
        *fit_findings,
    ]
    is_open = (volumes.values > 0) & (reached < 1 - NOTHING)
    if options.estimator == "maximum_likelihood":
        wanted = is_open.any(axis=1) & ~refused_segments(findings, stack.shape[0])
        fit, fit_findings = likelihood_fit(stack, factors, fit, volumes.values, free_level, wanted)
        findings += fit_findings
    is_open &= ~refused_segments(findings, stack.shape[0])[:, None]
    is_open &= at_latest_age(stack, fit.developed) < 1 - NOTHING
    to_come, variance, errors = predict(stack, fit, volumes.values, is_open)
    fitted = replace(pattern, developed=fit.developed)
    process = sum_origins(variance)
    parameter = Figures((errors**2).sum(axis=2), (errors.sum(axis=1) ** 2).sum(axis=1))
    at_limit = remark(
        "ultimate_cv_at_limit",
        is_open.any(axis=1) & (fit.shape >= fit.concentration * (1 - NOTHING)) & (options.ultimate_cv is None),
        "The ultimates vary no more than their emergence explains, so the reserve is Bornhuetter-Ferguson's.",
    )
    return Estimate(
        stack,
        future=fitted.spread(stack, ratio(to_come, 1 - fitted.developed_to_date(stack))),
        msep=process.plus(parameter),
        process_variance=process,
        parameter_variance=parameter,
        error_includes="process and the estimation of every parameter that is not given, the line's or in the tail",
        parameters={
            "pattern": Parameter(fitted.shares, "age"),
            "prior": Parameter(fit.level[:, None] * volumes.values, "origin"),
            "concentration": Parameter(fit.concentration),
            "ultimate_cv": Parameter(fit.shape**-0.5),
        },
        findings=[*findings, at_limit],
    )


def _volumes(stack: Stack, loss_ratio: float | None) -> tuple[Volumes, Mask]:
    """A segment's priors if it has any; else volumes, equal if need be, whose level is to be estimated."""
    prior, measure = given_prior(stack, loss_ratio), measure_of_volume(stack)
    free_level, equal = (np.asarray(np.isnan(values).all(axis=1)) for values in (prior, measure))
    values = np.where(free_level[:, None], np.where(equal[:, None], 1.0, measure), prior)
    volumes = check_volumes(stack, values, "volume", "Load prior_ultimate or premium for every origin.")
    remarks = [
        remark("level_estimated", free_level & ~equal, "The expected loss ratio is estimated from the triangle."),
        remark("equal_volumes", equal, "Without premium or priors, all origins share one expected ultimate."),
    ]
    return Volumes(volumes.values, [*volumes.findings, *remarks]), free_level


def _data_findings(stack: Stack, reached: Floats, volumes: Floats) -> list[Finding]:
    exposed = volumes > 0
    return [
        refusal(
            "pattern_outside",
            exposed & ((reached > 1 + _TOLERATED_FALL) | (reached < 0)),
            lambda at: (
                f"The pattern puts {stack.name_origins(at)} above the ultimate or below zero, which "
                "Dirichlet shares cannot. Use paid amounts, or chain_ladder."
            ),
        ),
        warning(
            "pattern_falls",
            exposed & (reached > 1 + NOTHING),
            lambda at: (
                f"The pattern puts {stack.name_origins(at)} slightly above the ultimate. The model has no "
                "falls, so it expects no change there, without error."
            ),
        ),
        warning(
            "latest_not_positive",
            exposed & (stack.latest <= 0) & (reached > 0) & (reached < 1 - NOTHING),
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is not positive, which the model excludes. "
                "What is to come follows the expected ultimate alone."
            ),
        ),
    ]


MODELS = (
    Model(
        name="dirichlet",
        estimate=dirichlet,
        options=DirichletOptions,
        needs="the triangle; better with premium or a prior",
        assumes="an origin's ultimate and the shares in which it emerges are independent",
        error="process and parameter estimation",
        source="Paulsen (2016), Problem 1.1",
    ),
)

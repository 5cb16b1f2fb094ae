"""The chain ladder (Mack 1993; Paulsen 2016, section 1.2).

Origins are independent, and given the past a cumulative amount grows by a factor that depends on the
age alone, with a variance proportional to a power of the amount. The parametric models and the
bootstraps change the error, not the reserve; only `origin_weights` moves the factors.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.chain_ladder_bootstrap import LadderBootstrapOptions, bootstrapped
from reserving_engine.chain_ladder_variance import (
    Variances,
    estimate_variances,
    outside_gamma,
    repeated,
    variance_form,
    weighted_factors,
)
from reserving_engine.development import WEIGHT_POWER, Factors, factor_findings
from reserving_engine.estimate import Estimate, Figures, Parameter
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.mack import MackError, factor_precision, link_variances, project, rolling_window
from reserving_engine.model import Model
from reserving_engine.options import option
from reserving_engine.stack import Stack

_TOLERATED_ERROR_RATIO = 2


@dataclass(frozen=True, kw_only=True)
class ChainLadderOptions(LadderBootstrapOptions):
    estimation_error: Literal["mack", "time_series"] = option(
        "mack", "Without a bootstrap: Mack's linear parameter error, or the time-series model's product form."
    )


def chain_ladder(stack: Stack, options: ChainLadderOptions) -> Estimate:
    factors = weighted_factors(stack, options)
    variances = estimate_variances(factors, variance_form(factors, options), options)
    square = project(stack, factors.values)
    opening = square[..., :-1] * np.asfortranarray(stack.to_come[..., 1:])
    future = np.zeros_like(square)
    np.subtract(square[..., 1:], opening, out=future[..., 1:], where=stack.to_come[..., 1:])
    error = MackError(
        stack,
        opening,
        factors.values,
        np.nan_to_num(variances.values),
        factor_precision(factors),
        WEIGHT_POWER[options.average],
        None if options.origin_weights is None else repeated(options.origin_weights, stack.shape[1]),
    )
    no_variance = (opening != 0) & np.isnan(variances.values)[:, None, :]
    parameters = {
        "factor": Parameter(np.where(factors.unobserved | factors.from_nothing, np.nan, factors.values), "age"),
        "sigma": Parameter(np.sqrt(variances.values), "age"),
    }
    if options.variance != "by_age":
        parameters["variance_scale"] = Parameter(variances.scale)
    findings = [
        *_findings(stack, factors, opening, no_variance),
        *_law_findings(error, factors, variances, options),
    ]
    estimate = Estimate(stack, future, parameters=parameters, findings=findings)
    if options.bootstrap is not None:
        return bootstrapped(estimate, options, factors, variances, known=~no_variance.any(axis=(1, 2)))
    return _with_closed_forms(estimate, error, factors, options, np.asarray(no_variance.any(axis=2)))


def _with_closed_forms(
    estimate: Estimate, error: MackError, factors: Factors, options: ChainLadderOptions, null: Mask
) -> Estimate:
    """`null` is [segment, origin]: one of the origin's sigmas is unknown."""
    process = error.process()
    parameter = error.parameter() if options.estimation_error == "mack" else error.time_series_parameter()
    if (window := rolling_window(estimate.stack, options.latest_periods)) is None:
        one_year, by_year = error.one_year_by_origin(), error.total_by_future_year()
    else:
        one_year, by_year = error.rolling_results(factors.weights, window)
    cdr_se = np.where(null.any(axis=1, keepdims=True), np.nan, np.sqrt(by_year))
    return replace(
        estimate,
        msep=_null_without(null, process.plus(parameter)),
        process_variance=_null_without(null, process),
        parameter_variance=_null_without(null, parameter),
        one_year_msep=_null_without(null, Figures(one_year, by_year[:, 0])),
        error_includes="process and factor estimation; no tail",
        parameters={**estimate.parameters, "cdr_se": Parameter(cdr_se, "future_year")},
    )


def _null_without(null: Mask, figures: Figures) -> Figures:
    return Figures(np.where(null, np.nan, figures.by_origin), np.where(np.any(null, axis=1), np.nan, figures.total))


def _findings(stack: Stack, factors: Factors, opening: Floats, no_variance: Mask) -> list[Finding]:
    needed = np.asarray(opening.any(axis=1))
    zero = np.asfortranarray(stack.cumulative == 0)
    return [
        *factor_findings(stack, factors, needed),
        refusal(
            "factor_infinite",
            needed & factors.from_nothing,
            lambda at: (
                f"Earlier origins total zero at {stack.name_ages(at)} and then grow, so there is no "
                "factor. Use a model with a prior, such as cape_cod."
            ),
        ),
        warning(
            "nothing_to_develop",
            stack.to_come.any(axis=2) & (stack.latest == 0),
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is zero, so chain ladder projects "
                "nothing there. If it has exposure, use a model with a prior, such as bornhuetter_ferguson."
            ),
        ),
        warning(
            "growth_from_zero",
            np.asfortranarray(factors.used) & needed[:, None, :] & zero[..., :-1] & ~zero[..., 1:],
            lambda at: (
                f"Growth from zero at {stack.name_cells(at)} has no link ratio. It counts in a "
                "volume-weighted factor but not in sigma, so the error is understated."
            ),
        ),
        warning(
            "negative_amount",
            stack.cumulative < 0,
            lambda at: f"The cumulative amount is negative at {stack.name_cells(at)}; the error uses its size.",
        ),
        warning(
            "error_unknown",
            np.asarray(no_variance.any(axis=1)),
            lambda at: (
                f"There are too few link ratios from {stack.name_ages(at)} to estimate sigma, so the "
                "error is null. Load more history."
            ),
        ),
    ]


def _law_findings(
    error: MackError, factors: Factors, variances: Variances, options: ChainLadderOptions
) -> list[Finding]:
    """Where the data contradict a parametric choice."""
    stack, findings = error.stack, []
    if options.has_form:
        needed = error.opening.any(axis=1)
        free = replace(error, variances=link_variances(factors))
        with_form, without = (each.process().total + each.parameter().total for each in (error, free))
        larger, smaller = np.maximum(with_form, without), np.minimum(with_form, without)
        rounding = 1e-20 * (error.leverage**2).sum(axis=(1, 2))
        findings += [
            warning(
                "no_growth",
                needed & (variances.form == 0) & (variances.values > 0),
                lambda at: (
                    f"The factor from {stack.name_ages(at)} is not above 1, so the variance cannot be "
                    "proportional to growth there. Mack's sigma stands in."
                ),
            ),
            warning(
                "variance_form_doubtful",
                (larger > _TOLERATED_ERROR_RATIO**2 * smaller + rounding) & ~np.isnan(variances.scale),
                f"The error differs more than {_TOLERATED_ERROR_RATIO}-fold from Mack's. Check the "
                "weights or the claim moments and their units, or set pooled_ages.",
            ),
        ]
    if (options.distribution, options.variance_estimator) == ("gamma", "maximum_likelihood"):
        findings.append(
            warning(
                "ratio_not_positive",
                outside_gamma(factors),
                lambda at: (
                    f"The link ratio from {stack.name_cells(at)} is not positive, which a gamma law "
                    "excludes. It counts as normal in the likelihood."
                ),
            )
        )
    return findings


MODELS = (
    Model(
        name="chain_ladder",
        estimate=chain_ladder,
        options=ChainLadderOptions,
        needs="the triangle",
        assumes="each origin grows in proportion to its latest amount",
        error="process and factor estimation; one-year and every later year",
        source="Mack (1993); Merz & Wüthrich (2008); Paulsen (2016)",
    ),
)

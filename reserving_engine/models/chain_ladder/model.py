"""The chain ladder (Mack 1993; Paulsen 2016, section 1.2).

Origins are independent, and given the past a cumulative amount grows by a factor that depends on the
age alone, with a variance proportional to a power of the amount. The parametric models and the
bootstraps change the error, not the reserve; only `origin_weights` moves the factors.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.estimate import Estimate, Figures, Parameter
from reserving_engine.findings import Finding, origin_warning, refusal, warning
from reserving_engine.model import Model
from reserving_engine.models.chain_ladder.bootstrap import LadderBootstrapOptions, with_ladder_bootstrap
from reserving_engine.models.chain_ladder.mack import MackError, link_variances, project, rolling_window
from reserving_engine.models.chain_ladder.parametric import Variances, outside_gamma, repeat_last, with_origin_weights
from reserving_engine.models.chain_ladder.step_variances import step_errors
from reserving_engine.options import option
from reserving_engine.patterns.development import (
    WEIGHT_POWER,
    SelectedFactors,
    factor_findings,
    line_of,
    select_factors,
)
from reserving_engine.patterns.inflation import price_levels
from reserving_engine.patterns.link_ratios import link_ratios
from reserving_engine.stack import Stack

_TOLERATED_ERROR_RATIO = 2


@dataclass(frozen=True, kw_only=True)
class ChainLadderOptions(LadderBootstrapOptions):
    estimation_error: Literal["mack", "time_series"] = option(
        "mack", "Without a bootstrap: Mack's linear parameter error, or the time-series model's product form."
    )

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        idle.pop("average", None)  # beside a given pattern, it still sets the form of the variance
        if self.bootstrap is not None:
            idle["estimation_error"] = "with a bootstrap"
        if self.distribution == "gamma" and self.bootstrap is None and self.variance_estimator == "unbiased":
            idle["distribution"] = "without bootstrap=parametric or variance_estimator=maximum_likelihood"
        return idle


def chain_ladder(stack: Stack, options: ChainLadderOptions) -> Estimate:
    unwindowed, weighted = replace(options, latest_periods=None), with_origin_weights(stack, options)
    options = options if options.pattern is None else unwindowed
    selection = select_factors(weighted, options)
    history = selection if options.latest_periods is None else select_factors(weighted, unwindowed)
    factors, steps = selection.estimated, step_errors(selection, history, options)
    variances = steps.variances
    future, opening = _projection(stack, selection.values)
    error = MackError(
        stack,
        opening,
        selection.values,
        np.nan_to_num(variances.values),
        steps.precision,
        WEIGHT_POWER[options.average],
        None if options.origin_weights is None else repeat_last(options.origin_weights, stack.shape[1]),
        prices=price_levels(stack, options) if options.inflation_index else None,
    )
    no_variance = (opening != 0) & np.asfortranarray(np.isnan(variances.values))[:, None, :]
    no_factor = (factors.unobserved | factors.from_nothing) & ~selection.chosen
    parameters = {
        "factor": Parameter(np.where(no_factor, np.nan, selection.values), "age"),
        "sigma": Parameter(np.sqrt(variances.values), "age"),
        **steps.parameters,
    }
    if options.variance != "by_age":
        parameters["variance_scale"] = Parameter(variances.scale)
    findings = [
        *_findings(stack, selection, opening, no_variance),
        *selection.findings,
        *steps.findings,
        *_law_findings(error, history, variances, options),
    ]
    shown = partial(link_ratios, stack, options, selection, variances.values)
    estimate = Estimate(stack, future, parameters=parameters, findings=findings, link_ratios=shown)
    if options.bootstrap is not None:
        return with_ladder_bootstrap(estimate, options, selection, steps, known=~no_variance.any(axis=(1, 2)))
    if selection.borrowed.any():
        error = replace(
            error, line=(selection.borrowed, _line_learning(error, options) * steps.noise_scale[:, None, None])
        )
    return _with_closed_forms(estimate, error, selection, options, np.asarray(no_variance.any(axis=2)))


def _projection(stack: Stack, factors: Floats) -> tuple[Floats, Floats]:
    """The future increments, and the amount before each future step [segment, origin, step]."""
    future = project(stack, factors)
    opening = future[..., :-1] * stack.to_come[..., 1:]
    future *= stack.to_come
    future[..., 1:] -= opening
    return future, opening


def _line_learning(error: MackError, options: ChainLadderOptions) -> Floats:
    """Compute the weight of the link ratios that the whole line will add, [1, year, step]."""
    line = line_of(error.stack)
    factors = select_factors(line, replace(options, pattern_from="segment", thin_share=None)).values
    return replace(error, stack=line, opening=_projection(line, factors)[1]).learnt_by_year


def _yearly_results(error: MackError, selection: SelectedFactors, options: ChainLadderOptions) -> tuple[Floats, Floats]:
    """The variance of next year's result by origin, and of each future year's in total."""
    stack = error.stack
    if (window := rolling_window(stack, options.latest_periods)) is None:
        return error.one_year_by_origin(), error.total_by_future_year()
    # Steps add up, and the window moves only over those that the segment's own link ratios estimate.
    rolls = ~(selection.borrowed | selection.in_tail)
    rolling, rest = (replace(error, variances=error.variances * steps) for steps in (rolls, ~rolls))
    one_year, by_year = rolling.rolling_results(selection.own.weights, window)
    if rolls.all():
        return one_year, by_year
    return one_year + rest.one_year_by_origin(), by_year + rest.total_by_future_year()


def _with_closed_forms(
    estimate: Estimate, error: MackError, selection: SelectedFactors, options: ChainLadderOptions, null: Mask
) -> Estimate:
    """Add the closed-form errors. `null` [segment, origin] marks the origins with an unknown sigma."""
    process = error.process()
    parameter = error.parameter() if options.estimation_error == "mack" else error.time_series_parameter()
    one_year, by_year = _yearly_results(error, selection, options)
    cdr_se = np.where(null.any(axis=1, keepdims=True), np.nan, np.sqrt(by_year))
    return replace(
        estimate,
        msep=_null_without(null, process.plus(parameter)),
        process_variance=_null_without(null, process),
        parameter_variance=_null_without(null, parameter),
        one_year_msep=_null_without(null, Figures(one_year, by_year[:, 0])),
        errors_inflated=True,
        error_includes=f"process and factor estimation; {selection.tail_note}",
        parameters={**estimate.parameters, "cdr_se": Parameter(cdr_se, "future_year")},
    )


def _null_without(null: Mask, figures: Figures) -> Figures:
    return Figures(np.where(null, np.nan, figures.by_origin), np.where(np.any(null, axis=1), np.nan, figures.total))


def _findings(stack: Stack, selection: SelectedFactors, opening: Floats, no_variance: Mask) -> list[Finding]:
    factors, needed = selection.estimated, np.asarray(opening.any(axis=1))
    from_own = np.asfortranarray(needed & ~selection.in_tail)
    zero = stack.cumulative == 0
    return [
        *factor_findings(stack, factors, needed & ~selection.chosen),
        refusal(
            "factor_not_positive",
            needed & selection.chosen & (selection.values <= 0),
            lambda at: (
                f"The given pattern has no positive factor from {stack.name_ages(at)}, where there are claims. "
                "Correct it, or use a model with a prior."
            ),
        ),
        refusal(
            "factor_infinite",
            needed & ~selection.chosen & factors.from_nothing,
            lambda at: (
                f"Earlier origins total zero at {stack.name_ages(at)} and then grow, so there is no "
                "factor. Use a model with a prior, such as cape_cod."
            ),
        ),
        origin_warning(
            "nothing_to_develop",
            stack.to_come[..., : stack.data_ages].any(axis=2) & (stack.latest == 0),
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is zero, so chain ladder projects "
                "nothing there. If it has exposure, use a model with a prior, such as bornhuetter_ferguson."
            ),
        ),
        warning(
            "growth_from_zero",
            selection.own.used & from_own[:, None, :] & zero[..., :-1] & ~zero[..., 1:],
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
                "error is null. Load more history, or for a tail set tail_sigma."
            ),
        ),
    ]


def _law_findings(
    error: MackError, selection: SelectedFactors, variances: Variances, options: ChainLadderOptions
) -> list[Finding]:
    """Report where the data contradict a parametric choice."""
    stack, findings = error.stack, []
    if options.has_form:
        needed = error.opening.any(axis=1) & ~selection.estimated.unobserved & ~selection.in_tail
        free = replace(
            error, variances=np.where(selection.in_tail, error.variances, link_variances(selection.estimated))
        )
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
                outside_gamma(selection.own) & ~selection.borrowed[:, None, :],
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

"""The variances of the chain ladder's steps, once factors have been picked, borrowed or added as a tail.

A picked factor keeps the sigma and the estimation error of the average that it replaces: judgement
moves the reserve, and does not make it safer. Nor does a window: sigma comes from every diagonal.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Parameter
from reserving_engine.findings import Finding, remark
from reserving_engine.models.chain_ladder.mack import factor_precision
from reserving_engine.models.chain_ladder.parametric import LinkOptions, Variances, estimate_variances, variance_form
from reserving_engine.patterns.development import WEIGHT_POWER, Factors, SelectedFactors

_STEPS_BEHIND_A_TAIL = 3
_RATIOS_FOR_A_SCALE = 10


@dataclass(frozen=True)
class StepErrors:
    """The process and estimation errors of each step.

    `precision` [segment, step] is sigma^2 / Var(f), and 0 where a factor is taken as known. `noise_scale`
    [segment] is the segment's sigma^2 over its line's, at the steps that it borrows. `history` holds the
    segment's link ratios behind sigma.
    """

    variances: Variances
    precision: Floats
    noise_scale: Floats
    parameters: dict[str, Parameter]
    findings: list[Finding]
    history: Factors


def step_errors(selection: SelectedFactors, history: SelectedFactors, options: LinkOptions) -> StepErrors:
    """Estimate sigma from `history`, the selection without a window, and each factor's error from its own ratios."""
    factors, tail = history.estimated, selection.tail
    variances = estimate_variances(factors, variance_form(factors, options), options)
    precision, scale = factor_precision(selection.estimated), np.ones(len(selection.borrowed))
    rate, weight = (scale, scale) if tail is None else _late_noise(factors, variances.values)
    if selection.borrowed.any() and options.distribution != "compound_poisson":
        scale = _noise_scale(history, variances)
        by_step = np.where(selection.borrowed, scale[:, None], 1.0)
        variances, precision = replace(variances, values=variances.values * by_step), precision * by_step
        rate, weight = rate * scale, weight * scale
    if tail is None:
        return StepErrors(variances, precision, scale, {}, [], history.own)

    given_sigma, given_se = options.tail_sigma, options.tail_se
    sigma2 = rate * np.abs(np.log(tail.factor)) if given_sigma is None else np.full_like(rate, given_sigma**2)
    sigma2[(tail.factor == 1) & (given_sigma is None)] = 0.0
    se2 = ratio(sigma2, weight) if given_se is None else np.full_like(rate, given_se**2)
    inside = selection.in_tail
    process, estimation = tail.step_variances(selection.values[:, inside], sigma2, se2, WEIGHT_POWER[options.average])
    # Precision is relative to sigma^2, so an error of estimation needs a trace of noise to carry it.
    process = np.maximum(process, 1e-14 * estimation * weight[:, None])

    def with_tail(values: Floats, in_tail: Floats | float) -> Floats:
        values = values.copy()
        values[:, inside] = in_tail
        return values

    missing = [name for name in ("tail_sigma", "tail_se") if getattr(options, name) is None]
    estimated = remark(
        "tail_error_estimated",
        bool(missing) & (sigma2 > 0),
        f"Extrapolated from the last ages of the triangle: {', '.join(missing)}.",
    )
    return StepErrors(
        replace(
            variances,
            values=with_tail(variances.values, process),
            freedom=with_tail(variances.freedom, np.inf),
            form=with_tail(variances.form, 0.0),
        ),
        with_tail(precision, np.nan_to_num(ratio(process, estimation))),
        scale,
        {
            "tail_factor": Parameter(tail.factor),
            "tail_sigma": Parameter(np.sqrt(sigma2)),
            "tail_se": Parameter(np.sqrt(se2)),
        },
        [estimated],
        history.own,
    )


def _noise_scale(selection: SelectedFactors, variances: Variances) -> Floats:
    """Divide a segment's scatter about the line's factors by the line's own; 1 with few link ratios.

    A line's sigma holds what moves all its segments together, which would be far too much for a small one.
    """
    own, line = selection.own, np.nan_to_num(variances.values)
    informative = selection.borrowed & (variances.freedom > 0) & (line > 1e-24 * np.abs(selection.estimated.opening))
    squares = (np.abs(own.weights) * (own.link_ratios - selection.estimated.values[:, None, :]) ** 2).sum(axis=1)
    count = ((own.weights != 0).sum(axis=1) * informative).sum(axis=1)
    scale = ratio(ratio(squares, line * informative).sum(axis=1), count)
    return np.where((count >= _RATIOS_FOR_A_SCALE) & (scale > 0), scale, 1.0)


def _late_noise(factors: Factors, variances: Floats) -> tuple[Floats, Floats]:
    """Measure sigma^2 per unit of movement, and one origin's weight, at the last steps that move: [segment].

    A tail is taken to be as noisy for its size, and as well known as if one origin had shown it.
    """
    weights = np.abs(factors.weights)
    movement = ratio((weights * np.abs(factors.link_ratios - 1)).sum(axis=1), weights.sum(axis=1))
    moves = (movement > 1e-12) & ~np.isnan(variances)
    late: Mask = moves & (np.cumsum(moves[:, ::-1], axis=1)[:, ::-1] <= _STEPS_BEHIND_A_TAIL)
    rate = ratio(np.where(late, variances, 0.0).sum(axis=1), (movement * late).sum(axis=1), otherwise=np.nan)
    informative = np.where(late.any(axis=1, keepdims=True), late, True)[:, None, :] & (weights > 0)
    return rate, ratio((weights * informative).sum(axis=(1, 2)), informative.sum(axis=(1, 2)), otherwise=1.0)

"""A forecast of the paid outcome whose ranges were made to hold on past outcomes.

Paid and reported are each projected with the help of premium (`credible_projection`), then weighed
against each other and against the case reserves (`blend`). The outcome follows a heavy-tailed law about
that blend (`skewed_law`). No constant raises or lowers an estimate as such: each is a weight, a spread
or a shape, and `calibration` fits them.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, Parameter, Ranges
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.model import Model
from reserving_engine.models.calibrated.blend import (
    Blend,
    BlendInputs,
    CalibratedOptions,
    blend,
    blend_inputs,
    one_year_laws,
)
from reserving_engine.models.calibrated.credible_projection import needed_steps, unseen_steps, used_steps
from reserving_engine.models.calibrated.skewed_law import SkewedLaw
from reserving_engine.options import VolumeOptions, option, require
from reserving_engine.priors import measure_of_volume
from reserving_engine.stack import Stack

_FEWEST_ORIGINS = 5  # no smaller triangle was in the calibration
_LARGE_TAIL = 0.1  # of reported at the last age
_IMMATERIAL_SHARE = 0.01  # of the claims to date
_TAIL_YEARS, _TAIL_SPREAD = 10, 0.5  # a tail halves each year, and its standard error is half of it


@dataclass(frozen=True, kw_only=True)
class OptionsWithTail(CalibratedOptions, VolumeOptions):
    tail: float | None = option(
        None, "The factor from paid at the last age to the ultimate. An assumption must name this model to give it one."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.tail is None or 0.01 < self.tail <= 100, "tail must be a factor such as 1.05")


def calibrated(stack: Stack, options: OptionsWithTail) -> Estimate:
    data = blend_inputs(stack, options.latest_periods)
    blended = blend(data, options)
    future = _future(stack, data, blended)
    if options.tail is not None:
        tail = (options.tail - 1) * (data.paid.latest + blended.by_origin.mean)
        shares = 0.5 ** (np.arange(_TAIL_YEARS * stack.periods_per_year) / stack.periods_per_year)
        beyond = tail[..., None] * shares / shares.sum()
        beyond[..., :1] += future[..., stack.shape[2] :].sum(axis=2, keepdims=True)
        future = np.concatenate([future[..., : stack.shape[2]], beyond], axis=2)
        laws = _with_tail(blended.by_origin, tail), _with_tail(blended.total, tail.sum(axis=1))
        blended = replace(blended, by_origin=laws[0], total=laws[1])
    year_by_origin, year_total = one_year_laws(stack, blended, options.one_year_pace)
    # With reported alone, the law is that of the IBNR, and the reserve holds the case reserves too.
    case = np.where(stack.has_data, data.paid.latest - stack.paid_to_date, 0.0)
    of_both = np.where(data.both, 1.0, np.nan)
    return Estimate(
        stack,
        future=future,
        msep=Figures(blended.by_origin.variance, blended.total.variance),
        one_year_msep=Figures(year_by_origin.variance, year_total.variance),
        error_includes="process, parameter, model and systemic risk, as in past outcomes; "
        + ("no tail" if options.tail is None else "with the tail"),
        ranges=_ranges(blended.by_origin.shifted(case), blended.total.shifted(case.sum(axis=1)), options.quantiles),
        one_year_ranges=_ranges(year_by_origin, year_total, options.quantiles),
        parameters={
            "from_paid": Parameter(blended.from_paid * of_both[:, None], "origin"),
            "from_reported": Parameter(blended.from_reported * of_both[:, None], "origin"),
            "case_weight": Parameter(blended.case_weight * of_both[:, None], "origin"),
            "paid_weight": Parameter(blended.paid_weight * of_both),
            "paid_at_last_age": Parameter(blended.paid_at_last_age * of_both),
            "mean_less_median": Parameter(blended.total.mean - blended.total.median),
        },
        findings=[*_input_findings(stack, data), *_fit_findings(stack, data, blended, options)],
    )


def _with_tail(law: SkewedLaw, tail: Floats) -> SkewedLaw:
    stretch = np.sqrt(1 + ratio((_TAIL_SPREAD * tail) ** 2, law.variance))
    return replace(law, spread=law.spread * stretch).with_mean(law.mean + tail)


def _future(stack: Stack, data: BlendInputs, blended: Blend) -> Floats:
    payments = blended.by_origin.mean[..., None] * blended.timing
    if stack.basis == "paid":
        return payments
    # Case reserves run off as claims are paid. Those at the last age leave in an age of their own.
    case = (stack.latest - data.paid.latest)[..., None]
    at_last_age = case * ~stack.to_come.any(axis=2, keepdims=True)
    # Claims come to light by the reported pattern, and what the blend adds to that follows the payments.
    rest = payments - (case + blended.to_be_reported.sum(axis=2, keepdims=True)) * blended.timing
    return np.concatenate([blended.to_be_reported + rest, -at_last_age], axis=2)


def _ranges(by_origin: SkewedLaw, total: SkewedLaw, quantiles: tuple[float, ...]) -> Ranges | None:
    if not quantiles:
        return None
    levels = np.array(quantiles)
    return Ranges(
        quantiles,
        Figures(by_origin.quantile(levels), total.quantile(levels)),
        Figures(by_origin.expected_shortfall(levels), total.expected_shortfall(levels)),
        source=("calibrated",) * len(total.median),
    )


def _input_findings(stack: Stack, data: BlendInputs) -> list[Finding]:
    other = "reported" if stack.basis == "paid" else "paid"
    has_other = np.isfinite(stack.other_basis).any(axis=(1, 2))
    alone = f"so this forecasts the {stack.basis} outcome from {stack.basis} alone, with a wider range."
    return [
        remark("one_basis", ~data.both & ~has_other, f"There are no {other} amounts, {alone}"),
        warning(
            "one_basis",
            ~data.both & has_other,
            f"The {other} triangle is all zeros or lacks cells that the {stack.basis} one has, {alone} "
            "Load both for the same origins and ages.",
        ),
        *volume_findings(stack, data.volumes, data.has_volumes),
        remark(
            "calibrated_on_years",
            np.full(stack.shape[0], stack.periods_per_year > 1 or stack.elapsed_share < 1),
            "The default constants come from annual triangles at year ends. Check them with `reserving backtest`.",
        ),
    ]


def volume_findings(stack: Stack, volumes: Floats, has_volumes: Mask) -> list[Finding]:
    return [
        remark(
            "no_volume",
            np.isnan(measure_of_volume(stack)).all(axis=1),
            "There is no premium or exposure, so a young origin leans on the claims of those before it.",
        ),
        warning(
            "no_volume",
            ~has_volumes & np.isfinite(measure_of_volume(stack)).any(axis=1),
            "Premium or exposure is missing for an open origin, or nowhere positive, so none is used and a young "
            "origin leans on the claims of those before it. Load it for every origin.",
        ),
        warning(
            "volume_not_positive",
            stack.to_come.any(axis=2) & (volumes == 0) & (stack.latest != 0),
            lambda at: (
                f"The premium or exposure of {stack.name_origins(at)} is not positive, so the claims there stand in "
                "for it. Correct it."
            ),
        ),
    ]


def _fit_findings(stack: Stack, data: BlendInputs, blended: Blend, options: OptionsWithTail) -> list[Finding]:
    used, needed = used_steps(stack, None), needed_steps(stack)
    has_claims = (data.paid.cumulative != 0) | (data.reported.cumulative != 0)
    origins_with_claims = has_claims.any(axis=2).sum(axis=1)
    with_claims = used & has_claims[..., 1:]
    return [
        refusal(
            "no_claims",
            stack.has_data.any(axis=1) & (origins_with_claims == 0),
            "Every amount is zero, so there is nothing to learn from. Use bornhuetter_ferguson with a pattern.",
        ),
        refusal(
            "factor_unobserved",
            unseen_steps(stack, options.latest_periods),
            lambda at: (
                f"No origin is known at both {stack.name_ages(at)} and the next, so the development there cannot "
                "be estimated. Load more history, or give a pattern to a model that takes one."
            ),
        ),
        refusal(
            "too_little_history",
            needed.any(axis=1) & ~(with_claims.sum(axis=1) > 1).any(axis=1),
            "No two origins with claims have passed the same age, so there is no measure of noise. Load more "
            "history, or use bornhuetter_ferguson.",
        ),
        warning(
            "short_history",
            needed.any(axis=1) & (origins_with_claims < _FEWEST_ORIGINS),
            f"Fewer than {_FEWEST_ORIGINS} origins have claims. The ranges were not tested on so little.",
        ),
        warning(
            "factor_assumed",
            blended.flat_steps & _reached_by_claims(stack, has_claims),
            lambda at: (
                f"The origins that have passed {stack.name_ages(at)} hold nothing or less, so no development is "
                "assumed there. The reserve and its range are too low if claims do develop that late."
            ),
        ),
        warning(
            "negative_amount",
            (data.paid.latest < 0) | (data.reported.latest < 0),
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is negative. The ranges were not tested on such."
            ),
        ),
        *(_tail_findings(blended) if options.tail is None else []),
        *_weak_estimate_findings(data, blended),
    ]


def _reached_by_claims(stack: Stack, has_claims: Mask) -> Mask:
    """Mark the steps [segment, step] that an origin with claims has yet to take."""
    return np.asarray((stack.to_come[..., 1:] & has_claims.any(axis=2, keepdims=True)).any(axis=1))


def _tail_findings(blended: Blend) -> list[Finding]:
    unpaid = 1 - blended.paid_at_last_age
    sentence = (
        "Case reserves are still open at the last age. This is a forecast of what is paid by then, so it leaves "
        "them out: the parameter paid_at_last_age gives paid as a share of reported there."
    )
    return [
        remark("open_at_last_age", (unpaid > 0) & (unpaid <= _LARGE_TAIL), sentence),
        warning("open_at_last_age", unpaid > _LARGE_TAIL, f"{sentence} Add a tail before booking it."),
    ]


def _weak_estimate_findings(data: BlendInputs, blended: Blend) -> list[Finding]:
    small = _IMMATERIAL_SHARE * np.abs(data.reported.latest).sum(axis=1)
    from_paid, from_reported = blended.from_paid.sum(axis=1), blended.from_reported.sum(axis=1)
    larger = np.maximum(np.abs(from_paid), np.abs(from_reported))
    median = blended.total.median
    return [
        warning(
            "bases_disagree",
            np.abs(from_paid - from_reported) > np.maximum(larger * 2 / 3, small),
            "Paid and reported give reserves more than three times apart (see the parameters from_paid and "
            "from_reported). The range allows for it, but find out why before relying on the estimate.",
        ),
        warning(
            "mean_far_above_median",
            blended.total.mean - median > np.maximum(np.abs(median) / 4, small),
            "The range is so wide and skewed that the reserve, which is its mean, is over a quarter above its median "
            "(see the parameter mean_less_median). Pool this segment with others.",
        ),
    ]


MODELS = (
    Model(
        name="calibrated",
        estimate=calibrated,
        options=OptionsWithTail,
        needs="the triangle; better with paid, reported and premium",
        assumes="outcomes stray from a blend of paid, reported and case reserves as they did in US Schedule P lines",
        error="process, parameter, model and systemic risk; one-year",
        source="this project: docs/models/calibrated.md",
        both_bases=True,
        only_if_named=("tail",),
    ),
)

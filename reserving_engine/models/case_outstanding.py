"""Case outstanding development (Friedland 2010, chapter 12, the first approach).

In each step, what is paid and what stays in reserve are both in proportion to the case reserves before it. Claims that
are reported later count only as far as they keep to those proportions. What is still open at the last age is paid
then, so paid and reported reach one ultimate. The method gives no prediction error.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask, net_sum, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, origin_warning, refusal, remark, warning
from reserving_engine.model import Model
from reserving_engine.models.chain_ladder.mack import project
from reserving_engine.options import FactorOptions, RatioOptions, option, require
from reserving_engine.patterns.development import development_factors
from reserving_engine.patterns.link_rules import exclusion_findings, used_ratios
from reserving_engine.stack import Stack

_ROUNDING, _SLIGHT = 1e-8, 0.01  # of an origin's reported claims
_TOLERATED_EXCESS = 0.1  # of the ultimate


@dataclass(frozen=True, kw_only=True)
class CaseOutstandingOptions(RatioOptions):
    average: Literal["volume", "simple", "regression", "geometric"] = option(
        "volume", "How the ratios are averaged: weighted by the case reserve, equally, or by its square."
    )
    settlement_ratio: float = option(1.0, "What is paid for each unit of case reserve still open at the last age.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.settlement_ratio <= 10, "settlement_ratio must be from 0 to 10: write 1.1 for 10% more")

    def idle_options(self) -> dict[str, str]:
        has_no_logarithm = {"average": "as geometric, since these ratios may be zero: they are weighted by volume"}
        return super().idle_options() | (has_no_logarithm if self.average == "geometric" else {})


@dataclass(frozen=True)
class CaseRatios:
    """Payments, and the case reserves that remain, per unit of those before the step. All are `[segment, step]`."""

    payment: Floats
    remaining: Floats
    weight: Floats  # of the case reserves behind them; without any, the ratios are those of settling at once
    unobserved: Mask
    left_out: Mask  # [segment, origin, step]: a movement from no case reserve, which is in neither ratio


def ages_of_run_off(stack: Stack, _: CaseOutstandingOptions) -> int:
    """Add the year in which the last case reserves are paid. A single age is left as it is, to be refused as such."""
    return stack.data_ages + stack.periods_per_year * (stack.data_ages > 1)


def case_reserves(paid: Stack, reported: Stack) -> Floats:
    """Give reported less paid [segment, origin, age]: 0 where either is unknown, or they differ by rounding."""
    case = (reported.cumulative - paid.cumulative) * (paid.observed & reported.observed)
    return np.where(np.abs(case) <= _ROUNDING * np.abs(reported.cumulative), 0.0, case)


def case_ratios(paid: Stack, case: Floats, used: Mask, options: CaseOutstandingOptions) -> CaseRatios:
    """Average both ratios over the `used` steps. By volume, a movement from no case reserve counts too."""
    opening, payments, closing = case[..., :-1] * used, paid.increments[..., 1:] * used, case[..., 1:] * used
    per_unit = {"simple": ratio(1.0, opening), "regression": opening}.get(options.average, used.astype(float))
    weight = net_sum(per_unit * opening, axis=1)
    moved = (np.abs(payments) > _ROUNDING * np.abs(paid.cumulative[..., 1:])) | (closing != 0)
    return CaseRatios(
        payment=ratio(net_sum(per_unit * payments, axis=1), weight, otherwise=options.settlement_ratio),
        remaining=ratio(net_sum(per_unit * closing, axis=1), weight),
        weight=weight,
        unobserved=np.asarray(~used.any(axis=1)),
        left_out=(opening == 0) & moved & ((per_unit == 0) | (weight == 0)[:, None]),
    )


def with_settlement(stack: Stack, ratios: CaseRatios, settlement_ratio: float) -> tuple[Floats, Floats]:
    """Follow the ratios with those that pay what is left in equal parts over the ages beyond the data."""
    parts_left = np.tile(np.arange(stack.shape[2] - stack.data_ages, 0, -1.0), (stack.shape[0], 1))
    return np.hstack([ratios.payment, settlement_ratio / parts_left]), np.hstack([ratios.remaining, 1 - 1 / parts_left])


def run_off(stack: Stack, latest_case: Floats, remaining: Floats) -> Floats:
    """Project the case reserve before each future step, [segment, origin, step]; 0 in the other steps."""
    ahead = stack.to_come[..., 1:]
    after = np.cumprod(np.where(ahead, remaining[:, None], 1.0), axis=2)
    before = np.pad(after, ((0, 0), (0, 0), (1, 0)), constant_values=1.0)[..., :-1]
    return np.asarray(latest_case[..., None] * before * ahead)


def case_outstanding(stack: Stack, options: CaseOutstandingOptions) -> Estimate:
    data = stack.first_ages(stack.data_ages)
    paid, reported = data.on_basis("paid"), data.on_basis("reported")
    case = case_reserves(paid, reported)
    # The rules go by the reported link ratios on either basis, or the two would not reach one ultimate.
    paired = reported.replace(cumulative=np.where(paid.observed, reported.with_unknowns(), np.nan), line=stack.line)
    ratios = case_ratios(paid, case, used_ratios(paired, options)[0], options)
    payment, remaining = with_settlement(stack, ratios, options.settlement_ratio)
    latest_case = np.take_along_axis(case, data.latest_age[..., None], axis=2)[..., 0]
    opening = run_off(stack, latest_case, remaining)
    per_unit = payment if stack.basis == "paid" else payment + remaining - 1
    in_data = data.shape[2] - 1
    ultimate = paid.latest + (opening * payment[:, None]).sum(axis=2)
    findings = [
        *_data_findings(data, paid, reported, case),
        *exclusion_findings(paired, options, np.ones(stack.shape[0], dtype=bool)),
        *_ratio_findings(data, ratios, opening[..., :in_data], options),
        *_result_findings(paid, reported, latest_case, ultimate),
        remark(
            "case_settled",
            opening[..., in_data:].any(axis=(1, 2)),
            f"Case reserves still open at age {data.shape[2]} are paid in the year after it, at "
            f"{options.settlement_ratio:g} times their amount (settlement_ratio).",
        ),
    ]
    unknown = np.pad(ratios.unobserved, ((0, 0), (0, payment.shape[1] - in_data)))
    return Estimate(
        stack,
        future=np.pad(opening * per_unit[:, None], ((0, 0), (0, 0), (1, 0))),
        parameters={
            "payment_ratio": Parameter(np.where(unknown, np.nan, payment), "age"),
            "remaining_ratio": Parameter(np.where(unknown, np.nan, remaining), "age"),
        },
        findings=findings,
        workings={"case_reserve": latest_case},
    )


def _data_findings(stack: Stack, paid: Stack, reported: Stack, case: Floats) -> list[Finding]:
    other = reported if stack.basis == "paid" else paid
    return [
        refusal(
            "no_other_basis",
            ~other.has_data.any(axis=1),
            f"There are no {other.basis} amounts, and so no case reserves. Load them, or use chain_ladder.",
        ),
        refusal(
            "case_reserve_unknown",
            paid.latest_age != reported.latest_age,
            lambda at: (
                f"Paid and reported of {stack.name_origins(at)} are not known up to the same age, so the latest case "
                "reserve is unknown. Load the missing amounts."
            ),
        ),
        refusal(
            "no_case_reserves",
            ~case.any(axis=(1, 2)) & paid.increments[..., 1:].any(axis=(1, 2)),
            "Reported equals paid throughout, so no case reserves foretell the payments. Use chain_ladder.",
        ),
    ]


def _ratio_findings(
    stack: Stack, ratios: CaseRatios, opening: Floats, options: CaseOutstandingOptions
) -> list[Finding]:
    needed, ahead = np.asarray(opening.any(axis=1)), np.asarray(stack.to_come[..., 1:].any(axis=1))
    return [
        refusal(
            "factor_unobserved",
            needed & ratios.unobserved,
            lambda at: (
                f"No origin has paid and reported at both {stack.name_ages(at)} and the next, or none that is left "
                "in, so the case reserves there cannot be run off. Load more history."
            ),
        ),
        refusal(
            "case_reserves_negative",
            needed & (ratios.weight < 0),
            lambda at: (
                f"The case reserves at {stack.name_ages(at)} total less than zero, so a ratio to them has no meaning. "
                "Check that reported includes paid, or use chain_ladder."
            ),
        ),
        warning(
            "ratio_assumed",
            needed & (ratios.weight == 0),
            lambda at: (
                f"The origins that have passed {stack.name_ages(at)} had no case reserves there, so those of the "
                f"others are paid at once, at {options.settlement_ratio:g} times their amount. Check settlement_ratio."
            ),
        ),
        warning(
            "movement_without_case",
            ratios.left_out & ahead[:, None],
            lambda at: (
                f"Claims moved after {stack.name_cells(at)} without a case reserve, so nothing like it is projected. "
                "Compare with chain_ladder."
            ),
        ),
        warning(
            "negative_case_reserve",
            (opening < 0).any(axis=2),
            lambda at: (
                f"The case reserve of {stack.name_origins(at)} is negative, now or as projected, and is run off as "
                "recoveries. Check that reported includes paid."
            ),
        ),
    ]


def _result_findings(paid: Stack, reported: Stack, latest_case: Floats, ultimate: Floats) -> list[Finding]:
    """Compare with the two chain ladders, which see the claims that no case reserve stands for yet."""
    ladders = np.array(
        [project(each, development_factors(each, FactorOptions()).values)[..., -1] for each in (paid, reported)]
    )
    is_growing = (ladders[1] > (1 + _SLIGHT) * reported.latest) | (reported.latest == 0)
    totals = ladders.sum(axis=2)
    beyond = np.abs(ultimate.sum(axis=1) - totals.mean(axis=0)) - np.ptp(totals, axis=0) / 2
    return [
        origin_warning(
            "nothing_to_develop",
            reported.to_come.any(axis=2) & (latest_case == 0) & is_growing,
            lambda at: (
                f"There is no case reserve for {paid.name_origins(at)}, so nothing is projected there, although "
                "claims may still be reported. Use a model with a prior, such as bornhuetter_ferguson."
            ),
        ),
        warning(
            "far_from_chain_ladder",
            beyond > _TOLERATED_EXCESS * np.abs(totals).max(axis=0),
            f"The ultimate is more than {_TOLERATED_EXCESS:.0%} outside the span of the paid and the reported chain "
            "ladder. Look for ratios to small case reserves, or a change in how they are set.",
        ),
    ]


MODELS = (
    Model(
        name="case_outstanding",
        estimate=case_outstanding,
        options=CaseOutstandingOptions,
        needs="paid and reported",
        assumes="payments and remaining case reserves are in proportion to the case reserves before them",
        error="none",
        source="Friedland (2010), chapter 12",
        both_bases=True,
        ages=ages_of_run_off,
    ),
)

"""The average cost per claim method (Friedland 2010, chapter 11, the first frequency-severity approach).

The cumulative claim counts and the cumulative amounts per claim are developed apart, each by its own link ratios,
and the ultimate is their product. The method gives no prediction error.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, origin_warning, refusal, warning
from reserving_engine.model import Model
from reserving_engine.options import FactorOptions, option
from reserving_engine.patterns.added_tail import AddedTailOptions
from reserving_engine.patterns.development import Factors, development_factors, factor_findings, select_factors
from reserving_engine.patterns.part_period import cells_at_period_ends
from reserving_engine.stack import Stack


@dataclass(frozen=True, kw_only=True)
class AverageCostOptions(AddedTailOptions, FactorOptions):
    counts: Literal["reported", "closed"] = option(
        "reported", "The claims that the amounts are averaged over: claim_count, or closed_count."
    )


def count_triangles(stack: Stack, counts: Floats) -> Stack:
    """Stack the counts up to each origin's latest amount, so that both are projected from one age."""
    return _triangles_of(stack, np.where(stack.to_come, np.nan, counts), np.full(stack.shape, np.nan))


def cost_triangles(stack: Stack, counts: Stack) -> Stack:
    """Stack the amounts per claim, which are unknown where there is no claim."""

    def per_claim(amounts: Floats, claims: Floats) -> Floats:
        return ratio(amounts, np.where(claims > 0, claims, 0.0), otherwise=np.nan)

    # A tail is given for whole ages. Counts are not kept for those, but move far less than amounts.
    at_ends = cells_at_period_ends(counts)
    at_ends = np.where(np.isnan(at_ends), counts.cumulative, at_ends)
    return _triangles_of(
        stack, per_claim(stack.with_unknowns(), counts.cumulative), per_claim(stack.period_ends, at_ends)
    )


def _triangles_of(stack: Stack, cells: Floats, period_ends: Floats) -> Stack:
    return stack.replace(cumulative=cells).with_period_ends(period_ends, stack.span)


def develop(stack: Stack, cells: Stack, factors: Floats) -> Floats:
    """Grow what `cells` hold at each origin's latest age by the factors ahead of it, [segment, origin, age]."""
    steps = np.where(stack.to_come[..., 1:], factors[:, None], 1.0)
    growth = np.cumprod(np.pad(steps, ((0, 0), (0, 0), (1, 0)), constant_values=1.0), axis=2)
    return np.asarray(_at_latest(stack, cells.cumulative)[..., None] * growth)


def _at_latest(stack: Stack, cells: Floats) -> Floats:
    return np.take_along_axis(cells, stack.latest_age[..., None], axis=2)[..., 0]


def average_cost(stack: Stack, options: AverageCostOptions) -> Estimate:
    name = "closed_count" if options.counts == "closed" else "claim_count"
    counts = count_triangles(stack, getattr(stack, name))
    costs = cost_triangles(stack, counts)
    by_count, by_cost = development_factors(counts, options), select_factors(costs, options.as_pattern())
    claims, averages = develop(stack, counts, by_count.values), develop(stack, costs, by_cost.values)
    amounts = claims * averages
    needed = np.asarray((stack.to_come[..., 1:] & (claims[..., :-1] != 0)).any(axis=1))
    # The tail is the average cost's, so where it has taken over no further claims need be known.
    counted = needed & ~(by_cost.chosen & by_count.unobserved)
    has_cost = ~np.isnan(_at_latest(stack, costs.with_unknowns()))
    has_count = ~np.isnan(_at_latest(stack, counts.with_unknowns()))
    parameters = {
        "ultimate_count": Parameter(np.where(has_count, claims[..., -1], np.nan), "origin"),
        "ultimate_average_cost": Parameter(np.where(has_cost, averages[..., -1], np.nan), "origin"),
        "count_factor": Parameter(np.where(by_count.unobserved, np.nan, by_count.values), "age"),
        "cost_factor": Parameter(np.where(by_cost.own.unobserved & ~by_cost.chosen, np.nan, by_cost.values), "age"),
    }
    if by_cost.tail is not None:
        parameters["tail_factor"] = Parameter(by_cost.tail.factor)
    findings = [
        *_count_findings(stack, counts, name),
        *_factor_findings("claim counts", stack, by_count, counted),
        *_factor_findings("average costs", stack, by_cost.own, needed & ~by_cost.chosen),
        *by_cost.findings,
        *([_still_open(stack)] if options.counts == "closed" and options.tail is None else []),
    ]
    future = np.diff(amounts, axis=2, prepend=amounts[..., :1]) * stack.to_come
    return Estimate(stack, future, parameters=parameters, findings=findings)


def _count_findings(stack: Stack, counts: Stack, name: str) -> list[Finding]:
    is_open, latest = stack.to_come.any(axis=2), _at_latest(stack, counts.with_unknowns())
    return [
        refusal("no_claim_count", ~counts.has_data.any(axis=1), f"There is no {name}. Load it, or use chain_ladder."),
        refusal(
            "no_claim_count",
            is_open & np.isnan(latest) & (stack.latest != 0),
            lambda at: f"The latest amount of {stack.name_origins(at)} has no {name}. Load it, or use chain_ladder.",
        ),
        refusal(
            "negative_claim_count",
            counts.cumulative < 0,
            lambda at: f"The {name} is negative at {stack.name_cells(at)}. Load counts to date, not their changes.",
        ),
        refusal(
            "amount_without_claims",
            is_open & (latest == 0) & (stack.latest != 0),
            lambda at: (
                f"There is an amount for {stack.name_origins(at)} and a {name} of zero, so no average cost. "
                "Correct the count, or use chain_ladder."
            ),
        ),
        warning(
            "claim_count_unknown",
            (stack.cumulative != 0) & ~counts.observed,
            lambda at: f"There is no {name} at {stack.name_cells(at)}, so the factors do without those cells.",
        ),
        origin_warning(
            "nothing_to_develop",
            stack.to_come[..., : stack.data_ages].any(axis=2) & (stack.latest == 0),
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is zero, so nothing is projected there. "
                "If it has exposure, use a model with a prior, such as bornhuetter_ferguson."
            ),
        ),
    ]


def _factor_findings(subject: str, stack: Stack, factors: Factors, needed: Mask) -> list[Finding]:
    """Report unusable factors as the chain ladder does, and say of which triangle they are."""

    def with_subject(finding: Finding) -> Finding:
        sentence = finding.sentence
        assert callable(sentence)
        return replace(finding, sentence=lambda at: f"In the {subject}: {sentence(at)}")

    infinite = refusal(
        "factor_infinite",
        needed & factors.from_nothing,
        lambda at: (
            f"Earlier origins total zero at {stack.name_ages(at)} and then grow, so there is no factor. "
            "Use a model with a prior, such as cape_cod."
        ),
    )
    return [with_subject(finding) for finding in (*factor_findings(stack, factors, needed), infinite)]


def _still_open(stack: Stack) -> Finding:
    return warning(
        "claims_still_open",
        (stack.open_count[..., -1] > 0) & stack.observed[..., -1],
        lambda at: (
            f"Claims of {stack.name_origins(at)} are open at the last age, where closed counts stop developing, "
            "so nothing is reserved for such claims. Give a tail."
        ),
    )


MODELS = (
    Model(
        name="average_cost",
        estimate=average_cost,
        options=AverageCostOptions,
        needs="cumulative claim counts, reported or closed",
        assumes="the number of claims and their average cost each grow in proportion to their latest value",
        error="none",
        source="Friedland (2010), chapter 11",
    ),
)

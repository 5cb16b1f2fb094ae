"""The Munich chain ladder (Quarg & Mack 2004).

Mack's model holds for paid and for reported amounts. In addition, the residual of a link ratio is in
proportion to that of the ratio between the two bases before it: an origin that has paid little of what
is reported pays faster, and its reported amount grows less. Each basis is `own` in turn, so one set of
formulas serves both. The paper gives no prediction error.

A tail belongs to the basis that is fitted. No ratios are known in it, so its steps are not corrected.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, net_sum, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.model import Model
from reserving_engine.models.chain_ladder.mack import link_variances, project
from reserving_engine.options import RatioOptions
from reserving_engine.patterns.added_tail import AddedTailOptions, added_tail
from reserving_engine.patterns.development import Factors, average_link_ratios, factor_findings
from reserving_engine.patterns.link_rules import exclusion_findings, used_ratios
from reserving_engine.stack import Stack

_TOLERATED_EXCESS = 0.1
_NO_SCATTER = 1e-20  # a squared relative spread this small is rounding noise


@dataclass(frozen=True, kw_only=True)
class MunichOptions(AddedTailOptions, RatioOptions):
    pass


@dataclass(frozen=True)
class Side:
    """One basis. `mean_ratio` is q or its inverse; it, `sigma` and `rho` are [segment, step]."""

    factors: Factors
    sigma: Floats
    mean_ratio: Floats
    rho: Floats
    slope: Floats  # lambda [segment], NaN without residuals

    def next_amount(self, step: int, own: Floats, other: Floats) -> Floats:
        """Develop `own` [segment, origin] by one step. Using amounts, not their ratio, also develops a zero."""
        pull = np.nan_to_num(self.slope * ratio(self.sigma[:, step], self.rho[:, step]))
        gap = other - self.mean_ratio[:, [step]] * own
        return np.asarray(self.factors.values[:, [step]] * own + pull[:, None] * gap)


def basis_ratios(own: Floats, other: Floats, cells: Mask) -> tuple[Floats, Floats, Floats]:
    """The mean of other / own and its rho [segment, step], and the residuals [segment, origin, step]."""
    own, other = own * cells, other * cells
    mean = ratio(net_sum(other, axis=1), net_sum(own, axis=1))
    deviations = ratio(other - mean[:, None, :] * own, np.sqrt(np.abs(own)))
    squares = (deviations**2).sum(axis=1)
    squares = np.where(squares > _NO_SCATTER * np.abs(own).sum(axis=1), squares, 0.0)
    rho = np.sqrt(ratio(squares, np.maximum((own != 0).sum(axis=1) - 1, 0)))
    return mean, rho, ratio(deviations, rho[:, None, :])


def fit_side(own: Stack, other: Stack, options: RatioOptions) -> Side:
    """Fit the factors, sigma, rho and lambda of one basis.

    lambda is the slope through zero of the link residuals, at the ages with more than one link ratio.
    """
    factors = average_link_ratios(own, used_ratios(own, options)[0], "volume")
    variances = link_variances(factors)
    sigma = np.sqrt(np.where(variances <= _NO_SCATTER * np.abs(factors.opening), 0.0, variances))
    cells = (own.observed & other.observed & own.within_latest(options.latest_periods))[..., :-1]
    mean_ratio, rho, before = basis_ratios(own.cumulative[..., :-1], other.cumulative[..., :-1], cells)
    has_ratio = factors.weights != 0
    before = before * (has_ratio & ((has_ratio.sum(axis=1) > 1) & (sigma > 0))[:, None, :])
    surprises = (factors.link_ratios - factors.values[:, None, :]) * np.sqrt(np.abs(factors.weights))
    after = np.nan_to_num(ratio(surprises, sigma[:, None, :]))
    spread = (before**2).sum(axis=(1, 2))
    slope = ratio((before * after).sum(axis=(1, 2)), spread * (spread > _NO_SCATTER), otherwise=np.nan)
    return Side(factors, sigma, mean_ratio, rho, slope)


def project_together(stacks: tuple[Stack, Stack], sides: tuple[Side, Side]) -> Floats:
    """Complete both squares, [basis, segment, origin, age].

    Where the other amount is unknown, the chain ladder's step is taken.
    """
    squares = np.array([stack.cumulative for stack in stacks])
    usable = [stack.observed | stack.to_come for stack in stacks]
    for step in range(squares.shape[3] - 1):
        for basis, (stack, side) in enumerate(zip(stacks, sides, strict=True)):
            own = squares[basis, ..., step]
            as_usual = side.mean_ratio[:, [step]] * own
            other = np.where(usable[1 - basis][..., step], squares[1 - basis, ..., step], as_usual)
            grown = side.next_amount(step, own, other)
            squares[basis, ..., step + 1] = np.where(stack.to_come[..., step + 1], grown, squares[basis, ..., step + 1])
    return squares


def munich(stack: Stack, options: MunichOptions) -> Estimate:
    if (tail := added_tail(stack, options)) is None:
        return _within_data(stack, options, stack.shape[2] - 1)
    body = _within_data(stack.first_ages(stack.data_ages), options, tail.start)
    own = np.pad(
        body.parameters["factor"].values[:, : tail.start],
        ((0, 0), (0, stack.shape[2] - 1 - tail.start)),
        constant_values=1.0,
    )
    shown = {"factor": Parameter(own * tail.factors, "age"), "tail_factor": Parameter(tail.tail.factor)}
    return replace(
        body,
        stack=stack,
        future=tail.extend(body.future),
        parameters={**body.parameters, **shown},
        findings=[*body.findings, *tail.findings],
    )


def _within_data(stack: Stack, options: RatioOptions, last: int) -> Estimate:
    """Project to the end of the data, and check the projection up to the age at position `last`."""
    other = stack.on_basis("reported" if stack.basis == "paid" else "paid")
    sides = fit_side(stack, other, options), fit_side(other, stack, options)
    squares = project_together((stack, other), sides)
    own = sides[0]
    findings = [
        *exclusion_findings(stack, options, np.ones(stack.shape[0], dtype=bool)),
        *_findings(stack, other, sides, squares, last),
    ]
    return Estimate(
        stack,
        future=np.where(stack.to_come, np.diff(squares[0], axis=2, prepend=0.0), 0.0),
        parameters={
            "factor": Parameter(np.where(own.factors.unobserved, np.nan, own.factors.values), "age"),
            "sigma": Parameter(own.sigma, "age"),
            "basis_ratio": Parameter(own.mean_ratio, "age"),
            "rho": Parameter(own.rho, "age"),
            "lambda": Parameter(own.slope),
            "other_ultimate": Parameter(np.where(other.has_data, squares[1, ..., -1], np.nan), "origin"),
        },
        findings=findings,
    )


def _findings(stack: Stack, other: Stack, sides: tuple[Side, Side], squares: Floats, last: int) -> list[Finding]:
    counts = np.arange(stack.shape[2]) <= last
    is_open = np.asarray((stack.to_come & counts).any(axis=2))
    moving = (stack.to_come & counts)[..., 1:] & squares[..., :-1].any(axis=0)
    needed, slopes = np.asarray(moving.any(axis=1)), np.column_stack([side.slope for side in sides])
    both = np.array(
        [
            project(each, side.factors.values)[..., last].sum(axis=1)
            for each, side in zip((stack, other), sides, strict=True)
        ]
    )
    beyond = np.abs(squares[0, ..., last].sum(axis=1) - both.mean(axis=0)) - np.ptp(both, axis=0) / 2
    negative = (squares < 0) & np.array([each.to_come & (each.latest >= 0)[..., None] for each in (stack, other)])
    return [
        refusal(
            "no_other_basis",
            ~other.has_data.any(axis=1),
            f"There are no {other.basis} amounts. Load them, or use chain_ladder.",
        ),
        *(finding for side in sides for finding in factor_findings(stack, side.factors, needed)),
        refusal(
            "factor_infinite",
            needed & (sides[0].factors.from_nothing | sides[1].factors.from_nothing),
            lambda at: (
                f"Earlier origins total zero on one basis at {stack.name_ages(at)} and then grow, so there "
                "is no factor. Use a model with a prior, such as cape_cod."
            ),
        ),
        refusal(
            "no_correlation",
            needed.any(axis=1) & np.isnan(slopes[:, 0]),
            "There are too few link ratios, or paid and reported move too evenly, to relate the two. Use chain_ladder.",
        ),
        refusal(
            "projection_negative",
            np.asarray((negative & counts).any(axis=(0, 3))),
            lambda at: (
                f"The correction takes {stack.name_origins(at)} below zero: its ratio of paid to reported is far "
                "from that of the older origins. Use chain_ladder."
            ),
        ),
        warning(
            "correlation_unusual",
            needed.any(axis=1) & ~((slopes >= 0) & (slopes <= 1)).all(axis=1),
            "A lambda is unknown or outside 0 to 1, so the correction need not bring paid and reported "
            "together. Compare with chain_ladder.",
        ),
        warning(
            "correction_unstable",
            beyond > _TOLERATED_EXCESS * np.abs(both).max(axis=0),
            f"The ultimate is more than {_TOLERATED_EXCESS:.0%} outside the span of the paid and the reported chain "
            "ladder. Check rho at the late ages, and compare with chain_ladder.",
        ),
        warning(
            "other_basis_unknown",
            is_open & (other.latest_age < stack.latest_age),
            lambda at: f"The latest {other.basis} amount of {stack.name_origins(at)} is unknown. Load it.",
        ),
        warning(
            "nothing_to_develop",
            is_open & (stack.latest == 0) & (other.latest == 0),
            lambda at: (
                f"Nothing is paid or reported for {stack.name_origins(at)}, so nothing is projected there. "
                "If it has exposure, use a model with a prior, such as bornhuetter_ferguson."
            ),
        ),
    ]


MODELS = (
    Model(
        name="munich",
        estimate=munich,
        options=MunichOptions,
        needs="paid and reported",
        assumes="an origin that has paid little of what is reported catches up",
        error="none",
        source="Quarg & Mack (2004)",
        both_bases=True,
    ),
)

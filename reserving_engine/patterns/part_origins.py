"""Fitting triangles in which some origins hold only part of a period: the youngest, or a book's first or last.

Such an origin's accidents are older or younger than the others' at the same age. So a model is fitted to the triangle
with every origin restated to the usual shape, which leaves its ultimate as it is. Where the accident months are known,
the latest origin is then projected again from the same months of the earlier ones, and takes its reserve, timing and
errors from that fit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import VARIANCES, Estimate, Figures, Parameter, Ranges
from reserving_engine.findings import Finding, refused_segments, warning
from reserving_engine.options import Options, PatternOptions
from reserving_engine.patterns.delays import developed_at
from reserving_engine.patterns.development import ages_judged, development_pattern
from reserving_engine.stack import Stack

# The parameters with which the latest origin can be re-performed.
_SHOWN = (
    *("factor", "pattern", "loss_ratio", "omega", "theta", "ultimate_count", "ultimate_average_cost"),
    *("payment_ratio", "remaining_ratio"),
)


@dataclass(frozen=True)
class PartOrigins:
    """The triangles that models see in the place of those recorded.

    Attributes:
        restated: Every origin in the usual shape, with its true `paid_to_date`.
        same_months: Of every origin, the months that the latest one has. None where they are not known.
        position: That of the latest origin with business.
        findings: What was done, and on what grounds.
        to_usual: `[segment, origin, age]`: what would restate each cell that is still to come.
        begins: `[segment]`: how far into its first origin's period the book begins.
    """

    restated: Stack
    same_months: Stack | None = None
    position: int = 0
    findings: Sequence[Finding] = ()
    to_usual: Floats | None = None
    begins: Floats | None = None

    def take(self, positions: Sequence[int]) -> "PartOrigins":
        return PartOrigins(
            self.restated.take(positions),
            self.same_months and self.same_months.take(positions),
            self.position,
            [finding.take(list(positions)) for finding in self.findings],
            None if self.to_usual is None else self.to_usual[list(positions)],
            None if self.begins is None else self.begins[list(positions)],
        )

    def under(self, options: Options) -> "PartOrigins":
        """Restate a part first origin for the development that the options give it beyond the data.

        The data alone must take it to have caught up with a whole origin by the last age.
        """
        stack = self.restated
        if self.begins is None or not self.begins.any() or not isinstance(options, PatternOptions):
            return self
        if (n_ages := ages_judged(stack, options)) <= stack.shape[2] or not 0 < stack.diagonal < stack.shape[2]:
            return self
        developed = development_pattern(stack.with_ages(n_ages), options).developed
        scale, now = np.ones((*stack.shape[:2], 1)), [stack.diagonal + stack.elapsed_share]
        for start in np.unique(self.begins[self.begins > 0]):
            own = developed_at(developed, stack.elapsed_share, now, (float(start), 1.0))
            behind = ratio(developed[:, [stack.diagonal]], np.maximum(own, 0.0), otherwise=1.0)
            scale[self.begins == start, 0] = behind[self.begins == start]
        scaled = stack.replace(cumulative=stack.with_unknowns() * scale).with_period_ends(stack.period_ends * scale)
        return replace(self, restated=scaled)

    def by_origin(self, work_out: Callable[[Stack], Floats]) -> Floats:
        """Work out a figure `[segment, origin, ...]`: the latest origin's from the same months, if they have claims."""
        figures = work_out(self.restated)
        if self.same_months is not None:
            has_claims = self.same_months.cumulative[:, : self.position].any(axis=(1, 2))
            figures[has_claims, self.position] = work_out(self.same_months)[has_claims, self.position]
        return figures


def fit_part_origins(fit: Callable[[Stack], Estimate], recorded: Stack, parts: PartOrigins) -> Estimate:
    """Fit the restated triangles and the same months, and give one estimate of the `recorded` ones."""
    estimate = _as_recorded(fit(parts.restated), recorded, parts.to_usual)
    estimate = replace(estimate, findings=[*estimate.findings, *parts.findings])
    return (
        estimate if parts.same_months is None else _with_latest_origin(estimate, fit(parts.same_months), parts.position)
    )


def _as_recorded(estimate: Estimate, recorded: Stack, to_usual: Floats | None) -> Estimate:
    """Undo the restating in the timing of what is to come. The ultimates stay."""
    stack, future = recorded.with_ages(estimate.stack.shape[2]), estimate.future
    to_come, factors = np.arange(future.shape[2]) > stack.latest_age[..., None], np.ones(future.shape)
    if to_usual is not None:
        factors[..., : to_usual.shape[2]] = to_usual
    projected = (estimate.stack.latest[..., None] + future.cumsum(axis=2)) / factors
    restored = np.diff(np.where(to_come, projected, stack.latest[..., None]), axis=2, prepend=stack.latest[..., None])
    is_restated = (estimate.stack.latest != stack.latest)[..., None] | (to_come & (factors != 1)).any(
        axis=2, keepdims=True
    )
    return replace(estimate, stack=stack, future=np.where(is_restated & ~np.isnan(future), restored, future))


def _with_latest_origin(whole: Estimate, own: Estimate, position: int) -> Estimate:
    """Put one origin's figures of `own` in the place of those in `whole`, unless either refuses the segment."""
    n_segments, n_origins, _ = whole.stack.shape
    stands, failed = (~refused_segments(whole.findings, n_segments), refused_segments(own.findings, n_segments))
    taken = (stands & ~failed)[:, None] & (np.arange(n_origins) == position)
    changes: dict[str, Any] = {
        name: _splice_variance(variance, getattr(own, name), taken)
        for name in VARIANCES
        if (variance := getattr(whole, name)) is not None and getattr(own, name) is not None
    }
    shown = {
        f"same_months_{name}": Parameter((found.values.T * np.where(taken.any(axis=1), 1.0, np.nan)).T, found.axis)
        for name in _SHOWN
        if (found := own.parameters.get(name))
    }
    too_thin = warning(
        "same_months_too_thin",
        stands & failed,
        f"The same months of the earlier origins are too thin to project origin {whole.stack.periods[position]}, "
        "so it follows the whole origins, and its error may be too wide.",
    )
    doubts = [
        warning(found.code, found.segments & taken.any(axis=1), _of_same_months(found))
        for found in own.findings
        if found.code == "tiny_cell"
    ]
    spliced = replace(
        whole,
        future=np.where(taken[..., None], own.future, whole.future),
        parameters={**whole.parameters, **shown},
        workings={name: np.where(taken, own.workings[name], values) for name, values in whole.workings.items()},
        findings=[*whole.findings, too_thin, *doubts],
        **changes,
    )
    ranges = one_year = None
    if whole.ranges and own.ranges:
        stretch = _stretch(whole.msep, spliced.msep)
        ranges = _splice_ranges(whole.ranges, own.ranges, taken, whole.reserve.total, spliced.reserve.total, stretch)
    if whole.one_year_ranges and own.one_year_ranges:
        stretch, no_loss = _stretch(whole.one_year_msep, spliced.one_year_msep), np.zeros(n_segments)
        one_year = _splice_ranges(whole.one_year_ranges, own.one_year_ranges, taken, no_loss, no_loss, stretch)
    return replace(spliced, ranges=ranges, one_year_ranges=one_year)


def _of_same_months(finding: Finding) -> tuple[str, ...]:
    flagged = enumerate(finding.segments)
    return tuple(
        f"In the latest origin's months: {finding.text(segment)}" if holds else "" for segment, holds in flagged
    )


def _splice_variance(whole: Figures, own: Figures, taken: Mask) -> Figures:
    """Swap the origin's variance. Its covariance with the others comes from the later factors, and stays."""
    by_origin = np.where(taken & ~np.isnan(own.by_origin), own.by_origin, whole.by_origin)
    change = np.where(taken, by_origin - whole.by_origin, 0.0).sum(axis=1)
    return Figures(by_origin, np.maximum(whole.total + change, np.where(taken, by_origin, 0.0).sum(axis=1)))


def _stretch(before: Figures | None, after: Figures | None) -> Floats | float:
    return 1.0 if before is None or after is None else np.sqrt(ratio(after.total, before.total, otherwise=1.0))


def _splice_ranges(
    whole: Ranges, own: Ranges, taken: Mask, was: Floats, now: Floats, stretch: Floats | float
) -> Ranges:
    """Swap the origin's quantiles, and move the total's with its mean and its error."""

    def splice(old: Figures, new: Figures, centres: tuple[Floats | float, Floats | float]) -> Figures:
        by_origin = np.where(taken[..., None] & ~np.isnan(new.by_origin), new.by_origin, old.by_origin)
        return Figures(by_origin, (centres[1] + (old.total.T - centres[0]) * stretch).T)

    simulated = whole.monte_carlo_se and own.monte_carlo_se and splice(whole.monte_carlo_se, own.monte_carlo_se, (0, 0))
    return replace(
        whole,
        quantile=splice(whole.quantile, own.quantile, (was, now)),
        expected_shortfall=splice(whole.expected_shortfall, own.expected_shortfall, (was, now)),
        monte_carlo_se=simulated,
    )

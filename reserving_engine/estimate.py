"""The one result type of every model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask
from reserving_engine.display import describe_estimate
from reserving_engine.findings import Finding, Level, by_segment
from reserving_engine.stack import Stack

if TYPE_CHECKING:
    from reserving_engine.patterns.exhibit import PatternExhibit

VARIANCES = ("msep", "process_variance", "parameter_variance", "one_year_msep")
_STATUS = {Level.REMARK: "ok", Level.WARNING: "warning", Level.REFUSAL: "refused"}


class Figures(NamedTuple):
    """A quantity by origin `[segment, origin, ...]` and in total `[segment, ...]`. NaN means null."""

    by_origin: Floats
    total: Floats

    def plus(self, other: "Figures") -> "Figures":
        return Figures(self.by_origin + other.by_origin, self.total + other.total)

    def root(self) -> "Figures":
        return Figures(np.sqrt(self.by_origin), np.sqrt(self.total))


def sum_origins(by_origin: Floats) -> Figures:
    """Pair figures by origin with their sum over origins."""
    return Figures(by_origin, by_origin.sum(axis=1))


class Parameter(NamedTuple):
    """A fitted value: `[segment]` without an axis, else `[segment, position]`."""

    values: Floats
    axis: Literal["origin", "age", "diagonal", "future_year"] | None = None


class LinkRatios(NamedTuple):
    """A fit's link ratios, for review. Arrays are `[segment, origin, step]`, and NaN is null."""

    known: Mask
    values: Floats
    residuals: Floats  # about the average, in standard deviations
    reason: Ints  # the position in `reasons` of why the ratio does not count in the factor; -1 if it does
    reasons: list[str]


@dataclass(frozen=True)
class Ranges:
    """Quantiles of the reserve and its mean beyond each; their last axis runs over `levels`."""

    levels: tuple[float, ...]
    quantile: Figures
    expected_shortfall: Figures
    source: tuple[str, ...]  # by segment: simulation, lognormal or normal
    monte_carlo_se: Figures | None = None  # of the quantiles


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A model's result on a stack. None, or NaN in an array, is a figure that the model does not give.

    Ultimates, reserves and errors are pairs of `by_origin` `[segment, origin]` and `total` `[segment]`.
    It prints as a short table, and `tasks.notebook.to_frame` makes a pandas or Polars frame of it.

    Attributes:
        stack: The triangles that were fitted, with any ages that a tail or a pattern added.
        future: Expected increments `[segment, origin, age]`, 0 in known cells. It may have more ages
            than the stack.
        ultimate: The latest amount plus the future increments.
        reserve: Ultimate less paid to date.
        msep: Mean squared error of prediction, the sum of `process_variance` and `parameter_variance`
            where the model separates them.
        se: The root of `msep`.
        process_variance: The part of `msep` that is the randomness of future claims.
        parameter_variance: The part of `msep` that comes from estimating the parameters.
        one_year_msep: The variance of the claims development result of the next twelve months.
        error_includes: Which uncertainties `msep` covers.
        errors_inflated: Whether the model itself allows for any future inflation in its errors.
        ranges: The reserve's `quantile` and `expected_shortfall` at the levels of the option `quantiles`.
        one_year_ranges: Quantiles of the next twelve months' loss, which is minus the result, where
            the model has a distribution of its own for it.
        parameters: Fitted parameters by name, each with its `values` and the `axis` that they run along.
        workings: Figures `[segment, origin]` that a later step works with, such as `prior` and `developed`.
        model: The name of the model that `fit` was given.
        findings: The remarks, warnings and refusals behind `status`, `codes` and `reason`.
        status: By segment: ok, warning or refused.
        codes: By segment, the stable codes of its findings.
        reason: By segment, the sentences of its findings, or None.
        link_ratios: A function that returns the link ratios behind the factors, where the model shows them.
        pattern: A function that lays out the development pattern, where the model has one.

    Example:
        The factor is 300 / 200. The link ratios miss it by 0.1, so sigma^2 is 2 x 100 x 0.1^2 = 2. The last
        origin has a process variance of 2 x 200, and a parameter variance of 200^2 x 2 / 200.

        >>> from reserving_engine import fit
        >>> estimate = fit("chain_ladder", Stack([[100, 140], [100, 160], [200, float("nan")]]))
        >>> estimate.ultimate.by_origin.tolist()
        [[140.0, 160.0, 300.0]]
        >>> estimate.msep.total.round(6).tolist()
        [800.0]
        >>> estimate.status
        ['ok']
    """

    stack: Stack
    future: Floats
    msep: Figures | None = None
    process_variance: Figures | None = None
    parameter_variance: Figures | None = None
    one_year_msep: Figures | None = None
    error_includes: str | None = None
    errors_inflated: bool = False
    ranges: Ranges | None = None
    one_year_ranges: Ranges | None = None
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    findings: Sequence[Finding] = ()
    link_ratios: Callable[[], LinkRatios] | None = None
    workings: Mapping[str, Floats] = field(default_factory=dict)
    pattern: "Callable[[], PatternExhibit] | None" = None
    model: str | None = None

    def __repr__(self) -> str:
        return describe_estimate(self).as_text()

    def _repr_html_(self) -> str:
        return describe_estimate(self).as_html()

    @cached_property
    def ultimate(self) -> Figures:
        return self._over_known_origins(self.stack.latest + self.future.sum(axis=2))

    @cached_property
    def reserve(self) -> Figures:
        """Ultimate less paid to date."""
        return self._over_known_origins(self.ultimate.by_origin - self.stack.paid_to_date)

    @property
    def se(self) -> Figures | None:
        return None if self.msep is None else self.msep.root()

    @property
    def status(self) -> list[str]:
        """By segment: ok, warning or refused."""
        return [_STATUS[found[0].level] if found else "ok" for found in self._segment_findings]

    @property
    def codes(self) -> list[tuple[str, ...]]:
        """By segment, the stable codes of what `reason` says."""
        return [tuple(dict.fromkeys(finding.code for finding in found)) for found in self._segment_findings]

    @property
    def reason(self) -> list[str | None]:
        return [
            " ".join(dict.fromkeys(finding.text(segment) for finding in found)) or None
            for segment, found in enumerate(self._segment_findings)
        ]

    @cached_property
    def _segment_findings(self) -> list[list[Finding]]:
        return by_segment(self.findings, self.stack.shape[0])

    def _over_known_origins(self, values: Floats) -> Figures:
        known = self.stack.has_data
        total = np.where(known, values, 0.0).sum(axis=1)
        return Figures(np.where(known, values, np.nan), np.where(known.any(axis=1), total, np.nan))

"""A model as the registry holds it, and the guarantees that every fit gets."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from functools import cached_property, partial
from typing import Any

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.estimate import VARIANCES, Estimate, Figures, Parameter
from reserving_engine.findings import Finding, refusal, refused_segments, warning
from reserving_engine.on_level import on_level
from reserving_engine.options import OptionError, Options, PatternOptions, VolumeOptions
from reserving_engine.patterns.added_tail import ages_of_pattern, with_pattern
from reserving_engine.patterns.berquist_sherman import restate_practice
from reserving_engine.patterns.development import borrowed_steps
from reserving_engine.patterns.exhibit import pattern_exhibit
from reserving_engine.patterns.inflation import at_constant_prices
from reserving_engine.patterns.judgement import as_read_by
from reserving_engine.patterns.part_origins import PartOrigins, fit_part_origins
from reserving_engine.patterns.stray_movements import StrayMovements, find_stray_movements
from reserving_engine.sense import figure_findings, pattern_findings
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.ranges import with_fitted_ranges


def suggestion(name: str, known: Iterable[str]) -> str:
    """Suggest the nearest known name, or list the choices, in a sentence for an error message."""
    names = sorted(known)
    nearest = get_close_matches(name, names, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(names[:40])}."


@dataclass(frozen=True, kw_only=True)
class Model:
    """A registry entry: a pure function `estimate` of a stack and its `options`, and texts that describe it."""

    name: str
    estimate: Callable[[Stack, Any], Estimate]
    options: type[Options]
    needs: str
    assumes: str
    error: str
    source: str
    projects: bool = True  # its ultimates rest on development, and so on a pattern and on inflation
    both_bases: bool = False  # it reads paid and reported together
    ages: Callable[[Stack, Any], int] = ages_of_pattern  # how many it projects to, which its stack is given room for
    only_if_named: tuple[str, ...] = ()  # options that it takes only from assumptions that name it

    @cached_property
    def option_names(self) -> tuple[str, ...]:
        return tuple(entry.name for entry in fields(self.options))

    def configure(self, values: Mapping[str, Any]) -> Options:
        for name in values:
            if name not in self.option_names:
                raise OptionError(f"{self.name} has no option {name!r}. {suggestion(name, self.option_names)}")
        return self.options(**values)

    def fit(self, stack: Stack, options: Options, parts: PartOrigins | None = None) -> Estimate:
        """Fit the model, add its ranges and check that the result makes sense.

        `parts` stands in for a stack in which some origins are only part of a period.
        """
        options, notes = as_read_by(stack if parts is None else parts.restated, options)
        practice = restate_practice(stack, options, self.both_bases)
        if parts is None:
            estimate = self._fit_as_it_is(practice.stack, options)
        else:
            parts = practice.of_parts(replace(parts, same_months=None) if options.needs_whole_origins else parts)
            estimate = fit_part_origins(
                partial(self._fit_as_it_is, options=options), practice.stack, parts.under(with_pattern(options))
            )
        estimate = practice.put_back(replace(estimate, findings=[*estimate.findings, *notes]))
        if (refused := refused_segments(practice.findings, stack.shape[0])).any():
            estimate = _null_unusable_figures(estimate, refused)
        estimate = with_fitted_ranges(estimate, options)
        return replace(estimate, findings=[*estimate.findings, *figure_findings(estimate)])

    def _fit_as_it_is(self, stack: Stack, options: Options) -> Estimate:
        """Fit, then make sure that every figure is finite, or null with a reason."""
        longer = stack.with_ages(self.ages(stack, options))
        strays = find_stray_movements(longer, self.both_bases)
        estimate = self._estimate_without(strays, options)
        findings = [
            *_data_findings(stack, longer, estimate),
            *(_development_findings(longer, options) if self.projects else []),
            *estimate.findings,
            *_result_findings(estimate),
            *_option_findings(stack, options),
        ]
        refused = refused_segments(findings, stack.shape[0])
        estimate = _null_unusable_figures(replace(estimate, findings=findings), refused)
        if not self.projects:
            return estimate
        return replace(estimate, findings=[*findings, *pattern_findings(estimate, with_pattern(options), strays.rest)])

    def _estimate_without(self, strays: StrayMovements, options: Options) -> Estimate:
        stack, rest, findings = strays.given, strays.rest, []
        if isinstance(options, PatternOptions) and options.pattern_from == "line" and stack.line is not None:
            line = find_stray_movements(stack.line)
            rest = rest.with_line(line.rest)
            findings.append(line.finding(np.asarray(borrowed_steps(stack, options).any(axis=1))))
        levelled, found = on_level(rest, options) if isinstance(options, VolumeOptions) else (rest, [])
        if isinstance(options, PatternOptions) and options.inflation_index and self.projects:
            estimate = at_constant_prices(levelled, options, self._estimate_with_pattern)
        else:
            estimate = self._estimate_with_pattern(levelled, options)
        estimate = estimate if levelled is rest else replace(estimate, stack=rest)
        return strays.put_back(replace(estimate, findings=[*findings, *found, *estimate.findings]))

    def _estimate_with_pattern(self, stack: Stack, options: Options) -> Estimate:
        estimate = self.estimate(stack, options)
        if estimate.pattern or not isinstance(options, PatternOptions):
            return estimate
        return replace(estimate, pattern=partial(pattern_exhibit, stack, options))


def _data_findings(stack: Stack, longer: Stack, estimate: Estimate) -> list[Finding]:
    """Report missing data, whatever the model. `longer` is the stack with the ages that the pattern adds."""
    on_latest_diagonal = stack.observed[:, stack.cell_diagonal == stack.diagonal].any(axis=1)
    overdue = longer.stale & ~stack.stale
    if overdue.any():
        overdue &= (estimate.future[..., : longer.shape[2]] * (longer.cell_diagonal <= stack.diagonal)).any(axis=2)
    return [
        refusal("no_data", ~stack.has_data.any(axis=1), "No amount is known. Load data for this basis."),
        refusal(
            "no_latest_diagonal",
            stack.stale.any(axis=1) & ~on_latest_diagonal,
            "No amount is known at the valuation date. Load that diagonal, or value at an earlier date.",
        ),
        warning(
            "unknown_origin",
            ~stack.has_data,
            lambda at: (
                f"Nothing is known of {stack.name_origins(at)}, which the total leaves out. "
                "Load the amounts, as zeros if there are no claims."
            ),
        ),
        warning(
            "stale_origin",
            stack.stale,
            lambda at: (
                f"The amount at the valuation date is unknown for {stack.name_origins(at)}: the last "
                "known one stands in, so the reserve includes what was paid since. Load the missing cells."
            ),
        ),
        warning(
            "past_last_age",
            overdue,
            lambda at: (
                f"The data stop at age {stack.shape[2]}, which {stack.name_origins(at)} had passed by the "
                "valuation date. The reserve includes what was expected since, as due at once. Load the later ages."
            ),
        ),
        warning(
            "paid_unknown",
            stack.has_data & np.isnan(stack.paid_to_date),
            lambda at: (
                f"Paid to date is unknown for {stack.name_origins(at)}, so there is an ultimate but no "
                "reserve. Load the paid amounts."
            ),
        ),
    ]


def _development_findings(stack: Stack, options: Options) -> list[Finding]:
    """Report that nothing is left to project, which in a book's first period does not mean that nothing is to come."""
    on_latest_diagonal = stack.observed[:, stack.cell_diagonal == stack.diagonal].any(axis=1)
    nothing = ~stack.to_come.any(axis=(1, 2)) & on_latest_diagonal
    return [
        refusal(
            "one_age_only",
            nothing & (stack.shape[2] == 1 and getattr(options, "pattern", None) is None),
            "The data hold one age only, so they show no development to project. Give a pattern or a tail to a "
            "model that takes one, borrow the line's with pattern_from=line, or use expected_loss with a prior.",
        ),
        warning(
            "nothing_to_project",
            nothing,
            "Every origin is at the last age in the data, so no development is projected. "
            "Load older origins, or give a tail or a pattern to a model that takes one.",
        ),
    ]


def _option_findings(stack: Stack, options: Options) -> list[Finding]:
    everywhere = np.ones(stack.shape[0], dtype=bool)
    return [
        warning("no_effect", everywhere, f"The option {name} has no effect {circumstance}.")
        for name, circumstance in options.set_in_vain().items()
    ]


def _result_findings(estimate: Estimate) -> list[Finding]:
    stack = estimate.stack
    findings = [
        refusal(
            "not_finite",
            ~np.isfinite(estimate.future).all(axis=2) & stack.has_data,
            lambda at: f"The projection of {stack.name_origins(at)} is not finite. Use another model.",
        )
    ]
    if estimate.msep is not None:
        explained = [finding.segments for finding in estimate.findings if finding.code == "error_unknown"]
        findings.append(
            warning(
                "error_unknown",
                ~_is_variance(estimate.msep.total) & ~np.any(explained, axis=0),
                "The data do not determine the prediction error, so it is null.",
            )
        )
    return findings


def _is_variance(values: Floats) -> Mask:
    return np.isfinite(values) & (values >= 0)


def _null_where(values: Floats, null: Mask) -> Floats:
    null = null.reshape(null.shape + (1,) * (values.ndim - null.ndim))
    return np.where(null | np.isinf(values), np.nan, values)


def _null_unusable_figures(estimate: Estimate, refused: Mask) -> Estimate:
    no_result = refused[:, None] | ~estimate.stack.has_data

    def figures(values: Figures) -> Figures:
        return Figures(_null_where(values.by_origin, no_result), _null_where(values.total, refused))

    def variance(values: Figures) -> Figures:
        return figures(Figures(*(np.where(_is_variance(part), part, np.nan) for part in values)))

    changes: dict[str, Any] = {
        name: variance(values) for name in VARIANCES if (values := getattr(estimate, name)) is not None
    }
    for field in ("ranges", "one_year_ranges"):
        if (ranges := getattr(estimate, field)) is not None:
            parts = {name: figures(value) for name, value in vars(ranges).items() if isinstance(value, Figures)}
            changes[field] = replace(ranges, **parts)
    parameters = {
        name: Parameter(_null_where(values, refused), axis) for name, (values, axis) in estimate.parameters.items()
    }
    return replace(estimate, future=_null_where(estimate.future, no_result), parameters=parameters, **changes)

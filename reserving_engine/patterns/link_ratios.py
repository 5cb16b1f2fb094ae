"""A fit's link ratios as an actuary reviews them: which count, why the others do not, and their residuals."""

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.estimate import LinkRatios
from reserving_engine.options import PatternOptions
from reserving_engine.patterns.development import WEIGHT_POWER, SelectedFactors
from reserving_engine.patterns.judgement import picked_steps
from reserving_engine.patterns.link_rules import Removal, used_ratios
from reserving_engine.stack import Stack

# How the reasons begin that replace a whole average, and so find no fault with the ratio itself.
REPLACED = _GIVEN, _PICKED, _KEPT, _BENCHMARK, _TAIL, _LINE = (
    "The pattern is given",
    "The factor is picked",
    "The last close's pattern is kept",
    "The benchmark is used",
    "The tail covers this age",
    "The line's pattern is used",
)


def link_ratios(stack: Stack, options: PatternOptions, selection: SelectedFactors, variances: Floats) -> LinkRatios:
    """List the link ratios with their residuals, and the reason for each that does not count.

    A ratio that a rule took out has no residual, nor has the only one of its age.
    """
    opening, own, estimated = stack.cumulative[..., :-1], selection.own, selection.estimated
    values = ratio(stack.cumulative[..., 1:], opening, otherwise=np.nan)
    removals = [*used_ratios(stack, options)[1], *_replacements(stack, options, selection)]
    if WEIGHT_POWER[options.average] != 1:
        removals.append(Removal(opening == 0, "There is no ratio from an amount of zero"))
    reason = np.full(values.shape, -1)
    for position, removal in reversed(list(enumerate(removals))):
        reason = np.where(removal.ratios, position, reason)
    # Link ratios that agree to the last digits leave rounding noise, not residuals.
    scatter = variances > 1e-24 * np.abs(estimated.weights).sum(axis=1)
    informative = scatter & ((estimated.weights != 0).sum(axis=1) > 1) & ~selection.in_tail
    surprises = (values - estimated.values[:, None, :]) * np.sqrt(np.abs(own.weights))
    residuals = ratio(surprises, np.sqrt(variances)[:, None, :])
    return LinkRatios(
        stack.increment_known[..., 1:],
        values,
        np.where((own.weights != 0) & informative[:, None, :], residuals, np.nan),
        reason,
        [removal.reason for removal in removals],
    )


def _replacements(stack: Stack, options: PatternOptions, selection: SelectedFactors) -> list[Removal]:
    """List what replaces the segment's own average, strongest first."""
    if options.pattern is not None:
        return [Removal(np.array(True), _GIVEN)]
    steps, chosen = np.arange(stack.shape[2] - 1), selection.chosen[:, None, :]
    picks = [
        Removal(chosen & (steps == step), ": ".join(filter(None, [_PICKED, pick.reason])))
        for step, pick in picked_steps(stack, options)
    ]
    return [
        *picks,
        Removal(
            ~np.isnan(selection.firm)[:, None, :] & selection.from_outside[:, None, :] & ~selection.in_tail,
            _KEPT if options.pattern_from == "last_close" else _BENCHMARK,
        ),
        Removal(chosen & (~selection.from_outside[:, None, :] | selection.in_tail), _TAIL),
        Removal(selection.borrowed[:, None, :], _LINE),
    ]

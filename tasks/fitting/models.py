"""One model on one line's segments, each with the options that the settings give it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.settings.assumptions import Assumption
from reserving_engine import Estimate, OptionError
from reserving_engine.findings import warning
from reserving_engine.options import Options, PatternOptions
from reserving_engine.registry import MODELS
from tasks.fitting.result_rows import FitRows, tabulate_estimate
from tasks.fitting.stacks import Block

BOOKED = "booked"
_CELLS_PER_TASK = 500_000
# A warning for each of these would repeat the one for the option that it qualifies.
_QUALIFIERS = ("thin_share", "tail_age", "tail_fit_from", "tail_years", "future_inflation")
_PATTERN_DEFAULTS = {entry.name: entry.default for entry in fields(PatternOptions) if entry.name not in _QUALIFIERS}


@dataclass(frozen=True)
class FitJob:
    """One model on some of one line's segments: the unit of work that a close runs as a task.

    Attributes:
        settings: Those in force at the valuation date.
        details: The tables of `Fits` that are wanted besides statuses and results.
    """

    model: str
    line: str
    blocks: Sequence[Block]
    settings: Settings
    details: Collection[str]


def split_into_chunks(blocks: Sequence[Block]) -> list[list[Block]]:
    """Split a line's blocks into groups of bounded size, one for each task."""
    chunks: list[list[Block]] = []
    room = 0
    for block in blocks:
        n_segments, n_origins, n_ages = block.stack.shape
        size = max(_CELLS_PER_TASK // (n_origins * n_ages), 1)
        for start in range(0, n_segments, size):
            part = block.take(range(start, min(start + size, n_segments)))
            if part.stack.cumulative.size > room:
                chunks.append([])
                room = _CELLS_PER_TASK
            chunks[-1].append(part)
            room -= part.stack.cumulative.size
    return chunks


def run_fit(job: FitJob) -> list[FitRows]:
    """Fit the job's model to its segments, each with the options that the settings give it."""
    parts, model = [], job.model
    for block in job.blocks:
        for part, options, rules in _split_by_rules(block, model, job.settings):
            try:
                estimate = MODELS[model].fit(part.stack, options, part.parts)
            except OptionError as error:
                raise InputError(f"Options of {model} for {block.line}: {error}") from None
            estimate = _warn_of_ignored(estimate, model, _ignored_options(model, rules))
            parts.append(tabulate_estimate(part, model, estimate, options, job.details))
    return parts


def booked_rows(blocks: Sequence[Block]) -> list[FitRows]:
    """Tabulate the ultimates that came with the data, for the segments that have any."""
    parts = [
        block.take(np.flatnonzero(has).tolist())
        for block in blocks
        if (has := ~np.isnan(block.booked).all(axis=1)).any()
    ]
    return [tabulate_estimate(part, BOOKED, _booked(part), None) for part in parts]


def _booked(block: Block) -> Estimate:
    stack = block.stack
    next_age = np.arange(stack.shape[2] + 1) == stack.latest_age[..., None] + 1
    incomplete = warning(
        "booked_incomplete",
        stack.has_data & np.isnan(block.booked),
        lambda at: f"There is no booked_ultimate for {stack.name_origins(at)} at this date, so the total is null.",
    )
    return Estimate(stack, np.where(next_age, (block.booked - stack.latest)[..., None], 0.0), findings=[incomplete])


def _warn_of_ignored(estimate: Estimate, model: str, ignored: list[str]) -> Estimate:
    if not ignored:
        return estimate
    not_taken = warning(
        "assumption_not_taken",
        np.ones(estimate.stack.shape[0], dtype=bool),
        f"{model} does not take {', '.join(ignored)}, so its result is without that. "
        "Select another model, or name the models in the assumption.",
    )
    return replace(estimate, findings=[*estimate.findings, not_taken])


def _ignored_options(model: str, rules: Sequence[Assumption]) -> list[str]:
    """List the judgement on the pattern that was meant for every model, and that this one has no option for."""
    given = {name: value for rule in rules if rule.model is None for name, value in rule.options.items()}
    return [
        name
        for name, default in _PATTERN_DEFAULTS.items()
        if given.get(name, default) not in (default, []) and name not in MODELS[model].option_names
    ]


def _split_by_rules(block: Block, model: str, settings: Settings) -> Iterator[tuple[Block, Options, list[Assumption]]]:
    rules = settings.assumptions
    groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for position, segment in enumerate(block.segments):
        covering = (number for number, rule in enumerate(rules) if rule.covers(block.line, segment, block.basis))
        groups[tuple(covering)].append(position)
    for numbers, positions in groups.items():
        chosen = [rules[number] for number in numbers]
        yield block.take(positions), _own_options(model, chosen, settings), chosen


def _own_options(model: str, rules: Sequence[Assumption], settings: Settings) -> Options:
    """Build the model's options, without those that are of no use to it and were meant for another model."""
    options = settings.options(model, rules)
    named = {name for rule in rules if rule.model == model for name in rule.options}
    for_others = {
        name
        for name in options.set_in_vain().keys() - named
        for other in settings.close.models
        if name in MODELS[other].option_names and name not in settings.options(other, rules).idle_options()
    }
    defaults: dict[str, Any] = {entry.name: entry.default for entry in fields(options) if entry.name in for_others}
    return replace(options, **defaults) if defaults else options

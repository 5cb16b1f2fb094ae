"""One model on one line's segments, each with the options that the settings give it."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby
from math import isqrt
from threading import Lock
from typing import Any

import numpy as np

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from reserving_engine import Estimate, OptionError
from reserving_engine.findings import warning
from reserving_engine.selection.projection import DEFAULT
from reserving_engine.uncertainty.simulation import SimulationOptions
from tasks.fitting.cores import MOST_CORES, in_own_process, side_by_side
from tasks.fitting.default import fit_default
from tasks.fitting.last_close import with_last_close
from tasks.fitting.options import group_by_rules, has_own_pattern, judgement_not_taken, leading_fit, own_options
from tasks.fitting.result_rows import FitRows, pattern_rows, tabulate_estimate
from tasks.fitting.stacks import Block, by_segments

BOOKED = "booked"
_CELLS_PER_TASK = 500_000
_LONG_SIMULATION = 100_000_000  # drawn cells, which take about three seconds
_INTERPRETER = Lock()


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

    @property
    def simulates(self) -> bool:
        return any(self._given("bootstrap"))

    @property
    def drawn_cells(self) -> int:
        """A rough measure of the work of its simulations."""
        given = [draws for draws in self._given("draws") if isinstance(draws, int)]  # the fit will refuse others
        draws = max(given, default=SimulationOptions.draws) if self.simulates else 0
        return draws * sum(block.stack.cumulative.size for block in self.blocks)

    def _given(self, option: str) -> list[Any]:
        if (model := self.settings.fits.get(self.model)) is None or option not in model.option_names:
            return []
        of_line = (
            rule for rule in self.settings.assumptions if option in rule.options and rule.line in (None, self.line)
        )
        return [own[option] for rule in of_line if option in (own := rule.options_for(model, self.model))]

    def in_parts(self, count: int) -> list["FitJob"]:
        """Share its triangles out evenly, in their order."""
        places = [(block, at) for block, each in enumerate(self.blocks) for at in range(len(each.segments))]
        shares = (
            groupby(share.tolist(), lambda place: place[0]) for share in np.array_split(places, min(count, len(places)))
        )
        return [
            replace(self, blocks=[self.blocks[block].take([at for _, at in own]) for block, own in share])
            for share in shares
        ]


def taking_turns(job: FitJob) -> AbstractContextManager[object]:
    """Let only simulations run side by side: other fits hold the interpreter, and would slow each other down."""
    return nullcontext() if job.simulates else _INTERPRETER


def split_into_chunks(blocks: Sequence[Block]) -> list[list[Block]]:
    """Split a line's blocks into groups of bounded size, one for each task. A segment's bases stay together."""
    chunks: list[list[Block]] = []
    room = 0
    for bases in by_segments(blocks):
        n_segments = len(bases[0].segments)
        cells = sum(block.stack.cumulative.size for block in bases) // n_segments
        size = max(_CELLS_PER_TASK // cells, 1)
        for start in range(0, n_segments, size):
            positions = range(start, min(start + size, n_segments))
            if cells * len(positions) > room:
                chunks.append([])
                room = _CELLS_PER_TASK
            chunks[-1] += [block.take(positions) for block in bases]
            room -= cells * len(positions)
    return chunks


def run_fit(job: FitJob) -> list[FitRows]:
    """Fit the job's model to its segments, each with the options that the settings give it."""
    # More processes end closer together, but each takes a second to start. Their number does not depend on the
    # machine, since a sum's last digit can depend on which triangles are stacked together.
    if not (processes := min(2 * isqrt(job.drawn_cells // _LONG_SIMULATION), MOST_CORES)):
        return _fit_here(job)
    return list(chain.from_iterable(side_by_side(partial(in_own_process, _fit_here), job.in_parts(processes))))


def _fit_here(job: FitJob) -> list[FitRows]:
    try:
        if job.model == DEFAULT:
            return [rows for bases in by_segments(job.blocks) for rows in fit_default(bases, job.settings, job.details)]
        return [rows for block in job.blocks for rows in _fit_block(block, job)]
    except OptionError as error:
        raise InputError(f"Options of {job.model} for {job.line}: {error}") from None


def _fit_block(block: Block, job: FitJob) -> Iterator[FitRows]:
    for positions, (rules,) in group_by_rules([block], job.settings):
        part, options = block.take(positions), own_options(job.model, rules, job.settings)
        shows_pattern = "patterns" in job.details and has_own_pattern(job.model, options, rules, job.settings)
        if shows_pattern or job.settings.rests_on_last_close:
            part = with_last_close(part, job.model, job.settings.last_close)
        estimate = job.settings.fits[job.model].fit(part.stack, options, part.parts)
        estimate = _warn_of_ignored(estimate, job.model, judgement_not_taken(options, rules))
        yield tabulate_estimate(part, job.model, estimate, options, job.details)
        if shows_pattern:
            yield pattern_rows(part, job.model, estimate, leads=job.model == leading_fit(job.settings))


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

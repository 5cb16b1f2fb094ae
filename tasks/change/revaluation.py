"""The valuations between two closes that the analysis of change compares."""

from dataclasses import dataclass

import polars as pl

from data_contracts.checks import BLOCKING_CHECKS, failures
from data_contracts.errors import InputError
from data_contracts.measures import AMOUNTS, VOLUMES
from data_contracts.schemas import CELL_KEY, SEGMENT_KEY
from data_contracts.settings import Settings
from tasks.change.movements import Valuations, held_to_opening_ages, movements, oldest_ages, with_late_origins
from tasks.fitting.models import booked_blocks, fit_blocks
from tasks.fitting.result_rows import Fits, combined
from tasks.fitting.stacks import Block, blocks_by_line
from tasks.selection.blending import select
from tasks.selection.maturity import origin_facts
from warehouse.results.history import EarlierClose


@dataclass(frozen=True)
class Valuation:
    """A set of triangles with every model's fit and the selection from them."""

    month: int
    cells: pl.DataFrame
    blocks: list[Block]
    origins: pl.DataFrame
    fits: Fits  # with `booked` and `selected`
    choices: pl.DataFrame


def analyse_change(
    opening: EarlierClose, restated: pl.DataFrame | None, closing: Valuation, settings: Settings
) -> pl.DataFrame:
    """`restated` holds the opening's cells as they now stand, if they can have changed."""
    before, calendar = opening.settings, settings.periods
    cells = opening.cells if restated is None else restated
    same_assumptions = (before.assumptions, before.close.models) == (settings.assumptions, settings.close.models)
    same_judgement = (before.selection, before.overrides) == (settings.selection, settings.overrides)
    old_judgement = settings.model_copy(update={"selection": before.selection, "overrides": before.overrides})
    valued = Valuations(
        opening=with_late_origins(opening, closing.cells, calendar),
        restated=None
        if restated is None
        else _revalued(_changed_lines(opening.cells, restated), before, opening.month),
        same_ages=_revalued(held_to_opening_ages(closing.cells, cells, calendar), before, closing.month),
        old_assumptions=None if same_assumptions else _revalued(closing.cells, before, closing.month),
        old_judgement=None if same_judgement else select(closing.origins, closing.fits, old_judgement).fits.results,
        closing=closing.fits.results,
    )
    steps = movements(valued, oldest_ages(cells), calendar, opening.month, closing.month)
    if restated is None:
        return steps.with_columns(transfer=0.0)
    marks = restated.select(*SEGMENT_KEY, "transferred").unique()
    transfer = pl.when("transferred").then("restated_ultimate").otherwise(0.0)
    return steps.join(marks, on=SEGMENT_KEY, how="left").with_columns(transfer=transfer)


def _changed_lines(then: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """The present cells of the lines that differ. Cells that would block a close cannot be valued."""
    columns = (*CELL_KEY, *AMOUNTS, *VOLUMES)
    both = pl.concat([then.select(columns), now.select(columns)])
    blocked = failures(now, BLOCKING_CHECKS)
    return now.join(both.filter(both.is_unique()), on="line", how="semi").join(blocked, on="line", how="anti")


def _revalued(cells: pl.DataFrame, settings: Settings, month: int) -> pl.DataFrame | None:
    if cells.is_empty():
        return None
    settings = settings.without_ranges()
    by_line = blocks_by_line(cells, settings.periods, month, settings.close.bases)
    parts = list(map(booked_blocks, by_line.values()))
    for blocks in by_line.values():
        for model in settings.close.models:
            try:
                parts.append(fit_blocks(blocks, model, settings))
            except InputError:
                # The old assumptions do not fit this triangle; the step joins the one that follows it.
                continue
    fits = combined(parts)
    selected = select(origin_facts(block for blocks in by_line.values() for block in blocks), fits, settings)
    return pl.concat([fits.results, selected.fits.results])

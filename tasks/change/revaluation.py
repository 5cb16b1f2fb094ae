"""The valuations between two closes that the analysis of change compares."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import polars as pl

from data_contracts.checks import BLOCKING_CHECKS, failed_checks
from data_contracts.errors import InputError
from data_contracts.measures import AMOUNTS, VOLUMES
from data_contracts.schemas import CELL_KEY, SEGMENT_KEY
from data_contracts.settings import Settings
from tasks.change.movements import StepwiseResults, held_to_opening_ages, movement_steps, oldest_ages, with_late_origins
from tasks.fitting.models import FitJob, run_fit
from tasks.fitting.result_rows import FitRows
from tasks.selection.blending import select
from tasks.valuation import Valuation, value
from warehouse.results.history import EarlierClose


def analyse_change(
    opening: EarlierClose, restated: pl.DataFrame | None, closing: Valuation, settings: Settings
) -> pl.DataFrame:
    """Split the change in reserve since the last close into its causes, by origin and in total.

    `restated` holds the opening's cells as they now stand, if they can have changed.
    """
    before, calendar = opening.settings, settings.periods
    cells = opening.cells if restated is None else restated
    same_assumptions = (before.assumptions, before.close.models) == (settings.assumptions, settings.close.models)
    same_judgement = (before.selection, before.overrides) == (settings.selection, settings.overrides)
    old_judgement = settings.model_copy(update={"selection": before.selection, "overrides": before.overrides})
    valued = StepwiseResults(
        opening=with_late_origins(opening, closing.cells, calendar),
        restated=None if restated is None else _revalue(_changed_lines(opening.cells, restated), before, opening.month),
        same_ages=_revalue(held_to_opening_ages(closing.cells, cells, calendar), before, closing.month),
        old_assumptions=None if same_assumptions else _revalue(closing.cells, before, closing.month),
        old_judgement=None if same_judgement else select(closing.origins, closing.fits, old_judgement).fits.results,
        closing=closing.fits.results,
    )
    steps = movement_steps(valued, oldest_ages(cells), calendar, opening.month, closing.month)
    if restated is None:
        return steps.with_columns(transfer=0.0)
    marks = restated.select(*SEGMENT_KEY, "transferred").unique()
    transfer = pl.when("transferred").then("restated_ultimate").otherwise(0.0)
    return steps.join(marks, on=SEGMENT_KEY, how="left").with_columns(transfer=transfer)


def _changed_lines(then: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Keep the present cells of the lines that differ, but for lines whose cells would block a close."""
    columns = (*CELL_KEY, *AMOUNTS, *VOLUMES)
    both = pl.concat([then.select(columns), now.select(columns)])
    blocked = failed_checks(now, BLOCKING_CHECKS)
    return now.join(both.filter(both.is_unique()), on="line", how="semi").join(blocked, on="line", how="anti")


def _revalue(cells: pl.DataFrame, settings: Settings, month: int) -> pl.DataFrame | None:
    return None if cells.is_empty() else value(cells, settings.without_ranges(), month, run=_run_what_fits).fits.results


def _run_what_fits(jobs: Sequence[FitJob]) -> Iterator[list[FitRows]]:
    """Skip a fit whose old assumptions do not suit the new triangle. Its step joins the one that follows it."""
    for job in jobs:
        with suppress(InputError):
            yield run_fit(job)

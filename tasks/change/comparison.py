"""A close against the earlier ones: its analysis of change and its CDRs."""

import polars as pl

from data_contracts.settings import Settings
from data_contracts.tables import RowsByTable
from tasks.change.cdr import development_results
from tasks.change.revaluation import analyse_change
from tasks.frames import IS_ORIGIN
from tasks.selection.bases import with_one_selected
from tasks.triangles.restatement import Opening
from tasks.valuation import FitRunner, Valuation, run_what_fits


def compare_with_earlier(
    valued: Valuation, opening: Opening, settings: Settings, run: FitRunner = run_what_fits
) -> RowsByTable:
    """Give the tables `movements` and `cdrs`. A first close has neither."""
    if (last_close := opening.history.last_close) is None:
        return {}
    movements = analyse_change(opening.history, opening.restated_cells, valued, settings, opening.moves, run)
    cdrs = development_results(opening.history, valued, movements, settings.periods)
    if settings.is_single:
        movements, cdrs = (with_one_selected(rows, valued.origins) for rows in (movements, cdrs))
    return {"movements": movements.with_columns(opening_run_id=last_close.run_id), "cdrs": cdrs}


def cdrs_to_date(earlier: pl.DataFrame, change: RowsByTable) -> pl.DataFrame:
    """Add a close's total CDRs to those of the earlier ones."""
    return pl.concat([earlier, change["cdrs"].filter(~IS_ORIGIN).select(earlier.columns)]) if change else earlier

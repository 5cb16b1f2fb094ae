"""What a close may keep of the one before: its selected ultimates and its patterns."""

from dataclasses import replace

import polars as pl

from data_contracts.settings import Settings
from data_contracts.settings.last_close import KeptByLine
from tasks.fitting.last_close import kept_by_line
from tasks.selection.large_claims import with_excess
from tasks.triangles.part_periods import join_part_periods
from tasks.valuation import fit_models, run_what_fits
from warehouse.database import Database, sql
from warehouse.results.history import EarlierClose, History, read_earlier_close, under_new_names
from warehouse.results.runs import stored_rows, stored_run
from warehouse.schema import added_since


def cells_of(close: EarlierClose) -> pl.DataFrame:
    return with_excess(join_part_periods(close.cells, close.part_periods), close.large_claims)


def with_what_they_kept(database: Database, history: History, settings: Settings) -> History:
    """Add what the next close may keep. The earlier closes get what they kept, so that they can be valued again."""
    if (last := history.last_close) is None:
        return history

    def as_it_was(close: EarlierClose | None) -> EarlierClose | None:
        if close is None or not (close.settings.rests_on_last_close and close.run.earlier_run_ids):
            return close
        return replace(
            close, settings=close.settings.after(read_kept(database, close.run.earlier_run_ids[-1], settings))
        )

    again = as_it_was(last)
    year_end = again if history.year_end is last else as_it_was(history.year_end)
    return replace(history, last_close=again, year_end=year_end, kept=read_kept(database, last.run_id, settings))


def read_kept(database: Database, run_id: int, settings: Settings) -> KeptByLine:
    """Read a run's ultimates and patterns under today's names. If its release stored no patterns, fit them again."""
    ultimates = database.frame(sql("results/selected_ultimates"), run_id=run_id)
    patterns = under_new_names(stored_rows(database, "whole_patterns", run_id), settings.new_names)
    if ("whole_patterns", "") in added_since(stored_run(database, run_id).package_version):
        close = read_earlier_close(database, run_id, settings)
        fitted = fit_models(cells_of(close), close.settings.without_ranges(), close.month, ["patterns"], run_what_fits)
        patterns = fitted.whole_patterns
    return kept_by_line(under_new_names(ultimates, settings.new_names), patterns)

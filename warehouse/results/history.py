"""The earlier closes that a close is measured against."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from data_contracts.calendar import month_number
from data_contracts.errors import InputError
from data_contracts.settings import Settings, settings_from
from data_contracts.settings.last_close import KeptByLine
from warehouse.database import Database, sql
from warehouse.results.runs import Run, stored_rows, stored_run


@dataclass(frozen=True)
class EarlierClose:
    run_id: int
    run: Run
    settings: Settings
    results: pl.DataFrame
    cells: pl.DataFrame
    part_periods: pl.DataFrame
    cdrs: pl.DataFrame
    large_claims: pl.DataFrame

    @property
    def month(self) -> int:
        return month_number(self.run.valuation_date)


@dataclass(frozen=True)
class History:
    last_close: EarlierClose | None
    year_end: EarlierClose | None  # the one that opens the current financial year
    cdrs: pl.DataFrame  # the totals of all earlier closes
    has_overlaps: bool = False  # one of them lies within the time that another's CDR covers
    kept: KeptByLine = field(default_factory=dict)  # what the next close may keep of the last


def recorded_settings(run: Run) -> Settings:
    return settings_from(json.loads(run.settings), f"The settings of the close at {run.valuation_date}")


def under_new_names(rows: pl.DataFrame, new_names: Mapping[str, str]) -> pl.DataFrame:
    return rows.with_columns(pl.col("line").replace(new_names)) if new_names else rows


def read_earlier_close(database: Database, run_id: int, settings: Settings) -> EarlierClose:
    run, tables = stored_run(database, run_id), ("results", "cells", "part_periods", "cdrs", "large_claims")
    rows = (under_new_names(stored_rows(database, table, run_id), settings.new_names) for table in tables)
    return EarlierClose(run_id, run, recorded_settings(run).with_renames(settings.renamed_lines), *rows)


def read_history(database: Database, settings: Settings, month: int, run_ids: Sequence[int]) -> History:
    """Read the earlier closes, with each line under the name that `settings` give it."""
    calendar, names = settings.periods, settings.new_names
    if names:
        _check_one_name_a_close(database, run_ids, names)
    dates = database.rows(sql("results/run_dates"), run_ids=list(run_ids))
    by_month = {month_number(day): run_id for run_id, day in dates}
    last, year_end = max(by_month, default=None), calendar.year_start(calendar.year_of(month)) - 1
    closes = {
        at: read_earlier_close(database, run_id, settings) for at, run_id in by_month.items() if at in (last, year_end)
    }
    cdrs = database.frame(sql("results/earlier_cdrs"), run_ids=list(run_ids))
    overlaps = database.value(sql("results/count_overlaps"), run_ids=list(run_ids))
    return History(
        None if last is None else closes[last], closes.get(year_end), under_new_names(cdrs, names), overlaps > 0
    )


def _check_one_name_a_close(database: Database, run_ids: Sequence[int], new_names: Mapping[str, str]) -> None:
    lines = under_new_names(database.frame(sql("results/lines_of_runs"), run_ids=list(run_ids)), new_names)
    for day, line in lines.filter(lines.is_duplicated()).head(1).rows():
        raise InputError(
            f"The close at {day} has {line} under two of its names. If they are two lines, correct [[renamed_lines]]. "
            f"Otherwise run `reserving close --from {day}`; an approved close also needs `reserving approve --replace`."
        )

"""The earlier closes that a close is measured against."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from data_contracts.calendar import Calendar, month_number
from data_contracts.settings import Settings, settings_from
from warehouse.database import Database, sql
from warehouse.results.runs import Run, stored_rows, stored_run


@dataclass(frozen=True)
class EarlierClose:
    run_id: int
    run: Run
    results: pl.DataFrame
    cells: pl.DataFrame
    part_periods: pl.DataFrame
    cdrs: pl.DataFrame
    large_claims: pl.DataFrame

    @property
    def month(self) -> int:
        return month_number(self.run.valuation_date)

    @property
    def settings(self) -> Settings:
        return recorded_settings(self.run)


@dataclass(frozen=True)
class History:
    last_close: EarlierClose | None
    year_end: EarlierClose | None  # the one that opens the current financial year
    cdrs: pl.DataFrame  # the totals of all earlier closes


def recorded_settings(run: Run) -> Settings:
    return settings_from(json.loads(run.settings), f"The settings of the close at {run.valuation_date}")


def read_history(database: Database, calendar: Calendar, month: int, run_ids: Sequence[int]) -> History:
    dates = database.rows(sql("results/run_dates"), run_ids=list(run_ids))
    by_month = {month_number(day): run_id for run_id, day in dates}
    last, year_end = max(by_month, default=None), calendar.year_start(calendar.year_of(month)) - 1
    closes = {
        at: EarlierClose(
            run_id,
            stored_run(database, run_id),
            *(
                stored_rows(database, table, run_id)
                for table in ("results", "cells", "part_periods", "cdrs", "large_claims")
            ),
        )
        for at, run_id in by_month.items()
        if at in (last, year_end)
    }
    cdrs = database.frame(sql("results/earlier_cdrs"), run_ids=list(run_ids))
    return History(None if last is None else closes[last], closes.get(year_end), cdrs)

"""All that the report and the workbook show of one close, read in one go."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Any

import polars as pl

from warehouse.database import Database, sql
from warehouse.results.runs import current_close


@dataclass(frozen=True)
class StoredClose:
    """Each frame is the query of its name. Where figures add up, no segment means a line, and no line the portfolio."""

    run: dict[str, Any]
    loads: pl.DataFrame
    totals: pl.DataFrame
    models: pl.DataFrame
    ranges: pl.DataFrame
    origins: pl.DataFrame
    model_origins: pl.DataFrame
    changes: pl.DataFrame
    yearly_cdrs: pl.DataFrame
    close_cdrs: pl.DataFrame
    development: pl.DataFrame
    cash_flows: pl.DataFrame
    triangles: pl.DataFrame
    link_ratios: pl.DataFrame
    factors: pl.DataFrame
    effects: pl.DataFrame
    verdicts: pl.DataFrame
    alerts: pl.DataFrame
    triangle_tests: pl.DataFrame
    jump_posterior: pl.DataFrame
    jump_trail: pl.DataFrame
    overrides: pl.DataFrame
    warnings: pl.DataFrame
    reconciliation: pl.DataFrame
    large_claims: pl.DataFrame
    restated: pl.DataFrame
    backtest: pl.DataFrame  # the latest, which belongs to no close
    backtest_scores: pl.DataFrame
    backtest_pp: pl.DataFrame


def read_close(database: Database, day: date) -> StoredClose:
    _, run_id = current_close(database, day)

    def read(name: str) -> pl.DataFrame:
        query = sql(f"report/{name}")
        return database.frame(query, run_id=run_id) if "$run_id" in query else database.frame(query)

    frames = {entry.name: read(entry.name) for entry in fields(StoredClose)}
    return StoredClose(frames.pop("run").row(0, named=True), **frames)

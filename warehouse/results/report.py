"""The stored rows from which a close is summarised and reported, read in one go."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Any, NamedTuple

import polars as pl

from data_contracts.tables import CLOSE_TABLES
from warehouse.database import Database, quoted, sql
from warehouse.results.history import under_new_names
from warehouse.results.runs import current_close, stored_rows

# Frames that are one declared table: its name, and the columns to sort by before its key.
_TABLES = {
    "ranges": ("ranges", "level"),
    "patterns": ("patterns",),
    "selections": ("selections",),
    "selected_totals": ("selected_totals",),
    "selected_origins": ("selected_origins",),
    "default_sources": ("default_sources",),
    "held": ("verdicts",),
    "adequacy": ("adequacy",),
    "cdrs": ("cdrs",),
    "changes": ("movements",),
    "claims_expenses": ("claims_expenses",),
    "triangle_tests": ("triangle_tests", "basis"),
    "jump_posterior": ("jump_posterior", "basis"),
    "jump_trail": ("jump_trail", "basis"),
    "warnings": ("validations", "check_name"),
    "reconciliation": ("reconciliations", "compared_to"),
    "large_claims": ("large_claims",),
}
# Of these, most rows are of no use to a report.
_ONLY = {"ranges": "origin IS NULL", "cdrs": "origin IS NULL", "changes": "model = 'selected'"}
MOST_IN_FULL = 2_000  # segments
# Of a close with more, these are read only for the segments that get exhibits.
_WORKINGS = ("cells", "patterns", "model_origins")
_ONLY_IN_REPORTS = (*_WORKINGS, "link_ratios", "effects", "cash_flows", "development", "last_ultimates")
_MANY_ROWS = 100_000
# DuckDB keeps every block that it has read until it is short of room. No query runs under this limit.
_DROP_CACHE = "SET memory_limit = '64MB'; RESET memory_limit"
_WITH_EARLIER_CLOSES = ("yearly_cdrs", "predicted_errors", "close_cdrs", "development", "last_ultimates")


class ReportState(NamedTuple):
    """A date's current run. `stamp` changes whenever the runs or the approval that its report shows do."""

    run_id: int
    history_changed: bool
    stamp: str


@dataclass(frozen=True)
class StoredClose:
    """Each frame is a table in `_TABLES`, or else the query of its name in `sql/report`.

    In a total, no segment means a line, and no line the portfolio.
    """

    run: dict[str, Any]
    loads: pl.DataFrame
    totals: pl.DataFrame
    models: pl.DataFrame
    ranges: pl.DataFrame
    origins: pl.DataFrame
    selections: pl.DataFrame
    selected_totals: pl.DataFrame  # like the next two, empty unless the selection is single
    selected_origins: pl.DataFrame
    default_sources: pl.DataFrame
    model_origins: pl.DataFrame
    changes: pl.DataFrame
    cdrs: pl.DataFrame
    yearly_cdrs: pl.DataFrame
    predicted_errors: pl.DataFrame
    close_cdrs: pl.DataFrame
    development: pl.DataFrame
    cash_flows: pl.DataFrame
    claims_expenses: pl.DataFrame
    triangles: pl.DataFrame
    cells: pl.DataFrame
    link_ratios: pl.DataFrame
    patterns: pl.DataFrame
    last_ultimates: pl.DataFrame
    effects: pl.DataFrame
    verdicts: pl.DataFrame
    held: pl.DataFrame
    adequacy: pl.DataFrame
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

    @property
    def is_single(self) -> bool:
        """Whether `selected` is one reserve, the same on every basis and with the large claims in it."""
        return not self.selected_totals.is_empty()

    @property
    def is_very_large(self) -> bool:
        return _is_very_large(self.totals)


def _is_very_large(totals: pl.DataFrame) -> bool:
    return totals.drop_nulls("segment").n_unique(("line", "segment")) > MOST_IN_FULL


def read_close(database: Database, day: date, *, in_brief: bool = False) -> StoredClose:
    """Read the current run of a date. `in_brief`, the frames that only a report shows are empty."""
    _, run_id = current_close(database, day)

    def read(name: str) -> pl.DataFrame:
        query = f"FROM ({_query(name)}) LIMIT 0" if in_brief and name in _ONLY_IN_REPORTS else _query(name)
        rows = database.frame(query, run_id=run_id) if "$run_id" in query else database.frame(query)
        if rows.height <= _MANY_ROWS:
            return rows
        database.execute(_DROP_CACHE)
        return pl.DataFrame([_compact(column) for column in rows])

    frames = {entry.name: read(entry.name) for entry in fields(StoredClose) if entry.name not in _WORKINGS}
    if _is_very_large(frames["totals"]):
        frames |= read_workings(database, run_id, frames["totals"].clear())
    else:
        frames |= {name: read(name) for name in _WORKINGS}
    new_names = dict(stored_rows(database, "renamed_lines", run_id).rows())
    frames |= {name: under_new_names(frames[name], new_names) for name in _WITH_EARLIER_CLOSES}
    run = frames.pop("run").row(0, named=True) | {"stamp": report_states(database)[day].stamp}
    return StoredClose(run, **frames)


def _compact(column: pl.Series) -> pl.Series:
    """Copy a column out of DuckDB's roomy buffers, which any column would keep alive, and hold each text only once."""
    if column.dtype != pl.String:
        return column.rechunk()
    texts = pl.Series(column.name, column.unique().drop_nulls().to_list(), pl.String)
    return texts.gather(column.cast(pl.Enum(texts)).to_physical().rechunk())


def read_workings(database: Database, run_id: int, segments: pl.DataFrame) -> dict[str, pl.DataFrame]:
    names = segments.select(pl.format("{}\n{}", "line", "segment")).to_series().to_list()
    wanted = "run_id = $run_id AND line || chr(10) || segment IN (SELECT unnest($names::VARCHAR[]))"
    queries = {name: _query(name).replace("run_id = $run_id", wanted) for name in _WORKINGS}
    return {name: database.frame(query, run_id=run_id, names=names) for name, query in queries.items()}


def report_states(database: Database) -> dict[date, ReportState]:
    return {day: ReportState(*state) for day, *state in database.rows(sql("results/report_states"))}


def read_series(database: Database, day: date) -> pl.DataFrame:
    """Read the total and the current run of every segment, basis and model, which a close prints for programs."""
    return database.frame(sql("close_summary"), day=day)


def _query(frame: str) -> str:
    return _table_query(frame) if frame in _TABLES else sql(f"report/{frame}")


def _table_query(frame: str) -> str:
    """Write the query for one run's rows of a declared table, with each origin as its label."""
    name, *first = _TABLES[frame]
    table = CLOSE_TABLES[name]
    columns = ", ".join(quoted("origin" if column == "origin_month" else column) for column in table.schema)
    order = ", ".join(map(quoted, (*first, *(column.name for column in table.key))))
    return f"SELECT {columns} FROM store.{name} WHERE run_id = $run_id AND {_ONLY.get(frame, 'true')} ORDER BY {order}"

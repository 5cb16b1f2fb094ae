"""Publishing a close in one transaction, and reading earlier ones."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from importlib.metadata import version

import polars as pl

from data_contracts.calendar import Calendar, month_number
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.tables import CLOSE_TABLES
from warehouse.database import Database, now, sql
from warehouse.os_user import os_user


@dataclass(frozen=True)
class Run:
    """What a close records about itself: enough to run it again."""

    valuation_date: date
    calendar_year: int
    is_year_end: bool
    started_at: datetime
    calendar: str
    settings: str
    seed: int
    load_ids: list[int]
    earlier_run_ids: list[int]
    package_version: str
    flow_run_id: str | None
    input_hash: str | None = None
    os_user: str | None = None


def new_run(day: date, settings: Settings, load_ids: list[int], earlier_run_ids: Sequence[int] = ()) -> Run:
    calendar, month = settings.periods, month_number(day)
    return Run(
        valuation_date=day,
        calendar_year=calendar.year_of(month),
        is_year_end=calendar.ends(month, 12),
        started_at=now(),
        calendar=str(calendar),
        settings=settings.model_dump_json(exclude_none=True),
        seed=settings.close.seed,
        load_ids=load_ids,
        earlier_run_ids=list(earlier_run_ids),
        package_version=version("reserving-pipeline"),
        flow_run_id=None,
        os_user=os_user(),
    )


def publish(
    database: Database,
    run: Run,
    status: str,
    reason: str | None,
    calendar: Calendar,
    tables: Iterable[tuple[str, pl.DataFrame]] = (),
) -> int:
    """Store the run and all its rows in one transaction, and return its number. A table may come in pieces."""
    database.execute("SET write_buffer_row_group_count = 1")  # DuckDB would gather five groups of each table in memory
    with database.transaction():
        run_id = database.next_id("runs", "run_id")
        finished_at = None if status == "interrupted" else now()
        database.append_row(
            "runs",
            {**asdict(run), "run_id": run_id, "status": status, "reason": reason, "finished_at": finished_at},
        )
        for name, rows in tables:
            if rows.is_empty():
                continue
            declared = CLOSE_TABLES[name].as_stored(rows)
            labels = [calendar.labels(declared["origin_month"]).alias("origin")] if "origin_month" in declared else []
            database.append(name, declared.with_columns(*labels, run_id=pl.lit(run_id, pl.Int32)))
    return run_id


def current_runs(database: Database) -> dict[date, int]:
    return dict(database.rows("SELECT valuation_date, run_id FROM store.current_runs ORDER BY valuation_date"))


def has_closed_since(database: Database, release: str) -> bool:
    """Tell whether this release or a later one has published a close."""
    return bool(database.value(sql("results/closed_since"), release=release))


def current_close(database: Database, day: date | None) -> tuple[date, int]:
    """Return a closed date, by default the latest, and its current run."""
    runs = current_runs(database)
    if not runs:
        raise InputError("No close has been published yet. Run `reserving close`.")
    day = day or max(runs)
    if day not in runs:
        raise InputError(
            f"There is no published close at {day}. Closes run from {min(runs)} to {max(runs)}: see `reserving runs`."
        )
    return day, runs[day]


def latest_run(database: Database, day: date, status: str) -> Run | None:
    run_id = database.value(sql("results/latest_run"), day=day, status=status)
    return None if run_id is None else stored_run(database, run_id)


def run_with_inputs(database: Database, run: Run, status: str) -> int | None:
    """Find the date's latest run of this status, if it had these same inputs."""
    found = database.rows(sql("results/latest_run"), day=run.valuation_date, status=status)
    return int(found[0][0]) if found and found[0][1] == run.input_hash else None


def recorded_as(database: Database, run: Run) -> tuple[int, str] | None:
    """Find the number and status under which this very run is stored."""
    found = database.rows(
        sql("results/same_run"), day=run.valuation_date, started=run.started_at, flow_run=run.flow_run_id
    )
    return found[0] if found else None


def stored_run(database: Database, run_id: int) -> Run:
    columns = ", ".join(Run.__dataclass_fields__)
    return Run(*database.rows(f"SELECT {columns} FROM store.runs WHERE run_id = $run_id", run_id=run_id)[0])


def stored_rows(database: Database, table: str, run_id: int) -> pl.DataFrame:
    """Read a run's rows: as they were published, or by their key if they were put in another order to save room."""
    rows = database.frame(f"SELECT * EXCLUDE (run_id) FROM store.{table} WHERE run_id = $run_id", run_id=run_id)
    declared = CLOSE_TABLES[table]
    return rows.sort([column.name for column in declared.key], nulls_last=True) if declared.stored_by else rows

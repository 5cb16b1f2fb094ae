"""Loading files: read them, refuse an overlap that the user has not settled, and add them in one transaction."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import polars as pl

from data_contracts.calendar import Calendar, month_number
from data_contracts.checks import failed_checks
from data_contracts.readers import ReadOptions, read_claims
from data_contracts.sources.delivery import Delivery
from data_contracts.sources.joining import readable
from data_contracts.workspace import Workspace
from tasks.ingest import totals
from tasks.ingest.extracts import check_one_extract
from tasks.ingest.merging import read_exposure_files, read_triangle_files
from tasks.ingest.new_files import Reading, choose_files
from tasks.ingest.replacements import check_replacements
from tasks.triangles.cells import file_cells
from tasks.validation.blocking import blocking_reason
from warehouse.connection import open_warehouse
from warehouse.database import Database, sql
from warehouse.inputs import loads
from warehouse.inputs.loaded_files import loaded_files
from warehouse.inputs.loads import Load, Mode
from warehouse.inputs.scope import check_calendar


def load_triangles(
    workspace: Workspace, files: Path | Delivery, options: ReadOptions, mode: Mode | None = None
) -> Load | int:
    calendar = workspace.settings.periods

    def add(database: Database, load: Load, delivery: Delivery) -> None:
        read = read_triangle_files(delivery, options, calendar)
        period_end = calendar.period_start(month_number(date.today())) + calendar.period_months - 1
        rows = read.rows.with_columns(months_ahead=(pl.col("valuation_month") - period_end).clip(lower_bound=0))
        load.notes += read.notes
        load.warnings += read.warnings
        if reason := blocking_reason(failed_checks(file_cells(rows, calendar)), calendar):
            load.warnings.append(f"A close will be blocked until this is corrected:\n{reason}")
        loads.add_triangles(database, load, rows, calendar)
        load.totals += totals.of_triangles(rows)

    return _load(workspace, Reading("triangles", options), files, mode, add)


def load_claims(
    workspace: Workspace, files: Path | Delivery, options: ReadOptions, mode: Mode | None = None
) -> Load | int:
    def add(database: Database, load: Load, delivery: Delivery) -> None:
        file = read_claims(readable(delivery, options.balances), options, workspace.settings.periods)
        loads.add_claims(database, load, file.batches())
        load.notes[:0], load.warnings[:0] = file.notes, file.warnings
        check_one_extract(database, load, workspace.settings, is_scheduled=delivery.is_scheduled)
        if delivery.is_scheduled and mode == "supersede":
            check_replacements(database, load, workspace, options)
        by_line = database.frame(
            sql("sources/runs_totals" if options.balances else "sources/claims_totals"), load_id=load.load_id
        )
        load.totals += totals.of_claims(by_line, workspace.settings.periods, are_balances=options.balances)

    return _load(workspace, Reading("claims", options), files, mode, add)


def load_exposure(
    workspace: Workspace,
    files: Path | Delivery,
    options: ReadOptions,
    mode: Mode | None = None,
    calendar: Calendar | None = None,
    known_from: date | None = None,
) -> Load | int:
    """Load premium, exposure or priors. `calendar` is that of the files' periods, if not the workspace's."""

    def add(database: Database, load: Load, delivery: Delivery) -> None:
        read = read_exposure_files(delivery, options, calendar or workspace.settings.periods, known_from)
        load.notes += read.notes
        load.warnings += read.warnings
        loads.add_exposure(database, load, read.rows)
        load.totals += totals.of_exposure(read.rows)

    return _load(workspace, Reading("exposure", options, calendar, known_from), files, mode, add)


def _load(
    workspace: Workspace,
    reading: Reading,
    files: Path | Delivery,
    mode: Mode | None,
    add: Callable[[Database, Load, Delivery], None],
) -> Load | int:
    """Add files, and return the new load or the number of the one that already holds them."""
    calendar, new_names, kind = workspace.settings.periods, workspace.settings.new_names, reading.kind
    delivery, hashed = reading.hash_files(files if isinstance(files, Delivery) else Delivery.of_file(files), workspace)
    with open_warehouse(workspace, write=True) as database:
        check_calendar(database, calendar)
        chosen = choose_files(delivery, hashed, loaded_files(database, kind), kind, mode)
        if isinstance(chosen, int):
            return chosen
        depends_on, stored = calendar if kind == "triangles" else None, [hashed[file.name] for file in chosen.files]
        with loads.loading(database, kind, chosen.name, stored, mode, depends_on, new_names) as load:
            add(database, load, chosen)
            load.notes[:0] = chosen.notes
    return load

"""Loading a file: read it, refuse an overlap that the user has not settled, and add it in one transaction."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import polars as pl

from data_contracts.calendar import Calendar, month_number
from data_contracts.checks import failed_checks
from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions, read_claims, read_exposure, read_triangles
from data_contracts.workspace import Workspace
from tasks.triangles.cells import file_cells
from tasks.triangles.validation import blocking_reason
from warehouse.connection import open_warehouse
from warehouse.database import Database
from warehouse.inputs import loads
from warehouse.inputs.fingerprint import Fingerprint, fingerprint
from warehouse.inputs.freshness import live_load_from, picked_up_before
from warehouse.inputs.loads import Load, Mode
from warehouse.inputs.scope import check_calendar


def load_triangles(
    workspace: Workspace, path: Path, options: ReadOptions, mode: Mode | None = None, picked_up_as: str | None = None
) -> Load | int:
    calendar = workspace.settings.periods

    def add(database: Database, load: Load) -> None:
        file = read_triangles(path, options, calendar)
        period_end = calendar.period_start(month_number(date.today())) + calendar.period_months - 1
        rows = file.cells.with_columns(months_ahead=(pl.col("valuation_month") - period_end).clip(lower_bound=0))
        load.notes += file.notes
        load.warnings += file.warnings
        if reason := blocking_reason(failed_checks(file_cells(rows, calendar)), calendar):
            load.warnings.append(f"A close will be blocked until this is corrected:\n{reason}")
        loads.add_triangles(database, load, rows, calendar)

    return _load(workspace, "triangles", path, fingerprint(path, "triangles", options), mode, add, picked_up_as)


def load_claims(
    workspace: Workspace, path: Path, options: ReadOptions, mode: Mode | None = None, picked_up_as: str | None = None
) -> Load | int:
    def add(database: Database, load: Load) -> None:
        file = read_claims(path, options, workspace.settings.periods)
        loads.add_claims(database, load, file.batches())
        load.notes[:0], load.warnings[:0] = file.notes, file.warnings

    return _load(workspace, "claims", path, fingerprint(path, "claims", options), mode, add, picked_up_as)


def load_exposure(
    workspace: Workspace,
    path: Path,
    options: ReadOptions,
    mode: Mode | None = None,
    calendar: Calendar | None = None,
    known_from: date | None = None,
    picked_up_as: str | None = None,
) -> Load | int:
    """Load premium, exposure or priors. `calendar` is that of the file's periods, if not the workspace's."""

    def add(database: Database, load: Load) -> None:
        file = read_exposure(path, options, calendar or workspace.settings.periods)
        load.notes += file.notes
        load.warnings += file.warnings
        dated = pl.coalesce("known_from", pl.lit(known_from, pl.Date))
        loads.add_exposure(database, load, file.rows.with_columns(known_from=dated))

    hashes = fingerprint(path, "exposure", options, calendar, known_from)
    return _load(workspace, "exposure", path, hashes, mode, add, picked_up_as)


def _load(
    workspace: Workspace,
    kind: str,
    path: Path,
    hashes: Fingerprint,
    mode: Mode | None,
    add: Callable[[Database, Load], None],
    picked_up_as: str | None,
) -> Load | int:
    """Add a file, and return the new load or the number of the one that already holds it.

    `picked_up_as` is the name under which a scheduled run found it. Such a run meets the same files every time.
    """
    calendar, new_names = workspace.settings.periods, workspace.settings.new_names
    with open_warehouse(workspace, write=True) as database:
        check_calendar(database, calendar)
        if picked_up_as and (earlier := picked_up_before(database, kind, picked_up_as, hashes)):
            return earlier
        if earlier := loads.earlier_copy(database, kind, hashes, mode):
            return earlier
        if picked_up_as and mode == "append" and (earlier := live_load_from(database, kind, picked_up_as)):
            raise InputError(
                f"{picked_up_as} has changed since load {earlier}, so appending it could count rows twice. Give each "
                f"new file a name of its own. If it corrects that load, run `reserving withdraw {earlier}` first."
            )
        depends_on = calendar if kind == "triangles" else None
        with loads.loading(database, kind, picked_up_as or path.name, hashes, mode, depends_on, new_names) as load:
            add(database, load)
    return load

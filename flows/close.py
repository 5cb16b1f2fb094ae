"""The close: extract, build triangles, validate, fit, compare with earlier closes, publish, report."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from importlib.metadata import version

from prefect import flow
from prefect.runtime import flow_run

from data_contracts.calendar import Grain, month_number
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace, open_workspace
from flows.artifacts import summarise
from flows.closing import Closing, Tables, one_thread, unwalked
from flows.runtime.cluster import fitting_on
from flows.runtime.logs import log, logged_with_flow_run
from flows.runtime.notify import announce_alerts
from tasks import steps
from tasks.planning.valuation_dates import planned_closes
from tasks.triangles.building import data_tables, input_hash
from tasks.triangles.restatement import changes_since
from tasks.triangles.validation import blocking_reason
from warehouse.connection import open_warehouse
from warehouse.database import now
from warehouse.results.close_lock import close_lock, in_flight
from warehouse.results.runs import Run, current_runs, publish, run_with_inputs


class BlockedError(InputError):
    """A check of the data stopped the close, and the run records why."""


@dataclass(frozen=True)
class Closed:
    valuation_date: date
    run_id: int
    is_new: bool

    def __str__(self) -> str:
        return f"{self.valuation_date} {'published as' if self.is_new else 'unchanged since'} run {self.run_id}"


@flow(name="close", task_runner=one_thread())
def close(
    workspace: str = ".",
    as_of: date | None = None,
    from_date: date | None = None,
    every: Grain | None = None,
    dask_address: str | None = None,
) -> list[Closed]:
    """Close at `as_of` (default: the end of the data), or at each date from `from_date` to it, in order."""
    opened = open_workspace(workspace)
    with sole_close(opened):
        # The loads are fixed here, so that what is loaded or withdrawn meanwhile is no part of these closes.
        days, load_ids = planned_closes(opened, as_of, from_date, every)
        return close_dates(opened, days, load_ids, dask_address)


@contextmanager
def sole_close(workspace: Workspace) -> Iterator[None]:
    """Wait for any other close, and finish the paperwork of one that died."""
    with logged_with_flow_run(), close_lock(workspace) as unannounced:
        if unannounced:
            announce_alerts(workspace, unannounced)
        yield


def close_dates(
    workspace: Workspace, days: list[date], load_ids: list[int], dask_address: str | None = None
) -> list[Closed]:
    closed, options = [], workspace.settings.run
    with fitting_on(dask_address or options.dask_address, options.wait_seconds):
        for number, day in enumerate(days, 1):
            closed.append(_close_at(workspace, day, load_ids))
            log.info("[%d/%d] %s", number, len(days), closed[-1])
    report = steps.report(unwalked(workspace), days[-1])
    summarise(workspace, days[-1], list(map(str, closed)), report)
    return closed


def _close_at(workspace: Workspace, day: date, load_ids: list[int]) -> Closed:
    settings = workspace.settings.on(day)
    run = new_run(workspace, settings, day, load_ids)
    with in_flight(workspace, run):
        closing = Closing(workspace, settings, day, load_ids)
        # Held open, it gives all these reads one state of the warehouse, and spares each the cost of opening it.
        with open_warehouse(workspace) as database:
            triangles = closing.triangles()
            history = closing.history(run.earlier_run_ids)
            restated = closing.restated_cells(history)
            changes = changes_since(history, restated)
            run = replace(run, input_hash=input_hash(run, triangles, changes))
            if unchanged := run_with_inputs(database, run, "succeeded"):
                return Closed(day, unchanged, is_new=False)
        findings = steps.validate(unwalked(triangles), day)
        if not (reason := blocking_reason(findings, settings.periods)):
            figures = closing.figures(triangles.cells, history, restated)
            tables = figures | data_tables(triangles, findings, changes)
            run_id = _publish(workspace, run, "succeeded", None, tables)
            if not tables["alerts"].is_empty():
                announce_alerts(workspace, run_id)
            return Closed(day, run_id, is_new=True)
        run_id = record_blocked(workspace, run, reason, {"validations": findings})
    raise BlockedError(
        f"The close at {day} is blocked, and nothing was published (run {run_id}).\n{reason}\n"
        "To take a wrong file out, find it with `reserving export loads` and run `reserving withdraw`."
    )


def record_blocked(workspace: Workspace, run: Run, reason: str, tables: Tables) -> int:
    """Being blocked again on the same inputs adds nothing."""
    with open_warehouse(workspace) as database:
        earlier = run_with_inputs(database, run, "blocked")
    return earlier or _publish(workspace, run, "blocked", reason, tables)


def new_run(workspace: Workspace, settings: Settings, day: date, load_ids: list[int]) -> Run:
    with open_warehouse(workspace) as database:
        earlier = [run_id for at, run_id in current_runs(database).items() if at < day]
    return Run(
        valuation_date=day,
        calendar_year=settings.periods.year_of(month_number(day)),
        is_year_end=settings.periods.ends(month_number(day), 12),
        started_at=now(),
        calendar=str(settings.periods),
        settings=settings.model_dump_json(exclude_none=True),
        seed=settings.close.seed,
        load_ids=load_ids,
        earlier_run_ids=earlier,
        package_version=version("reserving-pipeline"),
        flow_run_id=flow_run.id,
    )


def _publish(workspace: Workspace, run: Run, status: str, reason: str | None, tables: Tables) -> int:
    with open_warehouse(workspace, write=True) as database:
        return publish(database, run, status, reason, workspace.settings.periods, tables)

"""The unattended close: load the sources, then close each date that is due, in order, if its data is fresh."""

import hashlib
from dataclasses import replace
from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from data_contracts.errors import InputError
from data_contracts.settings.operations import Source
from data_contracts.workspace import Workspace, open_workspace
from flows.close import BlockedError, Closed, close_dates, new_run, record_blocked, sole_close
from flows.closing import one_thread, unwalked
from flows.runtime.logs import log, show_progress
from tasks.ingest.sources import pick_up, source_files
from tasks.planning.schedule import dates_to_close, due_date, stale_reason
from tasks.planning.valuation_dates import planned_closes, valuation_month
from tasks.steps import step
from warehouse.connection import open_warehouse
from warehouse.inputs.freshness import last_dates
from warehouse.inputs.scope import live_load_ids
from warehouse.results.runs import current_runs


@step("load", "{name}", retried=True)
def load(workspace: Workspace, source: Source, name: str) -> None:
    pick_up(workspace, source, name)


@step("check freshness", retried=True)
def staleness(workspace: Workspace, day: date, load_ids: list[int]) -> str | None:
    return stale_reason(day, *last_dates(workspace, day, load_ids), workspace.settings)


@flow(name="scheduled-close", task_runner=one_thread())
def scheduled_close(workspace: str = ".", as_of: date | None = None) -> list[Closed]:
    """Load the sources and close up to `as_of`; by default, the last period end before the scheduled time."""
    if not log.handlers:
        show_progress()
    try:
        opened = open_workspace(workspace)
        due = as_of or due_date(flow_run.scheduled_start_time, opened.settings)
        valuation_month(due, opened.settings.periods)
        with sole_close(opened):
            log.info("Scheduled close for %s.", due)
            return _catch_up(opened, due)
    except InputError as error:
        log.error("Error: %s", error)
        raise


def _catch_up(workspace: Workspace, due: date) -> list[Closed]:
    for source in workspace.settings.sources:
        for name in source_files(workspace, source):
            load(unwalked(workspace), unwalked(source), name)
    with open_warehouse(workspace) as database:
        days, load_ids = dates_to_close(due, current_runs(database), workspace.settings), live_load_ids(database)
    closed = []
    for day in days:
        if reason := staleness(unwalked(workspace), day, load_ids):
            run = new_run(workspace, workspace.settings.on(day), day, load_ids)
            run = replace(run, input_hash=hashlib.sha256(reason.encode()).hexdigest())
            raise BlockedError(f"{reason} (Run {record_blocked(workspace, run, reason, {})}.)")
        planned_closes(workspace, day, None, None)  # refuses what a close by hand would
        closed += close_dates(workspace, [day], load_ids)
    return closed

"""The unattended close: load the sources, then close each date that is due, in order, if its data is fresh."""

from datetime import date

from prefect import flow
from prefect.runtime import flow_run

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace, open_workspace
from flows.checklists.close import close_dates
from flows.recording import Closed, Recorder, sole_close
from flows.runtime.logs import log, show_progress
from flows.runtime.task_runners import fit_threads
from tasks import steps
from tasks.planning.close_plan import plan_close
from tasks.planning.schedule import dates_to_close, due_date
from tasks.planning.valuation_dates import planned_closes, valuation_month
from warehouse.connection import open_warehouse
from warehouse.inputs.scope import live_load_ids
from warehouse.results.runs import current_runs


@flow(name="scheduled-close", task_runner=fit_threads())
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
        steps.load_source(workspace, source)
    with open_warehouse(workspace) as database:
        days, load_ids = dates_to_close(due, current_runs(database), workspace.settings), live_load_ids(database)
    closed = []
    for day in days:
        plan = plan_close(workspace, day, load_ids)
        # A gap is stale data too, but the close itself names its dates and its remedy.
        if (stale := steps.check_freshness(plan)) and "blocks" not in steps.check_loads(plan)["severity"]:
            Recorder(plan).stop_if_stale(stale)
        planned_closes(workspace, day, None, None)  # refuses what a close by hand would
        closed += close_dates(workspace, [day], load_ids)
    return closed

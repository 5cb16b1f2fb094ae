"""The unattended close: load the sources, then close each date that is due, in order, if its data is fresh."""

from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace
from flows.checklists.close import close_dates
from flows.recording import Closed, recording, sole_close
from flows.runtime.environment import settle_in_served_run
from flows.runtime.logs import log, show_progress
from flows.runtime.own_flow import own_flow
from flows.runtime.run_names import name_run
from reporting.report import report_path
from tasks import steps
from tasks.planning.close_plan import plan_close
from tasks.planning.schedule import dates_to_close, due_date
from tasks.planning.valuation_dates import valuation_month
from warehouse.connection import open_warehouse
from warehouse.inputs.scope import live_load_ids
from warehouse.results.runs import current_runs


@own_flow("scheduled-close")
def scheduled_close(workspace: str = ".", as_of: date | None = None) -> list[Closed]:
    """Load the sources and close up to `as_of`; by default, the period end that the scheduled time is for."""
    from prefect.runtime import flow_run

    settle_in_served_run()
    if not log.handlers:
        show_progress()
    try:
        name_run(Path(workspace), as_of)
        opened = steps.read_settings(workspace)
        due = as_of or due_date(flow_run.scheduled_start_time, opened.settings)
        name_run(opened, due)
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
        earlier, load_ids = current_runs(database), live_load_ids(database)
    if earlier and not report_path(workspace, max(earlier)).exists():
        steps.report(workspace, max(earlier))  # of a run that died just after publishing
    closed = []
    for day in dates_to_close(due, earlier, workspace.settings):
        name_run(workspace, day)  # so that a failure names the date that stopped it
        with recording(plan_close(workspace, day, load_ids)) as run:
            steps.check_freshness(run.plan)
        steps.plan_dates(workspace, day, None, None)  # refuses what a close by hand would
        closed += close_dates(workspace, [day], load_ids)
    return closed

"""The close, as a checklist. Each step is a task in `tasks.steps`; locks and records are in `flows.recording`."""

from dataclasses import replace
from datetime import date

import polars as pl
from prefect import flow

from data_contracts.calendar import Grain
from data_contracts.errors import InputError
from data_contracts.tables import RowsByTable
from data_contracts.workspace import Workspace, open_workspace
from flows.recording import BlockedError, Closed, recording, sole_close
from flows.runtime.cluster import fitting_on
from flows.runtime.logs import progress, spinner
from flows.runtime.notify import announce_close
from flows.runtime.task_runners import one_thread
from tasks import steps
from tasks.planning.close_plan import ClosePlan, plan_close
from tasks.planning.valuation_dates import planned_closes
from tasks.triangles.restatement import Opening

__all__ = ["BlockedError", "Closed", "close", "close_dates", "work_out_results"]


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


def close_dates(workspace: Workspace, days: list[date], loads: list[int], cluster: str | None = None) -> list[Closed]:
    closed, options = [], workspace.settings.run
    with fitting_on(cluster or options.dask_address, options.wait_seconds), progress("Closing", len(days)) as step_done:
        try:
            for day in days:
                closed.append(_close_at(plan_close(workspace, day, loads)))
                step_done(str(closed[-1]))
        except InputError:
            steps.rewrite_reports(workspace)  # the closes before the one that stopped are published
            raise
    with spinner("Writing the report"):
        announce_close(workspace, days[-1], list(map(str, closed)), steps.report(workspace, days[-1]))
    return closed


def _close_at(plan: ClosePlan) -> Closed:
    with recording(plan) as run:
        triangles = steps.build_triangles(plan, steps.extract(plan))
        opening = steps.read_earlier_closes(plan)
        load_faults = steps.check_loads(plan)
        if (unchanged := run.find_unchanged(triangles, opening)) and "blocks" not in load_faults["severity"]:
            return unchanged
        run.stop_if_blocked(pl.concat([load_faults, steps.validate(plan, triangles)]))
        return run.publish(triangles.tables | work_out_results(plan, triangles.cells, opening))


def work_out_results(plan: ClosePlan, cells: pl.DataFrame, opening: Opening) -> RowsByTable:
    plan = replace(plan, settings=plan.settings.after(opening.history.kept))
    valued = steps.select_ultimates(plan, steps.fit_models(plan, cells))
    finance = steps.project_and_total(plan, valued)
    change = steps.explain_change(plan, valued, opening)
    verdicts = steps.monitor_cdrs(plan, valued, opening, change)
    tables = opening.tables | valued.tables | finance | change | verdicts
    return tables | steps.total_the_selection(plan, tables)

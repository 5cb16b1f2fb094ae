"""The close, as a checklist. Each step is in `tasks.steps`; locks and records are in `flows.recording`."""

from dataclasses import replace
from datetime import date

import polars as pl

from data_contracts.calendar import Grain
from data_contracts.errors import InputError
from data_contracts.workspace import Workspace
from flows.recording import Closed, Recorder, recording, sole_close
from flows.runtime.cluster import fitting_on
from flows.runtime.logs import progress, spinner
from flows.runtime.notify import announce_close
from flows.runtime.run_names import name_run
from reporting.report import is_as_noted
from tasks import steps
from tasks.memory import release_freed_memory
from tasks.planning.close_plan import ClosePlan, plan_close
from tasks.planning.valuation_dates import planned_closes
from tasks.triangles.restatement import Opening
from warehouse.connection import reading_together
from warehouse.locks import BusyError
from warehouse.results.close_lock import close_lock
from warehouse.results.spool import Spool


def close_range(
    workspace: Workspace, as_of: date | None, start: date | None, every: Grain | None, cluster: str | None
) -> list[Closed]:
    name_run(workspace, start, as_of)
    with sole_close(workspace):
        # The loads are fixed here, so that what is loaded or withdrawn meanwhile is no part of these closes.
        days, load_ids = steps.plan_dates(workspace, as_of, start, every)
        name_run(workspace, *days)
        return close_dates(workspace, days, load_ids, cluster)


def close_dates(workspace: Workspace, days: list[date], loads: list[int], cluster: str | None = None) -> list[Closed]:
    closed, options = [], workspace.settings.run
    with fitting_on(cluster or options.dask_address, options.wait_seconds), progress("Closing", len(days)) as step_done:
        try:
            for day in days:
                closed.append(_close_at(plan_close(workspace, day, loads)))
                step_done(str(closed[-1]))
        except InputError:
            if closed:  # those before the one that stopped are published
                steps.rewrite_reports(workspace)
            raise
    with spinner("Writing the report"):
        summary = steps.report(workspace, days[-1])
        announce_close(workspace, days[-1], list(map(str, closed)), summary)
    return [*closed[:-1], replace(closed[-1], _summary=summary)]


def _close_at(plan: ClosePlan) -> Closed:
    with recording(plan) as run, Spool(plan.workspace.folder) as results:
        with reading_together():
            triangles = steps.build_triangles(plan, steps.extract(plan))
            opening = steps.read_earlier_closes(plan)
            load_faults = steps.check_loads(plan)
            suites = steps.read_suites(plan, triangles)
            if unchanged := run.find_unchanged(triangles, opening, suites, load_faults):
                return unchanged
        validated = steps.validate(plan, triangles, suites, load_faults)
        del suites
        results.add(triangles.tables)
        work_out_results(plan, triangles.cells, opening, results)
        del triangles, opening
        release_freed_memory()
        return run.publish(results, validated)


def work_out_results(plan: ClosePlan, cells: pl.DataFrame, opening: Opening, results: Spool) -> None:
    """Add each step's rows to `results`, and hold on only to those that a later step reads."""
    plan = replace(plan, settings=plan.settings.after(opening.history.kept))
    valued = steps.select_ultimates(plan, steps.fit_models(plan, cells, results))
    results.add(valued.tables | {"results": valued.selected.fits.results})  # the models' results are there already
    change = steps.explain_change(plan, valued, opening, results)
    results.add(opening.tables | change)
    valued = valued.for_totals_and_monitor()
    results.add(steps.project_and_total(plan, valued, change))
    results.add(steps.monitor_cdrs(plan, valued, opening, change))


def confirm_unchanged(
    workspace: Workspace, as_of: date | None, start: date | None, every: Grain | None
) -> list[Closed]:
    """Do closes that have nothing to record or announce, which leaves only the report. Empty if any of them has."""
    with close_lock(workspace) as unannounced:
        if unannounced or not (closed := _all_unchanged(workspace, as_of, start, every)):
            return []
        days = [each.valuation_date for each in closed]
        with progress("Closing", len(days)) as step_done:
            for each in closed:
                step_done(str(each))
        with spinner("Writing the report"):
            if not is_as_noted(workspace, days[-1]):
                steps.report(workspace, days[-1])
            steps.rewrite_reports(workspace)
    return closed


@reading_together()
def _all_unchanged(workspace: Workspace, as_of: date | None, start: date | None, every: Grain | None) -> list[Closed]:
    days, load_ids = planned_closes(workspace, as_of, start, every)
    runs = [Recorder(plan_close(workspace, day, load_ids)) for day in days]
    if not all(run.may_be_unchanged() for run in runs):
        return []
    closed: list[Closed] = []
    with spinner("Looking for changes"):
        for run in reversed(runs):  # the latest is the likeliest to have changed
            if not (unchanged := _find_unchanged(run)):
                return []
            closed.insert(0, unchanged)
    return closed


def _find_unchanged(run: Recorder) -> Closed | None:
    plan = run.plan
    try:
        triangles = steps.build_triangles(plan, steps.extract(plan))
        opening, suites = steps.read_earlier_closes(plan), steps.read_suites(plan, triangles)
        return run.find_unchanged(triangles, opening, suites, steps.check_loads(plan))
    except BusyError:
        raise
    except InputError:
        return None  # the close itself will put the fault on record

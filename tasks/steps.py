"""Every step, which in a flow is a Prefect task. The work is in the plain functions that they call.

A step that works out results returns their rows by table, under the names of `data_contracts.tables`.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import groupby

import polars as pl

from data_contracts.calendar import Grain
from data_contracts.errors import InputError
from data_contracts.expectations.suites import create_project
from data_contracts.settings.operations import Source
from data_contracts.tables import RowsByTable
from data_contracts.tables.backtest import BACKTEST_MONITOR
from data_contracts.workspace import Workspace, open_workspace
from reporting.report import note_report, report_sources
from reporting.terminal.close import close_text
from tasks import valuation
from tasks.backtest.cuts import BacktestData
from tasks.backtest.monitor_scores import score_monitor
from tasks.backtest.outcomes import Cut
from tasks.backtest.plan import BacktestPlan
from tasks.backtest.replay import replay_monitor
from tasks.change.comparison import cdrs_to_date, compare_with_earlier
from tasks.finance.cash_flows import cash_flows
from tasks.finance.claims_expenses import claims_expenses
from tasks.finance.selected_totals import selected_totals
from tasks.finance.totals import totals
from tasks.fitting.models import BOOKED, FitJob, run_fit, taking_turns
from tasks.fitting.result_rows import FitRows
from tasks.frames import IS_ORIGIN
from tasks.ingest import deliveries
from tasks.ingest.sources import pick_up
from tasks.monitor.verdicts import monitor_close
from tasks.planning.close_plan import ClosePlan
from tasks.planning.schedule import stale_reason
from tasks.planning.valuation_dates import planned_closes
from tasks.selection.blending import SELECTED
from tasks.selection.choice import check_origins
from tasks.selection.single import may_be_chosen
from tasks.step import current_flow_run, step
from tasks.summary.report import read_summary, rewrite_outdated_reports, write_summary
from tasks.triangles import building
from tasks.triangles.building import Triangles
from tasks.triangles.restatement import Opening, read_opening
from tasks.validation.blocking import block, blocking_reason
from tasks.validation.subjects import TeamSuites, read_team_suites
from tasks.valuation import STORED_DETAILS, FitRunner, Fitted, Valuation, run_here, run_what_fits
from warehouse.connection import open_warehouse
from warehouse.inputs.extract import Inputs, read_inputs
from warehouse.inputs.freshness import last_dates
from warehouse.results import runs
from warehouse.results.runs import Run
from warehouse.results.spool import Spool


@step("read settings", "{folder}", retried=True)
def read_settings(folder: str) -> Workspace:
    return open_workspace(folder)


@step("plan", "the dates", retried=True)
def plan_dates(
    workspace: Workspace, as_of: date | None, start: date | None, every: Grain | None
) -> tuple[list[date], list[int]]:
    return planned_closes(workspace, as_of, start, every)


@step("load", "{source.path}", retried=True)
def load_source(workspace: Workspace, source: Source) -> None:
    pick_up(workspace, source)


@step("check freshness", retried=True)
def check_freshness(plan: ClosePlan) -> None:
    reason = stale_reason(plan.day, *last_dates(plan.workspace, plan.day, plan.load_ids), plan.workspace.settings)
    # A gap is stale data too, but the close itself names its dates and its remedy.
    if reason and "blocks" not in deliveries.check_deliveries(plan)["severity"]:
        block(reason, {})


@step("check loads", retried=True)
def check_loads(plan: ClosePlan) -> pl.DataFrame:
    """Find what blocks the close in the loads as a whole: gaps between them, and lines that they hold twice."""
    return deliveries.check_deliveries(plan)


@step("extract", retried=True)
def extract(plan: ClosePlan) -> Inputs:
    return read_inputs(plan.workspace, plan.settings, plan.day, plan.load_ids)


@step("build triangles")
def build_triangles(plan: ClosePlan, inputs: Inputs) -> Triangles:
    return building.build_triangles(inputs, plan.settings, plan.day)


@step("read earlier closes", retried=True)
def read_earlier_closes(plan: ClosePlan) -> Opening:
    return read_opening(plan)


@step("read suites", retried=True)
def read_suites(plan: ClosePlan, triangles: Triangles) -> TeamSuites:
    return read_team_suites(plan, triangles.cells)


@step("validate")
def validate(plan: ClosePlan, triangles: Triangles, suites: TeamSuites, load_faults: pl.DataFrame) -> RowsByTable:
    """Run the suites, and stop the close if they, or the steps before, have found what blocks it."""
    # Great Expectations takes seconds to import, which a Dask worker that only fits need not spend.
    from tasks.validation.expectations import validate_close

    with suppress(OSError):  # a team may keep the folder read-only
        create_project(plan.workspace.folder)
    tables = validate_close(triangles.cells, suites, plan.settings.periods)
    tables["validations"] = pl.concat([load_faults, tables["validations"], triangles.findings])
    block(blocking_reason(tables["validations"], plan.settings.periods), tables)
    return tables


@step("fit", "{job.model} {job.line} {day}")
def _fit(job: FitJob, day: date) -> list[FitRows]:
    with taking_turns(job):
        return run_fit(job)


@step("refit", "{line} {day}")
def _refit(jobs: Sequence[FitJob], line: str, day: date) -> list[list[FitRows]]:
    with taking_turns(jobs[0]):
        return list(run_what_fits(jobs))


def as_tasks(day: date) -> FitRunner:
    """Run each fit as a task, on the flow's cluster if it has one."""

    def run(jobs: Sequence[FitJob]) -> Iterator[list[FitRows]]:
        for wait in [_fit.submit(job, day) for job in jobs]:
            yield (rows := wait()).copy()
            rows.clear()  # Prefect would hold them to the end of the flow

    return run if current_flow_run() else run_here


def _refits_as_tasks(day: date) -> FitRunner:
    """Do the same for the analysis of change. Its fits have no ranges, so one task takes all models of its blocks."""

    def run(jobs: Sequence[FitJob]) -> list[list[FitRows]]:
        together = [list(own) for _, own in groupby(jobs, lambda job: id(job.blocks))]
        return [rows for wait in [_refit.submit(own, own[0].line, day) for own in together] for rows in wait()]

    return run if current_flow_run() else run_what_fits


def fit_models(plan: ClosePlan, cells: pl.DataFrame, results: Spool | None = None) -> Fitted:
    """Run a task for each line and model.

    With `results`, the models' rows go there, and only those that the selection and the totals read are given back.
    """
    if cells.is_empty():
        raise InputError(f"There are no claims or triangles up to {plan.day}. Close at a later date.")
    if results is None:
        return valuation.fit_models(cells, plan.settings, plan.month, (), as_tasks(plan.day))
    fitted = valuation.fit_models(cells, plan.settings, plan.month, STORED_DETAILS, as_tasks(plan.day), results.add)
    candidate = may_be_chosen(fitted.default, plan.settings) if plan.settings.is_single else pl.lit(True)
    needed = results.rows("results", ~IS_ORIGIN | (pl.col("model") == BOOKED) | candidate)
    return replace(fitted, fits=replace(fitted.fits, results=needed))


@step("select")
def select_ultimates(plan: ClosePlan, fitted: Fitted) -> Valuation:
    valued = valuation.select_ultimates(fitted, plan.settings)
    check_origins(valued.origins, plan.settings)
    return valued


@step("cash flows and totals")
def project_and_total(plan: ClosePlan, valued: Valuation, change: RowsByTable) -> RowsByTable:
    results = valued.fits.results
    flows = cash_flows(valued.origins, results.filter(model=SELECTED), plan.settings, plan.month)
    summed = totals(results, flows, plan.settings)
    tables = {"cash_flows": flows, "totals": summed, "claims_expenses": claims_expenses(valued, summed, plan.settings)}
    if plan.settings.is_single:
        tables["selected_totals"] = selected_totals(
            valued.selected.tables["selected_origins"], summed, change.get("cdrs")
        )
    return tables


@step("compare with earlier closes")
def explain_change(plan: ClosePlan, valued: Valuation, opening: Opening, results: Spool) -> RowsByTable:
    if opening.history.last_close:
        valued = replace(valued, fits=replace(valued.fits, results=results.rows("results")))
    return compare_with_earlier(valued, opening, plan.settings, _refits_as_tasks(plan.day))


@step("monitor")
def monitor_cdrs(plan: ClosePlan, valued: Valuation, opening: Opening, change: RowsByTable) -> RowsByTable:
    return monitor_close(valued, cdrs_to_date(opening.history.cdrs, change), plan.settings)


@step("publish", "{run.valuation_date} as {status}", retried=True)
def publish(workspace: Workspace, run: Run, status: str, reason: str | None, results: Spool) -> int:
    """Store the run and its rows in one transaction. A BI tool that has the warehouse open is waited for."""
    with open_warehouse(workspace, write=True) as database:
        return runs.publish(database, run, status, reason, workspace.settings.periods, results.pieces())


@step("report", "{day}", retried=True)
def report(workspace: Workspace, day: date) -> str:
    """Write the report, and give the close's summary with the report's place."""
    sources, close = report_sources(workspace), read_summary(workspace, day)
    path = write_summary(workspace, close)
    note_report(workspace, day, sources)
    return f"{close_text(close, workspace.settings.report.units)}\nReport: {path}"


@step("rewrite reports", "that are outdated", retried=True)
def rewrite_reports(workspace: Workspace) -> None:
    rewrite_outdated_reports(workspace)


@step("cut", "{day}")
def cut_data(data: BacktestData, day: date) -> Cut:
    return data.cut(day)


@step("replay the monitor", "on past closes")
def backtest_monitor(plan: BacktestPlan) -> pl.DataFrame:
    if not plan.closes:
        return pl.DataFrame(schema=BACKTEST_MONITOR.schema)
    return score_monitor(replay_monitor(plan.data, plan.closes), list(plan.settings))

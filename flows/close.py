"""The close: extract, build triangles, validate, fit, compare with earlier closes, publish, report."""

import logging
from dataclasses import dataclass, replace
from datetime import date
from importlib.metadata import version

from prefect import flow
from prefect.runtime import flow_run

from data_contracts.calendar import Grain, month_number
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace, open_workspace
from flows.alerts import announce_alerts
from flows.closing import Closing, Tables, unwalked
from tasks import steps
from tasks.building import data_tables, input_hash
from tasks.schedule import planned_closes
from tasks.validation import blocking_reason
from warehouse.connection import open_warehouse
from warehouse.database import now
from warehouse.runs import Run, current_runs, publish, run_with_inputs

log = logging.getLogger("reserving")


class BlockedError(InputError):
    """Validation stopped the close, and the run records why."""


@dataclass(frozen=True)
class Closed:
    valuation_date: date
    run_id: int
    is_new: bool


@flow(name="close")
def close(
    workspace: str = ".", as_of: date | None = None, from_date: date | None = None, every: Grain | None = None
) -> list[Closed]:
    """Close at `as_of` (default: the end of the data), or at each date from `from_date` to it, in order."""
    opened = open_workspace(workspace)
    days, load_ids = planned_closes(opened, as_of, from_date, every)
    closed = []
    for number, day in enumerate(days, 1):
        closed.append(_close_at(opened, day, load_ids))
        if closed[-1].is_new:
            announce_alerts(opened, closed[-1].run_id)
        outcome = "published as" if closed[-1].is_new else "unchanged since"
        log.info("[%d/%d] %s %s run %d", number, len(days), day, outcome, closed[-1].run_id)
    steps.report(unwalked(opened), days[-1])
    return closed


def _close_at(workspace: Workspace, day: date, load_ids: list[int]) -> Closed:
    settings = workspace.settings.on(day)
    run = new_run(workspace, settings, day, load_ids)
    try:
        closing = Closing(workspace, settings, day, load_ids)
        triangles = closing.triangles()
        run = replace(run, input_hash=input_hash(triangles, run))
        with open_warehouse(workspace) as database:
            if unchanged := run_with_inputs(database, run, "succeeded"):
                return Closed(day, unchanged, is_new=False)
            already_blocked = run_with_inputs(database, run, "blocked")
        findings = steps.validate(unwalked(triangles), day)
        if reason := blocking_reason(findings, settings.periods):
            run_id = already_blocked or _publish(workspace, run, "blocked", reason, {"validations": findings})
            raise BlockedError(
                f"The close at {day} is blocked, and nothing was published (run {run_id}).\n{reason}\n"
                "To take a wrong file out, find it with `reserving export loads` and run `reserving withdraw`."
            )
        history = closing.history(run.earlier_run_ids)
        restated = closing.restated_cells(history)
        tables = closing.figures(triangles.cells, history, restated) | data_tables(
            triangles, findings, history, restated
        )
    except BlockedError:
        raise
    except Exception as error:
        _publish(workspace, run, "failed", str(error) or repr(error), {})
        raise
    return Closed(day, _publish(workspace, run, "succeeded", None, tables), is_new=True)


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

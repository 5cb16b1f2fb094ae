"""All that a review reads, taken once: the settings, the cells that a close would see, and the earlier closes."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from data_contracts.checks import BLOCKING_CHECKS, failed_checks
from data_contracts.errors import InputError
from data_contracts.schemas import SEGMENT_KEY
from data_contracts.settings import settings_in
from data_contracts.settings.text import decode_text
from data_contracts.workspace import SETTINGS_FILE, Workspace, open_workspace
from tasks.ingest.deliveries import check_deliveries
from tasks.planning.close_plan import ClosePlan, plan_close
from tasks.planning.valuation_dates import planned_closes
from tasks.triangles.building import build_triangles
from tasks.triangles.restatement import Opening, read_opening
from tasks.validation.blocking import blocking_reason
from warehouse.connection import open_warehouse
from warehouse.database import sql
from warehouse.inputs.extract import read_inputs
from warehouse.results.history import under_new_names
from warehouse.results.runs import current_runs, stored_rows

Place = tuple[str, str]  # a line and a segment


@dataclass(frozen=True)
class Book:
    """The warehouse is closed again once this is read.

    Attributes:
        content: The bytes of reserving.toml, of which `plan.workspace` has the settings.
        findings: Rows of `validation_results` that no single cell shows.
        last_choices: The last close's rows of `selections`.
        verdicts: The monitor's, with any open alert's rank, at `verdict_day`: the latest close up to this date.
    """

    plan: ClosePlan
    content: bytes
    cells: pl.DataFrame
    findings: pl.DataFrame
    opening: Opening
    last_choices: pl.DataFrame
    verdicts: pl.DataFrame
    verdict_day: date | None

    @property
    def settings_path(self) -> Path:
        return self.plan.workspace.folder / SETTINGS_FILE

    @property
    def places(self) -> list[Place]:
        return self.cells.select(SEGMENT_KEY).unique().sort(SEGMENT_KEY).rows()

    def with_content(self, content: bytes) -> "Book":
        """Take over settings that differ in their judgement alone, and so leave the cells as they are."""
        settings = settings_in(decode_text(content, self.settings_path), self.settings_path)
        workspace = replace(self.plan.workspace, settings=settings)
        plan = replace(self.plan, workspace=workspace, settings=settings.on(self.plan.day))
        return replace(self, plan=plan, content=content)


def plan_review(folder: Path, as_of: date | None) -> tuple[ClosePlan, bytes]:
    """Plan the close that a review is of, from the very bytes of the settings that are returned."""
    path = open_workspace(folder).folder / SETTINGS_FILE
    content = path.read_bytes()
    workspace = Workspace(path.parent, settings_in(decode_text(content, path), path))
    (day,), load_ids = planned_closes(workspace, as_of, None, None)
    return plan_close(workspace, day, load_ids), content


def read_cells(plan: ClosePlan) -> tuple[pl.DataFrame, pl.DataFrame]:
    triangles = build_triangles(
        read_inputs(plan.workspace, plan.settings, plan.day, plan.load_ids), plan.settings, plan.day
    )
    return triangles.cells, triangles.findings


def read_book(folder: Path, as_of: date | None) -> Book:
    plan, content = plan_review(folder, as_of)
    cells, findings = read_cells(plan)
    if cells.is_empty():
        raise InputError(f"There are no claims or triangles up to {plan.day}. Review a later date.")
    if reason := blocking_reason(failed_checks(cells, BLOCKING_CHECKS), plan.settings.periods):
        raise InputError(f"The close at {plan.day} would be blocked.\n{reason}")
    with open_warehouse(plan.workspace) as database:
        runs = {day: run_id for day, run_id in current_runs(database).items() if day <= plan.day}
        verdict_day = max(runs, default=None)
        verdicts = database.frame(sql("results/segment_verdicts"), run_id=runs[verdict_day] if verdict_day else 0)
        choices = stored_rows(database, "selections", plan.earlier_run_ids[-1] if plan.earlier_run_ids else 0)
    choices, verdicts = (under_new_names(rows, plan.settings.new_names) for rows in (choices, verdicts))
    findings = pl.concat([check_deliveries(plan), findings], how="diagonal")
    return Book(plan, content, cells, findings, read_opening(plan), choices, verdicts, verdict_day)

"""Running a stored close again from the loads and settings that it recorded. Nothing is stored."""

import polars as pl

from data_contracts.tables import CLOSE_TABLES, RowsByTable
from data_contracts.workspace import Workspace
from flows.checklists.close import work_out_results
from flows.runtime.logs import log
from flows.runtime.run_names import name_run
from tasks import steps
from tasks.corrections import RunFacts, name_corrections
from tasks.planning.close_plan import ClosePlan, plan_of_run
from tasks.selection.large_claims import with_excess
from tasks.triangles.part_periods import join_part_periods
from tasks.triangles.reconciliation import of_lines_begun
from tasks.triangles.restatement import Opening, read_closes_before
from tasks.verification import PLACE_PARTS, find_differences
from warehouse.connection import open_warehouse, reading_together
from warehouse.results.runs import stored_rows, stored_run
from warehouse.results.spool import Spool
from warehouse.schema import added_since

_FROM_THE_SOURCE = ("cells", "reconciliations", "large_claims", "restatements")
_FROM_THE_OPENING = (
    "movements",
    "cdrs",
    "sign_runs",
    "triangle_tests",
    "alerts",
    "selected_totals",
    "adequacy",
    "verdicts",
)


def work_out_again(opened: Workspace, run_id: int) -> tuple[int, pl.DataFrame]:
    """Return the number of a run's rows that were compared, and the differences."""
    with open_warehouse(opened) as database:
        run = stored_run(database, run_id)
        plan = plan_of_run(opened, run)
        stored = {name: stored_rows(database, name, run_id) for name, table in CLOSE_TABLES.items() if table.verified}
        parts = stored_rows(database, "part_periods", run_id)
    name_run(opened, plan.day)
    if plan.settings.claims.database:
        stored, again = _from_stored_triangles(plan, stored, parts)
    else:
        with reading_together():
            triangles, opening = steps.build_triangles(plan, steps.extract(plan)), steps.read_earlier_closes(plan)
        again = triangles.tables | _results(plan, triangles.cells, opening)
    calendar, release = plan.settings.periods, run.package_version
    if "reconciliations" in again and ("reconciliations", "loaded") in added_since(release):
        again["reconciliations"] = of_lines_begun(again["reconciliations"])
    differences = find_differences(stored, again, calendar, added_since(release))
    facts = RunFacts(release, plan.month, calendar, read_closes_before(plan), stored, again)
    return sum(rows.height for rows in stored.values()), name_corrections(differences, facts).drop(*PLACE_PARTS)


def _results(plan: ClosePlan, cells: pl.DataFrame, opening: Opening) -> RowsByTable:
    with Spool() as results:
        work_out_results(plan, cells, opening, results)
        return {name: results.rows(name) for name in results.heights}


def _from_stored_triangles(
    plan: ClosePlan, stored: RowsByTable, parts: pl.DataFrame
) -> tuple[RowsByTable, RowsByTable]:
    """Return the stored tables that can be worked out from the stored cells, and the same worked out again."""
    log.info("The company's database keeps no history, so the close's stored triangles are the input.")
    # The last close's triangles as they stood at this one are gone, if they had changed.
    gone = (*_FROM_THE_SOURCE, *(_FROM_THE_OPENING if stored["restatements"].height else ()))
    cells = with_excess(join_part_periods(stored["cells"], parts), stored["large_claims"])
    again = _results(plan, cells, Opening(read_closes_before(plan)))
    return {name: rows for name, rows in stored.items() if name not in gone}, again | {"cells": stored["cells"]}

"""History that has changed since the last close: back-dated entries, corrections and withdrawn loads."""

from dataclasses import dataclass

import polars as pl

from data_contracts.checks import finding_rows
from data_contracts.schemas import CELL_KEY, ORIGIN_KEY, SEGMENT_KEY
from data_contracts.tables import RowsByTable
from tasks.planning.close_plan import ClosePlan
from tasks.triangles.building import build_triangles
from warehouse.connection import open_warehouse
from warehouse.inputs.extract import read_inputs
from warehouse.results.history import EarlierClose, History, read_history


@dataclass(frozen=True)
class Opening:
    """The earlier closes that a close is measured against.

    Attributes:
        restated_cells: The last close's cells as they stand now. None where they cannot have changed.
        changes: The amounts among them that differ from what it saw. None if there are none.
    """

    history: History
    restated_cells: pl.DataFrame | None = None
    changes: pl.DataFrame | None = None

    @property
    def tables(self) -> RowsByTable:
        return {} if self.changes is None else {"restatements": self.changes}

    @property
    def findings(self) -> list[pl.DataFrame]:
        if self.changes is None:
            return []
        by_segment = self.changes.group_by(SEGMENT_KEY, maintain_order=True).len()
        message = pl.format("{} amounts that the last close saw have changed since; see restated_history", "len")
        return [finding_rows(by_segment, "restated_history", "warns", message)]


def read_closes_before(plan: ClosePlan) -> History:
    with open_warehouse(plan.workspace) as database:
        return read_history(database, plan.settings.periods, plan.month, plan.earlier_run_ids)


def read_opening(plan: ClosePlan) -> Opening:
    """Read the earlier closes, and build the last one's cells again if its data can have changed."""
    history = read_closes_before(plan)
    if (last := history.last_close) is None:
        return Opening(history)
    before, claims = last.settings, plan.settings.claims
    can_move = claims.database or any(rule.treatment == "set_apart" for rule in claims.large)
    if last.run.load_ids == plan.load_ids and before.claims == claims and not can_move:
        return Opening(history)
    settings, day = before.model_copy(update={"claims": claims}), last.run.valuation_date
    then = build_triangles(read_inputs(plan.workspace, settings, day, plan.load_ids, large_by=plan.day), settings, day)
    cells = _mark_transfers(then.cells, last.large_claims, then.large_claims)
    return Opening(history, cells, _changed_amounts(last, cells))


def _changed_amounts(opening: EarlierClose, now: pl.DataFrame) -> pl.DataFrame | None:
    def amounts(cells: pl.DataFrame, name: str) -> pl.DataFrame:
        return cells.unpivot(("paid", "reported"), index=(*CELL_KEY, "age"), variable_name="basis", value_name=name)

    key = (*CELL_KEY, "age", "basis")
    both = amounts(opening.cells, "was").join(amounts(now, "now"), on=key, how="full", coalesce=True)
    changes = both.filter(pl.col("was").ne_missing(pl.col("now"))).sort(key)
    return None if changes.is_empty() else changes.with_columns(opening_run_id=opening.run_id)


def _mark_transfers(cells: pl.DataFrame, excess_then: pl.DataFrame, excess_now: pl.DataFrame) -> pl.DataFrame:
    """Mark as `transferred` the segments in which past amounts have moved to or from the large claims."""
    columns = (*ORIGIN_KEY, pl.col("excess_paid", "excess_reported").fill_null(0.0))
    both = pl.concat([excess_then.select(columns), excess_now.select(columns)])
    moved = both.filter(both.is_unique(), (pl.col("excess_paid") != 0) | (pl.col("excess_reported") != 0))
    marks = moved.select(*SEGMENT_KEY, transferred=True).unique()
    return cells.join(marks, on=SEGMENT_KEY, how="left").with_columns(pl.col("transferred").fill_null(False))

"""History that has changed since the last close: back-dated entries, corrections and withdrawn loads."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from data_contracts.checks import finding_rows
from data_contracts.schemas import CELL_KEY, ORIGIN_KEY, SEGMENT_KEY
from data_contracts.tables import RowsByTable
from tasks.change.kept import with_what_they_kept
from tasks.planning.close_plan import ClosePlan
from tasks.triangles.building import build_triangles
from warehouse.connection import open_warehouse
from warehouse.inputs.extract import Inputs, holds_loss_runs, read_inputs
from warehouse.results.history import EarlierClose, History, read_history, recorded_settings

Move = tuple[pl.DataFrame, pl.DataFrame]


@dataclass(frozen=True)
class Opening:
    """The earlier closes that a close is measured against.

    Attributes:
        restated_cells: The last close's cells as they stand now. None where they cannot have changed.
        changes: The amounts among them that differ from what it saw. None if there are none.
        moves: Its cells before and after each move of amounts to or from the large claims.
    """

    history: History
    restated_cells: pl.DataFrame | None = None
    changes: pl.DataFrame | None = None
    moves: Sequence[Move] = ()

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
        history = read_history(database, plan.settings, plan.month, plan.earlier_run_ids)
        return with_what_they_kept(database, history, plan.settings)


def read_opening(plan: ClosePlan) -> Opening:
    """Read the earlier closes, and build the last one's cells again if its data can have changed."""
    history = read_closes_before(plan)
    if (last := history.last_close) is None:
        return Opening(history)
    before, claims = last.settings, plan.settings.claims
    can_move = claims.database or any(rule.treatment == "set_apart" for rule in claims.large)
    can_move = can_move or holds_loss_runs(plan.workspace, plan.load_ids)
    same_names = recorded_settings(last.run).new_names == plan.settings.new_names
    if last.run.load_ids == plan.load_ids and before.claims == claims and same_names and not can_move:
        return Opening(history)
    settings, day = before.model_copy(update={"claims": claims}), last.run.valuation_date
    inputs = read_inputs(plan.workspace, settings, day, plan.load_ids, large_by=plan.day, placed_by=plan.day)
    then = build_triangles(inputs, settings, day)
    has_moved = _excess_differs(last.large_claims, then.large_claims)
    moves = _large_claim_moves(plan, last, inputs, then.cells) if has_moved else []
    return Opening(history, then.cells, _changed_amounts(last, then.cells), moves)


def _changed_amounts(opening: EarlierClose, now: pl.DataFrame) -> pl.DataFrame | None:
    def amounts(cells: pl.DataFrame, name: str) -> pl.DataFrame:
        return cells.unpivot(("paid", "reported"), index=(*CELL_KEY, "age"), variable_name="basis", value_name=name)

    key = (*CELL_KEY, "age", "basis")
    both = amounts(opening.cells, "was").join(amounts(now, "now"), on=key, how="full", coalesce=True)
    changes = both.filter(pl.col("was").ne_missing(pl.col("now"))).sort(key)
    return None if changes.is_empty() else changes.with_columns(opening_run_id=opening.run_id)


def _excess_differs(then: pl.DataFrame, now: pl.DataFrame) -> bool:
    columns = (*ORIGIN_KEY, "claims", "excess_paid", "excess_reported")
    return bool(pl.concat([then.select(columns), now.select(columns)]).is_unique().any())


def _large_claim_moves(plan: ClosePlan, last: EarlierClose, now: Inputs, cells: pl.DataFrame) -> list[Move]:
    """Build the last close's cells before and after each move of amounts to or from the large claims.

    Claims that have become large, and changed rules, move the amounts that the last close saw. A claim that was
    corrected to a small one moves back with the amounts that it has now. All else that changed is development.
    """
    day, claims = last.run.valuation_date, plan.settings.claims
    new_rules = last.settings.model_copy(update={"claims": claims})
    old_rules = new_rules.model_copy(update={"claims": claims.model_copy(update={"large": last.settings.claims.large})})

    def cells_of(inputs: Inputs) -> pl.DataFrame:
        return build_triangles(inputs, new_rules, day).cells

    seen = read_inputs(plan.workspace, old_rules, day, last.run.load_ids)
    moved_out = read_inputs(plan.workspace, new_rules, day, last.run.load_ids, plan.day, now.set_apart)
    moves = [(cells_of(seen), cells_of(moved_out))]
    if moved_out.set_apart - now.set_apart:
        kept_out = read_inputs(plan.workspace, new_rules, day, plan.load_ids, plan.day, moved_out.set_apart, plan.day)
        moves.append((cells_of(kept_out), cells))
    return moves

"""History that has changed since the last close: back-dated entries, corrections and withdrawn loads."""

import polars as pl

from data_contracts.checks import described
from data_contracts.schemas import CELL_KEY, ORIGIN_KEY, SEGMENT_KEY
from warehouse.results.history import History


def changes_since(history: History, now: pl.DataFrame | None) -> pl.DataFrame | None:
    """The amounts of the last close that differ from its cells as they stand `now`, if any do."""
    if now is None or (opening := history.last_close) is None:
        return None

    def amounts(cells: pl.DataFrame, name: str) -> pl.DataFrame:
        return cells.unpivot(("paid", "reported"), index=(*CELL_KEY, "age"), variable_name="basis", value_name=name)

    key = (*CELL_KEY, "age", "basis")
    both = amounts(opening.cells, "was").join(amounts(now, "now"), on=key, how="full", coalesce=True)
    changes = both.filter(pl.col("was").ne_missing(pl.col("now"))).sort(key)
    return None if changes.is_empty() else changes.with_columns(opening_run_id=opening.run_id)


def restatement_findings(restated: pl.DataFrame) -> pl.DataFrame:
    by_segment = restated.group_by(SEGMENT_KEY, maintain_order=True).len()
    message = pl.format("{} amounts that the last close saw have changed since; see restated_history", "len")
    return described(by_segment, "restated_history", "warns", message)


def with_transfers_marked(cells: pl.DataFrame, excess_then: pl.DataFrame, excess_now: pl.DataFrame) -> pl.DataFrame:
    """`transferred` marks the segments in which past amounts have moved to or from the large claims."""
    columns = (*ORIGIN_KEY, pl.col("excess_paid", "excess_reported").fill_null(0.0))
    both = pl.concat([excess_then.select(columns), excess_now.select(columns)])
    moved = both.filter(both.is_unique(), (pl.col("excess_paid") != 0) | (pl.col("excess_reported") != 0))
    marks = moved.select(*SEGMENT_KEY, transferred=True).unique()
    return cells.join(marks, on=SEGMENT_KEY, how="left").with_columns(pl.col("transferred").fill_null(False))

"""History that has changed since the last close: back-dated entries, corrections and withdrawn loads."""

import polars as pl

from data_contracts.checks import described
from data_contracts.schemas import CELL_KEY, SEGMENT_KEY


def restatements(then: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """The cells that differ between two readings of the same valuation date."""

    def amounts(cells: pl.DataFrame, name: str) -> pl.DataFrame:
        return cells.unpivot(("paid", "reported"), index=(*CELL_KEY, "age"), variable_name="basis", value_name=name)

    key = (*CELL_KEY, "age", "basis")
    both = amounts(then, "was").join(amounts(now, "now"), on=key, how="full", coalesce=True)
    return both.filter(pl.col("was").ne_missing(pl.col("now"))).sort(key)


def restatement_findings(restated: pl.DataFrame) -> pl.DataFrame:
    by_segment = restated.group_by(SEGMENT_KEY, maintain_order=True).len()
    message = pl.format("{} amounts that the last close saw have changed since; see restated_history", "len")
    return described(by_segment, "restated_history", "warns", message)

"""Segments added up to lines and the portfolio. In the result, no segment means a line, and no line the portfolio."""

from collections.abc import Sequence

import polars as pl
import polars.selectors as cs

from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY
from reporting.summary import IS_SEGMENT
from tasks.frames import whole_sum
from warehouse.results.report import StoredClose


def roll_up(rows: pl.DataFrame, by: Sequence[str], *figures: pl.Expr) -> pl.DataFrame:
    """Aggregate for each segment, each line and the portfolio, within each basis and the columns `by`."""
    places = (SEGMENT_KEY, ("line",), ())
    levels = (rows.group_by(*place, "basis", *by).agg(figures) for place in places)
    order = ("basis", *SEGMENT_KEY, *by)
    return pl.concat(levels, how="diagonal").sort(order, nulls_last=[name in by for name in order])


def known_sums(*names: str) -> list[pl.Expr]:
    """Sum each column over the terms that are known, giving null if none is."""
    return [pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in names]


def changes(stored: StoredClose) -> pl.DataFrame:
    """Add up the analysis of change of the selected reserve. A null origin is the total."""
    return roll_up(stored.changes, ["origin"], *known_sums(*stored.changes.select(cs.float()).columns))


def cash_flows(stored: StoredClose) -> pl.DataFrame:
    """Add up the payments of the segments that have a total, so that they come to the reserve."""
    valued = stored.totals.filter(pl.col("reserve").is_not_null(), model="selected")
    flows = stored.cash_flows.join(valued, on=BASIS_KEY, how="semi", maintain_order="left")
    return roll_up(flows, ["period_end"], *known_sums("payment"), whole_sum("present_value"))


def development(stored: StoredClose) -> pl.DataFrame:
    """Add up each origin's selected ultimate at each date, over the segments that had a total then."""
    is_total = pl.col("origin").is_null()
    has_total = (is_total & pl.col("reserve").is_not_null()).any().over(*BASIS_KEY, "valuation_date")
    valued = stored.development.filter(has_total, ~is_total, pl.col("ultimate").is_not_null())
    sums = known_sums("ultimate", "paid", "reserve")
    return roll_up(valued, ["origin", "valuation_date"], *sums, pl.len().alias("segments"))


def triangles(stored: StoredClose) -> pl.DataFrame:
    """Add the lines' triangles. A line's cell is given only if every segment that has the origin knows it."""
    cells = stored.triangles
    lines = (
        cells.with_columns(holders=pl.col("segment").n_unique().over("line", "basis", "origin"))
        .group_by("line", "basis", "origin", "age", "age_months")
        .agg(pl.col("amount").sum(), is_whole=pl.len() == pl.col("holders").first())
        .filter("is_whole")
        .drop("is_whole")
    )
    return pl.concat([cells, lines], how="diagonal").sort("basis", *SEGMENT_KEY, "origin", "age")


def segments_left_out(stored: StoredClose) -> pl.DataFrame:
    """List the segments that have no selected reserve on a basis, with the reason."""
    return (
        stored.totals.filter(IS_SEGMENT, pl.col("reserve").is_null(), model="selected")
        .join(stored.models.filter(model="selected"), on=BASIS_KEY, how="left", maintain_order="left")
        .select(*BASIS_KEY, pl.col("reason").fill_null("There is no data on this basis."))
    )

"""Increments summed to cumulative amounts, and doubts about which of the two a file holds."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import BALANCES
from data_contracts.readers.files.source import InputSource, quote_value, quote_values
from data_contracts.readers.files.table import ROW

SEGMENT = ["line", "segment"]
ORIGIN = [*SEGMENT, "origin_month"]
CELL = [*ORIGIN, "valuation_month"]
ACCUMULATED = ("paid", "reported", "claim_count")
_VALUATION = pl.col("valuation_month")
AGE = _VALUATION - pl.col("origin_month") + 1


def accumulate(cells: pl.DataFrame, step: int | None, calendar: Calendar, source: InputSource) -> pl.DataFrame:
    """Sum increments to cumulative amounts. A missing increment is never taken as zero.

    `step` is the months that an increment covers, if known.
    """
    ordered = cells.with_row_index().sort(CELL)
    if step is None:
        # The latest valuation may follow the one before sooner than usual.
        gaps = ordered.select(_VALUATION.diff().over(ORIGIN).filter(_VALUATION.max() > _VALUATION))
        step = min([*gaps.to_series().drop_nulls().mode(), 12])
        if gaps.drop_nulls().is_empty():
            latest_gap = ordered.select(_VALUATION.diff().over(ORIGIN).min()).item() or calendar.period_months
            step = min(max(latest_gap, ordered.select(AGE.min().over(ORIGIN).mode().max()).item()), 12)
    for name in ACCUMULATED:
        known = ordered.filter(pl.col(name).is_not_null())
        previous = _VALUATION.shift().over(ORIGIN).fill_null(pl.col("origin_month") - 1)
        for cell in known.filter(_VALUATION - previous > step).head(1).iter_rows(named=True):
            age = cell["valuation_month"] - cell["origin_month"] + 1
            raise source.error(
                f"origin {calendar.label(cell['origin_month'])} of {quote_value(cell['line'])} lacks an "
                f"increment of {name} before the one at {age} months, so its cumulative amount is "
                "unknown. Write 0 where nothing moved, or give cumulative amounts and leave out "
                "--incremental.",
                cell[ROW],
            )
        due = (_VALUATION + step <= _VALUATION.max().over(SEGMENT)) & (AGE.max().over(SEGMENT) > AGE)
        source.count(
            known.filter(due & (_VALUATION.max().over(ORIGIN) == _VALUATION))[ROW],
            f"The increments of {name} stop before the latest valuation after {{rows}}, so later amounts are "
            "unknown. Write 0 where nothing moved.",
            warning=True,
        )
    source.note("Amounts are incremental, and were accumulated (--incremental).")
    if balances := [name for name in BALANCES if cells[name].count()]:
        source.warn(
            f"--incremental does not accumulate {', '.join(balances)}, taken to be as at each date. If the file has "
            f"changes instead, give balances, or leave the column out with --map {balances[0]}=."
        )
    return ordered.with_columns(pl.col(ACCUMULATED).cum_sum().over(ORIGIN)).sort("index").drop("index")


def check_cumulative_or_incremental(cells: pl.DataFrame, source: InputSource, *, incremental: bool) -> None:
    """Warn where amounts declared cumulative look incremental, or the reverse.

    Cumulative amounts seldom end far below their peak, and increments seldom rise for ever.
    """
    ordered = cells.filter(pl.struct(CELL).is_unique()).sort("valuation_month")
    for name in ("paid", "reported"):
        amount = pl.col(name)
        origins = (
            ordered.filter(amount.is_finite())
            .group_by(ORIGIN)
            .agg(peak=amount.max(), last=amount.last(), steps=pl.len() - 1)
            .filter(pl.col("peak") > 0, pl.col("steps") > 0)
        )
        kept = pl.col("last") / pl.col("peak")
        odd = kept >= 0.9 if incremental else kept < 0.7
        share, fewest = (0.9, 6) if incremental else (0.5, 2)
        steps = pl.col("steps").sum()
        lines = origins.group_by("line").agg(
            odd=(pl.col("steps").filter(odd).sum() > share * steps) & (steps >= fewest)
        )
        if names := lines.filter("odd")["line"].sort().to_list():
            source.warn(
                f"The {name} amounts of {quote_values(names, 5)} look cumulative: they hardly ever fall. If they "
                "are, leave out --incremental. It applies to all that is read, so read any others apart."
                if incremental
                else f"The {name} amounts of {quote_values(names, 5)} look incremental: most origins end far below "
                "their peak. If they are, add --incremental. It applies to all that is read, so read any others apart."
            )

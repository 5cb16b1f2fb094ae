"""The valuation date that was found in the data, and totals that a user can check against its source."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from data_contracts.calendar import Calendar, month_end, month_number
from data_contracts.limits import FIRST_YEAR, LAST_YEAR
from data_contracts.measures import BASES, VOLUMES
from data_contracts.readers.files.source import printable
from data_contracts.schemas import ORIGIN_KEY, SEGMENT_KEY

_LINES_SHOWN = 20
_VALUATION = pl.col("valuation_month")


def of_claims(by_line: pl.DataFrame, calendar: Calendar, *, are_balances: bool) -> list[str]:
    """Describe claims. `by_line` has `line`, `last_date` and the figures to show, in their order."""
    last, found = by_line.select(pl.col("last_date").max()).item(), []
    if last is not None:
        month = reached = month_number(last)
        while not calendar.ends(reached, calendar.months_between_closes):
            reached -= 1
        close = f" The last close that it reaches is {month_end(reached)}." * (reached < month)
        found = [f"Valuation date: {month_end(month)}, the end of the last month in the data.{close}"]
    return [
        *found,
        *describe_totals(
            "Totals of each line's last run" if are_balances else "Totals of all rows", by_line.drop("last_date")
        ),
    ]


def of_triangles(cells: pl.DataFrame, as_of: date | None = None) -> list[str]:
    """Describe triangles by the sum of each origin's latest values, up to `as_of` if that is given."""
    known = cells.filter(pl.any_horizontal(pl.col(BASES).is_not_null()))
    if known.is_empty():
        return []
    diagonals = known.group_by(SEGMENT_KEY).agg(_VALUATION.max())["valuation_month"].sort()
    found = f"Valuation date: {_diagonal(diagonals[-1])}."
    if behind := (diagonals < diagonals[-1]).sum():
        found += f" Segments that end earlier: {behind:,} of {len(diagonals):,}, from {_diagonal(diagonals[0])}."
    title = "Totals of each origin's latest values"
    if as_of:
        found = f"Valuation date: {as_of} (--as-of). The data ends at {_diagonal(diagonals[-1])}."
        cells = cells.filter(month_number(as_of) >= _VALUATION)
    shown = (*BASES, *VOLUMES)
    origins = cells.sort(_VALUATION).group_by(ORIGIN_KEY).agg(pl.col(shown).drop_nulls().last(), cells=pl.len())
    return [found, *describe_totals(title, origins.group_by("line").agg(_sums("cells", *shown)))]


def of_exposure(rows: pl.DataFrame) -> list[str]:
    """Describe exposure by the sum of its periods, each at its latest revision."""
    first, last = rows.select(pl.col("origin_month").min(), last=(pl.col("origin_month") + pl.col("months")).max()).row(
        0
    )
    periods = (
        rows.sort("known_from").group_by(*ORIGIN_KEY, "months").agg(pl.col(VOLUMES).drop_nulls().last(), rows=pl.len())
    )
    title = "Totals" + " at the latest revision" * (periods.height < rows.height)
    return [
        f"Periods run from {month_end(first).replace(day=1)} to {month_end(last - 1)}.",
        *describe_totals(title, periods.group_by("line").agg(_sums("rows", *VOLUMES))),
    ]


def describe_totals(title: str, by_line: pl.DataFrame) -> list[str]:
    """Give each line's figures and their sum. A figure that a line lacks is left out, not shown as 0."""
    figures = by_line.drop("line")
    rows = by_line.sort("line").head(_LINES_SHOWN).iter_rows(named=True)
    lines = [f"  {printable(row.pop('line'))}: {_figures(row)}" for row in rows]
    if by_line.height > _LINES_SHOWN:
        lines.append(f"  and {by_line.height - _LINES_SHOWN:,} more lines")
    if by_line.height > 1:
        complete = [column.name for column in figures if not column.has_nulls()]
        lines.append(f"  All lines: {_figures(figures.select(complete).sum().row(0, named=True))}")
    return [f"{title}:", *lines] if lines else []


def _sums(*names: str) -> list[pl.Expr]:
    return [pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()).alias(name) for name in names]


def _figures(row: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{name.replace('_', ' ')} {value:{',' if isinstance(value, int) else ',.2f'}}"
        for name, value in row.items()
        if value is not None
    )


def _diagonal(month: int) -> str:
    if FIRST_YEAR <= month // 12 <= LAST_YEAR:
        return str(month_end(month))
    return f"the end of period {month // 12}"  # origins are plain numbers

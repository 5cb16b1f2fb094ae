"""The extent of each triangle, checked against the limits before any grid is allocated."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.limits import MAX_GRID_CELLS, MAX_PERIODS, MAX_SEGMENTS


def check_extents(extents: pl.DataFrame, calendar: Calendar) -> None:
    """Refuse triangles beyond the limits. Each row has line, segment, first_origin, last_origin and ages."""
    if extents.height > MAX_SEGMENTS:
        raise InputError(
            f"The data has {extents.height:,} segments; the limit is {MAX_SEGMENTS:,}. Check that `line` and "
            "`segment` are not mapped to a claim or policy number."
        )
    origins = (pl.col("last_origin") - pl.col("first_origin")) // calendar.period_months + 1
    sized = extents.with_columns(origins=origins.cast(pl.Int64))
    for row in sized.filter(pl.max_horizontal("origins", "ages") > MAX_PERIODS).head(1).iter_rows(named=True):
        raise InputError(
            f"{row['line']}/{row['segment']} has {row['origins']:,} origins, from "
            f"{calendar.label(row['first_origin'])} to {calendar.label(row['last_origin'])}, and {row['ages']:,} "
            f"ages; the limit is {MAX_PERIODS} of each. Correct a mistyped date or age, or use a longer origin_grain."
        )
    if (cells := sized.select((pl.col("origins") * pl.col("ages")).sum()).item()) > MAX_GRID_CELLS:
        raise InputError(
            f"The triangles would have {cells:,} cells; the limit is {MAX_GRID_CELLS:,}. Use fewer segments or a "
            "longer origin_grain."
        )

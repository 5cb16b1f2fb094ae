"""Triangles whose origins are shorter than the calendar's, such as quarters under annual origins."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import AMOUNTS, VOLUMES
from data_contracts.schemas import CELL_KEY, CELLS, ORIGIN_KEY, SEGMENT_KEY, conform
from tasks.triangles.part_periods import FULLEST_FIRST, SlotClaims
from tasks.triangles.volumes import by_month

IS_SHORT = pl.col("origin_length").is_not_null()


def add_up_origins(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Add short origins up to the calendar's. A cell is unknown unless all its origins that have begun are known."""
    origin, valuation, length = pl.col("origin_month"), pl.col("valuation_month"), pl.col("origin_length")
    start = calendar.period_start(origin)
    first = pl.max_horizontal(start, origin.min().over(SEGMENT_KEY))
    last = pl.min_horizontal(start + calendar.period_months - 1, origin.max().over(SEGMENT_KEY), valuation)
    begun = rows.filter(valuation >= origin).with_columns(origin_month=start, due=(last - first) // length + 1)
    sums = begun.group_by(CELL_KEY).agg(
        *(pl.when(pl.col(name).count() == pl.col("due").first()).then(pl.col(name).sum()) for name in AMOUNTS),
        pl.col("copies", "months_ahead").max(),
    )
    # A cell valued before its origin stays as it is, for validation to block.
    return pl.concat([conform(sums, CELLS), rows.filter(valuation < origin)])


def volumes_by_month(rows: pl.DataFrame, month: int) -> pl.DataFrame:
    known = rows.filter(pl.col("valuation_month") <= month).sort(CELL_KEY)
    latest = known.group_by(ORIGIN_KEY).agg(pl.col(*VOLUMES, "origin_length").drop_nulls().last())
    return by_month(latest, pl.col("origin_length"), month)


def claims_by_slot(rows: pl.DataFrame, calendar: Calendar, month: int) -> Iterator[SlotClaims]:
    """Lay out each segment whose origins end with `month`. Outside its first and last origin there are no claims."""
    at_slot_ends = rows.filter(
        pl.col("valuation_month").is_between(pl.col("origin_month"), month),
        (month - pl.col("valuation_month")) % pl.col("origin_length") == 0,
        (month + 1 - pl.col("origin_month")) % pl.col("origin_length") == 0,
    )
    for (line, segment), cells in at_slot_ends.group_by(SEGMENT_KEY):
        step, origins = cells["origin_length"][0], cells["origin_month"].to_numpy()
        start = calendar.period_start(int(origins.min()))
        at = (origins - start) // step, (cells["valuation_month"].to_numpy() - start) // step
        slots = np.arange((month + 1 - start) // step)[:, None]
        claims = {}
        for name in (name for name in FULLEST_FIRST if cells[name].count()):
            claims[name] = np.where((slots < at[0].min()) | (slots > at[0].max()) | (slots > slots.T), 0.0, np.nan)
            claims[name][at] = cells[name].to_numpy()
        yield SlotClaims(line, segment, start, step, claims)

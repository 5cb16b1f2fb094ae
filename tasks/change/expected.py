"""What the time between two closes was expected to bring, and how much of an origin was earned before it."""

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import BASES
from data_contracts.schemas import BASIS_KEY, ORIGIN_KEY, RESULT_KEY, SEGMENT_KEY, conform
from data_contracts.tables.data import CELLS, PART_PERIODS
from reserving_engine.patterns.part_period import credible_share
from tasks.frames import IS_ORIGIN

_PLACE = (*BASIS_KEY, "origin_month")
_SEASON = (pl.col("origin_month") % 12).alias("season")
_LIKE_CELLS = (*BASIS_KEY, "season", "age_months")
_WITH_PARTS = pl.Schema({**CELLS.schema, **PART_PERIODS.schema})
_AGE_MONTHS = (pl.col("valuation_month") - pl.col("origin_month") + 1).alias("age_months")


def share_earned_by(cells: pl.DataFrame, month: int, calendar: Calendar) -> pl.DataFrame:
    """Find the `old_share` of the origin that was being earned at the end of `month`, where its months show it."""
    if "earned_by_month" not in cells or calendar.elapsed_share(month) == 1:
        return cells.clear().select(*ORIGIN_KEY, old_share=pl.lit(None, pl.Float64))
    origin = calendar.period_start(month)
    # The rest, so that a book which has stopped is earned exactly.
    share = 1 - pl.col("earned_by_month").list.slice(month + 1 - origin).list.sum()
    return (
        cells.filter(origin_month=origin, age=1)
        .select(*ORIGIN_KEY, old_share=share)
        .filter(pl.col("old_share").is_between(0, 1))
    )


def expected_until(
    results: pl.DataFrame, cells: pl.DataFrame, month: int, later_cells: pl.DataFrame, later: int, calendar: Calendar
) -> pl.DataFrame:
    """Sum the increments that a valuation at `month` expected until the month `later`, by series and origin.

    Part of a period expects the share of its increment that earlier origins had in the same months.
    """
    periods, months = divmod(later - month, calendar.period_months)
    rows, future = results.filter(IS_ORIGIN), pl.col("future").list
    expected = future.head(periods).list.sum()
    if months:
        shares = _shares_of_increments(cells, later_cells, months, calendar.period_months)
        age = month + 1 - pl.col("origin_month") + periods * calendar.period_months
        rows = rows.with_columns(_SEASON, age_months=age.cast(pl.Int32)).join(shares, on=_LIKE_CELLS, how="left")
        own_months = pl.when(pl.col("origin_month") == pl.col("part_origin")).then("same_months_share")
        share = pl.coalesce(own_months, "share", months / calendar.period_months)
        expected += share * future.get(periods, null_on_oob=True).fill_null(0.0)
    return rows.select(*RESULT_KEY, expected=expected)


def _shares_of_increments(cells: pl.DataFrame, later: pl.DataFrame, months: int, period: int) -> pl.DataFrame:
    """Find, by age, how much of a period's increment came in its first `months`.

    `share` is that of whole origins, and `same_months_share` that of the months of a book's last, `part_origin`.
    """
    cells, later = (conform(side, _WITH_PARTS) for side in (cells, later))
    # The two dates' same months compare only once the book has stopped.
    spans = [
        side.drop_nulls("same_months_share").select(*SEGMENT_KEY, "last_month", part_origin="origin_month").unique()
        for side in (cells, later)
    ]
    stopped = spans[0].join(spans[1], on=spans[0].columns)
    pairs = (
        _amounts(cells, 0, "start")
        .join(_amounts(cells, period, "end"), on=(*_PLACE, "age_months"))
        .join(_amounts(later, months, "part"), on=(*_PLACE, "age_months"))
        .with_columns(_SEASON)
        .drop_nulls(("start", "end", "part"))
        # An origin that is part of a period counts only where no whole one shows the age.
        .filter(~pl.col("is_part") | pl.col("is_part").all().over(_LIKE_CELLS))
    )
    key = _LIKE_CELLS
    pairs = pairs.sort(*key, "origin_month").with_columns(
        row=pl.struct(key).rle_id(), column=pl.int_range(pl.len()).over(key)
    )
    shares = pairs.unique(key, keep="first", maintain_order=True).select(key)
    at = pairs["row"].to_numpy(), pairs["column"].to_numpy()
    for prefix in ("", "same_months_"):
        parts, wholes = np.full((2, shares.height, at[1].max(initial=0) + 1), np.nan)
        start, end, part = (pairs[f"{prefix}{name}"].to_numpy() for name in ("start", "end", "part"))
        parts[at], wholes[at] = part - start, end - start
        found = np.clip(credible_share(parts, wholes, months / period), 0.0, 1.0)
        shares = shares.with_columns(pl.Series(f"{prefix}share", found))
    return shares.join(stopped, on=SEGMENT_KEY, how="left")


def _amounts(cells: pl.DataFrame, months_back: int, name: str) -> pl.DataFrame:
    """List each basis' amounts under `name`, at their age less some months."""
    return pl.concat(
        cells.select(
            *ORIGIN_KEY,
            _AGE_MONTHS - months_back,
            pl.col(basis).alias(name),
            pl.col(f"same_months_{basis}").alias(f"same_months_{name}"),
            *([pl.col("first_month").is_not_null().alias("is_part")] if months_back == 0 else []),
            basis=pl.lit(basis),
        )
        for basis in BASES
    )

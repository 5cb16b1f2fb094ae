"""Expressions that several steps share."""

from collections.abc import Callable, Sequence

import polars as pl

from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY

_ROWS_A_SLICE = 20_000
IS_ORIGIN = pl.col("origin_month").is_not_null()
LOSS_RATIO = pl.when(pl.col("premium") > 0).then(pl.col("ultimate") / pl.col("premium"))
# Beside a prior it is the pattern's, and elsewhere what the ultimate implies.
TO_ULTIMATE = (
    pl.when(pl.col("prior").is_not_null())
    .then(pl.when(pl.col("developed") != 0).then(1 / pl.col("developed")))
    .when(~pl.col("model").is_in(["selected", "booked"]), pl.col("latest") != 0)
    .then(pl.col("ultimate") / pl.col("latest"))
)


def whole_sum(name: str) -> pl.Expr:
    """Sum a column, giving null if any term is null: a total never quietly leaves an origin out."""
    return pl.when(~pl.col(name).has_nulls()).then(pl.col(name).sum()).alias(name)


def has_total(name: str) -> pl.Expr:
    """Tell, for rows of results, whether their series' total has this figure."""
    return (~IS_ORIGIN & pl.col(name).is_not_null()).any().over(SERIES_KEY)


def in_slices(work: Callable[..., pl.DataFrame], *frames: pl.DataFrame) -> pl.DataFrame:
    """Do work in which no segment bears on another on some of the first frame's at a time, to bound its memory."""
    if frames[0].height <= _ROWS_A_SLICE:
        return work(*frames)
    segments = frames[0].select(SEGMENT_KEY).unique().sort(SEGMENT_KEY)
    return pl.concat(
        work(*(rows.join(some, on=SEGMENT_KEY, how="semi", maintain_order="left") for rows in frames))
        for some in segments.iter_slices(max(segments.height * _ROWS_A_SLICE // frames[0].height, 1))
    )


def left_join(rows: pl.DataFrame, other: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """Join, keeping the rows and their order. On one segment joins take most of the time, and many find nothing."""
    if other.is_empty():
        return rows.with_columns(
            pl.lit(None, kind).alias(name) for name, kind in other.schema.items() if name not in on
        )
    return rows.join(other, on=on, how="left", maintain_order="left")

"""The one reserve to book, added up for each segment, each line and the portfolio."""

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from tasks.frames import IS_ORIGIN, LOSS_RATIO, whole_sum
from tasks.selection.bases import IS_SELECTED

_AMOUNTS = ("premium", "paid", "case_reserve", "ibnr", "reserve", "ultimate", "tail", "past_last_age", "large_claims")
_CDRS = {"year_end": "cdr", "last_close": "cdr_since_last_close"}
_ON_ONE_BASIS = IS_SELECTED & (pl.col("basis") == pl.col("basis").min())


def selected_totals(origins: pl.DataFrame, totals: pl.DataFrame, cdrs: pl.DataFrame | None) -> pl.DataFrame:
    """Set the sums of the table `selected_origins` beside the errors in `totals`, and the CDRs if there are any."""
    segments = origins.group_by(SEGMENT_KEY).agg(*map(whole_sum, _AMOUNTS), pl.col("ibnr_only").any())
    segments = segments.drop_nulls("reserve").with_columns(
        pl.lit(None, pl.Float64).alias(name) for name in _CDRS.values()
    )
    if cdrs is not None:
        for since, name in _CDRS.items():
            found = cdrs.filter(IS_SELECTED).filter(_ON_ONE_BASIS, ~IS_ORIGIN, since=since)
            segments = segments.update(found.select(*SEGMENT_KEY, pl.col("cdr").alias(name)), on=SEGMENT_KEY)
    figures = (
        *map(whole_sum, _AMOUNTS),
        *(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in _CDRS.values()),
        pl.col("ibnr_only").any(),
    )
    segments = segments.sort(SEGMENT_KEY)
    levels = [segments, segments.group_by("line").agg(figures), segments.select(figures).head(segments.height)]
    return (
        totals.filter(_ON_ONE_BASIS)
        .select("level", *SEGMENT_KEY, "se", "one_year_se", "segments_left_out")
        .join(pl.concat(levels, how="diagonal"), on=SEGMENT_KEY, how="left", nulls_equal=True, maintain_order="left")
        .with_columns(
            pl.col("ibnr_only").fill_null(False),
            loss_ratio=LOSS_RATIO,
        )
    )

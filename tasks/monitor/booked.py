"""The booked reserve as the monitor judges it, where the ultimates that were loaded do not add up to one."""

import polars as pl

from data_contracts.schemas import ORIGIN_KEY, SEGMENT_KEY, SERIES_KEY
from tasks.fitting.result_rows import Fits
from tasks.frames import IS_ORIGIN, whole_sum

_PARTLY = "Origins without a booked ultimate count as selected."
_WHOLE_PERIOD = "Booked looks like a whole period's, so is cut to the earned part."
_LAPSED = "Nothing is booked now, so this is of the selected reserve."
_STRENGTHS = 0.7, 1.4


def with_reserves(series: pl.DataFrame, fits: Fits, default: Fits, cdrs: pl.DataFrame, month: int) -> pl.DataFrame:
    """Add each series' `reserve`, and a `caveat` where what is held is not simply the booked total."""
    origins = fits.results.drop("future").filter(IS_ORIGIN, pl.col("model").is_in(["selected", "booked"]))
    selected = origins.filter(model="selected").select(*ORIGIN_KEY, "basis", selected="reserve")
    ours = default.results.select(*ORIGIN_KEY, ours="reserve")
    ultimate, earned = pl.col("ultimate"), pl.col("earned_share")
    # Nearer to the whole period's than to the earned part's, if that is reserved as strongly as the older origins are.
    is_older = (earned == 1) & ultimate.is_not_null()
    strength = (pl.col("reserve").filter(is_older).sum() / pl.col("ours").filter(is_older).sum()).over(SERIES_KEY)
    if_earned = pl.col("paid") + strength.fill_nan(1.0).clip(*_STRENGTHS) * pl.col("ours")
    is_whole = ((earned < 1) & (if_earned > 0) & (ultimate * earned.sqrt() > if_earned)).fill_null(False)
    reserve = pl.coalesce(pl.col("reserve") - is_whole * (1 - earned) * ultimate, "selected")
    booked = (
        origins.filter(pl.col("latest").is_not_null(), model="booked")
        .join(selected, on=(*ORIGIN_KEY, "basis"), how="left")
        .join(ours, on=ORIGIN_KEY, how="left")
        .with_columns(reserve=reserve, is_whole=is_whole)
        .group_by(SERIES_KEY)
        .agg(
            whole_sum("reserve"),
            caveat=pl.when(ultimate.has_nulls())
            .then(pl.lit(_PARTLY))
            .when(pl.col("is_whole").any())
            .then(pl.lit(_WHOLE_PERIOD)),
        )
        .drop_nulls("caveat")
    )
    lapsed = (
        cdrs.filter(pl.col("month") >= month - 12, model="booked")
        .join(series.filter(model="booked"), on=SEGMENT_KEY, how="anti")
        .select(*SEGMENT_KEY, "basis", model=pl.lit("selected"), caveat=pl.lit(_LAPSED))
        .unique()
    )
    totals = fits.results.filter(~IS_ORIGIN).select(*SERIES_KEY, "reserve", caveat=pl.lit(None, pl.String))
    totals = totals.update(booked, on=SERIES_KEY).update(lapsed, on=SERIES_KEY)
    return series.join(totals, on=SERIES_KEY, how="left", maintain_order="left")

"""The stored CDRs as arrays `[series, period]`, in which a missing close is NaN."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from reserving_engine.arrays import Floats

_ROUNDING = 1e-6  # no CDR this small has a sign, whatever the reserve


@dataclass(frozen=True)
class Periods:
    """The last column is the last complete period."""

    cdr: Floats
    new_age_cdr: Floats
    one_year_se: Floats
    opening_reserve: Floats

    def threshold(self, materiality: float) -> Floats:
        return np.fmax(materiality * np.abs(self.opening_reserve), _ROUNDING)


def complete_years(cdrs: pl.DataFrame) -> pl.DataFrame:
    """With `se_source` naming the model whose error stands in where a series predicted none."""
    years = cdrs.filter(since="year_end", months=12)
    has_error = (pl.col("one_year_se") > 0).fill_null(False)
    lenders = (
        years.filter(has_error)
        .sort(pl.col("model") != "chain_ladder", "model", "basis")
        .select(*SEGMENT_KEY, "basis", "month", lent="one_year_se", lender=pl.format("{}/{}", "model", "basis"))
    )
    for key, suffix in (([*SEGMENT_KEY, "month", "basis"], ""), ([*SEGMENT_KEY, "month"], "_other")):
        first = lenders.unique(key, keep="first").select(*key, pl.col("lent", "lender").name.suffix(suffix))
        years = years.join(first, on=key, how="left")
    return years.with_columns(
        one_year_se=pl.when(has_error).then("one_year_se").otherwise(pl.coalesce("lent", "lent_other")),
        se_source=pl.when(~has_error).then(pl.coalesce("lender", "lender_other")),
    )


def complete_quarters(cdrs: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """The CDRs from close to close that together span exactly a quarter."""
    quarter_end = Calendar("quarter", calendar.year_end_month).period_start(pl.col("month")) + 2
    return (
        cdrs.filter(pl.col("month") - pl.col("months") >= quarter_end - 3, pl.col("cdr").is_not_null(), since="last_close")
        .sort("month")
        .group_by(*SERIES_KEY, month=quarter_end)
        .agg(pl.col("cdr", "new_age_cdr", "months").sum(), pl.col("one_year_se", "opening_reserve").first())
        .filter(months=3)
    )


def by_period(series: pl.DataFrame, rows: pl.DataFrame, last_month: int, months: int) -> Periods:
    """`rows` are for periods of so many months, the last of which ends with `last_month`."""
    rows = rows.join(series.select(SERIES_KEY).with_row_index(), on=SERIES_KEY)
    back = (last_month - rows["month"].to_numpy()) // months

    def spread(name: str) -> Floats:
        values = np.full((series.height, back.max(initial=0) + 1), np.nan)
        values[rows["index"].to_numpy(), -1 - back] = rows[name].cast(pl.Float64).to_numpy()
        return values

    return Periods(spread("cdr"), np.nan_to_num(spread("new_age_cdr")), spread("one_year_se"), spread("opening_reserve"))

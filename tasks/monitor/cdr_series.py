"""The stored CDRs as arrays `[series, period]`, in which a missing close is NaN."""

from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from reserving_engine.arrays import Floats, Ints

_ROUNDING = 1e-6  # no CDR this small has a sign, whatever the reserve


@dataclass(frozen=True)
class PeriodCdrs:
    """Figures `[series, period]`, whose last column is the latest period."""

    cdr: Floats
    new_age_cdr: Floats
    one_year_se: Floats
    opening_reserve: Floats

    def threshold(self, materiality: float) -> Floats:
        return materiality_threshold(self.opening_reserve, materiality)

    def take(self, rows: Ints | slice, periods: slice = slice(None)) -> "PeriodCdrs":
        return PeriodCdrs(*(getattr(self, entry.name)[rows, periods] for entry in fields(self)))

    def complete(self, last_is_unfinished: bool) -> "PeriodCdrs":
        return self.take(slice(None), slice(-1)) if last_is_unfinished else self


def materiality_threshold(opening_reserve: Floats, materiality: float) -> Floats:
    """Give the size that a CDR must pass to have a sign."""
    return np.fmax(materiality * np.abs(opening_reserve), _ROUNDING)


def yearly_cdrs(cdrs: pl.DataFrame, month: int) -> pl.DataFrame:
    """Keep the CDRs of whole years and of this one so far, each with an error to be measured against.

    A series that predicted none borrows that of the model in its segment that it moves with most closely, which
    `se_source` names. A steady gap between the two does not count, so a bias cannot pick its own scale.
    """
    years = cdrs.filter((pl.col("months") == 12) | (pl.col("month") == month), since="year_end")
    has_error, pair = (pl.col("one_year_se") > 0).fill_null(False), [*SERIES_KEY, "basis_source", "model_source"]
    borrowed = (
        years.filter(~has_error)
        .select(*SERIES_KEY, "month", "cdr")
        .join(
            years.filter(has_error).select(*SERIES_KEY, "month", "cdr", borrowed="one_year_se"),
            on=[*SEGMENT_KEY, "month"],
            suffix="_source",
        )
    )
    other_basis, other_model = pl.col("basis") != pl.col("basis_source"), pl.col("model_source") != "chain_ladder"
    preference = (
        borrowed.group_by(pair)
        .agg(apart=(pl.col("cdr") - pl.col("cdr_source")).std().round_sig_figs(6))
        .sort("apart", other_basis, other_model, "model_source", "basis_source", nulls_last=True)
        .with_row_index("place")
    )
    closest = (
        borrowed.join(preference, on=pair)
        .filter(pl.col("place") == pl.col("place").min().over(*SERIES_KEY, "month"))
        .select(*SERIES_KEY, "month", "borrowed", se_source=pl.format("{}/{}", "model_source", "basis_source"))
    )
    return years.join(closest, on=[*SERIES_KEY, "month"], how="left").with_columns(
        one_year_se=pl.when(has_error).then("one_year_se").otherwise("borrowed")
    )


def complete_quarters(cdrs: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Add up the CDRs from close to close that together span exactly a quarter."""
    quarter_end = Calendar("quarter", calendar.year_end_month).period_start(pl.col("month")) + 2
    return (
        cdrs.filter(
            pl.col("month") - pl.col("months") >= quarter_end - 3, pl.col("cdr").is_not_null(), since="last_close"
        )
        .sort("month")
        .group_by(*SERIES_KEY, month=quarter_end)
        .agg(pl.col("cdr", "new_age_cdr", "months").sum(), pl.col("one_year_se", "opening_reserve").first())
        .filter(months=3)
    )


def by_year(series: pl.DataFrame, yearly: pl.DataFrame, month: int, year_end: int) -> PeriodCdrs:
    """Spread the years into arrays. An unfinished one comes last, with the part of the error that its months have."""
    if month == year_end:
        return by_period(series, yearly, year_end, 12)
    rows = yearly.with_columns(
        pl.col("one_year_se") * (pl.col("months") / 12).sqrt(), month=pl.col("month") + 12 - pl.col("months")
    )
    return by_period(series, rows, year_end + 12, 12, least=2)


def by_period(series: pl.DataFrame, rows: pl.DataFrame, last_month: int, months: int, least: int = 1) -> PeriodCdrs:
    """Spread rows into arrays. They are for periods of so many months, the last of which ends with `last_month`."""
    rows = rows.join(series.select(SERIES_KEY).with_row_index(), on=SERIES_KEY)
    back = (last_month - rows["month"].to_numpy()) // months

    def spread(name: str) -> Floats:
        values = np.full((series.height, back.max(initial=least - 1) + 1), np.nan)
        values[rows["index"].to_numpy(), -1 - back] = rows[name].cast(pl.Float64).to_numpy()
        return values

    return PeriodCdrs(
        spread("cdr"), np.nan_to_num(spread("new_age_cdr")), spread("one_year_se"), spread("opening_reserve")
    )

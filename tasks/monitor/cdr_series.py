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
    """A series that predicted no error borrows that of the model in its segment that it moves with most closely.

    `se_source` names the lender. A steady gap between the two does not count, so a bias cannot pick its own scale.
    """
    years = cdrs.filter(since="year_end", months=12)
    has_error, pair = (pl.col("one_year_se") > 0).fill_null(False), [*SERIES_KEY, "basis_lent", "model_lent"]
    lent = (
        years.filter(~has_error)
        .select(*SERIES_KEY, "month", "cdr")
        .join(
            years.filter(has_error).select(*SERIES_KEY, "month", "cdr", lent="one_year_se"),
            on=[*SEGMENT_KEY, "month"],
            suffix="_lent",
        )
    )
    other_basis, other_model = pl.col("basis") != pl.col("basis_lent"), pl.col("model_lent") != "chain_ladder"
    preference = (
        lent.group_by(pair)
        .agg(apart=(pl.col("cdr") - pl.col("cdr_lent")).std().round_sig_figs(6))
        .sort("apart", other_basis, other_model, "model_lent", "basis_lent", nulls_last=True)
        .with_row_index("place")
    )
    closest = (
        lent.join(preference, on=pair)
        .filter(pl.col("place") == pl.col("place").min().over(*SERIES_KEY, "month"))
        .select(*SERIES_KEY, "month", "lent", se_source=pl.format("{}/{}", "model_lent", "basis_lent"))
    )
    return years.join(closest, on=[*SERIES_KEY, "month"], how="left").with_columns(
        one_year_se=pl.when(has_error).then("one_year_se").otherwise("lent")
    )


def complete_quarters(cdrs: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """The CDRs from close to close that together span exactly a quarter."""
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


def by_period(series: pl.DataFrame, rows: pl.DataFrame, last_month: int, months: int) -> Periods:
    """`rows` are for periods of so many months, the last of which ends with `last_month`."""
    rows = rows.join(series.select(SERIES_KEY).with_row_index(), on=SERIES_KEY)
    back = (last_month - rows["month"].to_numpy()) // months

    def spread(name: str) -> Floats:
        values = np.full((series.height, back.max(initial=0) + 1), np.nan)
        values[rows["index"].to_numpy(), -1 - back] = rows[name].cast(pl.Float64).to_numpy()
        return values

    return Periods(
        spread("cdr"), np.nan_to_num(spread("new_age_cdr")), spread("one_year_se"), spread("opening_reserve")
    )

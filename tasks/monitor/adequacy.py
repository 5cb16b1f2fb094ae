"""The forecast run-off of the reserves that are held: `booked` and `selected`, once for each segment."""

import numpy as np
import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from reserving_engine.arrays import Floats
from reserving_engine.monitor.adequacy import (
    Adequacy,
    Held,
    forecast_runoff,
    line_drift,
    short_probability,
    surplus_probability,
)
from tasks.fitting.result_rows import Fits
from tasks.frames import IS_ORIGIN
from tasks.monitor.cdr_series import PeriodCdrs
from tasks.selection.bases import LEADS

HELD = ("booked", "selected")  # the reserves that the company stands by, the more binding first
IS_HELD = pl.col("model").is_in(HELD)
_SHIFT_ERROR = 0.5  # of a shift's size: how far the default may over- or undershoot it


def with_adequacy(
    series: pl.DataFrame, years: PeriodCdrs, default: Fits, large_claims: pl.DataFrame | None
) -> pl.DataFrame:
    """Add their forecast to the series that are held. `years` has their CDRs, row for row.

    `large_claims` holds the `large_claims` in each segment's selected reserve, if that is a single selection.
    """
    ours = default.results.filter(~IS_ORIGIN).select(*SEGMENT_KEY, default="reserve", default_se=pl.col("msep").sqrt())
    gaps = default.sources.group_by(SEGMENT_KEY).agg(pl.col("paid_less_default", "reported_less_default").sum())
    rows = series
    for facts in (ours, gaps, *([] if large_claims is None else [large_claims])):
        rows = rows.join(facts, on=SEGMENT_KEY, how="left", maintain_order="left")
    large = pl.lit(0.0) if large_claims is None else pl.when(model="selected").then("large_claims").fill_null(0.0)
    # After a shift the default is less sure. It is repriced, or replaced by the basis that the shift leaves alone.
    kind, is_steady = pl.col("shift_kind"), pl.col("shift_size").is_null()
    unspoilt = (
        pl.when(kind.str.ends_with("case_reserves"))
        .then("paid_less_default")
        .when(kind.str.ends_with("settlement"))
        .then("reported_less_default")
        .otherwise((pl.col("repricing") - 1) * pl.col("default"))
        .fill_null(0.0)
    )
    shift_error = (_SHIFT_ERROR * pl.col("shift_size") * pl.col("default")).fill_null(0.0)
    known = rows.with_columns(
        drift=_line_drifts(series, years, "calibrated" if large_claims is None else "selected")
    ).select(
        "reserve",
        # Without a default to judge it by, a reserve may be off by all of itself.
        default=pl.coalesce(pl.col("default") + unspoilt + large, "reserve"),
        default_se=pl.coalesce((pl.col("default_se") ** 2 + shift_error**2).sqrt(), pl.col("reserve").abs()),
        reported_less_default=pl.when(is_steady).then("reported_less_default").fill_null(0.0),
        line_drift=pl.when(is_steady).then("drift").otherwise(0.0),
        trail=pl.when(unspoilt == 0).then("trail").fill_null(0.0),
    )
    held = Held(cdr=years.cdr, opening=years.opening_reserve, **{each.name: each.to_numpy() for each in known})
    figures = forecast_columns(held.reserve, forecast_runoff(held))
    return series.with_columns(pl.when(IS_HELD).then(each).alias(each.name) for each in figures)


def forecast_columns(reserve: Floats, forecast: Adequacy) -> list[pl.Series]:
    figures = {
        "expected_runoff": forecast.expected_runoff,
        "runoff_se": forecast.se,
        "short_probability": short_probability(reserve, forecast),
        "surplus_probability": surplus_probability(reserve, forecast),
    }
    return [pl.Series(name, values, nan_to_null=True) for name, values in figures.items()]


def _line_drifts(series: pl.DataFrame, years: PeriodCdrs, model: str) -> Floats:
    """Give each series the drift of its line's other segments, as the model that is nearest to the default shows it."""
    own = series.with_row_index().filter(model=model).filter(LEADS)
    at, line = own["index"].to_numpy(), own["line"].rank("dense").to_numpy().astype(np.intp)
    drifts = own.select(*SEGMENT_KEY, drift=line_drift(years.cdr[at], years.opening_reserve[at], line))
    return series.join(drifts, on=SEGMENT_KEY, how="left", maintain_order="left")["drift"].fill_null(0.0).to_numpy()

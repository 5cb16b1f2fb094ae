"""The forecast run-off of the reserves that are held: `booked` and `selected`, once for each segment."""

import numpy as np
import polars as pl

from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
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


def with_adequacy(
    series: pl.DataFrame, years: PeriodCdrs, fits: Fits, default: Fits, large_claims: pl.DataFrame | None
) -> pl.DataFrame:
    """Add each series' `reserve`, and to those that are held their forecast. `years` has their CDRs, row for row.

    `large_claims` holds the `large_claims` in each segment's selected reserve, if that is a single selection.
    """
    totals = fits.results.filter(~IS_ORIGIN).select(*SERIES_KEY, "reserve")
    ours = default.results.filter(~IS_ORIGIN).select(*SEGMENT_KEY, default="reserve", default_se=pl.col("msep").sqrt())
    gaps = default.sources.group_by(SEGMENT_KEY).agg(pl.col("reported_less_default").sum())
    rows = series.join(totals, on=SERIES_KEY, how="left", maintain_order="left")
    for facts in (ours, gaps, *([] if large_claims is None else [large_claims])):
        rows = rows.join(facts, on=SEGMENT_KEY, how="left", maintain_order="left")
    large = pl.lit(0.0) if large_claims is None else pl.when(model="selected").then("large_claims").fill_null(0.0)
    known = rows.select(
        "reserve",
        # Without a default to judge it by, a reserve may be off by all of itself.
        default=pl.coalesce(pl.col("default") + large, "reserve"),
        default_se=pl.coalesce("default_se", pl.col("reserve").abs()),
        reported_less_default=pl.col("reported_less_default").fill_null(0.0),
        trail=pl.col("trail").fill_null(0.0),
    )
    drift = _line_drifts(series, years, "calibrated" if large_claims is None else "selected")
    held = Held(
        cdr=years.cdr, opening=years.opening_reserve, line_drift=drift, **{each.name: each.to_numpy() for each in known}
    )
    figures = forecast_columns(held.reserve, forecast_runoff(held))
    return series.with_columns(known["reserve"], *(pl.when(IS_HELD).then(each).alias(each.name) for each in figures))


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

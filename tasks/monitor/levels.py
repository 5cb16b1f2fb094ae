"""The reserve that each segment holds, and the same added up for each line and the portfolio."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from data_contracts.settings.finance import CorrelationSettings
from reserving_engine.arrays import Floats, Mask
from reserving_engine.monitor.adequacy import Adequacy
from reserving_engine.uncertainty.aggregation import evenly_correlated_se
from tasks.monitor.adequacy import HELD, IS_HELD, forecast_columns
from tasks.monitor.cdr_series import PeriodCdrs


def held_series(series: pl.DataFrame) -> pl.DataFrame:
    """Keep for each segment `booked` if that has a reserve, or else `selected`, with its `index` among the series."""
    return (
        series.with_row_index()
        .filter(IS_HELD)
        .sort(pl.col("reserve").is_null(), pl.col("model").cast(pl.Enum(HELD)), "basis")
        .unique(SEGMENT_KEY, keep="first")
        .sort(SEGMENT_KEY)
    )


def add_up(held: pl.DataFrame, years: PeriodCdrs, correlation: CorrelationSettings) -> tuple[pl.DataFrame, PeriodCdrs]:
    """Add the held reserves up, with their forecasts and their CDRs: a row for each line, and last the portfolio."""
    lines = tuple(held["line"].unique(maintain_order=True))
    members = np.equal.outer(np.array(lines), held["line"].to_numpy())
    between = correlation.between(lines)

    def sums(values: Floats) -> Floats:
        return _known_sums(values, np.vstack([members, members.any(axis=0)]))

    def errors(values: Floats) -> Floats:
        of_lines = evenly_correlated_se(sums(values**2)[:-1], sums(values)[:-1], correlation.within_line)
        known = np.nan_to_num(of_lines)
        whole = np.sqrt(np.maximum(np.einsum("l...,lm,m...->...", known, between, known), 0.0))
        return np.concatenate([of_lines, np.where(np.isnan(of_lines).all(axis=0), np.nan, whole)[None]])

    reserve, runoff = (sums(held[name].to_numpy()) for name in ("reserve", "expected_runoff"))
    figures = forecast_columns(reserve, Adequacy(runoff, errors(held["runoff_se"].to_numpy())))
    about = (pl.len().alias("segments"), pl.col("model", "basis", "se_source").min())
    names = pl.concat([held.group_by("line", maintain_order=True).agg(about), held.select(about)], how="diagonal")
    rows = names.with_columns(pl.Series("reserve", reserve, nan_to_null=True), *figures)
    own = years.take(held["index"].to_numpy())
    added: Sequence[Floats] = [
        (errors if entry.name == "one_year_se" else sums)(getattr(own, entry.name)) for entry in fields(PeriodCdrs)
    ]
    return rows.with_columns(segment=pl.lit(None, pl.String)), PeriodCdrs(*added)


def _known_sums(values: Floats, groups: Mask) -> Floats:
    """Sum `[segment, ...]` over each of the groups `[group, segment]`, giving NaN where no term is known."""
    return np.where(groups @ ~np.isnan(values), groups @ np.nan_to_num(values), np.nan)

"""The current run of equal signs in each series of calendar-year CDRs."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import SERIES_KEY
from data_contracts.settings import Settings
from reserving_engine.sign_runs import run_lengths, run_probabilities, signs
from tasks.blocks import Block
from tasks.tabulating import Fits


def monitor(
    blocks: Sequence[Block], fits: Fits, cdrs: pl.DataFrame, settings: Settings, month: int
) -> dict[str, pl.DataFrame]:
    """The rows to publish, by table. `cdrs` holds the totals of this close and of all earlier ones."""
    return {"sign_runs": sign_runs(fits.status, cdrs, settings.periods, month)}


def sign_runs(series: pl.DataFrame, cdrs: pl.DataFrame, calendar: Calendar, month: int) -> pl.DataFrame:
    last = calendar.year_start(calendar.year_of(month + 1)) - 1
    years = cdrs.filter(since="year_end", months=12).join(series.select(SERIES_KEY).with_row_index(), on=SERIES_KEY)
    back = (last - years["month"].to_numpy()) // 12
    values = np.full((series.height, back.max(initial=0) + 1), np.nan)
    values[years["index"].to_numpy(), -1 - back] = years["cdr"].to_numpy()
    signed = signs(values, 1e-6)
    length = run_lengths(signed)[:, -1]
    in_run = np.arange(values.shape[1])[::-1] < length[:, None]
    return series.select(SERIES_KEY).with_columns(
        years=(~np.isnan(values)).sum(axis=1),
        sign=signed[:, -1],
        length=length,
        cumulative_cdr=np.where(in_run, values, 0.0).sum(axis=1),
        p_value=run_probabilities(signed, length),
        verdict=pl.lit(None, pl.String),
    )

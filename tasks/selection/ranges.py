"""The ranges of a selected reserve, which follow from it and its errors."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from data_contracts.schemas import SERIES_KEY, conform
from reserving_engine.arrays import Floats
from reserving_engine.selection.law import one_year_law, reserve_law
from reserving_engine.uncertainty.ranges import fitted_tail
from tasks.fitting.result_rows import SCHEMAS


def range_rows(rows: pl.DataFrame, quantiles: Sequence[float], is_single: bool = False) -> pl.DataFrame:
    """Give the rows of the table `ranges`: by the calibrated law for a single selection, and else by a lognormal."""
    rows, levels = rows.drop_nulls(("reserve", "msep")), np.array(quantiles)
    reserve, msep = rows["reserve"].to_numpy(), rows["msep"].to_numpy()
    if is_single:
        law = reserve_law(reserve, np.sqrt(msep))
        quantile, shortfall, source = law.quantile(levels), law.expected_shortfall(levels), np.full(rows.height, 2)
    else:
        quantile, shortfall, source = fitted_tail(reserve, msep, levels)
    row = np.repeat(np.arange(rows.height), len(levels))
    spread = rows.select(*SERIES_KEY, "origin_month")[row].with_columns(
        level=np.tile(levels, rows.height),
        quantile=quantile.ravel(),
        expected_shortfall=shortfall.ravel(),
        source=pl.Series(["normal", "lognormal", "calibrated"]).gather(source[row].astype(np.uint8)),
    )
    return conform(spread, SCHEMAS["ranges"])


def reserve_quantiles(totals: pl.DataFrame, levels: Sequence[float], is_single: bool) -> Floats:
    """Give the quantiles [row, level] of totals with a `model`, a `reserve` and an `se`."""
    reserve, se = totals["reserve"].to_numpy(), totals["se"].to_numpy()
    fitted = fitted_tail(reserve, se**2, np.array(levels)).quantile
    return np.where(_is_calibrated(totals, is_single), reserve_law(reserve, se).quantile(np.array(levels)), fitted)


def one_year_losses(totals: pl.DataFrame, levels: Sequence[float], is_single: bool) -> Floats:
    """Give the quantiles [row, level] of the next twelve months' loss, of totals with a `one_year_se` too."""
    reserve, se, one_year_se = (totals[name].to_numpy() for name in ("reserve", "se", "one_year_se"))
    fitted = fitted_tail(reserve, one_year_se**2, np.array(levels)).quantile - reserve[:, None]
    calibrated = one_year_law(reserve, se, one_year_se).quantile(np.array(levels))
    return np.where(_is_calibrated(totals, is_single), calibrated, fitted)


def _is_calibrated(totals: pl.DataFrame, is_single: bool) -> Floats:
    return np.asarray(((totals["model"] == "selected").to_numpy() & is_single)[:, None])

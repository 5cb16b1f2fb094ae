"""A quick look at a triangle file: the close's own steps, without a workspace, Prefect or Great Expectations."""

from datetime import date
from functools import reduce

import polars as pl

from data_contracts.calendar import Calendar, month_end, month_number
from data_contracts.checks import BLOCKING_CHECKS, failed_checks
from data_contracts.errors import InputError
from data_contracts.schemas import RESULT_KEY, SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import CalendarSettings, Settings
from tasks.fitting.models import BOOKED
from tasks.fitting.result_rows import Fits
from tasks.triangles.cells import file_cells, on_grid
from tasks.triangles.validation import blocking_reason
from tasks.valuation import fit_models

_HAS_AMOUNT = pl.any_horizontal(pl.col("paid", "reported").is_not_null())


def fit_rows(rows: pl.DataFrame, calendar: Calendar, settings: Settings, as_of: date | None) -> pl.DataFrame:
    """Fit a file's rows, and give a row for each origin and the total of every segment, basis and model."""
    settings = settings.model_copy(update={"calendar": CalendarSettings(**vars(calendar))})
    cells = file_cells(rows.with_columns(months_ahead=0), calendar)
    if as_of is None:
        latest = pl.col("valuation_month").filter(_HAS_AMOUNT).max().fill_null(pl.col("valuation_month").max())
        cells = cells.with_columns(month=latest.over(SEGMENT_KEY))
    else:
        cells = cells.with_columns(month=_checked_month(as_of, cells.filter(_HAS_AMOUNT)["valuation_month"]))
    known = cells.filter(pl.col("valuation_month") <= pl.col("month"))
    if reason := blocking_reason(failed_checks(known, BLOCKING_CHECKS), calendar):
        raise InputError(reason)
    parts = []
    for part in known.partition_by("month"):
        month = part["month"][0]
        cells = on_grid(part.drop("month", "age"), calendar, month)
        parts.append(fit_models(cells, settings, month, details=["ranges"]).fits)
    return _wide(reduce(Fits.plus, parts), calendar, settings)


def _checked_month(as_of: date, valuations: pl.Series) -> int:
    months = valuations.unique().sort()
    if as_of != month_end(month_number(as_of)) or month_number(as_of) not in months:
        first, last = (f"{month // 12:04}-{month % 12 + 1:02}" for month in (months[0], months[-1]))
        place = "lies beyond the data" if month_number(as_of) > months[-1] else "does not end a period of the data"
        raise InputError(f"--as-of {as_of} {place}, whose diagonals run from the end of {first} to the end of {last}.")
    return month_number(as_of)


def _wide(fits: Fits, calendar: Calendar, settings: Settings) -> pl.DataFrame:
    rows = fits.results.filter(pl.col("model") != BOOKED).join(fits.status, on=SERIES_KEY)
    for level in settings.close.quantiles:
        quantiles = fits.ranges.filter(level=level).select(*RESULT_KEY, pl.col("quantile").alias(f"q{level}"))
        rows = rows.join(
            quantiles.cast(dict.fromkeys(SERIES_KEY, pl.String)), on=RESULT_KEY, how="left", nulls_equal=True
        )
    order = pl.col("model").cast(pl.Enum(settings.close.models))
    rows = rows.sort(*SEGMENT_KEY, "basis", order, "origin_month", nulls_last=True)
    return rows.select(
        *SERIES_KEY,
        calendar.labels(rows["origin_month"]).fill_null("total").alias("origin"),
        *("latest", "ultimate", "reserve", "ibnr"),
        pl.col("msep").sqrt().alias("se"),
        *("process_se", "parameter_se", "one_year_se"),
        *(f"q{level}" for level in settings.close.quantiles),
        *("status", "code", "reason", "error_includes"),
    )

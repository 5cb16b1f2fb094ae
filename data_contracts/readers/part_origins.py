"""What a triangle file means where it is valued part-way through an origin period."""

import re
from math import log

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.readers.accumulation import SEGMENT
from data_contracts.readers.files.source import Column, quote_value
from data_contracts.readers.origins import SET_YEAR_END

_ORIGIN, _VALUATION, _SHARE = pl.col("origin_month"), pl.col("valuation_month"), pl.col("share")
_OF_ORIGIN = (*SEGMENT, "origin_month")
_SAYS_TO_DATE = re.compile(r"to[ _-]?date|ytd", re.IGNORECASE)
_SAYS_WHOLE = re.compile(r"whole|full|annual", re.IGNORECASE)


def check_financial_years(origins: Column, cells: pl.DataFrame, calendar: Calendar) -> None:
    """Refuse origins labelled FY that are valued year after year in a month that is not the year end."""
    valuations = cells["valuation_month"].unique()
    months = (valuations % 12 + 1).unique().to_list()
    if calendar.origin_grain != "year" or len(valuations) < 2 or months in ([calendar.year_end_month], []):
        return
    # A year end that was set is believed, if the first valuations lie inside their origins.
    is_set = calendar.year_end_month != 12 and cells.select((_VALUATION - _ORIGIN).min() < 12).item()
    if len(months) == 1 and not is_set and origins.text().str.contains("(?i)^fy").all():
        raise origins.source.error(
            f"the origins are financial years and every valuation is in month {months[0]}, but the year is taken to "
            f"end in month {calendar.year_end_month}. Set {SET_YEAR_END} {months[0]}. If the valuations really are "
            "part-way through the year, write the origins without FY."
        )


def with_whole_volumes(cells: pl.DataFrame, name: str, column: Column, calendar: Calendar) -> pl.DataFrame:
    """Make premium or exposure that of the whole origin, which a valuation cuts to its earned share again."""
    share = ((_VALUATION - _ORIGIN + 1) / calendar.period_months).clip(upper_bound=1.0)
    given = cells.with_columns(share=share, volume=name).filter(pl.col(name).is_finite(), _SHARE > 0)
    given = given.sort("valuation_month").with_columns(
        last=pl.col("volume").last().over(_OF_ORIGIN), last_share=_SHARE.last().over(_OF_ORIGIN)
    )
    if not given.select((_SHARE < 1).any()).item():
        return cells
    heading, varies = quote_value(column.heading), _grows_with_share(given)
    says_whole, says_to_date = _SAYS_WHOLE.search(column.heading), _SAYS_TO_DATE.search(column.heading)
    if says_whole or not (says_to_date or varies or _youngest_is_part(given, calendar)):
        if given.select((pl.col("last_share") < 1).any()).item():
            column.source.note(
                f"{heading} is taken as that of the whole origin, and cut to the part earned by the valuation date. "
                f"If it is already to date, head the column '{name} to date' and name it with --map {name}=COLUMN."
            )
        return cells
    evidence = "heading says" if says_to_date else "values show"
    column.source.note(
        f"{heading} is taken as earned to the valuation date, as its {evidence}, so it is not cut again. If it is "
        f"that of the whole origin, head the column 'whole {name}' and name it with --map {name}=COLUMN."
    )
    # One figure repeated along an origin is that of its latest cell.
    earned = share if varies else share.filter(pl.col(name).is_not_null()).max().over(_OF_ORIGIN)
    return cells.with_columns(pl.when(earned > 0).then(pl.col(name) / earned).otherwise(name).alias(name))


def _grows_with_share(given: pl.DataFrame) -> bool:
    """Say whether origins' early cells hold their earned share of what the same origins hold later."""
    early, whole = given.filter(pl.col("last_share") > _SHARE), pl.col("last")
    return _is_nearer_part(early, whole * _SHARE / pl.col("last_share"), whole)


def _youngest_is_part(given: pl.DataFrame, calendar: Calendar) -> bool:
    """Say whether the unfinished origins hold their earned share of the origin before."""
    latest = given.unique(_OF_ORIGIN, keep="last")
    before = latest.select(*SEGMENT, _ORIGIN + calendar.period_months, before="volume")
    pairs = latest.filter(_SHARE < 1).join(before, on=_OF_ORIGIN)
    return _is_nearer_part(pairs, pl.col("before") * _SHARE, pl.col("before"))


def _is_nearer_part(rows: pl.DataFrame, part: pl.Expr, whole: pl.Expr) -> bool:
    """Compare in total and by ratio: the volume must be at least twice as near to `part` as to `whole`."""
    found, if_part, if_whole = rows.select(pl.col("volume").sum(), part=part.sum(), whole=whole.sum()).row(0)
    return min(found, if_part, if_whole) > 0 and 2 * abs(log(found / if_part)) < abs(log(found / if_whole))

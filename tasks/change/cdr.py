"""The claims development result: opening less closing ultimate, over the exposure of the opening date."""

from typing import NamedTuple

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import ORIGIN_KEY, RESULT_KEY, SERIES_KEY
from tasks.change.expected import share_earned_by
from tasks.change.movements import exposure_share, with_late_origins
from tasks.frames import IS_ORIGIN, has_total, left_join, whole_sum
from tasks.valuation import Valuation
from warehouse.results.history import EarlierClose, History


class CdrBase(NamedTuple):
    """An earlier close, and what `cdr_between` takes of it. None of it depends on the closing ultimates."""

    since: str
    close: EarlierClose
    results: pl.DataFrame
    parts: pl.DataFrame
    old_shares: pl.DataFrame


def development_results(
    history: History, closing: Valuation, movements: pl.DataFrame, calendar: Calendar
) -> pl.DataFrame:
    """Work out every series' CDR since the last close and, if that was closed, since the last year end."""
    month = closing.month
    year_start = calendar.year_start(calendar.year_of(month))
    return pl.concat(
        cdr_between(base.results, closing.fits.results, base.parts, base.old_shares, year_start).with_columns(
            since=pl.lit(base.since), opening_run_id=base.close.run_id, month=month, months=month - base.close.month
        )
        for base in cdr_bases(history, closing.cells, movements, calendar)
    )


def cdr_bases(history: History, cells: pl.DataFrame, movements: pl.DataFrame, calendar: Calendar) -> list[CdrBase]:
    last, year_end = history.last_close, history.year_end
    assert last is not None
    latest = movements.filter(IS_ORIGIN).select(*RESULT_KEY, "transfer", new_age_cdr=-pl.col("new_age"))
    earlier_this_year = last.cdrs.filter(IS_ORIGIN, since="year_end").select(latest.columns)
    this_year = latest if last is year_end else pl.concat([earlier_this_year, latest]).group_by(RESULT_KEY).sum()
    return [
        CdrBase(
            since,
            close,
            with_late_origins(close, cells, calendar),
            parts,
            share_earned_by(cells, close.month, calendar),
        )
        for since, close, parts in (("last_close", last, latest), ("year_end", year_end, this_year))
        if close
    ]


def cdr_between(
    opening: pl.DataFrame, closing: pl.DataFrame, parts: pl.DataFrame, old_shares: pl.DataFrame, year_start: int
) -> pl.DataFrame:
    """Compare two valuations by origin and in total. `prior_years_cdr` is from origins before `year_start`."""
    opening = opening.filter(has_total("ultimate"), pl.col("ultimate").is_not_null()).join(
        closing, on=SERIES_KEY, how="semi"
    )
    at_opening_exposure = pl.col("ultimate_closing") * exposure_share("earned_share", "earned_share_closing")
    # A claim that moves out to the large claims takes its share of the ultimate along, which is no release.
    transfer = pl.col("transfer").fill_null(0.0)
    cdr = pl.col("ultimate") + transfer - at_opening_exposure
    amounts = {
        "opening_ultimate": pl.col("ultimate"),
        "closing_ultimate": at_opening_exposure,
        "transfer": transfer,
        "cdr": cdr,
        "prior_years_cdr": pl.when(pl.col("origin_month") < year_start).then(cdr).otherwise(0.0),
        "new_age_cdr": pl.col("new_age_cdr").fill_null(0.0),
    }
    now = closing.select(*RESULT_KEY, pl.col("ultimate", "earned_share").name.suffix("_closing"))
    rows = left_join(left_join(opening.filter(IS_ORIGIN), now, RESULT_KEY), parts, RESULT_KEY)
    by_origin = left_join(rows, old_shares, ORIGIN_KEY).select(*RESULT_KEY, **amounts).sort(RESULT_KEY)
    both = pl.concat([by_origin, by_origin.group_by(SERIES_KEY).agg(map(whole_sum, amounts))], how="diagonal")
    predicted = opening.select(*RESULT_KEY, "one_year_se", opening_reserve="reserve")
    return both.join(predicted, on=RESULT_KEY, how="left", nulls_equal=True).sort(RESULT_KEY, nulls_last=True)

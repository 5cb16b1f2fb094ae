"""The claims development result: opening less closing ultimate, over the exposure of the opening date."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import ORIGIN_KEY, RESULT_KEY, SERIES_KEY
from tasks.change.expected import share_earned_by
from tasks.change.movements import exposure_share, with_late_origins
from tasks.frames import IS_ORIGIN, has_total, whole_sum
from tasks.valuation import Valuation
from warehouse.results.history import History


def development_results(
    history: History, closing: Valuation, movements: pl.DataFrame, calendar: Calendar
) -> pl.DataFrame:
    """Work out every series' CDR since the last close and, if that was closed, since the last year end."""
    last, year_end, month = history.last_close, history.year_end, closing.month
    assert last is not None
    latest = movements.filter(IS_ORIGIN).select(*RESULT_KEY, "transfer", new_age_cdr=-pl.col("new_age"))
    earlier_this_year = last.cdrs.filter(IS_ORIGIN, since="year_end").select(latest.columns)
    this_year = latest if last is year_end else pl.concat([earlier_this_year, latest]).group_by(RESULT_KEY).sum()
    year_start = calendar.year_start(calendar.year_of(month))
    return pl.concat(
        _cdr_between(
            with_late_origins(opening, closing.cells, calendar),
            closing.fits.results,
            parts,
            share_earned_by(closing.cells, opening.month, calendar),
            year_start,
        ).with_columns(since=pl.lit(since), opening_run_id=opening.run_id, month=month, months=month - opening.month)
        for since, opening, parts in (("last_close", last, latest), ("year_end", year_end, this_year))
        if opening
    )


def _cdr_between(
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
    by_origin = (
        opening.filter(IS_ORIGIN)
        .join(closing.select(*RESULT_KEY, "ultimate", "earned_share"), on=RESULT_KEY, how="left", suffix="_closing")
        .join(parts, on=RESULT_KEY, how="left")
        .join(old_shares, on=ORIGIN_KEY, how="left")
        .select(*RESULT_KEY, **amounts)
        .sort(RESULT_KEY)
    )
    both = pl.concat([by_origin, by_origin.group_by(SERIES_KEY).agg(map(whole_sum, amounts))], how="diagonal")
    predicted = opening.select(*RESULT_KEY, "one_year_se", opening_reserve="reserve")
    return both.join(predicted, on=RESULT_KEY, how="left", nulls_equal=True).sort(RESULT_KEY, nulls_last=True)

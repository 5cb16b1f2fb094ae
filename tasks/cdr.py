"""The claims development result: opening less closing ultimate, over the exposure of the opening date."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import RESULT_KEY, SERIES_KEY
from tasks.frames import IS_ORIGIN, whole_sum
from warehouse.history import History


def development_results(
    history: History, closing: pl.DataFrame, movements: pl.DataFrame, calendar: Calendar, month: int
) -> pl.DataFrame:
    """Since the last close and, if it was closed, since the last year end."""
    last, year_end = history.last_close, history.year_end
    assert last is not None
    new_age = {"last_close": movements.filter(IS_ORIGIN).select(*RESULT_KEY, new_age_cdr=-pl.col("new_age"))}
    earlier_this_year = last.cdrs.filter(IS_ORIGIN, since="year_end").select(*RESULT_KEY, "new_age_cdr")
    so_far = new_age["last_close"] if last is year_end else pl.concat([earlier_this_year, new_age["last_close"]])
    new_age["year_end"] = so_far.group_by(RESULT_KEY).sum()
    return pl.concat(
        _result(opening.results, closing, new_age[since], calendar.year_start(calendar.year_of(month))).with_columns(
            since=pl.lit(since), opening_run_id=opening.run_id, month=month, months=month - opening.month
        )
        for since, opening in (("last_close", last), ("year_end", year_end))
        if opening
    )


def _result(opening: pl.DataFrame, closing: pl.DataFrame, new_age: pl.DataFrame, year_start: int) -> pl.DataFrame:
    """By origin and in total. `prior_years_cdr` is the part from origins before the month `year_start`."""
    has_total = (~IS_ORIGIN & pl.col("ultimate").is_not_null()).any().over(SERIES_KEY)
    opening = opening.filter(has_total, pl.col("ultimate").is_not_null()).join(closing, on=SERIES_KEY, how="semi")
    at_opening_exposure = pl.col("ultimate_closing") * (pl.col("earned_share") / pl.col("earned_share_closing"))
    cdr = pl.col("ultimate") - at_opening_exposure
    amounts = {
        "opening_ultimate": pl.col("ultimate"),
        "closing_ultimate": at_opening_exposure,
        "cdr": cdr,
        "prior_years_cdr": pl.when(pl.col("origin_month") < year_start).then(cdr).otherwise(0.0),
        "new_age_cdr": pl.col("new_age_cdr").fill_null(0.0),
    }
    by_origin = (
        opening.filter(IS_ORIGIN)
        .join(closing.select(*RESULT_KEY, "ultimate", "earned_share"), on=RESULT_KEY, how="left", suffix="_closing")
        .join(new_age, on=RESULT_KEY, how="left")
        .select(*RESULT_KEY, **amounts)
        .sort(RESULT_KEY)
    )
    both = pl.concat([by_origin, by_origin.group_by(SERIES_KEY).agg(map(whole_sum, amounts))], how="diagonal")
    predicted = opening.select(*RESULT_KEY, "one_year_se", opening_reserve="reserve")
    return both.join(predicted, on=RESULT_KEY, how="left", nulls_equal=True).sort(RESULT_KEY, nulls_last=True)

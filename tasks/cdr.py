"""The claims development result: opening less closing ultimate, over the exposure of the opening date."""

import polars as pl

from data_contracts.schemas import RESULT_KEY, SERIES_KEY

_IS_ORIGIN = pl.col("origin_month").is_not_null()


def whole_sum(name: str) -> pl.Expr:
    """A sum that is null if any term is: a total never quietly leaves an origin out."""
    return pl.when(~pl.col(name).has_nulls()).then(pl.col(name).sum()).alias(name)


def development_result(opening: pl.DataFrame, closing: pl.DataFrame, year_start: int) -> pl.DataFrame:
    """By origin and in total. `prior_years_cdr` is the part from origins before the month `year_start`."""
    opening = opening.filter(pl.col("ultimate").is_not_null()).join(closing, on=SERIES_KEY, how="semi")
    at_opening_exposure = pl.col("ultimate_closing") * (
        pl.col("earned_share") / pl.col("earned_share_closing")
    )
    cdr = pl.col("ultimate") - at_opening_exposure
    by_origin = (
        opening.filter(_IS_ORIGIN)
        .join(
            closing.select(*RESULT_KEY, "ultimate", "earned_share"),
            on=RESULT_KEY,
            how="left",
            suffix="_closing",
        )
        .select(
            *RESULT_KEY,
            opening_ultimate="ultimate",
            closing_ultimate=at_opening_exposure,
            cdr=cdr,
            prior_years_cdr=pl.when(pl.col("origin_month") < year_start).then(cdr).otherwise(0.0),
        )
        .sort(RESULT_KEY)
    )
    sums = map(whole_sum, ("opening_ultimate", "closing_ultimate", "cdr", "prior_years_cdr"))
    both = pl.concat([by_origin, by_origin.group_by(SERIES_KEY).agg(sums)], how="diagonal")
    predicted = opening.select(*RESULT_KEY, "one_year_se", opening_reserve="reserve")
    return both.join(predicted, on=RESULT_KEY, how="left", nulls_equal=True).sort(RESULT_KEY, nulls_last=True)

"""CDRs of lines and the portfolio. Each is the sum over the segments that have one, and says how many those are."""

import numpy as np
import polars as pl

from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY, SERIES_KEY
from reporting.summary import IS_SEGMENT
from reserving_engine.monitor.sign_runs import run_lengths, signs
from tasks.monitor.cdr_series import materiality_threshold
from tasks.summary.roll_ups import known_sums, roll_up
from warehouse.results.report import StoredClose

BESIDE_SINGLE = ("premium", "paid", "case_reserve", "loss_ratio", "tail", "past_last_age", "large_claims")


def selected_totals(stored: StoredClose) -> pl.DataFrame:
    """Set the selected reserve beside its movement and its CDRs.

    `cdr_covers` reads "2 of 3 segments" where the year's CDR leaves some out. Without a close at the last year end it
    speaks of the CDR since the last close.
    """
    cdrs = stored.cdrs.filter(model="selected").with_columns(
        cdr_since_last_close=pl.when(since="last_close").then("cdr"),
        cdr_this_year=pl.when(since="year_end").then("cdr"),
    )
    shown = "cdr_this_year" if cdrs["cdr_this_year"].count() else "cdr_since_last_close"
    counts = pl.col("cdr_this_year").count().alias("segments_with_cdr"), pl.col(shown).count().alias("covered")
    results = roll_up(cdrs, [], *known_sums("cdr_since_last_close", "cdr_this_year"), *counts)
    openings = roll_up(stored.changes.filter(pl.col("origin").is_null()), [], *known_sums("opening_reserve"))
    every = pl.col("segments") + pl.col("segments_left_out")
    return (
        stored.totals.filter(model="selected")
        .join(results, on=BASIS_KEY, how="left", nulls_equal=True)
        .join(openings, on=BASIS_KEY, how="left", nulls_equal=True)
        .join(stored.selected_totals.select(*SEGMENT_KEY, *BESIDE_SINGLE), on=SEGMENT_KEY, how="left", nulls_equal=True)
        .select(
            *(*BASIS_KEY, "latest", "ultimate", "reserve", "ibnr", "opening_reserve"),
            (pl.col("reserve") - pl.col("opening_reserve")).alias("movement"),
            *(BESIDE_SINGLE if stored.is_single else ()),
            *("cdr_since_last_close", "cdr_this_year", "se"),
            (pl.col("undiversified_se") - pl.col("se")).alias("diversification"),
            *("one_year_se", "present_value", "risk_adjustment", "reserve_risk"),
            *("segments", "segments_left_out", "segments_without_error", "segments_with_cdr"),
            *("segments_ibnr_only", "reserve_with_large", "large_case_reserve", "large_claims_without_case"),
            cdr_covers=pl.when(pl.col("covered").is_between(0, every, "none")).then(
                pl.format("{} of {} segments", "covered", every)
            ),
        )
        .sort("basis", "line", "segment")
    )


def cdrs_by_close(stored: StoredClose) -> pl.DataFrame:
    segments = pl.col("cdr").count().alias("segments")
    return roll_up(stored.close_cdrs, ["valuation_date", "opening_date"], *known_sums("cdr"), segments)


def cdrs_by_year(stored: StoredClose, materiality: float) -> pl.DataFrame:
    """Give each year's CDR with its sign, which is 0 if it is immaterial, and the error predicted for it.

    A segment that predicted no error has the one that the monitor borrowed. A sum has an error only if that covered as
    many segments as the CDR does.
    """
    borrows = pl.col("one_year_se").is_null() & (pl.col("unfinished_months") == 0)
    segments = stored.yearly_cdrs.with_columns(
        one_year_se=pl.when(borrows).then("last_se").otherwise("one_year_se"),
        se_source=pl.when(borrows).then("se_source"),
    )
    amounts = ("cdr", "new_age_cdr", "opening_reserve")
    figures = (*known_sums(*amounts), pl.col("one_year_se", "se_source").first(), pl.len().alias("segments"))
    rows = (
        roll_up(segments, ["model", "calendar_year", "opening_run_id", "months"], *figures)
        .join(
            stored.predicted_errors,
            on=[*SERIES_KEY, "opening_run_id", "segments"],
            how="left",
            nulls_equal=True,
            maintain_order="left",
        )
        .select(
            *(*SERIES_KEY, "calendar_year", *amounts),
            pl.when(IS_SEGMENT).then("one_year_se").otherwise("predicted_se"),
            pl.when(IS_SEGMENT).then("se_source"),
            *("months", "segments"),
        )
    )
    threshold = materiality_threshold(rows["opening_reserve"].to_numpy(), materiality)
    return rows.with_columns(sign=pl.Series(signs(rows["cdr"].to_numpy(), threshold)))


def current_sign_runs(stored: StoredClose, yearly_cdrs: pl.DataFrame) -> pl.DataFrame:
    """Give the run of same-sign years that ends with the last complete one: the monitor's, and the same for sums."""
    last_year = stored.run["calendar_year"] - (not stored.run["is_year_end"])
    years = yearly_cdrs.filter(~IS_SEGMENT, months=12)
    sums = years.select(SERIES_KEY).unique(maintain_order=True)
    years = years.join(sums.with_row_index(), on=SERIES_KEY, nulls_equal=True)
    back = last_year - years["calendar_year"].to_numpy()
    signed = np.zeros((sums.height, back.max(initial=0) + 1), dtype=np.int64)
    signed[years["index"].to_numpy(), -1 - back] = years["sign"].to_numpy()
    sums = sums.with_columns(
        sign=pl.Series(signed[:, -1]), length=pl.Series(run_lengths(signed)[:, -1]), last_year=last_year
    )
    return pl.concat([stored.verdicts.select(sums.columns), sums], how="vertical_relaxed")

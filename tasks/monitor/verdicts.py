"""The monitor: for each series of CDRs, its runs, their sizes, the jump that may explain them, and a verdict."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import Settings
from reserving_engine.arrays import Ints, ratio
from reserving_engine.monitor.sign_runs import runs
from reserving_engine.monitor.significance import q_values
from reserving_engine.monitor.verdict import (
    LEAST_YEARS,
    NOTABLE,
    Shift,
    YearlyCdrs,
    measure_leaning,
    missing_tail_years,
    opposes,
    verdicts,
)
from tasks.fitting.result_rows import Fits
from tasks.fitting.stacks import Block
from tasks.monitor.alerts import HELD, alerts, with_review_rank
from tasks.monitor.cdr_series import PeriodCdrs, by_period, complete_quarters, complete_years
from tasks.monitor.sentences import sentences
from tasks.monitor.triangle_tests import TRIANGLE_KEY, triangle_tests

# How a segment's one chance of a false alarm is shared, among the kinds of test that it has.
_WEIGHTS = {"jump": 2.0, "held": 2.0, "model": 1.0}


def monitor(
    blocks: Sequence[Block], fits: Fits, cdrs: pl.DataFrame, settings: Settings, month: int
) -> dict[str, pl.DataFrame]:
    """Judge every series, and return the rows by table. `cdrs` holds the totals of this and all earlier closes."""
    calendar, materiality = settings.periods, settings.monitor.materiality
    rate = settings.monitor.false_discovery_rate
    last_year = calendar.year_of(month + 1) - 1
    year_end = calendar.year_start(last_year + 1) - 1
    yearly = complete_years(cdrs)
    series = _series(fits, cdrs, yearly, month, year_end).with_columns(last_year=last_year)
    years = by_period(series, yearly, year_end, 12)
    quarter_end = Calendar("quarter", calendar.year_end_month).period_start(month + 1) - 1
    quarters = by_period(series, complete_quarters(cdrs, calendar), quarter_end, 3)
    triangles = triangle_tests(blocks, calendar, month)

    borrowed = series["se_source"].is_not_null().to_numpy()
    results = YearlyCdrs(years.cdr - years.new_age_cdr, years.one_year_se, years.threshold(materiality), borrowed)
    published = replace(results, cdr=years.cdr)
    leans = measure_leaning(results)
    # What leans one way only once new ages are left out is no finding.
    unfounded = opposes(results, published, leans.span) & ~np.isnan(leans.p_value)
    leans = leans._replace(p_value=np.where(unfounded, 1.0, leans.p_value))
    series = _with(series, years=results.years, drift_p_value=leans.p_value)
    series, tests = _with_q_values(series, triangles.tests)
    series = _with_jumps(series, tests, rate)
    shift = Shift(
        (last_year + 1 - series["jump_year"]).fill_null(0).to_numpy(),
        *(series[f"jump_{name}"].to_numpy() for name in Shift._fields[1:]),
    )
    found = (series[name].to_numpy() <= rate for name in ("drift_q_value", "jump_q_value"))
    verdict = np.array(verdicts(results, leans, shift, *found))

    run = _runs(years, materiality)
    span = np.select(
        [verdict == "change", (verdict == "bias") | (leans.p_value <= NOTABLE)], [shift.span, leans.span], run["length"]
    )
    verdict = np.where((verdict == "change") & opposes(results, published, span), "noise", verdict)
    tail_years = missing_tail_years(published, years.new_age_cdr, years.opening_reserve)
    lacks_tail = tail_years > 0
    verdict, span = np.where(lacks_tail, "bias", verdict), np.where(lacks_tail, tail_years, span)
    # Evidence that would tell a year otherwise than `cdr_history` does is given as published.
    misleads = (results.latest(span) & (results.signs != 0) & (results.signs != published.signs)).any(axis=1)
    left_out = np.where((lacks_tail | misleads | opposes(results, published, span))[:, None], 0.0, years.new_age_cdr)
    evidence = replace(results, cdr=years.cdr - left_out)
    series = _with(
        series,
        verdict=verdict,
        tail_cdr=np.where(lacks_tail, (years.new_age_cdr * results.latest(span)).sum(axis=1), np.nan),
        **run,
        **_quarterly_runs(quarters, materiality),
        **_last_year(results),
        **_sizes(evidence, replace(years, new_age_cdr=left_out), span, last_year),
    )
    series = with_review_rank(series.with_columns(sentence=sentences(series, rate)))
    return {
        "sign_runs": series,
        "triangle_tests": tests,
        "jump_posterior": triangles.posterior,
        "jump_trail": triangles.trail,
        "alerts": alerts(series),
    }


def _with(frame: pl.DataFrame, **columns: Any) -> pl.DataFrame:
    return frame.hstack(pl.DataFrame(columns, nan_to_null=True))


def _series(fits: Fits, cdrs: pl.DataFrame, yearly: pl.DataFrame, month: int, year_end: int) -> pl.DataFrame:
    unfinished = cdrs.filter(pl.col("months") < 12, since="year_end", month=month)
    sources = yearly.drop_nulls("one_year_se").sort("month").unique(SERIES_KEY, keep="last")
    return (
        fits.status.select(SERIES_KEY)
        .join(unfinished.select(*SERIES_KEY, unfinished_cdr="cdr"), on=SERIES_KEY, how="left")
        .join(sources.select(*SERIES_KEY, "se_source"), on=SERIES_KEY, how="left")
        .with_columns(unfinished_months=month - year_end)
        .sort(SERIES_KEY)
    )


def _with_q_values(series: pl.DataFrame, tests: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Judge all the portfolio's tests together, but for those of segments too young for a verdict."""
    kind = pl.when(pl.col("model").is_in(HELD)).then(pl.lit("held")).otherwise(pl.lit("model"))
    judged = tests.join(series.filter(pl.col("years") >= LEAST_YEARS), on=SEGMENT_KEY, how="semi")
    every = pl.concat(
        [
            series.select(*SERIES_KEY, kind=kind, p="drift_p_value"),
            judged.select(*TRIANGLE_KEY, model=pl.lit(None, pl.String), kind=pl.lit("jump"), p="jump_p_value"),
        ]
    ).drop_nulls("p")
    arrays = every.select(
        "p",
        weight=pl.col("kind").replace_strict(_WEIGHTS, return_dtype=pl.Float64) / pl.len().over(*SEGMENT_KEY, "kind"),
        segment=pl.struct(SEGMENT_KEY).rank("dense"),
    )
    every = _with(every, q=q_values(*(column.to_numpy() for column in arrays)))
    drifts, jumps = every.select(*SERIES_KEY, drift_q_value="q"), every.filter(kind="jump")
    return (
        series.join(drifts, on=SERIES_KEY, how="left", maintain_order="left"),
        tests.join(jumps.select(*TRIANGLE_KEY, jump_q_value="q"), on=TRIANGLE_KEY, how="left", maintain_order="left"),
    )


def _with_jumps(series: pl.DataFrame, tests: pl.DataFrame, rate: float) -> pl.DataFrame:
    """Give each series the clearer jump of its own triangle and the paid one, which moves every estimate.

    Two found within a year of each other are one event, which payments date and size better than case reserves do.
    """
    year, is_paid = pl.col("jump_year"), pl.col("jump_basis") == "paid"
    one_event = ((year.max() - year.min() <= 1) & (pl.col("jump_size").sign().n_unique() == 1)).over(TRIANGLE_KEY)
    jumps = tests.drop_nulls("jump_p_value").select(*SEGMENT_KEY, pl.col("^jump_.*$"), jump_basis="basis")
    clearest = (
        tests.select(TRIANGLE_KEY)
        .join(jumps, on=SEGMENT_KEY)
        .filter(is_paid | (pl.col("jump_basis") == pl.col("basis")))
        .sort(~(is_paid & one_event & (pl.col("jump_q_value") <= rate)), "jump_p_value", "jump_basis")
        .unique(TRIANGLE_KEY, keep="first")
    )
    return series.join(clearest, on=TRIANGLE_KEY, how="left", maintain_order="left")


def _runs(periods: PeriodCdrs, materiality: float) -> dict[str, Any]:
    found = runs(periods.cdr, periods.threshold(materiality))._asdict()
    return {"cumulative_cdr": found.pop("total"), **found}


def _quarterly_runs(quarters: PeriodCdrs, materiality: float) -> dict[str, Any]:
    count = (~np.isnan(quarters.cdr)).sum(axis=1)
    found = {
        f"quarter_{name}": np.where(count > 0, values, np.nan) for name, values in _runs(quarters, materiality).items()
    }
    return {"quarters": count, **found}


def _last_year(results: YearlyCdrs) -> dict[str, Any]:
    return {
        "last_cdr": results.cdr[:, -1],
        "last_se": results.se[:, -1],
        "last_z": ratio(results.cdr[:, -1], results.se[:, -1], np.nan),
        "z_scatter": results.scatter,
    }


def _sizes(results: YearlyCdrs, years: PeriodCdrs, span: Ints, last_year: int) -> dict[str, Any]:
    """Size the last `span` years together against their errors and the opening reserve."""
    inside = results.latest(span)
    first, known = inside.argmax(axis=1), np.where(inside.any(axis=1), 1.0, np.nan)
    total, se = results.total(span) * known, results.total_se(span) * known
    sign, opening = np.sign(results.total(span)).astype(int), years.opening_reserve[np.arange(len(span)), first]
    return {
        "evidence_from": (last_year + 1 - inside.shape[1] + first) * known,
        "evidence_years": inside.sum(axis=1),
        "evidence_sign": sign,
        "evidence_signed_years": (inside & (results.signs * sign[:, None] > 0)).sum(axis=1),
        "evidence_cdr": total,
        "evidence_se": se,
        "evidence_z": ratio(total, se, np.nan),
        "evidence_share": ratio(total, np.maximum(opening, 0.0), np.nan),
        "evidence_new_age_cdr": (years.new_age_cdr * inside).sum(axis=1) * known,
    }

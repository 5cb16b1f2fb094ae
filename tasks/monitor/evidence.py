"""From each series' CDRs and its likeliest shift to a verdict, with the figures that it rests on.

`years` has a row for each series. Between year ends its last column is the unfinished year, which counts in the
tests, as its months allow, but in no run.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from reserving_engine.arrays import Ints, ratio
from reserving_engine.monitor.sign_runs import runs
from reserving_engine.monitor.verdict import (
    LEAST_YEARS,
    NOTABLE,
    Leaning,
    Shift,
    YearlyCdrs,
    measure_leaning,
    missing_tail_years,
    opposes,
    verdicts,
)
from tasks.monitor.cdr_series import PeriodCdrs


class Evidence:
    """The yearly CDRs of some series, net of new ages and as published, and how they lean."""

    def __init__(self, series: pl.DataFrame, years: PeriodCdrs, unfinished: bool, materiality: float) -> None:
        borrowed = series["se_source"].is_not_null().to_numpy()
        self.unfinished, self.materiality, self.years = unfinished, materiality, years.complete(unfinished)
        self.to_date, self.results = (
            YearlyCdrs(each.cdr - each.new_age_cdr, each.one_year_se, each.threshold(materiality), borrowed)
            for each in (years, self.years)
        )
        self.published = replace(self.results, cdr=self.years.cdr)
        self.leans = _leaning(self.results, self.published)
        if unfinished:
            sooner = _leaning(self.to_date, replace(self.to_date, cdr=years.cdr))
            # The quarters may bring a finding forward, but one that stood at the year end stands until the next.
            is_clearer = (sooner.p_value < self.leans.p_value) & (sooner.span > 1)
            sooner = sooner._replace(span=sooner.span - 1)
            self.leans = Leaning._make(np.where(is_clearer, *pair) for pair in zip(sooner, self.leans, strict=True))

    def judge(self, series: pl.DataFrame, last_year: int, rate: float) -> pl.DataFrame:
        """Add the verdicts and their evidence to series with `jump_*` columns and q-values."""
        results, published, years, leans = self.results, self.published, self.years, self.leans
        shift = Shift(
            (last_year + 1 - series["jump_year"]).fill_null(0).to_numpy(),
            *(series[f"jump_{name}"].to_numpy() for name in Shift._fields[1:]),
        )
        found = (series[name].to_numpy() <= rate for name in ("drift_q_value", "jump_q_value"))
        to_date = leans._replace(span=leans.span + self.unfinished), shift._replace(span=shift.span + self.unfinished)
        verdict = np.where(results.years < LEAST_YEARS, "too_short", verdicts(self.to_date, *to_date, *found))

        run = run_columns(years, self.materiality)
        is_notable = (verdict == "bias") | (leans.p_value <= NOTABLE)
        span = np.where(verdict == "change", shift.span, np.where(is_notable, leans.span, run["length"]))
        verdict = np.where((verdict == "change") & opposes(results, published, span), "noise", verdict)
        tail_years = missing_tail_years(published, years.new_age_cdr, years.opening_reserve)
        lacks_tail = tail_years > 0
        verdict, span = np.where(lacks_tail, "bias", verdict), np.where(lacks_tail, tail_years, span)
        # Evidence that would tell a year otherwise than `cdr_history` does is given as published.
        misleads = (results.latest(span) & (results.signs != 0) & (results.signs != published.signs)).any(axis=1)
        as_published = lacks_tail | misleads | opposes(results, published, span)
        left_out = np.where(as_published[:, None], 0.0, years.new_age_cdr)
        evidence = replace(results, cdr=years.cdr - left_out)
        return with_arrays(
            series,
            verdict=verdict,
            lacks_tail=lacks_tail,
            **run,
            **_last_year(results),
            published_cdr=published.total(span),
            published_signed_years=(published.latest(span) & (published.signs.T * published.total(span) > 0).T).sum(
                axis=1
            ),
            **_sizes(evidence, replace(years, new_age_cdr=left_out), span, last_year),
        )


def with_arrays(frame: pl.DataFrame, **columns: Any) -> pl.DataFrame:
    return frame.hstack(pl.DataFrame(columns, nan_to_null=True))


def run_columns(periods: PeriodCdrs, materiality: float) -> dict[str, Any]:
    found = runs(periods.cdr, periods.threshold(materiality))._asdict()
    return {"cumulative_cdr": found.pop("total"), **found}


def _leaning(results: YearlyCdrs, published: YearlyCdrs) -> Leaning:
    """Measure how the results lean. What does so only once new ages are left out is no finding."""
    leans = measure_leaning(results)
    unfounded = opposes(results, published, leans.span) & ~np.isnan(leans.p_value)
    return leans._replace(p_value=np.where(unfounded, 1.0, leans.p_value))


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

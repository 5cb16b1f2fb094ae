"""The corrections that changed figures, and which differences of an earlier release's run each can explain.

A rule is an expression over the differences that `tasks.verification` finds. It goes by the run's own facts and is as
narrow as they allow, since whatever it covers can no longer be told from a figure that was tampered with.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import VOLUMES
from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from data_contracts.tables import RowsByTable
from reserving_engine.registry import MODELS
from tasks.frames import IS_ORIGIN
from warehouse.results.history import History

_TABLE, _FIGURE = pl.col("table"), pl.col("figure")
_DATA = _TABLE.is_in(("cells", "reconciliations", "large_claims", "restatements"))
_MONITOR = _TABLE.is_in(("sign_runs", "alerts"))
_TRIANGLE_TESTS = _TABLE.is_in(("triangle_tests", "jump_posterior", "jump_trail"))
_ERRORS = (
    (_TABLE == "ranges")
    | _FIGURE.str.contains("^(msep|se|.*_se|segments_without_error|risk_adjustment|reserve_risk|error_includes)$")
    | (_TABLE == "parameters") & pl.col("place").str.contains(r"/ (\w*sigma|concentration|\w+_s[de])\b")
    | (_TABLE == "link_ratios") & (_FIGURE == "residual")
    | (_TABLE == "fits") & _FIGURE.is_in(("status", "code"))
)
# The monitor judges and ranks all series together, so one series moves these for the others.
_PORTFOLIO_WIDE = _FIGURE.str.contains("^(.*_q_value|review_rank|position)$")
# Their reserves follow from the factors, whatever the noise about them.
_BY_FACTORS_ALONE = ("chain_ladder", "bornhuetter_ferguson", "benktander", "cape_cod", "expected_loss")
_NEAR_ZERO = 0.001  # of the ultimate


@dataclass(frozen=True)
class RunFacts:
    """What the rules know of a run: its tables as stored and as worked out `again`, and the closes before it."""

    release: str
    month: int
    calendar: Calendar
    history: History
    stored: RowsByTable
    again: RowsByTable


@dataclass(frozen=True)
class Correction:
    name: str
    release: str  # the first that has it
    sentence: str
    explains: Callable[[RunFacts], pl.Expr]


def _in(series: pl.DataFrame) -> pl.Expr:
    """Match the differences of these segments or series, of the selection that draws on them, and of their totals."""
    if series.is_empty():
        return pl.lit(False)
    if "model" in series:
        series = pl.concat([series, series.with_columns(model=pl.lit("selected"))])
    key = series.columns
    # A total has no segment, the portfolio no line, and some tables no basis or model.
    for name in key:
        series = pl.concat([series, series.with_columns(pl.lit(None, pl.String).alias(name))]).unique()
    joined = pl.concat_str(pl.col(key).fill_null("\x00"), separator="\x1f")
    return joined.is_in(series.select(joined).to_series().to_list()) | _PORTFOLIO_WIDE


def _fits(run: RunFacts, condition: pl.Expr) -> pl.DataFrame:
    return run.again["fits"].filter(condition).select(SERIES_KEY)


def _part_years(run: RunFacts) -> pl.Expr:
    if run.calendar.elapsed_share(run.month) < 1:
        return ~_DATA | (_TABLE == "cells") & _FIGURE.is_in(VOLUMES)
    coded = _fits(run, pl.col("code").str.contains("same_months|first_origin_partial|seasons_evened"))
    rule = ~_DATA & _in(coded.select(SEGMENT_KEY))
    if (last := run.history.last_close) and run.calendar.elapsed_share(last.month) < 1:
        # The origin that was being earned at the last close is split by its months.
        shared = pl.col("origin_month").is_null() | (pl.col("origin_month") == run.calendar.period_start(last.month))
        split = (_TABLE == "movements") & _FIGURE.is_in(("new_exposure", "assumptions", "judgement"))
        since = (_TABLE == "cdrs") & (pl.col("since") == "last_close") & _FIGURE.is_in(("cdr", "closing_ultimate"))
        rule |= shared & (split | since) | (_TABLE == "sign_runs") & _FIGURE.str.starts_with("quarter")
    return rule


def _quarters(run: RunFacts) -> pl.Expr:
    last, year_end = run.history.last_close, run.history.year_end
    if last is None or (
        (year_end is None or year_end is last) and (run.month - last.month) % run.calendar.period_months == 0
    ):
        return pl.lit(False)
    steps = ("actual", "expected", "actual_vs_expected", "reestimation", "new_age")
    published = _FIGURE.str.contains("^(years|sign|length|cumulative_cdr|p_value|longest_.*|quarter.*|unfinished_.*)$")
    return (
        (_TABLE == "movements") & _FIGURE.is_in(steps)
        | (_TABLE == "cdrs") & (_FIGURE == "new_age_cdr")
        | _MONITOR & ~published
    )


def _transfers(run: RunFacts) -> pl.Expr:
    last = run.history.last_close
    if last is None or "restatements" not in run.stored:
        return pl.lit(False)
    segments = pl.concat(rows.select(SEGMENT_KEY) for rows in (run.stored["large_claims"], last.large_claims))
    moved = segments.join(run.stored["restatements"], on=SEGMENT_KEY, how="semi")
    return ((_TABLE == "cdrs") & _FIGURE.is_in(("transfer", "cdr", "prior_years_cdr")) | _MONITOR) & _in(moved)


def _overlaps(run: RunFacts) -> pl.Expr:
    return (_TABLE == "sign_runs") & _FIGURE.str.starts_with("quarter") & run.history.has_overlaps


def _new_ages(run: RunFacts) -> pl.Expr:
    cdrs = [run.history.cdrs, *([run.again["cdrs"].filter(~IS_ORIGIN)] if "cdrs" in run.again else [])]
    aged = pl.concat(rows.filter(pl.col("new_age_cdr").abs() > 1e-6).select(SERIES_KEY) for rows in cdrs)
    judged = (_TABLE == "sign_runs") & _FIGURE.str.contains("^(verdict|evidence_.*|drift_p_value)$") & _in(aged)
    return judged | ((_TABLE == "alerts") | _PORTFOLIO_WIDE) & _in(aged.select(SEGMENT_KEY))


def _sense(run: RunFacts) -> pl.Expr:
    is_open = pl.col("stored_text").is_in(("ok", "warning")) & pl.col("now_text").is_in(("ok", "warning"))
    usable = _fits(run, pl.col("status").is_in(("ok", "warning")))
    return (_TABLE == "fits") & ((_FIGURE == "status") & is_open | (_FIGURE == "code")) & _in(usable)


def _segments_with(code: str) -> Callable[[RunFacts], pl.Expr]:
    """Match the results of the segments in which some fit has this finding."""
    return lambda run: ~_DATA & _in(_fits(run, pl.col("code").str.contains(code)).select(SEGMENT_KEY))


def _young_line(run: RunFacts) -> pl.Expr:
    oldest = run.again["cells"].group_by(SEGMENT_KEY).agg(pl.col("age").max())
    return ~_DATA & _in(oldest.filter(pl.col("age") <= 2 * run.calendar.periods_per_year).select(SEGMENT_KEY))


def _results_of(run: RunFacts, fits: pl.DataFrame) -> pl.Expr:
    """Match all results of these fits, and of the selections that draw on them."""
    chosen = run.again["selections"].select(SERIES_KEY).join(fits, on=SERIES_KEY, how="semi")
    own = ~pl.col("model").is_in(("selected", "booked")).fill_null(False) & _in(fits)
    return ~_DATA & ~_TRIANGLE_TESTS & (own | _in(chosen))


def _window(run: RunFacts) -> pl.Expr:
    fits = _fits(run, pl.col("options").str.contains('"latest_periods"'))
    weighs_by_noise = fits.filter(~pl.col("model").is_in(_BY_FACTORS_ALONE))
    return _ERRORS & _in(fits) | _results_of(run, weighs_by_noise)


def _near_zero_share(run: RunFacts) -> pl.Expr:
    shares = run.again["parameters"].filter(pl.col("name") == "pattern", pl.col("value").abs() < _NEAR_ZERO)
    fits = shares.select(pl.col(SERIES_KEY).cast(pl.String)).filter(pl.col("model") != "chain_ladder").unique()
    return _ERRORS & _in(fits) | _results_of(run, fits.filter(~pl.col("model").is_in(_BY_FACTORS_ALONE)))


def _separation(run: RunFacts) -> pl.Expr:
    return _results_of(run, _fits(run, pl.col("model") == "separation")) & (run.calendar.periods_per_year > 1)


def _calibrated_timing(run: RunFacts) -> pl.Expr:
    fits = _fits(run, (pl.col("model") == "calibrated") & (pl.col("basis") == "reported"))
    steps = _FIGURE.is_in(("expected", "actual_vs_expected", "reestimation"))
    return (_TABLE == "movements") & steps & _results_of(run, fits)


def _verdicts(run: RunFacts) -> pl.Expr:
    """Match what the monitor concludes, and not the runs and CDRs that it concludes it from."""
    concluded = _FIGURE.str.contains(
        "^(verdict|review_rank|evidence_.*|(drift|jump)_.*|se_source|last_(se|z)|z_scatter)$"
    )
    return (
        (_TABLE == "alerts")
        | (_TABLE == "sign_runs") & concluded
        | (_TABLE == "triangle_tests") & (_FIGURE == "jump_q_value")
    )


def _tails_taken(run: RunFacts) -> pl.Expr:
    """Match the fits that said they were without a tail and now take it, and the selections that draw on them."""
    has_tail = pl.col("options").str.contains('"tail(_years|_fit_from)?"').fill_null(False)
    ignored = run.stored["fits"].filter(pl.col("code").str.contains("assumption_not_taken"), ~has_tail)
    fits = _fits(run, has_tail & (pl.col("model") != "selected")).join(ignored, on=SERIES_KEY, how="semi")
    # A single selection names a fit with its basis, and stands on both.
    qualified = fits.select(*SEGMENT_KEY, model=pl.format("{}.{}", "basis", "model"))
    single = run.again["selections"].join(qualified, on=qualified.columns, how="semi")
    return _results_of(run, fits) | ~_DATA & ~_TRIANGLE_TESTS & _in(single.select(SERIES_KEY))


def _default_with_inflation(run: RunFacts) -> pl.Expr:
    """Match what rests on the default in a segment with a price index, whose fits show the option."""
    indexed = _fits(run, pl.col("options").str.contains('"inflation_index"')).select(SEGMENT_KEY).unique()
    return ~_DATA & ~_TRIANGLE_TESTS & _in(indexed) & (~pl.col("model").is_in(list(MODELS))).fill_null(True)


# A difference goes to the first correction that can explain it.
CORRECTIONS = (
    Correction(
        "part years",
        "0.2.0",
        "A part of an origin period, or one written unevenly, is projected by its months, not by even earning.",
        _part_years,
    ),
    Correction(
        "quarters add up",
        "0.2.0",
        "A year's closes give the same expected amounts, new ages and monitor evidence as one close for all of it.",
        _quarters,
    ),
    Correction(
        "large-claim transfers",
        "0.2.0",
        "Only amounts that move to or from the large claims leave the CDR, not all of their segment's restatement.",
        _transfers,
    ),
    Correction(
        "large claims in the total",
        "0.2.0",
        "The leading total holds the case reserves of the large claims' excess; no stored figure changes.",
        lambda run: pl.lit(False),
    ),
    Correction(
        "overlapping closes",
        "0.2.0",
        "The monitor's quarters leave out a close whose time a later close's CDR covers too.",
        _overlaps,
    ),
    Correction(
        "missing tail",
        "0.2.0",
        "Repeated losses on new ages are a bias, and the monitor's evidence never goes against the published CDRs.",
        _new_ages,
    ),
    Correction("sense warnings", "0.2.0", "A result that makes no sense has the status `warning`.", _sense),
    Correction(
        "tiny old origin",
        "0.2.0",
        "A late payment on a tiny old origin no longer sets the development of all the others.",
        _segments_with("stray_movement"),
    ),
    Correction(
        "errors under a window",
        "0.2.0",
        "`latest_periods` chooses the factors, and neither shrinks nor removes the error.",
        _window,
    ),
    Correction(
        "near-zero pattern share",
        "0.2.0",
        "An age with almost no share of the pattern no longer inflates the error.",
        _near_zero_share,
    ),
    Correction(
        "first years of a line",
        "0.2.0",
        "A line that has shown little development gets no reserve of zero, and its origins do not pass for mature.",
        _young_line,
    ),
    Correction(
        "separation's inflation",
        "0.2.0",
        "`separation` finds the same inflation at every grain of origins.",
        _separation,
    ),
    Correction(
        "calibrated's expected reports",
        "0.2.0",
        "On reported claims, `calibrated` expects them when they are reported, not when they are paid.",
        _calibrated_timing,
    ),
    Correction(
        "verdicts on what is held",
        "0.3.0",
        "Only a held reserve raises an alert, a jump must be more than misfit, and an unfinished year counts.",
        _verdicts,
    ),
    Correction(
        "tails of odp and munich",
        "0.4.0",
        "A tail in an assumption that names no model reaches `odp` and `munich` too.",
        _tails_taken,
    ),
    Correction(
        "default's tail under inflation",
        "0.4.0",
        "With `inflation_index`, the default selection no longer takes settled claims for open ones and adds a tail.",
        _default_with_inflation,
    ),
)


def is_before(release: str, other: str) -> bool:
    """Tell whether one release is older than another, by the first three numbers of each."""
    numbers = [[int(part) for part in re.findall(r"\d+", name)[:3]] for name in (release, other)]
    return numbers[0] < numbers[1]


def name_corrections(differences: pl.DataFrame, run: RunFacts) -> pl.DataFrame:
    """Add the `correction` that explains each difference, which is null if none since the run's release can."""
    since = [correction for correction in CORRECTIONS if is_before(run.release, correction.release)]
    named = [pl.when(correction.explains(run)).then(pl.lit(correction.name)) for correction in since]
    return differences.with_columns(correction=pl.coalesce(*named, pl.lit(None, pl.String)))

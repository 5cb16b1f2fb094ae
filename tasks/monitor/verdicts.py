"""The monitor: a verdict on every series of CDRs, and one on what each segment, each line and the portfolio holds."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import Settings
from data_contracts.tables import RowsByTable
from reporting.summary import LEVEL
from reserving_engine.monitor.significance import q_values
from reserving_engine.monitor.verdict import LEAST_YEARS
from tasks.fitting.result_rows import NO_FITS, Fits
from tasks.fitting.stacks import Block
from tasks.monitor.adequacy import IS_HELD, with_adequacy
from tasks.monitor.alerts import IS_FLAGGED, alerts, with_direction, with_review_rank
from tasks.monitor.booked import with_reserves
from tasks.monitor.cdr_series import PeriodCdrs, by_period, by_year, complete_quarters, yearly_cdrs
from tasks.monitor.evidence import Evidence, run_columns, with_arrays
from tasks.monitor.levels import add_up, held_series
from tasks.monitor.repricing import with_repricing
from tasks.monitor.sentences import with_sentences
from tasks.monitor.shifts import shared_shifts, with_kinds, with_shared_shifts, with_shift_in_force
from tasks.monitor.triangle_tests import TRIANGLE_KEY, TriangleTests, triangle_tests
from tasks.valuation import Valuation, default_of

# How a segment's one chance of a false alarm is shared, among the kinds of test that it has.
_WEIGHTS = {"jump": 2.0, "held": 2.0, "model": 1.0}
_LIKELY = 0.75


def monitor_close(valued: Valuation, cdrs: pl.DataFrame, settings: Settings) -> RowsByTable:
    large = None
    if settings.is_single:
        large = valued.selected.tables["selected_origins"].group_by(SEGMENT_KEY).agg(pl.col("large_claims").sum())
    return monitor(valued.blocks, valued.fits, cdrs, settings, valued.month, default_of(valued, settings), large)


def monitor(
    blocks: Sequence[Block],
    fits: Fits,
    cdrs: pl.DataFrame,
    settings: Settings,
    month: int,
    default: Fits = NO_FITS,
    large_claims: pl.DataFrame | None = None,
) -> RowsByTable:
    """Judge every series, and return the rows by table. `cdrs` holds the totals of this and all earlier closes.

    `default` is the default selection's fit, and `large_claims` what a single selection holds for those.
    """
    calendar, rate = settings.periods, settings.monitor.false_discovery_rate
    last_year = calendar.year_of(month + 1) - 1
    year_end = calendar.year_start(last_year + 1) - 1
    yearly = yearly_cdrs(cdrs, month)
    series = _series(fits, yearly, month, year_end).with_columns(last_year=last_year)
    years = by_year(series, yearly, month, year_end)
    evidence = Evidence(series, years, month > year_end, settings.monitor.materiality)
    series = with_arrays(series, years=evidence.results.years, drift_p_value=evidence.leans.p_value)

    triangles = triangle_tests(blocks, calendar, month)
    shared = shared_shifts(triangles.sizes, calendar.year_of(month), rate)
    series, tests = _with_q_values(series, triangles.tests)
    series = with_shared_shifts(_with_jumps(series, tests, settings), shared, triangles.sizes)
    series = series.with_columns(jump_q_value=pl.when("is_shared").then("jump_p_value").otherwise("jump_q_value"))
    series = with_kinds(evidence.judge(series, last_year, rate), triangles.sizes)
    series = _with_quarterly_runs(_with_trail(series, triangles, rate), cdrs, settings, month)
    series = with_repricing(with_shift_in_force(series, shared), blocks, settings, month)
    series = with_reserves(series, fits, default, cdrs, month)
    series = _conclude(_one_verdict(with_adequacy(series, years, default, large_claims), settings))

    verdicts = with_review_rank(_at_every_level(series, years, shared, settings), settings.monitor)
    ranks = verdicts.select(*SEGMENT_KEY, "direction", "review_rank")
    return {
        "sign_runs": series.join(ranks, on=(*SEGMENT_KEY, "direction"), how="left", maintain_order="left"),
        "adequacy": series.filter(IS_HELD)
        .filter(pl.col("basis") == pl.col("basis").min().over(*SEGMENT_KEY, "model"))
        .drop_nulls("short_probability"),
        "verdicts": verdicts,
        "triangle_tests": tests,
        "jump_posterior": triangles.posterior,
        "jump_trail": triangles.trail,
        "alerts": alerts(verdicts, series),
    }


def _series(fits: Fits, yearly: pl.DataFrame, month: int, year_end: int) -> pl.DataFrame:
    unfinished = yearly.filter(pl.col("months") < 12)
    sources = yearly.drop_nulls("one_year_se").sort("month").unique(SERIES_KEY, keep="last")
    return (
        fits.status.select(SERIES_KEY)
        .join(unfinished.select(*SERIES_KEY, unfinished_cdr="cdr"), on=SERIES_KEY, how="left")
        .join(sources.select(*SERIES_KEY, "se_source"), on=SERIES_KEY, how="left")
        .with_columns(unfinished_months=month - year_end)
        .sort(SERIES_KEY)
    )


def _is_one_reserve(settings: Settings) -> pl.Expr:
    """Match the series that are the same reserve on every basis."""
    return IS_HELD if settings.is_single else pl.col("model") == "booked"


def _one_verdict(series: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Give a reserve that is the same on every basis the figures of the leading one on all."""
    of_leading = pl.exclude(SERIES_KEY).sort_by("basis").first().over(*SEGMENT_KEY, "model")
    same = series.filter(_is_one_reserve(settings)).with_columns(of_leading)
    return pl.concat([series.filter(~_is_one_reserve(settings)), same]).sort(SERIES_KEY)


def _conclude(rows: pl.DataFrame) -> pl.DataFrame:
    """Let the forecast speak where the results alone do not, name each finding, and put it into words.

    A likely shortfall is a finding whatever the results have been. A likely surplus needs a run of releases too.
    """
    has_releases = (pl.col("sign") > 0) & (pl.col("evidence_sign") > 0) & (pl.col("length") >= LEAST_YEARS)
    is_surplus = ((pl.col("surplus_probability") >= _LIKELY) & has_releases & ~IS_FLAGGED).fill_null(False)
    is_short = (pl.col("short_probability") >= _LIKELY).fill_null(False)
    losses_found = (
        pl.when(verdict="change").then(pl.col("jump_size") > 0).otherwise(IS_FLAGGED & (pl.col("evidence_sign") < 0))
    )
    by_forecast = is_short & ~losses_found
    kind = (
        pl.when(by_forecast)
        .then(pl.lit("shortfall"))
        .when(is_surplus)
        .then(pl.lit("surplus"))
        .when("lacks_tail")
        .then(pl.lit("short_tail"))
        .when(verdict="change")
        .then(pl.when("is_shared").then("shared_kind").otherwise("kind"))
    )
    rows = rows.with_columns(
        kind=kind, verdict=pl.when(by_forecast | is_surplus).then(pl.lit("bias")).otherwise("verdict")
    )
    return with_sentences(with_direction(rows))


def _at_every_level(series: pl.DataFrame, years: PeriodCdrs, shared: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Give each segment the verdict on what it holds, and judge the sums. A sum of one segment has that one's."""
    held = held_series(series).with_columns(segments=pl.lit(1, pl.UInt32), leads_shift=False)
    if held.is_empty():
        return held.with_columns(level=pl.lit("segment"))
    sums, summed = add_up(held, years, settings.correlation)
    last_year, months = held.select("last_year", "unfinished_months").row(0)
    evidence = Evidence(sums, summed, months > 0, settings.monitor.materiality)
    of_sums = shared.with_columns(leads_shift=True)
    if shared["line"].has_nulls():
        lines = series.filter("is_shared").select("line").unique()
        of_sums = pl.concat([of_sums, lines.join(shared.drop("line"), how="cross").with_columns(leads_shift=False)])
    sums = with_arrays(
        sums.join(of_sums, on="line", how="left", nulls_equal=True, maintain_order="left"),
        years=evidence.results.years,
        drift_p_value=evidence.leans.p_value,
        unfinished_cdr=summed.cdr[:, -1] * (1.0 if months else np.nan),
    ).with_columns(
        pl.col("leads_shift").fill_null(False),
        drift_q_value=2 * pl.col("drift_p_value"),
        jump_q_value="jump_p_value",
        jump_size_sd=0.0,
        jump_full_cost=np.inf,
        is_shared=pl.col("jump_year").is_not_null(),
        shared_kind="kind",
        last_year=last_year,
        caveat=pl.lit(None, pl.String),
    )
    sums = evidence.judge(sums, last_year, settings.monitor.false_discovery_rate)
    # The triangles show a shared shift, whether or not the reserves have moved yet.
    sums = _conclude(sums.with_columns(verdict=pl.when("leads_shift").then(pl.lit("change")).otherwise("verdict")))
    no_name = pl.lit(None, pl.String)
    lone_lines = held.filter(pl.len().over("line") == 1).with_columns(segment=no_name)
    lone = held.filter(pl.len() == 1).with_columns(segment=no_name, line=no_name)
    rows = pl.concat([held, lone_lines, lone, sums.filter(pl.col("segments") > 1)], how="diagonal_relaxed")
    return rows.with_columns(level=LEVEL).sort(SEGMENT_KEY)


def _with_trail(series: pl.DataFrame, triangles: TriangleTests, rate: float) -> pl.DataFrame:
    """Add the CDRs still to expect after a jump in the segment's payments, where that is a finding."""
    found = series.filter(pl.col("jump_q_value") <= rate).select(*SEGMENT_KEY, "last_year").unique()
    ahead = (
        triangles.trail.filter(basis="paid")
        .join(found, on=SEGMENT_KEY)
        .filter(pl.col("calendar_year") > pl.col("last_year"))
        .group_by(SEGMENT_KEY)
        .agg(trail=pl.col("expected_cdr").sum())
    )
    return series.join(ahead, on=SEGMENT_KEY, how="left", maintain_order="left")


def _with_quarterly_runs(series: pl.DataFrame, cdrs: pl.DataFrame, settings: Settings, month: int) -> pl.DataFrame:
    calendar = settings.periods
    quarter_end = Calendar("quarter", calendar.year_end_month).period_start(month + 1) - 1
    quarters = by_period(series, complete_quarters(cdrs, calendar), quarter_end, 3)
    count = (~np.isnan(quarters.cdr)).sum(axis=1)
    found = run_columns(quarters, settings.monitor.materiality)
    columns = {f"quarter_{name}": np.where(count > 0, values, np.nan) for name, values in found.items()}
    return with_arrays(series, quarters=count, **columns)


def _with_q_values(series: pl.DataFrame, tests: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Judge all the portfolio's tests together, but for those of segments too young for a verdict."""
    kind = pl.when(IS_HELD).then(pl.lit("held")).otherwise(pl.lit("model"))
    judged = tests.join(series.filter(pl.col("years") >= LEAST_YEARS), on=SEGMENT_KEY, how="semi")
    every = pl.concat(
        [
            series.select(*SERIES_KEY, kind=kind, p="drift_p_value"),
            judged.select(*TRIANGLE_KEY, model=pl.lit(None, pl.String), kind=pl.lit("jump"), p="jump_misfit_p_value"),
        ]
    ).drop_nulls("p")
    arrays = every.select(
        "p",
        weight=pl.col("kind").replace_strict(_WEIGHTS, return_dtype=pl.Float64) / pl.len().over(*SEGMENT_KEY, "kind"),
        segment=pl.struct(SEGMENT_KEY).rank("dense"),
    )
    every = with_arrays(every, q=q_values(*(column.to_numpy() for column in arrays)))
    drifts, jumps = every.select(*SERIES_KEY, drift_q_value="q"), every.filter(kind="jump")
    return (
        series.join(drifts, on=SERIES_KEY, how="left", maintain_order="left"),
        tests.join(jumps.select(*TRIANGLE_KEY, jump_q_value="q"), on=TRIANGLE_KEY, how="left", maintain_order="left"),
    )


def _with_jumps(series: pl.DataFrame, tests: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Give each series the clearer jump of its own triangle and the paid one, which moves every estimate.

    Two found within a year of each other are one event, which payments date and size better than case reserves do.
    A reserve that is the same on both bases has both triangles for its own.
    """
    rate = settings.monitor.false_discovery_rate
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
    last_basis = tests.group_by(SEGMENT_KEY).agg(last_basis=pl.col("basis").max())
    return (
        series.join(last_basis, on=SEGMENT_KEY, how="left", maintain_order="left")
        .with_columns(read=pl.when(_is_one_reserve(settings)).then("last_basis").otherwise("basis"))
        .join(clearest.rename({"basis": "read"}), on=(*SEGMENT_KEY, "read"), how="left", maintain_order="left")
        .drop("last_basis", "read")
    )

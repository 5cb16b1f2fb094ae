"""Totals by line and for the portfolio, with their errors, present value and risk measures."""

import polars as pl

from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import Settings
from reserving_engine.arrays import Floats
from reserving_engine.uncertainty.aggregation import correlated_se, evenly_correlated_se
from tasks.frames import IS_ORIGIN, whole_sum
from tasks.selection.blending import SELECTED
from tasks.selection.ranges import one_year_losses, reserve_quantiles

_SUMS = ("latest", "ultimate", "reserve", "ibnr", "present_value", "capital_years")
_ERRORS = ("se", "one_year_se")
_RESERVE_RISK_LEVEL = 0.995
# A few tiny segments without an error should not blank a whole portfolio's.
_TOLERATED_WITHOUT_ERROR = 0.01
_SIZES = ("size", *(f"size_without_{error}" for error in _ERRORS))


def totals(results: pl.DataFrame, flows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Add segments up to lines and the portfolio. Each total counts the segments that it leaves out."""
    segments = _segments(results, flows, settings)
    lines = _add_up(segments, ("line", "basis", "model"))
    lines = lines.with_columns(
        pl.Series(
            error,
            evenly_correlated_se(
                lines[f"{error}_squares"].to_numpy(), lines[error].to_numpy(), settings.correlation.within_line
            ),
            nan_to_null=True,
        )
        for error in _ERRORS
    )
    portfolio = _add_up(lines, ("basis", "model")).update(_portfolio_errors(lines, settings), on=("basis", "model"))
    levels = {"segment": segments.filter(model=SELECTED), "line": lines, "portfolio": portfolio}
    rows = pl.concat((rows.with_columns(level=pl.lit(level)) for level, rows in levels.items()), how="diagonal_relaxed")
    errors = {error: pl.when(_is_covered(error)).then(error) for error in _ERRORS}
    return _with_risk(
        rows.with_columns(**errors, undiversified_se=pl.when(_is_covered("se")).then("undiversified_se")), settings
    )


def _is_covered(error: str) -> pl.Expr:
    without = pl.col(f"size_without_{error}")
    return (pl.col("segments") > pl.col("segments_without_error")) & (
        without <= _TOLERATED_WITHOUT_ERROR * pl.col("size")
    )


def _segments(results: pl.DataFrame, flows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    valued = flows.with_columns(
        present_value=pl.col("payment") * pl.col("discount_factor"),
        capital_years=pl.col("payment") * pl.col("years_held"),
    )
    values = valued.group_by(BASIS_KEY).agg(map(whole_sum, ("present_value", "capital_years")), has_flows=True)
    is_selected, counted = pl.col("model") == SELECTED, pl.col("reserve").is_not_null()
    nothing_to_pay = is_selected & counted & pl.col("has_flows").is_null()
    return (
        results.select(SEGMENT_KEY)
        .unique()
        .join(results.select("basis", "model").unique(), how="cross")
        .join(results.filter(~IS_ORIGIN).drop("future"), on=SERIES_KEY, how="left")
        .join(values, on=BASIS_KEY, how="left")
        .with_columns(
            se=pl.col("msep").sqrt(),
            undiversified_se=pl.col("msep").sqrt(),
            present_value=pl.when(nothing_to_pay & bool(settings.discount))
            .then(0.0)
            .when(is_selected & counted)
            .then("present_value"),
            capital_years=pl.when(nothing_to_pay).then(0.0).when(is_selected & counted).then("capital_years"),
            size=pl.col("reserve").abs(),
            size_without_se=pl.col("reserve").abs() * pl.col("msep").is_null(),
            size_without_one_year_se=pl.col("reserve").abs() * pl.col("one_year_se").is_null(),
            segments=counted.cast(pl.Int32),
            segments_left_out=(~counted).cast(pl.Int32),
            segments_without_error=(counted & pl.col("msep").is_null()).cast(pl.Int32),
        )
        .sort(SERIES_KEY)
    )


def _add_up(rows: pl.DataFrame, key: tuple[str, ...]) -> pl.DataFrame:
    """Add up the rows of each key. Errors are plain sums here, with the sums of their squares beside them."""
    counts = rows.group_by(key).agg(pl.col("segments", "segments_left_out", "segments_without_error").sum())
    sums = (
        rows.filter(pl.col("segments") > 0)
        .group_by(key)
        .agg(
            *map(whole_sum, _SUMS),
            pl.col(*_ERRORS, *_SIZES, "undiversified_se").sum(),
            *((pl.col(error) ** 2).sum().alias(f"{error}_squares") for error in _ERRORS),
        )
    )
    return counts.join(sums, on=key, how="left").sort(key)


def _portfolio_errors(lines: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    correlations = settings.correlation.between(tuple(lines["line"].unique(maintain_order=True)))
    rows = [
        (*key, *(correlated_se(part[error].fill_null(0.0).to_numpy(), correlations) for error in _ERRORS))
        for key, part in lines.group_by("basis", "model")
    ]
    return pl.DataFrame(rows, schema=["basis", "model", *_ERRORS], orient="row")


def _with_risk(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    reserve = pl.col("reserve")

    def column(values: Floats) -> pl.Expr:
        return pl.lit(pl.Series(values[:, 0], nan_to_null=True))

    def per_reserve(name: str, otherwise: float) -> pl.Expr:
        return pl.when(reserve != 0).then(pl.col(name) / reserve).otherwise(otherwise)

    reserve_risk = column(one_year_losses(rows, [_RESERVE_RISK_LEVEL], settings.is_single))
    adjustment = pl.lit(None, pl.Float64)
    for rule in settings.risk_adjustment[-1:]:
        if rule.percentile is not None:
            margin = column(reserve_quantiles(rows, [rule.percentile], settings.is_single)) - reserve
            adjustment = margin * per_reserve("present_value", 1.0).fill_null(1.0)
        else:
            adjustment = rule.cost_of_capital * reserve_risk * per_reserve("capital_years", 0.0)
    return rows.with_columns(reserve_risk=reserve_risk, risk_adjustment=adjustment.clip(lower_bound=0))

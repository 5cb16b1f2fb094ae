"""What a close prints: the selected reserve by line, and the runs of same-sign results."""

from datetime import date

import polars as pl

from reporting.terminal.tables import table
from warehouse.database import Database, sql

_ROWS_SHOWN = 40
_SEGMENT_IF_ANY = pl.when((pl.col("segment") != "all").any()).then("segment")


def summary_table(database: Database, day: date) -> pl.DataFrame:
    """Every segment, basis and model, for programs."""
    return database.frame(sql("close_summary"), day=day)


def summary_text(database: Database, day: date, units: str) -> str:
    parts = [
        f"Selected reserves at {day}{f', in {units}' * bool(units)}. A positive CDR is a release.",
        table(_without_empty_columns(database.frame(sql("line_summary"), day=day))),
        *_ranges(database.frame(sql("range_summary"), day=day)),
        *_runs(summary_table(database, day)),
        *(f"{sentence}\n" for sentence in _doubts(database, day)),
    ]
    return "\n".join(parts)


def _without_empty_columns(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(column for column in rows if column.count() or column.name in ("reserve", "se"))


def _ranges(ranges: pl.DataFrame) -> list[str]:
    if not 0 < ranges.height <= _ROWS_SHOWN:
        return []
    heading = f"Ranges of the reserve, {ranges['range'][0]}. On past US data, all but `calibrated` proved too narrow."
    return [heading, table(_without_empty_columns(ranges.drop("range").with_columns(_SEGMENT_IF_ANY)))]


def _runs(series: pl.DataFrame) -> list[str]:
    runs = series.filter(pl.col("model").is_in(("selected", "chain_ladder", "booked")), pl.col("length") > 0)
    if runs.is_empty():
        return []
    heading = "Current runs of same-sign calendar-year CDRs. `chance` is that of a run as long, were signs coin tosses."
    if runs.height > _ROWS_SHOWN:
        heading += f" The {_ROWS_SHOWN} least likely of {runs.height:,}:"
        runs = runs.sort("p_value", maintain_order=True).head(_ROWS_SHOWN)
    kind = pl.when(pl.col("sign") > 0).then(pl.lit("release")).otherwise(pl.lit("loss"))
    plural = (
        pl.when(pl.col("length") == 1)
        .then(pl.lit(""))
        .when(pl.col("sign") > 0)
        .then(pl.lit("s"))
        .otherwise(pl.lit("es"))
    )
    shown = runs.select(
        "line",
        _SEGMENT_IF_ANY,
        *("basis", "model", "reserve", "se"),
        pl.format("{} {}{}", "length", kind, plural).alias("run"),
        *("cumulative_cdr", pl.col("p_value").alias("chance"), "verdict"),
    )
    return [heading, table(_without_empty_columns(shown))]


def _doubts(database: Database, day: date) -> list[str]:
    sentences = []
    warned = (
        "SELECT check_name, count(*) FROM validation_results "
        "WHERE valuation_date = $day AND run_status = 'succeeded' GROUP BY 1 ORDER BY 1"
    )
    if counts := database.rows(warned, day=day):
        listed = ", ".join(f"{name} {count:,}" for name, count in counts)
        sentences.append(f"Data warnings: {listed}. See `reserving export validation_results`.")
    for status, count, models, reason in database.rows(sql("fit_summary"), day=day):
        sentences.append(
            f"Fits with status {status}: {count:,}, of {models}. "
            f"See `reserving export fit_status`. For one:\n  {reason}"
        )
    alerts = "SELECT count(*) FROM alerts WHERE valuation_date = $day AND is_open"
    if count := database.value(alerts, day=day):
        sentences.append(f"Open alerts: {count:,}. See `reserving monitor`.")
    large = "SELECT sum(claims), sum(excess_paid) FROM large_claims WHERE valuation_date = $day HAVING count(*) > 0"
    for claims, paid in database.rows(large, day=day):
        sentences.append(
            f"The reserves leave out the excess of {claims:,} large claims, {paid:,.0f} paid so far. "
            "See `reserving export large_claims`."
        )
    return sentences

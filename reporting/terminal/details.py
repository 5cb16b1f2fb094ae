"""What a close prints under --verbose: both bases, the models' ranges, the runs of CDRs and the doubtful fits."""

from textwrap import fill

import polars as pl

from data_contracts.schemas import SERIES_KEY
from reporting.formats import VERDICTS
from reporting.summary import IS_SEGMENT, CloseSummary
from reporting.terminal.close import WIDTH
from reporting.terminal.tables import format_table
from reporting.text import one_line

_ROWS_SHOWN = 40
_SEGMENT_IF_ANY = pl.when((pl.col("segment") != "all").any()).then("segment")


def details_text(close: CloseSummary) -> str:
    return "\n".join([*_lines(close), *_ranges(close), *_runs(close), *_doubtful_fits(close)])


def _table(rows: pl.DataFrame) -> str:
    """Write a table without its empty columns."""
    return format_table(rows.select(column for column in rows if column.count() or column.name in ("reserve", "se")))


def _lines(close: CloseSummary) -> list[str]:
    totals = close.totals.filter(~IS_SEGMENT, pl.col("basis").is_in(close.selected_bases)).sort(
        "basis", "line", nulls_last=True
    )
    shown = totals.select(
        pl.col("line").fill_null("total"),
        *(("paid", "case_reserve", "ibnr", "loss_ratio") if close.is_single else ("basis",)),
        *("ultimate", "reserve", "se", "one_year_se", "cdr_this_year", "cdr_covers"),
        *("present_value", "risk_adjustment", pl.col("segments_left_out").replace(0, None)),
        pl.col("segments_ibnr_only", "large_case_reserve").replace(0, None),
    )
    return [f"The selected reserve{' on each basis' * (not close.is_single)}.", _table(shown)]


def _ranges(close: CloseSummary) -> list[str]:
    """List the ranges of each segment's main models, or in a large book of each line's."""
    ranges = (
        close.range_ends.join(close.models, on=SERIES_KEY, nulls_equal=True, maintain_order="left")
        .filter(pl.col("model").is_in(("selected", "chain_ladder", "calibrated")), basis=close.bases[0])
        .drop_nulls(("line", "low"))
    )
    by_segment = ranges.filter(IS_SEGMENT)
    shown = by_segment if by_segment.height <= _ROWS_SHOWN else ranges.filter(~IS_SEGMENT)
    if shown.is_empty():
        return []
    heading = f"Ranges of the reserve, {' to '.join(close.range_names)}.\n{close.range_caveat}"
    return [heading, _table(shown.select("line", _SEGMENT_IF_ANY, "basis", "model", "reserve", "low", "high"))]


def _runs(close: CloseSummary) -> list[str]:
    runs = (
        close.verdicts.filter(pl.col("model").is_in(("selected", "chain_ladder", "booked")), pl.col("length") > 0)
        .join(close.models, on=SERIES_KEY, how="left")
        .sort(SERIES_KEY)
    )
    if runs.is_empty():
        return []
    heading = "Current runs of same-sign calendar-year CDRs. `chance` is that of a run as long, were signs coin tosses."
    if runs.height > _ROWS_SHOWN:
        heading += f" The {_ROWS_SHOWN} least likely of {runs.height:,}:"
        runs = runs.sort("p_value", maintain_order=True).head(_ROWS_SHOWN)
    nouns = {1: ("release", "releases"), -1: ("loss", "losses")}
    shown = runs.select(
        *("line", _SEGMENT_IF_ANY, "basis", "model", "reserve", "se"),
        pl.Series("run", [f"{length} {nouns[sign][length > 1]}" for sign, length in runs["sign", "length"].rows()]),
        *("cumulative_cdr", pl.col("p_value").alias("chance"), pl.col("verdict").replace(VERDICTS)),
    )
    return [fill(heading, WIDTH), _table(shown)]


def _doubtful_fits(close: CloseSummary) -> list[str]:
    """Count the fits of each status but `ok`, and quote one: a model's own reason before that of the selection."""
    fits = close.models.filter(pl.col("status") != "ok").sort(
        "status", pl.col("model") == "selected", pl.col("model") != "chain_ladder", *SERIES_KEY
    )
    paragraphs = []
    for (status,), rows in fits.group_by("status", maintain_order=True):
        example = "{line}/{segment}, {model} on {basis}: {reason}".format_map(rows.row(0, named=True))
        text = (
            f"Fits with status {status}: {rows.height:,}, of {', '.join(rows['model'].unique().sort())}. "
            f"See `reserving export fit_status`. For one, {one_line(example)}"
        )
        paragraphs.append(fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False) + "\n")
    return paragraphs

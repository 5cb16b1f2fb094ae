"""The results of `reserving fit`: a table for each segment, basis and model."""

from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from reporting.terminal.tables import Column, columns_of, format_columns

_ABOUT = (*SERIES_KEY, "status", "code", "reason", "error_includes")
_FIRST = ("origin", "premium", "latest", "prior", "to_ultimate", "ultimate", "loss_ratio")
_SOURCES = "^(from_.*|.*_weight)$"


def series_texts(rows: pl.DataFrame) -> Iterator[str]:
    """Write each series, whose rows must be together and end with its total."""
    # A single selection is the same on both bases, so it is shown once.
    repeats = (pl.col("model") == "selected") & (pl.col("basis") != pl.col("basis").min().over(SEGMENT_KEY))
    rows = rows.filter(~repeats)
    figures = columns_of(rows.select(*_FIRST, pl.exclude(*_FIRST, *_ABOUT)).drop(_SOURCES))
    sources = columns_of(rows.select("origin", _SOURCES))
    series = rows.group_by(SERIES_KEY, maintain_order=True).agg(pl.col(_ABOUT[len(SERIES_KEY) :]).first(), pl.len())
    stop = 0
    for about in series.iter_rows(named=True):
        start, stop = stop, stop + about["len"]
        yield "".join(_series(about, _filled(figures, start, stop), _filled(sources, start, stop - 1)))


def _filled(columns: Sequence[Column], start: int, stop: int) -> list[Column]:
    return [part for column in columns if (part := column.part(start, stop)).has_values]


def _series(about: Mapping[str, str], figures: Sequence[Column], sources: Sequence[Column]) -> Iterator[str]:
    named = [key for key in SERIES_KEY if key != "basis" or about["model"] != "selected"]
    yield ", ".join(f"{key} {about[key]}" for key in named) + f": {about['status']}\n"
    if about["status"] != "refused":
        yield format_columns(figures)
        if len(sources) > 1:
            yield "The ultimate is the sum of these estimates times their weights.\n"
            yield format_columns(sources)
        if about["error_includes"]:
            yield f"The error includes: {about['error_includes']}.\n"
        if all(column.name != "se" for column in figures):
            yield "There is no prediction error, and so no range or quantile.\n"
    if about["reason"]:
        yield about["reason"] + "\n"

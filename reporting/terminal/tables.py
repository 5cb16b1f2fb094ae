"""Tables for the terminal and for files. Users' text stays text in all of them."""

from collections.abc import Sequence
from math import fabs, inf, isnan
from typing import Any, Literal, NamedTuple

import polars as pl
import polars.selectors as cs

from reporting.formats import column_kind
from reporting.text import one_line

Format = Literal["table", "csv", "json"]
_Content = Literal["text", "labels", "counts", "amounts", "figures"]  # labels are numbers such as years

_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"


def format_frame(frame: pl.DataFrame, form: Format) -> str:
    if form == "json":
        return frame.write_json() + "\n"
    flat = frame.with_columns(cs.list().cast(pl.List(pl.String)).list.join(" "))
    return _csv(flat) if form == "csv" else format_table(flat)


def _csv(frame: pl.DataFrame) -> str:
    """Write CSV, with an apostrophe before any text that a spreadsheet would take for a formula."""
    return frame.with_columns(cs.string().str.replace(_FORMULA_START, "'${1}")).write_csv(
        datetime_format="%Y-%m-%d %H:%M:%S"
    )


class Column(NamedTuple):
    """A column as plain values. For thousands of small tables, these are many times faster than frames."""

    name: str
    holds: _Content
    values: list[Any]

    def part(self, start: int, stop: int) -> "Column":
        return Column(self.name, self.holds, self.values[start:stop])

    @property
    def has_values(self) -> bool:
        return self.values.count(None) < len(self.values)


def columns_of(frame: pl.DataFrame) -> list[Column]:
    return [Column(column.name, _content(column), column.to_list()) for column in frame]


def _content(column: pl.Series) -> _Content:
    if not column.dtype.is_numeric():
        return "text"
    if column.dtype.is_integer():
        return "labels" if column_kind(column) == "plain" else "counts"
    return "amounts" if column.dtype.is_float() and column_kind(column) == "amount" else "figures"


def format_table(frame: pl.DataFrame) -> str:
    return format_columns(columns_of(frame))


def format_columns(columns: Sequence[Column]) -> str:
    sized = [(column, 0.0 if column.holds == "text" else _typical_size(column.values)) for column in columns]
    largest = max((size for column, size in sized if column.holds == "amounts"), default=0.0)
    texts = [[each.name, *_cells(each, size, largest if each.holds == "amounts" else 0.0)] for each, size in sized]
    return "".join(f"{line}\n" for line in align_columns(texts, [column.holds != "text" for column in columns]))


def align_columns(columns: Sequence[Sequence[str]], to_right: Sequence[bool]) -> list[str]:
    """Set columns side by side, with a rule under the first cell of each."""
    widths = [max(map(len, column)) for column in columns]
    line = "  ".join(f"%{width if is_right else -width}s" for width, is_right in zip(widths, to_right, strict=True))
    rows = list(zip(*columns, strict=True))
    rule = [tuple("-" * width for width in widths)] if rows else []
    return [(line % row).rstrip() for row in (*rows[:1], *rule, *rows[1:])]


def _typical_size(values: Sequence[float | None]) -> float:
    sizes = sorted(map(fabs, filter(None, values)))
    if isnan(sum(sizes)):
        sizes = sorted(inf if isnan(size) else size for size in sizes)
    return (sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / 2 if sizes else 0.0


def _cells(column: Column, typical: float, beside: float) -> list[str]:
    """Write a column's values, with as many decimals as its typical size, and that of amounts `beside` it, call for."""
    if column.holds in ("text", "labels"):
        texts = ["" if value is None else str(value) for value in column.values]
        return texts if "".join(texts).isprintable() else list(map(one_line, texts))
    fine = 4 if typical < 1 or max(typical, beside) < 10 else 2
    # With z, what rounds to zero has no sign.
    form = "z,.0f" if column.holds == "counts" or not 0 < typical < 1000 else f"z,.{fine}f"
    return ["" if value is None else f"{value:{form}}" for value in column.values]

"""Tables for the terminal and for files. Users' text stays text in all of them."""

from collections.abc import Sequence
from typing import Literal

import polars as pl
import polars.selectors as cs

from reporting.formats import column_kind, format_number
from reporting.text import one_line

Format = Literal["table", "csv", "json"]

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


def format_table(frame: pl.DataFrame) -> str:
    largest = max((_typical_size(column) for column in frame if _is_amount(column)), default=0.0)
    columns = [[column.name, *_cells(column, largest if _is_amount(column) else 0.0)] for column in frame]
    return "".join(f"{line}\n" for line in align_columns(columns, [column.dtype.is_numeric() for column in frame]))


def align_columns(columns: Sequence[Sequence[str]], to_right: Sequence[bool]) -> list[str]:
    """Set columns side by side, with a rule under the first cell of each."""
    aligned = []
    for (heading, *cells), is_right in zip(columns, to_right, strict=True):
        width = max(map(len, (heading, *cells)))
        aligned.append(
            [cell.rjust(width) if is_right else cell.ljust(width) for cell in (heading, "-" * width, *cells)]
        )
    return ["  ".join(row).rstrip() for row in zip(*aligned, strict=True)]


def _is_amount(column: pl.Series) -> bool:
    return column.dtype.is_float() and column_kind(column) == "amount"


def _typical_size(column: pl.Series) -> float:
    sizes = column.abs().drop_nulls().cast(pl.Float64)
    return sizes.filter(sizes > 0).to_frame().select(pl.first().median()).item() or 0.0


def _cells(column: pl.Series, beside: float) -> list[str]:
    """Write a column's values, with as many decimals as its typical size, and that of amounts `beside` it, call for."""
    if not column.dtype.is_numeric() or column_kind(column) == "plain":
        return ["" if value is None else one_line(str(value)) for value in column]
    typical = _typical_size(column)
    fine = 4 if typical < 1 or max(typical, beside) < 10 else 2
    places = 0 if column.dtype.is_integer() or not 0 < typical < 1000 else fine
    return [format_number(value, f",.{places}f", plain=True) for value in column]

"""Tables for the terminal and for files. Users' text stays text in all of them."""

import re
from typing import Literal

import polars as pl
import polars.selectors as cs

Format = Literal["table", "csv", "json"]

# Control characters, and those that reorder text, could forge lines or steer a terminal.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA_START = r"^(\s*[=+\-@]|[\t\r])"
_NOT_AMOUNTS = {"calendar_year", "seed"}


def printable(text: str) -> str:
    """Line breaks are kept; any other control character is shown as its escape."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def rendered(frame: pl.DataFrame, form: Format) -> str:
    if form == "json":
        return frame.write_json() + "\n"
    flat = frame.with_columns(cs.list().cast(pl.List(pl.String)).list.join(" "))
    return _csv(flat) if form == "csv" else table(flat)


def _csv(frame: pl.DataFrame) -> str:
    """A spreadsheet takes text that starts like a formula for one, unless an apostrophe precedes it."""
    return frame.with_columns(cs.string().str.replace(_FORMULA_START, "'${1}")).write_csv(
        datetime_format="%Y-%m-%d %H:%M:%S"
    )


def table(frame: pl.DataFrame) -> str:
    columns = []
    for column in frame:
        cells = [column.name, *_cells(column)]
        width = max(map(len, cells))
        cells.insert(1, "-" * width)
        columns.append([cell.rjust(width) if column.dtype.is_numeric() else cell.ljust(width) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def _cells(column: pl.Series) -> list[str]:
    if not column.dtype.is_numeric() or column.name in _NOT_AMOUNTS or column.name.endswith("_id"):
        return ["" if value is None else printable(str(value)).replace("\n", "\\n") for value in column]
    sizes = column.abs().drop_nulls().cast(pl.Float64)
    typical = sizes.filter(sizes > 0).to_frame().select(pl.first().median()).item() or 0.0
    places = 0 if column.dtype.is_integer() or not 0 < typical < 1000 else 2 if typical >= 10 else 4
    return ["" if value is None else f"{value:z,.{places}f}" for value in column]

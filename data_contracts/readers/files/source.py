"""The file and the column that values come from, and the notes, warnings and errors that point at them."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from data_contracts.errors import InputError

SPACES = " \t\n\r\x0b\x0c\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
ERROR_CELL = r"^#(?:N/A|NV|[A-Z/0_]+[!?]|#+)$"
BROKEN = "is a spreadsheet error. Mend or recalculate the formula, and save the file again."
ROWS_NAMED = 5
FILE_ROWS = 10**10  # where files are read as one, the rows of the n-th are numbered from n times this


def printable(text: str) -> str:
    """Spell out control characters, so that a file cannot rewrite the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quote_value(value: object) -> str:
    text = str(value)
    return f"'{printable(text if len(text) <= 60 else text[:57] + '...')}'"


def as_flag(flag: str, name: str, value: str) -> str:
    """Write a flag such as --map FIELD=COLUMN so that it can be pasted into a shell."""
    pair = printable(f"{name}={value}")
    return f"{flag} {shlex.quote(pair)}"


def quote_values(values: Iterable[object], most: int = 30) -> str:
    names = [quote_value(value) for value in values]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass
class Tally:
    """Rows that share a remark, counted over batches."""

    count: int = 0
    first: list[int] = field(default_factory=list)

    def add(self, rows: pl.Series) -> None:
        rows = rows.unique(maintain_order=True)
        self.count += len(rows)
        self.first += rows.head(ROWS_NAMED - len(self.first)).to_list()


@dataclass
class InputSource:
    """A file, sheet or frame, with what has been said about reading it."""

    name: str
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _tallies: dict[tuple[str, bool], Tally] = field(default_factory=dict)
    counts_from_1904: bool = False  # the day numbers of some workbooks do
    kinds: set[tuple[str, str, str]] = field(
        default_factory=set
    )  # how its amounts may be unlike, the kind, and its word
    file: object = None  # held, so that an unpacked copy lasts while it is read

    def copy(self) -> "InputSource":
        """Start on another table of the same file or sheet."""
        return replace(self, notes=[*self.notes], warnings=[*self.warnings], _tallies={}, kinds=set())

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def count(self, rows: pl.Series, remark: str, *, warning: bool = False) -> None:
        """Collect rows for a remark that `finish` makes once; `{rows}` in it stands for them."""
        if len(rows):
            self._tallies.setdefault((remark, warning), Tally()).add(rows)

    def finish(self) -> None:
        for (remark, warning), tally in self._tallies.items():
            text = remark.replace("{rows}", self.places(tally.first, tally.count))
            (self.warn if warning else self.note)(text)
        self.restart()

    def restart(self) -> None:
        self._tallies.clear()

    def places(self, rows: Sequence[int], count: int | None = None) -> str:
        count, named = count or len(rows), rows[:ROWS_NAMED]
        more = f" and {count - len(named):,} more" if count > len(named) else ""
        return f"{self.row_word}{'s' if count > 1 else ''} {', '.join(map(str, named))}{more}"

    def locate(self, row: int | None) -> str:
        return printable(self.name) + ("" if row is None else f", {self.row_word} {row}")

    def error(self, problem: str, row: int | None = None) -> InputError:
        return InputError(f"{self.locate(row)}: {problem}")


@dataclass(frozen=True)
class Column:
    """A column's cells, with the file, heading and rows that an error message needs."""

    source: InputSource
    heading: str
    values: pl.Series
    rows: pl.Series
    numeric: pl.Series | None = None  # the cells of a sheet that hold a number rather than text
    headings: pl.Series | None = None  # of each cell, when several columns were stacked

    def holding(self, values: pl.Series) -> "Column":
        return replace(self, values=values)

    def gather(self, cells: pl.Series) -> "Column":
        """Take the cells at these indices. A null index gives a blank cell."""
        numeric, headings = (None if each is None else each.gather(cells) for each in (self.numeric, self.headings))
        return Column(self.source, self.heading, self.values.gather(cells), self.rows.gather(cells), numeric, headings)

    def text(self) -> pl.Series:
        """Trimmed text; null where blank."""
        values = self.values
        if values.dtype.is_nested() or values.dtype in (pl.Binary, pl.Object):
            raise self.source.error(
                f"column {quote_value(self.heading)} holds {values.dtype.base_type()} values, not text, numbers or "
                "dates. Choose another with --map FIELD=COLUMN."
            )
        if values.dtype.is_float() or values.dtype.is_decimal():
            values = values.fill_nan(None) if values.dtype.is_float() else values
            return values.cast(pl.String).str.replace(r"\.0+$", "")
        return values.cast(pl.String).str.strip_chars(SPACES).replace("", None)

    def error(self, index: int, problem: str) -> InputError:
        heading = self.heading if self.headings is None else self.headings[index]
        value = self.values.slice(index, 1).cast(pl.String)[0]
        subject = quote_value(value) if value and value.strip(SPACES) else "a blank cell"
        return InputError(f"{self.source.locate(self.rows[index])}, column {quote_value(heading)}: {subject} {problem}")

    def reject(self, bad: pl.Series, problem: str) -> None:
        """Raise for the first bad cell, if there is one. The problem continues a sentence about its value."""
        if bad.any():
            raise self.error(bad.arg_true()[0], problem)


def each_distinct(values: pl.Series, convert: Callable[[Any], object], dtype: type[pl.DataType]) -> pl.Series:
    """Convert each distinct value once, however many rows repeat it."""
    distinct = values.drop_nulls().unique()
    if distinct.is_empty():
        return pl.repeat(None, len(values), dtype=dtype, eager=True)
    converted = pl.Series([convert(value) for value in distinct.to_list()], dtype=dtype)
    return values.replace_strict(distinct, converted, default=None, return_dtype=dtype)

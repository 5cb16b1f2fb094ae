"""How a result table, a view and their columns are declared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import polars as pl

# How a value is written. A `plain` whole number, such as a year, has no thousands separator.
Kind = Literal["text", "amount", "count", "plain", "percent", "ratio", "score", "chance", "date", "time", "flag"]

_TYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "count": pl.Int32(),
    "plain": pl.Int32(),
    "date": pl.Date(),
    "time": pl.Datetime("us"),
    "flag": pl.Boolean(),
}


@dataclass(frozen=True)
class Column:
    """A column of a table or view.

    Attributes:
        meaning: Its sentence in the manual.
        heading: In the report, where its name with a capital would not do.
        stored_as: Its type, where that is not the usual one of its kind.
        is_prose: Its wording may differ between releases, so `verify` does not compare it.
    """

    name: str
    kind: Kind
    meaning: str
    heading: str | None = None
    stored_as: pl.DataType | None = None
    is_prose: bool = False

    @property
    def dtype(self) -> pl.DataType:
        return self.stored_as or _TYPES.get(self.kind, pl.Float64())

    def meaning_here(self, meaning: str) -> "Column":
        """Give a shared column a meaning of its own in one table."""
        return replace(self, meaning=meaning)


def prose(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning, is_prose=True)


@dataclass(frozen=True)
class Table:
    """A table of the schema `store`, to which each close or backtest appends its rows.

    Publishing adds the number of the run or backtest, and beside `origin_month` its label `origin`.

    Attributes:
        key: The columns that tell one run's rows apart.
        values: The others.
        verified: `verify` works it out again and compares it.
        stored_by: The order of its rows on disk. DuckDB stores a run of equal values once, so this puts them together.
    """

    name: str
    key: Sequence[Column]
    values: Sequence[Column]
    verified: bool = True
    stored_by: Sequence[str] = ()

    @property
    def columns(self) -> list[Column]:
        return [*self.key, *self.values]

    @cached_property
    def schema(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    def as_stored(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Give the declared columns of some rows, in the order in which they take least room."""
        declared = rows.select(self.schema.names())
        return declared.sort(self.stored_by, maintain_order=True) if self.stored_by else declared


@dataclass(frozen=True)
class View:
    """A public view. Its SQL is in a migration.

    Attributes:
        rows: What it has a row for, as the manual says it.
        order: The columns by which it is exported.
        tables: Those whose columns it shows under their own names.
        own: The columns that it works out or renames.
    """

    name: str
    rows: str
    order: Sequence[str]
    tables: Sequence[Table] = ()
    own: Sequence[Column] = ()

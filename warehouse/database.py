"""A thin layer over a DuckDB connection: SQL from files, Polars frames in and out."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import Any

import duckdb
import polars as pl

from data_contracts.measures import AMOUNTS, VOLUMES

# Files are created in the format that DuckDB 1.x clients open, and no extension is ever downloaded.
CONFIG: dict[str, Any] = {"storage_compatibility_version": "v1.0.0", "autoinstall_known_extensions": False}


def _from_values(names: tuple[str, ...]) -> str:
    return ", ".join(f"max(value) FILTER (field = '{name}') AS {name}" for name in names)


# What a query writes in braces, so that none lists the measures itself.
_MEASURE_LISTS = {
    "{measures}": ", ".join((*AMOUNTS, *VOLUMES)),
    "{volumes}": ", ".join(VOLUMES),
    "{measures_from_values}": _from_values((*AMOUNTS, *VOLUMES)),
}


@cache
def sql(name: str) -> str:
    """Read a query from the folder `sql`, with the lists of measures filled in."""
    query = (files("warehouse") / "sql" / f"{name}.sql").read_text(encoding="utf-8")
    for placeholder, text in _MEASURE_LISTS.items():
        query = query.replace(placeholder, text)
    return query


def quoted(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def now() -> datetime:
    """Give the time to store, which is in UTC."""
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


@dataclass(frozen=True)
class Database:
    connection: duckdb.DuckDBPyConnection

    def execute(self, statement: str, /, **values: Any) -> None:
        self.connection.execute(statement, values)

    def frame(self, query: str, /, **values: Any) -> pl.DataFrame:
        return pl.DataFrame(self.connection.sql(query, params=values or None))

    def rows(self, query: str, /, **values: Any) -> list[tuple[Any, ...]]:
        return self.connection.execute(query, values).fetchall()

    def value(self, query: str, /, **values: Any) -> Any:
        """Return the first column of the first row, or None."""
        found = self.rows(query, **values)
        return found[0][0] if found else None

    def next_id(self, table: str, column: str) -> int:
        return int(self.value(f"SELECT coalesce(max({column}), 0) + 1 FROM store.{table}"))

    def append(self, table: str, frame: pl.DataFrame) -> None:
        """Add rows to a table of the store. Columns are matched by name, and the frame may have more."""
        if frame.is_empty():
            return
        columns = self.connection.table(f"store.{table}").columns
        self.connection.from_arrow(frame.select(columns).__arrow_c_stream__()).insert_into(f"store.{table}")

    def append_row(self, table: str, row: Mapping[str, Any]) -> None:
        places = ", ".join(f"${name}" for name in row)
        self.execute(f"INSERT INTO store.{table} ({', '.join(row)}) VALUES ({places})", **row)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            # After a fatal error there is nothing left to roll back, and that error is the one to show.
            with suppress(duckdb.Error):
                self.connection.rollback()
            raise
        self.connection.commit()

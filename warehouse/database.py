"""A thin layer over a DuckDB connection: SQL from files, Polars frames in and out."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from threading import RLock
from typing import Any

import duckdb
import polars as pl

from data_contracts.measures import AMOUNTS, VOLUMES

# Files are created in the format that DuckDB 1.x clients open, and no extension is ever downloaded.
CONFIG: dict[str, Any] = {"storage_compatibility_version": "v1.0.0", "autoinstall_known_extensions": False}
_SMALL_BYTES = 100_000_000  # after a larger file an instance is not kept, so that its memory is handed back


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


@dataclass
class _Instance:
    connection: duckdb.DuckDBPyConnection
    users: int = 0
    is_writing: bool = False
    is_reusable: bool = True


# All readers of a file share one: on POSIX, closing a second handle to it would drop the lock of the first.
_instances: dict[Path, _Instance] = {}
_changing = RLock()


@contextmanager
def attached(path: Path, *, write: bool = False) -> Iterator[duckdb.DuckDBPyConnection]:
    """Give a connection with temporary tables of its own. Opening fails as `duckdb.connect` would.

    Starting a DuckDB instance takes twice as long as opening a file, so the instance is kept and the file attached to
    it. The file is detached, which frees it for other programs, as soon as its last user has finished.
    """
    path = path.absolute()
    instance = _attach(path, write)
    try:
        with instance.connection.cursor() as connection:
            connection.execute("USE warehouse")
            yield connection
    except BaseException:
        instance.is_reusable = False  # some errors spoil an instance for good
        raise
    finally:
        _detach(path, instance)


def _attach(path: Path, write: bool) -> _Instance:
    with _changing:
        if (instance := _instances.get(path)) is None:
            _end_idle_instances()
            instance = _instances[path] = _Instance(duckdb.connect(config=CONFIG | {"temp_directory": f"{path}.tmp"}))
        if instance.users and (write or instance.is_writing):
            raise duckdb.ConnectionException("this command has it open already")
        if not instance.users:
            name = str(path).replace("'", "''")
            try:
                instance.connection.execute(f"ATTACH '{name}' AS warehouse (TYPE duckdb, READ_ONLY {not write})")
            except BaseException:
                _instances.pop(path).connection.close()
                raise
        instance.users, instance.is_writing = instance.users + 1, write
        return instance


def _detach(path: Path, instance: _Instance) -> None:
    with _changing:
        instance.users -= 1
        if instance.users:
            return
        del _instances[path]
        # A checkpoint that fails here loses nothing: what was committed is in the journal.
        with suppress(duckdb.Error, OSError):
            instance.connection.execute("DETACH warehouse")
            if instance.is_reusable and path.stat().st_size < _SMALL_BYTES:
                instance.connection.execute("RESET write_buffer_row_group_count")  # publishing sets it
                _instances[path] = instance
                return
        instance.connection.close()


def _end_idle_instances() -> None:
    with _changing:
        for path in [path for path, instance in _instances.items() if not instance.users]:
            _instances.pop(path).connection.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_end_idle_instances)  # a child would have an instance without its threads

"""The DuckDB instance that a process keeps for its warehouse."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import RLock

import duckdb

from warehouse.database import CONFIG

_BRIEF_SECONDS = 1.0  # after longer work an instance is not kept, so that its memory is handed back


@dataclass
class _Instance:
    connection: duckdb.DuckDBPyConnection
    attached_at: float = 0.0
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
            raise duckdb.ConnectionException("it is already open in another thread")
        if not instance.users:
            instance.attached_at = time.monotonic()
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
        with suppress(duckdb.Error):
            instance.connection.execute("DETACH warehouse")
            if instance.is_reusable and time.monotonic() - instance.attached_at < _BRIEF_SECONDS:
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

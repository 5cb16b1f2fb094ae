"""Opening DuckDB files: briefly, waiting a bounded time for other programs, and never a foreign format."""

import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
from filelock import FileLock

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace, replacing
from warehouse.database import CONFIG, Database
from warehouse.schema import latest_version, migrate, stored_version

log = logging.getLogger("reserving")
_LOCK_MESSAGES = ("Could not set lock", "being used by another process", "already open in")


class BusyError(InputError):
    """Another program holds the file. Unlike most errors, this one may pass."""


@contextmanager
def connect(path: Path, wait_seconds: float, *, write: bool = False) -> Iterator[Database]:
    connection = _wait_for(path, wait_seconds, write)
    try:
        connection.execute("SET enable_progress_bar = false")
        yield Database(connection)
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        remedy = "Check the disk's free space" if write else "If it is damaged, restore it from a backup"
        raise InputError(f"Cannot {'write' if write else 'read'} {path}: {error}. {remedy}.") from None
    finally:
        connection.close()


@contextmanager
def open_warehouse(workspace: Workspace, *, write: bool = False) -> Iterator[Database]:
    """The workspace's warehouse, created or migrated first if need be."""
    path, wait = workspace.warehouse, workspace.settings.run.wait_seconds
    if not path.exists():
        _create(path)
    # Looking read-only first leaves a file that we refuse exactly as it was.
    with connect(path, wait) as database:
        version = _checked_version(database, path)
        if version == latest_version() and not write:
            yield database
            return
    if version < latest_version():
        _upgrade(path, wait, version)
    with connect(path, wait, write=write) as database:
        yield database


def _wait_for(path: Path, wait_seconds: float, write: bool) -> duckdb.DuckDBPyConnection:
    deadline, told = time.monotonic() + wait_seconds, False
    while True:
        try:
            return duckdb.connect(path, read_only=not write, config=CONFIG)
        except duckdb.Error as error:
            if not any(message in str(error) for message in _LOCK_MESSAGES):
                raise InputError(
                    f"Cannot open {path}, which is left as it is: {error}. If it is damaged, restore it from a backup."
                ) from None
        if time.monotonic() >= deadline:
            raise BusyError(
                f"{path} is still held by another program after {wait_seconds:g} s. Close that program and try "
                "again, or raise wait_seconds under [run] in reserving.toml."
            )
        if not told:
            log.warning("Waiting up to %g s: %s is held by another program.", wait_seconds, path.name)
            told = True
        time.sleep(0.1)


def _checked_version(database: Database, path: Path) -> int:
    version = stored_version(database)
    if version is None:
        raise InputError(f"{path} is a DuckDB file but not a reserving warehouse. Move it out of the workspace.")
    if version > latest_version():
        raise InputError(
            f"{path} has schema version {version}, and this release knows versions up to {latest_version()}. "
            "Upgrade reserving-pipeline; the file is left as it is."
        )
    return version


def _create(path: Path) -> None:
    with FileLock(path.with_name(".create.lock")):
        if not path.exists():
            with replacing(path) as draft, connect(draft, 0, write=True) as database:
                migrate(database)


def _upgrade(path: Path, wait_seconds: float, version: int) -> None:
    backup = path.with_name(f"{path.stem}.v{version}.backup.duckdb")
    with connect(path, wait_seconds, write=True) as database:
        database.execute("CHECKPOINT")
    # Copied with the file closed: on POSIX, closing any other handle to it would drop DuckDB's lock.
    with replacing(backup) as draft:
        shutil.copyfile(path, draft)
    with connect(path, wait_seconds, write=True) as database:
        migrate(database)
    log.info(
        "Migrated the warehouse from version %d to %d; the old one is %s.",
        version,
        latest_version(),
        backup.name,
    )

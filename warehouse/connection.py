"""Opening DuckDB files: briefly, waiting a bounded time for other programs, and never writing to a doubtful one."""

import errno
import logging
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

import duckdb

from data_contracts.errors import UNREADABLE, InputError
from data_contracts.workspace import Workspace
from data_contracts.writing import replacing
from warehouse.damage import file_state, looks_so_far, note_looks, read_every_table, read_part_of_every_table
from warehouse.database import CONFIG, Database
from warehouse.instances import attached
from warehouse.locks import holding, wait_for
from warehouse.schema import latest_version, migrate, stored_version

log = logging.getLogger("reserving")
_LOCKED = re.compile("Could not set lock|being used by another process|already open in")
_HELD_BY_CALLER = re.compile("Unique file handle conflict|with a different configuration")
_DENIED = re.compile("Permission denied|Operation not permitted|Access is denied|Read-only file system")
_DAMAGED = re.compile("corrupt|checksum|Could not read (enough|all) bytes|Serialization Error", re.IGNORECASE)
_FILE_FAULTS = (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException)
_RESTORE = "If it is damaged, restore it from a backup"
_Opener = Callable[[], AbstractContextManager[duckdb.DuckDBPyConnection]]

# The files that this process has found whole, as it last left them.
_found_whole: dict[Path, str] = {}
_kept_open: ContextVar[ExitStack | None] = ContextVar("kept_open", default=None)


@contextmanager
def reading_together() -> Iterator[None]:
    """Keep the warehouse open from the first read to the end of the block, since opening costs more than most queries.

    Other programs cannot write meanwhile, so nothing slow belongs in the block.
    """
    with ExitStack() as kept:
        outer = _kept_open.set(kept)
        try:
            yield
        finally:
            _kept_open.reset(outer)


def connect(path: Path, wait_seconds: float, *, write: bool = False) -> AbstractContextManager[Database]:
    """Open any DuckDB file, in an instance of its own."""
    return _opened(lambda: duckdb.connect(path, read_only=not write, config=CONFIG), path, wait_seconds, write)


def _attached(path: Path, wait_seconds: float, *, write: bool = False) -> AbstractContextManager[Database]:
    return _opened(lambda: attached(path, write=write), path, wait_seconds, write)


@contextmanager
def _opened(opener: _Opener, path: Path, wait_seconds: float, write: bool) -> Iterator[Database]:
    def attempt() -> duckdb.DuckDBPyConnection | None:
        try:
            return closing.enter_context(opener())
        except (duckdb.Error, UnicodeDecodeError) as error:
            if _LOCKED.search(str(error)):
                return None
            if _HELD_BY_CALLER.search(str(error)):
                raise InputError(
                    f"This program has a DuckDB connection of its own to {path}, beside which the pipeline cannot open "
                    "it. Nothing is wrong with the file. Close that connection, or detach the file, and call again."
                ) from None
            if denied := _DENIED.search(str(error)):
                message = f"Cannot {'write to' if write else 'read'} {path}: {denied[0]}. {UNREADABLE}."
                raise InputError(message) from PermissionError(errno.EACCES, denied[0])  # which is tried again
            remedy = "Check the disk's free space" if write else _RESTORE
            raise InputError(f"Cannot open {path}, which is left as it is: {error}. {remedy}.") from None

    with ExitStack() as closing:
        connection = wait_for(attempt, wait_seconds, str(path), lambda: "another program")
        with _explaining_faults(path, write):
            connection.execute("SET enable_progress_bar = false")
            yield Database(connection)


@contextmanager
def _explaining_faults(path: Path, write: bool) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        # Told apart by their text, as DuckDB's errors also arrive wrapped by Polars.
        if isinstance(error, duckdb.InterruptException) or str(error) == "Query interrupted":
            raise KeyboardInterrupt from None
        if _DAMAGED.search(str(error)) or (isinstance(error, _FILE_FAULTS) and not write):
            raise InputError(f"Cannot read {path}, which is left as it is: {error}. {_RESTORE}.") from None
        if isinstance(error, _FILE_FAULTS):
            raise InputError(f"Cannot write {path}: {error}. Check the disk's free space.") from None
        raise


@contextmanager
def open_warehouse(
    workspace: Workspace, *, write: bool = False, wait_seconds: float | None = None
) -> Iterator[Database]:
    """Open the workspace's warehouse, creating or migrating it first if need be."""
    path, wait = workspace.warehouse, workspace.settings.run.wait_seconds if wait_seconds is None else wait_seconds
    if not path.exists():
        _create(path, wait)
    looks, kept = looks_so_far(path), _kept_open.get()
    if kept and write:
        kept.close()
    if not (write and _found_whole.get(path) == file_state(path)):
        # Looking read-only first leaves a file that we refuse exactly as it was.
        with _attached(path, wait) as database:
            is_latest = _checked_version(database, path) == latest_version()
            if is_latest and not write:
                if kept:
                    kept.enter_context(attached(path))
                yield database
                return
            looks = looks_so_far(path)  # again, as we may have waited for another writer
            if is_latest and looks:
                read_part_of_every_table(database, turn=looks)
            else:
                read_every_table(database)
            looks += 1
        if not is_latest:
            _upgrade(path, wait)
    with _attached(path, wait, write=write) as database:
        _checked_version(database, path)  # a newer release may have come between
        yield database
    _found_whole[path] = file_state(path)
    note_looks(path, looks)


def _checked_version(database: Database, path: Path) -> int:
    version = stored_version(database)
    if version is None:
        raise InputError(f"{path} is not a reserving warehouse. Move it out of the workspace.")
    if version > latest_version():
        raise InputError(
            f"{path} has schema version {version}, and this release knows versions up to {latest_version()}. "
            "Upgrade reserving-pipeline; the file is left as it is."
        )
    return version


@contextmanager
def _changing_schema(path: Path, wait_seconds: float) -> Iterator[None]:
    with holding(path.with_name(".schema.lock"), wait_seconds, str(path), lambda: "a command that is setting it up"):
        yield


def _create(path: Path, wait_seconds: float) -> None:
    with _changing_schema(path, wait_seconds):
        if path.exists():
            return
        if (journal := path.with_name(f"{path.name}.wal")).exists():
            raise InputError(f"{journal} belongs to a warehouse that is gone. Put that back, or remove this file too.")
        with replacing(path) as draft, connect(draft, 0, write=True) as database:
            migrate(database)
            database.execute("CHECKPOINT")  # closing would do it too, but would not tell of a full disk


def _upgrade(path: Path, wait_seconds: float) -> None:
    with _changing_schema(path, wait_seconds):
        with connect(path, wait_seconds, write=True) as database:
            if (version := _checked_version(database, path)) == latest_version():
                return
            database.execute("CHECKPOINT")
        backup = path.with_name(f"{path.stem}.v{version}.backup.duckdb")
        # Copied with the file closed: on POSIX, closing any other handle to it would drop DuckDB's lock.
        with replacing(backup) as draft:
            shutil.copy(path, draft)
        with connect(path, wait_seconds, write=True) as database:
            migrate(database)
    log.info("Migrated the warehouse from version %d to %d; the old one is %s.", version, latest_version(), backup.name)

"""Looking for damage before a write, at a cost that does not grow with the warehouse.

DuckDB checks a block's checksum when it reads the block, so to read rows is to check them.
"""

from contextlib import suppress
from math import ceil
from pathlib import Path

from warehouse.database import Database, quoted

ROW_GROUP = 122_880  # DuckDB stores a table in groups of up to so many rows


def file_state(path: Path) -> str:
    """Describe a file in a way that any write, copy or replacement changes."""
    status = path.stat()
    return f"{status.st_ino}-{status.st_size}-{status.st_mtime_ns}-{status.st_ctime_ns}"


def looks_so_far(path: Path) -> int:
    """Count the times that the file was looked at for damage: none, if it is no longer as we left it."""
    with suppress(OSError, ValueError):
        state, looks = _note(path).read_text(encoding="ascii").split()
        return int(looks) if state == file_state(path) else 0
    return 0


def note_looks(path: Path, looks: int) -> None:
    """Note the state in which we leave the file. A note that is lost or torn only costs a full read."""
    with suppress(OSError):
        _note(path).write_text(f"{file_state(path)} {looks}", encoding="ascii")


def read_every_table(database: Database) -> None:
    for table in _tables(database):
        database.rows(f"SELECT bit_xor(hash(COLUMNS(*))) FROM {table}")


def read_part_of_every_table(database: Database, turn: int) -> None:
    """Read the newest rows, which a write stores again, and older ones in turn, since a disk can decay unnoticed."""
    for table, rows in _tables(database).items():
        newest = max(rows - ROW_GROUP, 0)
        _read_rows(database, table, newest, rows)
        if newest:
            older = turn % ceil(newest / ROW_GROUP) * ROW_GROUP
            _read_rows(database, table, older, min(older + ROW_GROUP, newest))


def _read_rows(database: Database, table: str, start: int, end: int) -> None:
    query = f"SELECT bit_xor(hash(COLUMNS(*))) FROM {table} WHERE rowid >= $start AND rowid < $end"
    database.rows(query, start=start, end=end)


def _tables(database: Database) -> dict[str, int]:
    """Give the number of rows of each table that has any."""
    sizes = database.rows("SELECT table_name, estimated_size FROM duckdb_tables() WHERE schema_name = 'store'")
    return {f"store.{quoted(table)}": rows for table, rows in sizes if rows}


def _note(path: Path) -> Path:
    return path.with_name(f".{path.name}.checked")

"""The company's Parquet files, queried where they lie as one table with their Hive columns."""

import filecmp
import glob
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import combinations
from pathlib import Path

import duckdb
import polars as pl

from data_contracts.errors import UNREADABLE, InputError
from data_contracts.sources.delivery import DataFile
from data_contracts.sources.listing import find_files
from warehouse.database import CONFIG, Database, sql

PARQUET_TABLE = "claims"
_PLACE = "reserving.toml, claims.database"


def is_parquet(path: Path) -> bool:
    """Tell a Parquet file, a folder or a pattern from a DuckDB file."""
    if not path.is_file():
        return path.is_dir() or "*" in str(path)
    return path.suffix.lower() in (".parquet", ".pq")


@contextmanager
def open_parquet(given: str, folder: Path) -> Iterator[Database]:
    """Open a database in memory, whose one view reads the files."""
    try:
        files = find_files([given], folder).files
    except InputError as error:
        raise InputError(f"{_PLACE}: {error}") from None
    _check_columns(files)
    _refuse_copies(files)
    with closing(duckdb.connect(config=CONFIG)) as connection:
        connection.execute("SET enable_progress_bar = false")
        try:
            database = Database(connection)
            database.execute("SET VARIABLE files = $paths", paths=[glob.escape(str(file.path)) for file in files])
            database.execute("SET VARIABLE is_partitioned = $flag", flag=bool(files[0].partitions))
            database.execute(sql("sources/parquet_claims"))
            yield database
        except (duckdb.Error, pl.exceptions.ComputeError) as error:
            raise InputError(f"{_PLACE}: {given} cannot be read: {error}") from None


def _check_columns(files: Sequence[DataFile]) -> None:
    first = _columns(files[0])
    for file in files[1:]:
        if differing := first ^ _columns(file):
            raise InputError(
                f"{_PLACE}: only one of {files[0].name} and {file.name} has the column {min(differing)!r}. Give all "
                "files the same columns, or narrow `path` with a pattern."
            )


def _columns(file: DataFile) -> set[str]:
    try:
        with file.path.open("rb") as opened:
            return {name.casefold() for name in (*pl.read_parquet_schema(opened), *file.partitions)}
    except (pl.exceptions.PolarsError, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{_PLACE}: cannot read {file.name}: {error.strerror}. {UNREADABLE}.") from None
        raise InputError(
            f'{_PLACE}: {file.name} is not a whole Parquet file. Remove it, or end `path` with "/**/*.parquet". '
            "Other formats are loaded with `reserving load claims`."
        ) from None


def _refuse_copies(files: Sequence[DataFile]) -> None:
    alike: dict[object, list[DataFile]] = {}
    for file in files:
        alike.setdefault((file.path.stat().st_size, *file.partitions.items()), []).append(file)
    for one, other in (pair for group in alike.values() for pair in combinations(group, 2)):
        if filecmp.cmp(one.path, other.path, shallow=False) and _has_rows(one):
            raise InputError(
                f"{_PLACE}: {other.name} is a copy of {one.name}, so its rows would count twice. Remove it."
            )


def _has_rows(file: DataFile) -> bool:
    return not pl.scan_parquet(file.path, glob=False, hive_partitioning=False).head(1).collect().is_empty()

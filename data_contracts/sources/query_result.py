"""The result of a query, kept in temporary files and read like any other table.

The database is asked once, before the warehouse is opened, however often the readers go through the rows.
"""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from data_contracts.errors import InputError
from data_contracts.readers.files.source import InputSource
from data_contracts.readers.files.table import ROW, Recogniser, Table
from data_contracts.readers.options import ReadOptions
from data_contracts.settings.text import read_text
from data_contracts.sources.delivery import DataFile, Delivery

_PLAIN: dict[type, type[pl.DataType]] = {str: pl.String, int: pl.Int64, float: pl.Float64, date: pl.Date}
_MOST_DECIMALS = 18


@dataclass(frozen=True)
class QueryResult(DataFile):
    """`path` holds a hash of the rows that does not depend on their order, and so gives the load's fingerprint."""

    headings: Sequence[str] = ()
    batches: Sequence[Path] = ()

    def open(self, options: ReadOptions, recognise: Recogniser) -> Table:
        source = InputSource(f"The result of {self.name}", "row")
        if options.sheet or options.range or options.encoding:
            raise source.error("--sheet, --range and --encoding are for files. Leave them out.")
        source.note("Read from a SQL database.")

        def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
            columns = [*map(str, sorted(set(positions))), ROW]
            return (pl.read_parquet(batch, columns=columns, glob=False) for batch in self.batches)

        return Table(source, list(self.headings), batches, typed=True)


@contextmanager
def queried(file: DataFile, connection: str) -> Iterator[Delivery]:
    """Run the query in a file on the database whose URL `connection` names."""
    from data_contracts.sources.sql_database import query_batches

    if file.path.suffix.lower() != ".sql":
        raise InputError(f"With a connection, name a file that holds the query and ends in .sql, not {file.name}.")
    with TemporaryDirectory(prefix="reserving-", ignore_cleanup_errors=True) as scratch:
        batches: list[Path] = []
        headings: list[str] = []
        count = hashes = 0
        for headings, rows in query_batches(read_text(file.path), connection):  # noqa: B007 (needed afterwards)
            batches.append(Path(scratch, f"{len(batches)}.parquet"))
            _frame(rows, count + 1).write_parquet(batches[-1], compression="lz4")
            count, hashes = count + len(rows), hashes + sum(map(_row_hash, rows))
        if not count:
            raise InputError(
                f"{file.name} returned no rows from the database {connection}, so nothing was loaded or replaced. "
                "Check the query, and that its tables are filled."
            )
        (summary := Path(scratch, "hash")).write_text(repr((headings, count, hashes)), encoding="utf-8")
        yield Delivery([QueryResult(summary, file.name, headings=headings, batches=batches)])


def _row_hash(row: Sequence[Any]) -> int:
    text = "\x1f".join(["\x00" if value is None else str(value) for value in row])
    return int.from_bytes(hashlib.sha256(text.encode(errors="replace")).digest())


def _frame(rows: Sequence[Sequence[Any]], first_row: int) -> pl.DataFrame:
    columns = {str(position): _series(values) for position, values in enumerate(zip(*rows, strict=True))}
    return pl.DataFrame(columns).with_columns(pl.int_range(first_row, first_row + len(rows)).alias(ROW))


def _series(values: Sequence[Any]) -> pl.Series:
    """Keep numbers and dates as they are, and decimals exact. Anything else is text, for the readers to judge."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {datetime}:
        return pl.Series([value and value.date() for value in values], dtype=pl.Date)
    if len(kinds) == 1 and (dtype := _PLAIN.get(next(iter(kinds)))):
        return pl.Series(values, dtype=dtype)
    text = pl.Series([None if value is None else str(value) for value in values], dtype=pl.String)
    if kinds and kinds <= {Decimal, int, float}:
        text = pl.Series([None if value is None else f"{Decimal(str(value)):f}" for value in values], dtype=pl.String)
        places = text.str.extract(r"\.(\d+)").str.len_bytes().fill_null(0).sort()[-1]
        numbers = text.cast(pl.Decimal(38, min(places, _MOST_DECIMALS)), strict=False)
        return numbers if numbers.null_count() == text.null_count() else text
    return text

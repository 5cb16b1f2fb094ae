"""The rows of a close while they wait for its one transaction: in memory if they are few, and else on disk."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from io import SEEK_END, BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import polars as pl

from data_contracts.errors import InputError
from data_contracts.tables import CLOSE_TABLES, RowsByTable

_BYTES_IN_MEMORY = 30_000_000
_ROWS_A_PIECE = 122_880  # one of DuckDB's row groups


class Spool(AbstractContextManager["Spool"]):
    """Its file in `folder` has no name, so it cannot outlive the process. Without a folder all stays in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder, self._room = folder, _BYTES_IN_MEMORY
        self._file: IO[bytes] | None = None
        self._held: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self._written: dict[str, list[tuple[int, int]]] = defaultdict(list)  # where each piece starts, and its size
        self.heights: dict[str, int] = defaultdict(int)

    def add(self, tables: RowsByTable) -> None:
        """Take more rows of these tables, with at least their declared columns."""
        for name, rows in tables.items():
            if rows.is_empty():
                continue
            rows = rows.select(CLOSE_TABLES[name].schema.names())
            self.heights[name] += rows.height
            self._room -= int(rows.estimated_size())
            if self._room >= 0 or self._folder is None:
                self._held[name].append(rows)
            else:
                self._written[name] += map(self._write, rows.iter_slices(_ROWS_A_PIECE))

    def pieces(self) -> Iterator[tuple[str, pl.DataFrame]]:
        """Give each table's rows in the order in which they came, a piece at a time."""
        return ((name, rows) for name in self.heights for rows in _as_row_groups(self._pieces_of(name)))

    def rows(self, name: str, *wanted: pl.Expr) -> pl.DataFrame:
        """Read a table back, or only the rows that are wanted."""
        pieces = [rows.filter(*wanted) if wanted else rows for rows in self._pieces_of(name)]
        return pl.concat(pieces or [pl.DataFrame(schema=CLOSE_TABLES[name].schema)], how="vertical_relaxed")

    def __exit__(self, *_: object) -> None:
        self._held.clear()
        if self._file:
            with suppress(OSError):  # what a full disk refused is of no more use
                self._file.close()

    def _pieces_of(self, name: str) -> Iterator[pl.DataFrame]:
        yield from self._held[name]
        yield from (self._read(*place) for place in self._written[name])

    def _write(self, rows: pl.DataFrame) -> tuple[int, int]:
        packed = rows.write_ipc(None, compression="lz4").getbuffer()
        try:
            self._file = self._file or TemporaryFile(dir=self._folder)  # noqa: SIM115
            place = self._file.seek(0, SEEK_END), self._file.write(packed)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"Cannot write in {self._folder}: {error.strerror}. Check the disk's free space."
            ) from None
        return place

    def _read(self, start: int, size: int) -> pl.DataFrame:
        assert self._file is not None
        self._file.seek(start)
        return pl.read_ipc(BytesIO(self._file.read(size)))


def _as_row_groups(pieces: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Cut the rows anew. DuckDB writes a whole row group at once, but holds a part of one until the commit."""
    rest = None
    for rows in pieces:
        rest = rows if rest is None else pl.concat([rest, rows], how="vertical_relaxed")
        while rest.height > _ROWS_A_PIECE:
            yield rest[:_ROWS_A_PIECE].rechunk()
            rest = rest[_ROWS_A_PIECE:]
    if rest is not None:
        yield rest

"""Any supported file as a `Table`. Its first bytes say what it is, whatever its name."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from data_contracts.readers.files.delimited import delimited_table
from data_contracts.readers.files.excel import excel_table
from data_contracts.readers.files.source import InputSource
from data_contracts.readers.files.table import BATCH_ROWS, ROW, Readable, Recogniser, Table, TableMaker
from data_contracts.readers.options import ReadOptions

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
COMPRESSED = (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf")


def open_table(path: Readable, options: ReadOptions, recognise: Recogniser) -> Table:
    if isinstance(path, TableMaker):
        return path.open(options, recognise)
    path, source = Path(path), InputSource(str(path), "row")
    start = _first_bytes(path, source)
    if start.startswith(WORKBOOKS):
        table = excel_table(path, options.sheet, recognise)
    elif options.sheet:
        raise source.error("this is not a workbook, so it has no sheets. Leave out --sheet.")
    elif start.startswith(COMPRESSED):
        raise source.error("the file is compressed. Unpack it first.")
    elif start.startswith(b"PAR1"):
        source.note("Read as Parquet.")
        table = frame_table(pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False), source)
    else:
        table = delimited_table(path, start, options.encoding, recognise)
    table.note_titles()
    return table


def frame_table(frame: pl.LazyFrame, source: InputSource) -> Table:
    """Wrap a frame as a `Table`. Rows count from 1, as there is no line of headings."""

    def collected(query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
            raise source.error("the file is damaged or incomplete. Export it again.") from None

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        cells = frame.select(pl.nth(position).alias(str(position)) for position in sorted(set(positions)))
        for start in range(0, collected(frame.select(pl.len())).item(), 4 * BATCH_ROWS):
            batch = collected(cells.slice(start, 4 * BATCH_ROWS))
            yield batch.with_columns(pl.int_range(start + 1, start + batch.height + 1).alias(ROW))

    return Table(source, collected(frame.head(0)).columns, batches, typed=True)


def _first_bytes(path: Path, source: InputSource) -> bytes:
    try:
        if path.is_dir():
            raise source.error("this is a folder. Name one file in it.")
        if path.exists() and not path.is_file():
            raise source.error("this is not a regular file. Save the data to a file first.")
        with path.open("rb") as file:
            return file.read(1024)
    except FileNotFoundError:
        raise source.error("there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise source.error(f"cannot be read: {error.strerror}.") from None

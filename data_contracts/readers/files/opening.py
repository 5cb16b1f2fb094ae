"""Any supported file as a `Table`. Its first bytes say what it is, whatever its name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from data_contracts.errors import InputError
from data_contracts.readers.files.archives import GZIP, ZIP, unpacked
from data_contracts.readers.files.area import parse_area
from data_contracts.readers.files.delimited import TextFile, open_text
from data_contracts.readers.files.excel import Sheet, open_sheets
from data_contracts.readers.files.source import InputSource, quote_values
from data_contracts.readers.files.table import BATCH_ROWS, ROW, Readable, Recogniser, Table, TableMaker
from data_contracts.readers.files.where import keep_rows
from data_contracts.readers.options import ReadOptions

WORKBOOKS = (ZIP, b"\xd0\xcf\x11\xe0")
COMPRESSED = (GZIP, b"\x28\xb5\x2f\xfd", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf")

Grid = Sheet | TextFile
"""Rows and columns of cells, among which a table may lie anywhere."""


class WhichSheetError(InputError):
    """Several `sheets` hold a table."""

    sheets: Sequence[str] = ()


@dataclass(frozen=True)
class OpenFile:
    """The grids of a workbook or a text file, or the `frame` of a Parquet file."""

    source: InputSource
    grids: Sequence[Grid] = ()
    frame: Table | None = None

    def only_table(self, options: ReadOptions) -> Table:
        if len(self.grids) > 1:
            raise self.which_sheet()
        return chosen_rows(self.frame or self.grids[0].table(parse_area(options.range)), options)

    def which_sheet(self, advice: str = "") -> InputError:
        names = quote_values(grid.name for grid in self.grids)
        advice = advice or "If each is a line, also give --line NAME."
        error = WhichSheetError(str(self.source.error(f"say which sheet to read with --sheet: {names}. {advice}")))
        error.sheets = [grid.name for grid in self.grids]
        return error


def open_table(path: Readable, options: ReadOptions, recognise: Recogniser) -> Table:
    return open_file(path, options, recognise).only_table(options)


def open_file(path: Readable, options: ReadOptions, recognise: Recogniser) -> OpenFile:
    if isinstance(path, TableMaker):
        table = path.open(options, recognise)
        return OpenFile(table.source, frame=table)
    path, area = Path(path), parse_area(options.range)
    file = unpacked(path, _first_bytes(path, InputSource(str(path))))
    source = file.source("row")
    start = _first_bytes(file.path, source)
    if start.startswith(WORKBOOKS):
        return OpenFile(source, open_sheets(file, options.sheet, area, recognise))
    if options.sheet:
        raise source.error("this is not a workbook, so it has no sheets. Leave out --sheet.")
    if start.startswith(COMPRESSED) or start[257:].startswith(b"ustar"):
        raise source.error("the file is compressed, and is not one file in gzip or zip. Unpack it first.")
    if not start.startswith(b"PAR1"):
        return OpenFile(source, [open_text(file, start, options.encoding, area, recognise)])
    if options.range:
        raise source.error("a Parquet file is one table. Leave out --range, and choose rows with --where.")
    source.note("Read as Parquet.")
    frame = pl.scan_parquet(file.path.absolute(), glob=False, hive_partitioning=False)
    return OpenFile(source, frame=frame_table(frame, source))


def chosen_rows(table: Table, options: ReadOptions) -> Table:
    """Apply --where, and note what else of the file is left out."""
    if options.range:
        table.source.note(f"Only {parse_area(options.range)} is read (--range).")
    table.note_titles()
    return keep_rows(table, options.where)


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

    schema = collected(frame.head(0)).schema
    words = (pl.String, pl.Categorical, pl.Enum)
    wordless = frozenset(i for i, dtype in enumerate(schema.dtypes()) if dtype not in words)
    return Table(source, schema.names(), batches, typed=True, wordless=wordless)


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

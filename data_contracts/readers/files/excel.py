"""The sheets of a workbook, as text cells that remember whether they held numbers."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal
from xml.etree import ElementTree

import polars as pl

from data_contracts.readers.files import xlsx
from data_contracts.readers.files.archives import PlainFile
from data_contracts.readers.files.area import WHOLE, Area
from data_contracts.readers.files.source import InputSource, quote_value, quote_values
from data_contracts.readers.files.table import (
    BATCH_ROWS,
    CONVINCING,
    HEAD_ROWS,
    ROW,
    Recogniser,
    Table,
    find_headings,
    numeric_flag,
    trim_cells,
)

if TYPE_CHECKING:
    from fastexcel import ExcelReader


@dataclass(frozen=True)
class Sheet:
    """A sheet that is safe to load. `errors` is None where the kind of workbook does not show them."""

    book: "ExcelReader"
    name: str
    source: InputSource
    errors: dict[int, dict[int, str]] | None
    recognise: Recogniser

    @cached_property
    def cells(self) -> pl.DataFrame:
        with _opening(self.source):
            cells = _with_errors(self._load("string"), self.errors or {})
        if cells.is_empty():
            raise self.source.error("the sheet is empty. Choose another with --sheet.")
        return cells.with_columns(pl.int_range(1, cells.height + 1).alias(ROW))

    @cached_property
    def _numeric_flags(self) -> list[pl.Series]:
        with _opening(self.source):
            # Only numbers and truth values convert to truth values: that tells 1.234 from the text "1.234".
            numbers = self._load("boolean")
        numbers = pl.concat([numbers, numbers.clear(self.cells.height - numbers.height)])
        return [column.is_not_null().alias(numeric_flag(int(column.name))) for column in numbers]

    def table(self, area: Area) -> Table:
        source, width = self.source.copy(), self.cells.width - 1
        rows = _head(area.crop(self.cells, width).drop(ROW))
        if area != WHOLE and not any(map(any, rows)):
            raise source.error("there is nothing at the start of that --range. Check it, and --sheet.")
        _, index = find_headings(rows, self.recognise)
        body = area.crop(self.cells.with_columns(self._numeric_flags), width).slice(index + 1)
        return Table(source, rows[index], lambda _: body.iter_slices(BATCH_ROWS), area.top + index, rows[:index])

    def score(self, area: Area) -> int | None:
        """Say how much its first rows look like the headings; None if it is hidden or empty."""
        last = area.top - 1 + HEAD_ROWS
        sheet = self.book.load_sheet(self.name, header_row=None, skip_rows=0, n_rows=last, dtypes="string")
        if sheet.visible != "visible" or not (sheet.width and sheet.height):
            return None
        return find_headings(_head(pl.DataFrame(sheet).slice(area.top - 1)) or [[]], self.recognise)[0]

    def _load(self, dtype: Literal["string", "boolean"]) -> pl.DataFrame:
        """Cells from A1 on, so that positions are the sheet's own."""
        sheet = self.book.load_sheet(self.name, header_row=None, skip_rows=0, dtypes=dtype)
        if not sheet.width:
            return pl.DataFrame()
        cells, first = pl.DataFrame(sheet), sheet.selected_columns[0].absolute_index
        margin = [pl.lit(None, cells.dtypes[0]).alias(str(i)) for i in range(first)]
        return cells.select(*margin, *(pl.nth(i).alias(str(first + i)) for i in range(cells.width)))


def open_sheets(file: PlainFile, wanted: str | None, area: Area, recognise: Recogniser) -> list[Sheet]:
    """Open the sheet that is named, or else each visible one with such a table, beside any covers and notes."""
    import fastexcel

    source = file.source("row")
    with _opening(source):
        xlsx.check_unpacked_size(file.path, source)
        book = fastexcel.read_excel(file.path.read_bytes())  # from bytes, so that the file's name does not matter
        names = [_named_sheet(book, wanted, source)] if wanted else book.sheet_names
        sheets = [_open_sheet(book, file, name, recognise) for name in names]
        if len(sheets) == 1:
            return sheets
        scores = {sheet.name: score for sheet in sheets if (score := sheet.score(area)) is not None}
    chosen = [name for name, score in scores.items() if score >= CONVINCING]
    if not chosen and len(scores) != 1:
        raise source.error(f"say which sheet to read with --sheet: {quote_values(scores or names)}.")
    sheets = [sheet for sheet in sheets if sheet.name in (chosen or scores)]
    if others := [name for name in names if name not in (chosen or scores)]:
        for sheet in sheets:
            sheet.source.note(f"Sheets not read: {quote_values(others)}.")
    return sheets


@contextmanager
def _opening(source: InputSource) -> Iterator[None]:
    import fastexcel

    try:
        yield
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError):
        raise source.error(
            "this cannot be opened as a workbook: it may be damaged or protected by a password. "
            "Save it as a plain .xlsx or CSV file."
        ) from None


def _open_sheet(book: "ExcelReader", file: PlainFile, name: str, recognise: Recogniser) -> Sheet:
    import fastexcel

    source = file.source("row")
    source.name, source.counts_from_1904 = f"{file.name}, sheet {quote_value(name)}", xlsx.counts_from_1904(file.path)
    source.note(f"Read from sheet {quote_value(name)}.")
    found = xlsx.sheet_xml(file.path, name)
    if found is None:
        source.warn(
            "In this kind of workbook a cell with an error such as #REF! cannot be told from a blank one. "
            "Save it as .xlsx to have that checked."
        )
        return Sheet(book, name, source, None, recognise)
    part, xml = found
    kept = xlsx.without_strays(xml, source)
    if kept is not xml:
        book = fastexcel.read_excel(xlsx.with_part(file.path, part, kept))
    return Sheet(book, name, source, xlsx.error_cells(kept), recognise)


def _head(cells: pl.DataFrame) -> list[list[str]]:
    return [trim_cells(row) for row in cells.head(HEAD_ROWS).rows()]


def _named_sheet(book: "ExcelReader", wanted: str, source: InputSource) -> str:
    for name in sorted(book.sheet_names, key=lambda name: name != wanted):
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise source.error(
        f"there is no sheet {quote_value(wanted)}. Give --sheet one of {quote_values(book.sheet_names)}."
    )


def _with_errors(cells: pl.DataFrame, errors: dict[int, dict[int, str]]) -> pl.DataFrame:
    """Put back, as text, the #REF! errors and uncalculated formulas that fastexcel reads as blanks."""
    if not errors or cells.is_empty():
        return cells
    # Cells without a value may lie beyond the range that was loaded.
    missing_rows = max(max(column) for column in errors.values()) + 1 - cells.height
    cells = pl.concat([cells, cells.clear(max(missing_rows, 0))]).with_columns(
        pl.lit(None, pl.String).alias(str(i)) for i in range(cells.width, max(errors) + 1)
    )
    index = pl.int_range(pl.len())
    return cells.with_columns(
        pl.coalesce(index.replace_strict(column, default=None), str(position)).alias(str(position))
        for position, column in errors.items()
    )

"""A sheet of a workbook, as text cells that remember whether they held numbers."""

import re
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from xml.etree import ElementTree

import polars as pl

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

UNCALCULATED = "#UNCALCULATED!"
_FORMULA = rb"<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
_CELL = rb'<(?:\w+:)?c\b(?=[^>]*\br="([A-Z]+)(\d+)")'
_ERRORS = re.compile(_CELL + rb'[^>]*\bt="e"[^>/]*>\s*(?:' + _FORMULA + rb")?<(?:\w+:)?v>([^<]+)")
_UNCALCULATED = re.compile(_CELL + rb'(?![^>]*\bt="str")[^>/]*>\s*' + _FORMULA + rb"(?:<(?:\w+:)?v\s*(?:/>|></)|</)")


def excel_table(path: Path, sheet: str | None, recognise: Recogniser) -> Table:
    import fastexcel

    source = InputSource(str(path), "row")
    try:
        book = fastexcel.read_excel(path.read_bytes())  # from bytes, so that the file's name does not matter
        name = _named_sheet(book, sheet, source) if sheet else _only_sheet(book, recognise, source)
        source.name = f"{path}, sheet {quote_value(name)}"
        cells = _with_errors(_load(book, name, "string"), path, name, source)
        # Only numbers and truth values convert to truth values: that tells 1.234 from the text "1.234".
        numbers = _load(book, name, "boolean")
    except (fastexcel.FastExcelError, zipfile.BadZipFile, ElementTree.ParseError):
        raise source.error(
            "this cannot be opened as a workbook: it may be damaged, protected by a password or an archive. "
            "Save it as a plain .xlsx or CSV file."
        ) from None
    if cells.is_empty():
        raise source.error("the sheet is empty. Choose another with --sheet.")
    source.note(f"Read from sheet {quote_value(name)}.")
    rows = _head(cells)
    _, index = find_headings(rows, recognise)
    numbers = pl.concat([numbers, numbers.clear(cells.height - numbers.height)])
    flags = [column.is_not_null().alias(numeric_flag(int(column.name))) for column in numbers]
    body = cells.with_columns(*flags, pl.int_range(1, cells.height + 1).alias(ROW)).slice(index + 1)
    return Table(source, rows[index], lambda _: body.iter_slices(BATCH_ROWS), index + 1, rows[:index])


def _load(book: "ExcelReader", name: str, dtype: Literal["string", "boolean"]) -> pl.DataFrame:
    """Cells from A1 on, so that positions are the sheet's own."""
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)
    if not sheet.width:
        return pl.DataFrame()
    cells, first = pl.DataFrame(sheet), sheet.selected_columns[0].absolute_index
    margin = [pl.lit(None, cells.dtypes[0]).alias(str(i)) for i in range(first)]
    return cells.select(*margin, *(pl.nth(i).alias(str(first + i)) for i in range(cells.width)))


def _head(cells: pl.DataFrame) -> list[list[str]]:
    return [trim_cells(row) for row in cells.head(HEAD_ROWS).rows()]


def _named_sheet(book: "ExcelReader", wanted: str, source: InputSource) -> str:
    for name in sorted(book.sheet_names, key=lambda name: name != wanted):
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise source.error(
        f"there is no sheet {quote_value(wanted)}. Give --sheet one of {quote_values(book.sheet_names)}."
    )


def _only_sheet(book: "ExcelReader", recognise: Recogniser, source: InputSource) -> str:
    """The one visible sheet with such a table, beside any covers and notes."""
    if len(book.sheet_names) == 1:
        return book.sheet_names[0]
    scores = {}
    for name in book.sheet_names:
        sheet = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=HEAD_ROWS, dtypes="string")
        if sheet.visible == "visible" and sheet.width and sheet.height:
            scores[name], _ = find_headings(_head(pl.DataFrame(sheet)), recognise)
    names = [name for name, score in scores.items() if score >= CONVINCING] or list(scores)
    if len(names) != 1:
        raise source.error(f"say which sheet to read with --sheet: {quote_values(names or book.sheet_names)}.")
    source.note(f"Sheets not read: {quote_values(name for name in book.sheet_names if name != names[0])}.")
    return names[0]


def _with_errors(cells: pl.DataFrame, path: Path, name: str, source: InputSource) -> pl.DataFrame:
    """Put back, as text, the #REF! errors and uncalculated formulas that fastexcel reads as blanks."""
    xml = _sheet_xml(path, name)
    if xml is None:
        source.warn(
            "In this kind of workbook a cell with an error such as #REF! cannot be told from a blank one. "
            "Save it as .xlsx to have that checked."
        )
        return cells
    found = _ERRORS.findall(xml) if b't="e"' in xml else []
    if re.search(rb"[<:]f[ >]", xml):
        found += [(*place, UNCALCULATED.encode()) for place in _UNCALCULATED.findall(xml)]
    errors: dict[int, dict[int, str]] = defaultdict(dict)
    for letters, row, text in found:
        position = sum((letter - ord("@")) * 26**i for i, letter in enumerate(reversed(letters))) - 1
        errors[position][int(row) - 1] = text.decode(errors="replace")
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


def _sheet_xml(path: Path, name: str) -> bytes | None:
    """Read a sheet's XML. None for .xls and .xlsb, which have none, and for .ods, whose XML differs."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheet = {sheet.get("name"): sheet for sheet in sheets}[name]
            link = {key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]
            target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except KeyError:
            return None

"""What only the XML of an .xlsx workbook tells: its date system, its error cells, and how far a sheet reaches.

The workbook reader takes memory for the whole rectangle around a sheet's cells, so that is checked first.
"""

import io
import re
import zipfile
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import polars as pl

from data_contracts.limits import MAX_SHEET_CELLS, MAX_SHEET_COLUMNS, MAX_WORKBOOK_BYTES
from data_contracts.readers.files.archives import size_limit
from data_contracts.readers.files.area import column_letters, column_position
from data_contracts.readers.files.source import InputSource, each_distinct

UNCALCULATED = "#UNCALCULATED!"
_FORMULA = rb"<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
_CELL = rb'<(?:\w+:)?c\b(?=[^>]*\br="([A-Z]+)(\d+)")'
_ERRORS = re.compile(_CELL + rb'[^>]*\bt="e"[^>/]*>\s*(?:' + _FORMULA + rb")?<(?:\w+:)?v>([^<]+)")
_UNCALCULATED = re.compile(_CELL + rb'(?![^>]*\bt="str")[^>/]*>\s*' + _FORMULA + rb"(?:<(?:\w+:)?v\s*(?:/>|></)|</)")
_FILLED_CELL = r"<(?:[A-Za-z0-9]+:)?c\s[^>]*[^/]>\s*<[^/]"
_FAR_ROWS, _FAR_COLUMNS = 10_000, 100  # so many empty ones set a cell apart from the table
_MOST_STRAYS = 20
_SMALL_SHEET, _LEAST_FILLED = 5_000_000, 0.05


def check_unpacked_size(path: Path, source: InputSource) -> None:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size, limit = sum(part.file_size for part in archive.infolist()), size_limit(path, MAX_WORKBOOK_BYTES)
        if size > limit:
            raise source.error(
                f"the workbook unpacks to {size >> 20:,} MB, and the limit for it is {limit >> 20:,} MB. Save the "
                "sheet as CSV."
            )


def counts_from_1904(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        xml = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return bool(re.search(rb"""\bdate1904=["'](?:1|true)["']""", xml))


def sheet_xml(path: Path, name: str) -> tuple[str, bytes] | None:
    """Read a sheet's part name and XML. None for .xls and .xlsb, which have none, and for .ods, whose XML differs."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            sheet = {sheet.get("name"): sheet for sheet in sheets}[name]
            link = {key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]
            target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
            part = target[1:] if target.startswith("/") else f"xl/{target}"
            return part, archive.read(part)
        except KeyError:
            return None


def error_cells(xml: bytes) -> dict[int, dict[int, str]]:
    """Find errors such as #REF! and uncalculated formulas, by column and row, both counted from 0."""
    found = _ERRORS.findall(xml) if b't="e"' in xml else []
    if re.search(rb"[<:]f[ >]", xml):
        found += [(*place, UNCALCULATED.encode()) for place in _UNCALCULATED.findall(xml)]
    errors: dict[int, dict[int, str]] = defaultdict(dict)
    for letters, row, text in found:
        errors[column_position(letters.decode())][int(row) - 1] = text.decode(errors="replace")
    return errors


def without_strays(xml: bytes, source: InputSource) -> bytes:
    """Take out a few lone cells far from the rest, with a warning. Refuse a sheet that still reaches too far."""
    cells = _filled_cells(xml)
    if cells.is_empty():
        return xml
    below, beside = _is_far(cells["row"], _FAR_ROWS), _is_far(cells["column"], _FAR_COLUMNS)
    # Several cells in a row may be data, however far down.
    stray = beside | (below & cells["row"].set(beside, None).is_unique())
    if not 0 < stray.sum() <= _MOST_STRAYS:
        _check_reach(cells, source)
        return xml
    _check_reach(cells.filter(~stray), source)
    names = [f"{column_letters(column)}{row}" for column, row in cells.filter(stray).iter_rows()]
    source.warn(f"Left out for lying far from the table: {', '.join(names)}. Move what belongs to it, or delete it.")
    cell = rf"""<((?:\w+:)?c)\s[^>]*?\br=["'](?:{"|".join(names)})["'][^>]*>.*?</\1>"""
    return re.sub(cell.encode(), b"", xml, flags=re.DOTALL)


def _filled_cells(xml: bytes) -> pl.DataFrame:
    """List the column and row of each cell that holds something, a few megabytes of XML at a time."""
    parts, start = [pl.DataFrame(schema={"column": pl.Int32, "row": pl.Int64})], 0
    while start < len(xml):
        end = xml.find(b"row>", start + (4 << 20)) + 1 or len(xml)
        tags = pl.Series([xml[start:end].decode(errors="replace")]).str.extract_all(_FILLED_CELL)[0]
        places = tags.str.extract_groups(r"""\sr=["'](?<column>[A-Z]{1,5})(?<row>[0-9]{1,10})["']""")
        places = places.struct.unnest().drop_nulls()
        columns = each_distinct(places["column"], column_position, pl.Int32)
        parts.append(pl.DataFrame({"column": columns, "row": places["row"].cast(pl.Int64)}))
        start = end
    return pl.concat(parts)


def _is_far(places: pl.Series, gap: int) -> pl.Series:
    """Mark the rows or columns that lie beyond a gap after most of the cells."""
    used = places.unique().sort()
    beyond = used.filter((used.diff() > gap) & (used > places.median()))
    return places >= beyond[0] if len(beyond) else places.is_null()


def _check_reach(cells: pl.DataFrame, source: InputSource) -> None:
    last_column, last_row = cells.max().row(0)
    size = (last_column + 1) * last_row
    allowed = min(MAX_SHEET_CELLS, max(_SMALL_SHEET, cells.height / _LEAST_FILLED))
    if size > allowed or last_column >= MAX_SHEET_COLUMNS:
        corners = (cells.sort(order).row(-1) for order in (["column", "row"], ["row", "column"]))
        names = dict.fromkeys(f"{column_letters(column)}{row}" for column, row in corners)
        raise source.error(
            f"the sheet reaches as far as {' and '.join(names)}, which is too far to read. Delete what is not data "
            "there, save the table as CSV, or choose another sheet with --sheet."
        )


def with_part(path: Path, part: str, xml: bytes) -> bytes:
    """Copy a workbook into memory, with other XML for one part."""
    copy = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as changed:
        for name in dict.fromkeys(archive.namelist()):
            changed.writestr(name, xml if name == part else archive.read(name))
    return copy.getvalue()

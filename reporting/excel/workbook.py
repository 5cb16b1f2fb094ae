"""The Excel workbook.

XlsxWriter lays out every sheet: titles, headings, formats and filters. Polars then writes the rows into it as XML,
a column at a time, because a large book has a million cells and a call for each would take longer than its close.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from io import BytesIO
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
from xlsxwriter import Workbook  # type: ignore[import-untyped]
from xlsxwriter.utility import xl_col_to_name  # type: ignore[import-untyped]

from data_contracts.settings import ReportSettings
from data_contracts.tables import Kind
from reporting.assumptions import describe_approval
from reporting.excel.formulas import NOTE, write_formulas
from reporting.excel.live_sheet import LiveSheet
from reporting.excel.sheets import Sheet
from reporting.formats import column_heading, column_kind, excel_formats, format_date
from reporting.summary import CloseSummary

_HEADER_ROW = 5  # counted from 1
MAX_ROWS = 1_048_576 - _HEADER_ROW
_CELLS_AT_ONCE = 300_000
_MAX_CHARACTERS = 32_767
_EXCEL_EPOCH = datetime(1899, 12, 30)
_INK, _GREY, _RULE = "#1b2a38", "#5b6875", "#9aa5b1"
_KEYS = ("level", "line", "segment", "basis", "model", "origin")
# XML cannot hold these characters, and Excel spells them as _xHHHH_.
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"} | {
    chr(code): f"_x{code:04X}_" for code in (*range(9), *range(11, 32), 0xFFFE, 0xFFFF)
}


@dataclass(frozen=True)
class _Styles:
    title: Any
    note: Any
    headings: dict[bool, Any]  # by whether the column is text
    cells: dict[Kind, Any]
    first_row: Any
    total_row: Any


def workbook(close: CloseSummary, labels: ReportSettings, sheets: Sequence[Sheet]) -> bytes:
    layout = BytesIO()
    units = f" Amounts in {labels.units}." * bool(labels.units)
    subtitle = (
        f"{labels.title}, at {format_date(close.run['valuation_date'])}. {describe_approval(close.run)}.{units} "
        "A positive CDR is a release, a negative one a loss."
    )
    live = {f"Formulas {number}": place for number, place in enumerate(close.in_formulas, 1)}
    listed = [sheets[0], _contents(sheets, live), *(sheet for sheet in sheets[1:] if sheet.rows.width)]
    with Workbook(layout, {"in_memory": True}) as book:
        book.set_properties({"title": labels.title, "created": close.run["finished_at"]})
        styles = _styles(book, close.places)
        for sheet in listed:
            _lay_out(book.add_worksheet(sheet.name), sheet, subtitle, styles)
        for name, (line, segment) in live.items():
            page = _live_page(book.add_worksheet(name), f"{line}/{segment}", subtitle, styles)
            write_formulas(LiveSheet(book, page, close.places, _HEADER_ROW - 2, styles.headings), close, line, segment)
    bodies = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in enumerate(listed, 1)}
    filled = BytesIO()
    with ZipFile(layout) as source, ZipFile(filled, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            part = source.read(name)
            with target.open(name, "w") as file:
                file.writelines(_with_rows(part, bodies[name], styles) if name in bodies else [part])
    return filled.getvalue()


def _live_page(page: Any, title: str, subtitle: str, styles: _Styles) -> Any:
    for row, (text, style) in enumerate(((title, styles.title), (subtitle, styles.note), (NOTE, styles.note))):
        page.write_string(row, 0, text, style)
    page.set_column(0, 0, 14)
    page.set_column(1, 255, 15)
    page.hide_gridlines(2)
    return page


def _contents(sheets: Sequence[Sheet], live: Mapping[str, tuple[str, ...]]) -> Sheet:
    rows: list[tuple[str, int | None, str]] = [
        (sheet.name, min(sheet.rows.height, MAX_ROWS), _note(sheet)) for sheet in sheets
    ]
    rows += [
        (name, None, f"Chain ladder, Bornhuetter-Ferguson and selection of {'/'.join(place)}.")
        for name, place in live.items()
    ]
    table = pl.DataFrame(rows, schema=["sheet", "rows", "holds"], orient="row")
    return Sheet("Contents", "A sheet that would have no rows is left out.", table)


def _note(sheet: Sheet) -> str:
    if sheet.rows.height <= MAX_ROWS:
        return sheet.note
    return (
        f"CUT to the first {MAX_ROWS:,} of {sheet.rows.height:,} rows, which is all that Excel holds; "
        f"`reserving export` gives every row. {sheet.note}"
    )


def _styles(book: Any, places: int) -> _Styles:
    header = {"bold": True, "font_color": "white", "bg_color": _INK, "text_wrap": True, "valign": "top"}
    numbers = excel_formats(places)
    # Of two equal formats only one gets an index, so kinds that look alike share theirs.
    distinct = {form: book.add_format({"num_format": form}) for form in numbers.values()}
    cells = {name: distinct[form] for name, form in numbers.items()}
    # The prefix keeps text that looks like a formula as text, even after someone edits the cell.
    cells["text"] = book.add_format({"quote_prefix": True, "align": "left", "indent": 1})
    cells["flag"] = book.add_format({"align": "right"})
    return _Styles(
        title=book.add_format({"bold": True, "font_size": 15, "font_color": _INK, "quote_prefix": True}),
        note=book.add_format({"font_color": _GREY, "quote_prefix": True}),
        headings={
            True: book.add_format(header | {"align": "left", "indent": 1}),
            False: book.add_format(header | {"align": "right"}),
        },
        cells=cells,
        first_row=book.add_format({"top": 1, "top_color": _RULE}),
        total_row=book.add_format({"bold": True}),
    )


def _kinds(sheet: Sheet) -> list[Kind]:
    return [
        sheet.kinds.get(column.name, sheet.grid) if sheet.grid and column.dtype.is_float() else column_kind(column)
        for column in sheet.rows
    ]


def _lay_out(page: Any, sheet: Sheet, subtitle: str, styles: _Styles) -> None:
    names, top = sheet.rows.columns, _HEADER_ROW - 1
    bottom, right = top + min(sheet.rows.height, MAX_ROWS), len(names) - 1
    page.write_string(0, 0, sheet.name, styles.title)
    page.write_string(1, 0, subtitle, styles.note)
    page.write_string(2, 0, _note(sheet), styles.note)
    page.set_row(top, 48)
    for position, (column, as_kind) in enumerate(zip(sheet.rows, _kinds(sheet), strict=True)):
        page.write_string(top, position, column_heading(column.name), styles.headings[as_kind == "text"])
        page.set_column(position, position, _width(column, as_kind), styles.cells[as_kind])
    page.autofilter(top, 0, bottom, right)
    page.freeze_panes(_HEADER_ROW, next(position for position, name in enumerate(names) if name not in _KEYS))
    if sheet.grid:
        keys = map(xl_col_to_name, range(names.index("origin")))
        differs = ",".join(f"${key}{_HEADER_ROW + 1}<>${key}{_HEADER_ROW}" for key in keys)
        rule = {"type": "formula", "criteria": f"=OR({differs})", "format": styles.first_row}
        page.conditional_format(top + 1, 0, bottom, right, rule)
    if names[0] == "level":
        rule = {"type": "formula", "criteria": f'=$A{_HEADER_ROW + 1}="portfolio"', "format": styles.total_row}
        page.conditional_format(top + 1, 0, bottom, right, rule)
    page.hide_gridlines(2)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(top)


def _width(column: pl.Series, as_kind: Kind) -> int:
    if as_kind == "text":
        return min(max(int(column.str.len_chars().top_k(1).sum()), 7) + 4, 32 if column.name in _KEYS else 90)
    if as_kind == "amount":
        return max(len(f"{column.abs().top_k(1).sum():,.2f}") + 2, 13)
    return 17 if as_kind == "time" else 12


def _with_rows(part: bytes, sheet: Sheet, styles: _Styles) -> Iterator[bytes]:
    rows = sheet.rows.head(MAX_ROWS)
    cells = (
        _cell(pl.col(name), as_kind, xl_col_to_name(position), int(styles.cells[as_kind].xf_index))
        for position, (name, as_kind) in enumerate(zip(rows.columns, _kinds(sheet), strict=True))
    )
    row = pl.concat_str(pl.format('<row r="{}">', "_row"), *cells, pl.lit("</row>"), ignore_nulls=True)
    corner = f"{xl_col_to_name(rows.width - 1)}{_HEADER_ROW + rows.height}"
    head, tail = re.sub(rb'<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"'.encode(), part).split(
        b"</sheetData>"
    )
    yield head
    numbered = rows.with_row_index("_row", _HEADER_ROW + 1).cast({"_row": pl.String})
    for some in numbered.iter_slices(max(_CELLS_AT_ONCE // rows.width, 1)):
        yield some.select(row.str.join("").cast(pl.Binary)).item()
    yield b"</sheetData>" + tail


def _cell(value: pl.Expr, as_kind: Kind, letter: str, style: int) -> pl.Expr:
    """Write a column's cells as XML. A null value gives null, which leaves the cell empty."""
    start = f'<c r="{letter}{{}}" s="{style}"'
    if as_kind == "text":
        text = value.str.head(_MAX_CHARACTERS).str.replace_all("_(x[0-9A-Fa-f]{4}_)", "_x005F_${1}")
        inline = ' t="inlineStr"><is><t xml:space="preserve">{}</t></is></c>'
        return pl.format(start + inline, "_row", text.str.replace_many(_ESCAPES))
    if as_kind == "flag":
        return pl.format(start + ' t="b"><v>{}</v></c>', "_row", value.cast(pl.Int8))
    if as_kind in ("date", "time"):
        value = (value.cast(pl.Datetime) - _EXCEL_EPOCH).dt.total_seconds() / 86_400
    return pl.format(start + "><v>{}</v></c>", "_row", pl.when(value.is_finite()).then(value))

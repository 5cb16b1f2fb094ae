"""The workbook, read back by two other libraries."""

from datetime import date, datetime
from io import BytesIO

import fastexcel
import openpyxl
import polars as pl
import pytest

from data_contracts.tables.change import STEPS
from data_contracts.workspace import open_workspace
from reporting.excel import workbook
from reporting.excel.sheets import Sheet, sheets
from reporting.formats import column_heading
from tasks.summary.report import read_summary
from tests.reporting.book import CDR, FORMULA, OPENING, QUOTED, RESERVE, SCRIPT, SECOND


def records(sheet, **wanted):
    headings, *rows = sheet.iter_rows(min_row=5, values_only=True)
    found = [dict(zip(headings, row, strict=True)) for row in rows]
    return [row for row in found if wanted.items() <= row.items()]


@pytest.fixture(scope="module")
def saved(book):
    return openpyxl.load_workbook(book.folder / "reports" / f"close-{SECOND}.xlsx")


@pytest.fixture(scope="module")
def close(book):
    return read_summary(open_workspace(book.folder), date.fromisoformat(SECOND))


def written(book, close, listed):
    return workbook.workbook(close, open_workspace(book.folder).settings.report, listed)


def test_totals_are_numbers_that_agree_from_sheet_to_sheet(saved):
    portfolio = {"Level": "portfolio", "Basis": "paid"}
    [total] = records(saved["Summary"], **portfolio)
    figures = [
        total[name] for name in ("Reserve", "Opening reserve", "CDR this year", "Present value", "Segments left out")
    ]
    assert figures == pytest.approx([RESERVE, OPENING, CDR, RESERVE, 1])
    [change] = records(saved["Change"], **portfolio)
    assert change["Opening reserve"] + sum(change[column_heading(step.name)] for step in STEPS) == pytest.approx(
        RESERVE
    )
    assert sum(row["Payment"] for row in records(saved["Cash flows"], **portfolio)) == pytest.approx(RESERVE)
    development = records(saved["Claims development"], **portfolio)
    assert [row["2022-12-31"] for row in development[:3]] == pytest.approx([3 * 220, 3 * 242, 3 * 346.5])
    assert sum(row["Reserve"] for row in development) == pytest.approx(RESERVE)


def test_the_demo_holds_the_stored_reserves(demo):
    saved = openpyxl.load_workbook(demo.folder / "reports" / "close-2007-12-31.xlsx")
    stored = demo.rows("SELECT line, basis, model, reserve, se FROM reserve_totals WHERE year(valuation_date) = 2007")
    names = ("Line", "Basis", "Model", "Reserve", "Standard error")
    assert {tuple(row[name] for name in names) for row in records(saved["Models"])} == set(stored)
    formats = {heading.value: cell.number_format for heading, cell in zip(*saved["Summary"][5:6], strict=True)}
    assert (formats["Reserve"], formats["IBNR"], formats["Loss ratio"]) == ("#,##0", "#,##0", "0.0%")


def test_triangles_are_laid_out_and_formatted(saved):
    triangle = records(saved["Paid triangles"], Line=FORMULA)
    assert [list(row.values())[2:] for row in triangle] == [
        ["2020", 100, 200, 220, 231],
        ["2021", 100, 220, 242, None],
        ["2022", 150, 330, None, None],
        ["2023", 100, None, None, None],
    ]
    assert (saved["Paid triangles"]["D6"].number_format, saved["Link ratios"]["E6"].number_format) == (
        "#,##0.0",
        "0.0000",
    )
    [factors] = records(saved["Link ratios"], Line=FORMULA, Basis="paid", Origin="Selected")
    assert list(factors.values())[4:] == pytest.approx([750 / 350, 1.1, 1.05, 1])


def test_judgement_and_refusals_are_there(saved):
    [override] = records(saved["Overrides"], Basis="paid")
    assert [override[name] for name in ("Ultimate", "Author", "Reason")] == [300, FORMULA, SCRIPT]
    assert override["Model's ultimate"] == pytest.approx(247.5)
    assert [
        (row["Line"], row["Origin"], row["Age"]) for row in records(saved["Exclusions"]) if "storm" in row["Reason"]
    ] == [(FORMULA, "2020", 1)]
    [refused] = records(saved["Models"], Segment="refused", Basis="paid", Model="chain_ladder")
    assert (refused["Reserve"], refused["Status"]) == (None, "refused")
    assert records(saved["Restated history"])[0]["Restated date"] == datetime(2022, 12, 31)
    assert records(saved["Run"], Item="Approval")[0]["Value"].startswith(f"Approved by {QUOTED}")


def test_no_cell_is_a_formula_or_a_link(saved):
    cells = [cell for sheet in saved for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} <= {"s", "n", "d", "b"}
    assert not any(cell.hyperlink for cell in cells)
    assert {cell.quotePrefix for cell in cells if cell.value == FORMULA} == {True}


def test_any_text_and_number_survives(book, close):
    texts = ["a\x00b\x1b", "_x0041_", " two\r\nlines ", "&amp; ]]> {}", "\N{GRINNING FACE}", "x" * 40_000]
    amounts = [1e-9, -1.5e17, float("nan"), float("inf"), None, 0.1 + 0.2]
    content = written(book, close, [Sheet("Odd", "", pl.DataFrame({"text": texts, "amount": amounts}))])
    read = fastexcel.read_excel(content).load_sheet("Odd", header_row=4).to_polars()
    assert read["Text"].to_list() == [text[:32_767] for text in texts]
    assert read["Amount"].to_list() == [1e-9, -1.5e17, None, None, None, 0.1 + 0.2]


def test_a_sheet_too_long_for_excel_is_cut_and_says_so(book, close, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 30)
    cut = openpyxl.load_workbook(BytesIO(written(book, close, sheets(close))), read_only=True)
    assert cut["By origin"].max_row == 5 + 30
    assert cut["By origin"]["A3"].value.startswith("CUT to the first 30 of 32 rows")
    assert "CUT" in records(cut["Contents"], Sheet="By origin")[0]["Holds"]
    assert "CUT" not in cut["Summary"]["A3"].value


def test_a_file_that_cannot_be_replaced_gets_a_remedy(book, offline):
    for name in ("reserving.toml", "warehouse.duckdb"):
        (offline.folder / name).write_bytes((book.folder / name).read_bytes())
    (offline.folder / "reports" / f"close-{SECOND}.xlsx").mkdir(parents=True)
    assert "run `reserving report`" in offline.refused("report")
    assert [path.suffix for path in (offline.folder / "reports").iterdir()] == [".xlsx"]  # no page without it

"""The sheets of live formulas, recalculated by LibreOffice."""

import shutil
import subprocess

import openpyxl
import pytest

from tests.friedland import BOOK, XYZ_WITH_PRIORS
from tests.product import Product
from tests.reporting.book import FORMULA

MODELS = ("chain_ladder", "bornhuetter_ferguson", "cape_cod")
SETTINGS = """
    selection = "single"
    [[assumptions]]
    latest_periods = 2
    [[assumptions]]
    basis = "paid"
    tail = 1.01
    [[assumptions]]
    line = "other"
    latest_periods = 9
    average = "geometric"
    factors = [{ age = 3, factor = 1.5 }]
    exclude = [{ origin = "2004", age = 1, reason = "A large claim" }]
    [[assumptions]]
    line = "other"
    basis = "reported"
    average = "simple"
    [[selection]]
    max_age = 3
    use = { "paid.bornhuetter_ferguson" = 0.25, "reported.chain_ladder" = 0.5, "paid.cape_cod" = 0.25 }
    [[overrides]]
    line = "other"
    origin = "2005"
    from = 2008-12-31
    ultimate = 80000
    reason = "A ruling"
    author = "actuary"
"""


@pytest.fixture(scope="module")
def closed(tmp_path_factory, prefect_server):
    product = Product(tmp_path_factory.mktemp("formulas"))
    product.settings(SETTINGS, MODELS)
    for line in (FORMULA, "other"):
        product.ok("load", "triangles", XYZ_WITH_PRIORS, "--line", line, "--append")
    product.ok("close")
    product.ok("report", "--formulas", FORMULA, "--formulas", "other/all")
    return product


def recalculated(book, folder):
    """Saving drops the values that the formulas came with, so LibreOffice has to work them all out."""
    if not (office := shutil.which("soffice")):
        pytest.skip("LibreOffice is not on PATH")
    book.save(folder / "bare.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out", folder / "bare.xlsx"]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return openpyxl.load_workbook(folder / "out" / "bare.xlsx", data_only=True)


def table(sheet, title):
    """The cells under a title, by row label and heading."""
    rows = iter(sheet.iter_rows())
    next(row for row in rows if row[0].value == title)
    headings, found = [cell.value for cell in next(rows)], {}
    while (row := next(rows, None)) and row[0].value:
        found[row[0].value] = dict(zip(headings, row, strict=True))
    return found


def test_the_formulas_come_to_the_warehouses_figures(closed, tmp_path):
    book = openpyxl.load_workbook(closed.folder / "reports" / "close-2008-12-31.xlsx")
    worked_out = recalculated(book, tmp_path)
    stored = "SELECT origin, ultimate FROM reserves WHERE line = ? AND basis = ? AND model = ?"
    tables = {"Selection": ("paid", "selected")} | {
        f"{name} on {basis}": (basis, model)
        for basis in ("paid", "reported")
        for name, model in (("Chain ladder", "chain_ladder"), ("Bornhuetter-Ferguson", "bornhuetter_ferguson"))
    }
    for name, line in (("Formulas 1", FORMULA), ("Formulas 2", "other")):
        assert (book[name]["A1"].data_type, worked_out[name]["A1"].value) == ("s", f"{line}/all")
        for title, series in tables.items():
            ultimates = dict(closed.rows(stored, line, *series))
            found = {origin: row["Ultimate"].value for origin, row in table(worked_out[name], title).items()}
            assert found == pytest.approx(ultimates | {"Total": sum(ultimates.values())}, rel=1e-9)
            assert {row["Ultimate"].data_type for row in table(book[name], title).values()} == {"f"}
        assert not any(str(cell.value).startswith("#") for row in worked_out[name].iter_rows() for cell in row)
    paid = table(worked_out["Formulas 1"], "Bornhuetter-Ferguson on paid")["Total"]["Ultimate"].value
    assert paid == pytest.approx(554_470, rel=BOOK)
    instead = table(book["Formulas 2"], "Factors")["Instead"]
    assert {heading: cell.value for heading, cell in instead.items() if heading and cell.value} == pytest.approx(
        {"36-48": 1.5, "Tail": 1.01}
    )


def test_a_changed_cell_reaches_the_selection(closed, tmp_path):
    book = openpyxl.load_workbook(closed.folder / "reports" / "close-2008-12-31.xlsx")
    table(book["Formulas 1"], "Cumulative reported claims")["2008"]["12"].value *= 2
    found = table(recalculated(book, tmp_path)["Formulas 1"], "Selection")["2008"]["Ultimate"].value
    stored = "SELECT ultimate FROM reserves WHERE line = ? AND basis = 'reported' AND origin = '2008' AND model = ?"
    selected, ladder = (closed.value(stored, FORMULA, model) for model in ("selected", "chain_ladder"))
    assert found == pytest.approx(selected + 0.5 * ladder)


def test_an_unknown_segment_is_named(closed):
    assert "Did you mean 'other'" in closed.refused("report", "--formulas", "othre")

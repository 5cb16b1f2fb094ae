"""Rows and cells chosen from a file, packed files, and sheets that reach far."""

import gc
import gzip
import io
import tempfile
import zipfile
from datetime import date

import polars as pl
import pytest
import xlsxwriter

from data_contracts.errors import InputError
from tests.data_contracts.readers.files import said
from tests.reference import DATA

LONG = "origin,dev,view,paid\n2020,1,Base,5\n2020,2,base ,7\n2020,1,Stress,50\n2020,2,Stress,70\n"
CLAIMS = "accident_date,transaction_date,office,paid\n" + "2020-01-01,2020-02-01,N,1\n2020-01-01,2020-02-01,S,10\n" * 9
GRID = [["x", "y"], ["z", "AY", 12, 24, "junk"], [None, 2020, 5, 7, 99], [None, 2021, 6, None, 99], [None, "f", 1.4]]
TRIANGLE = [["AY", 12, 24], [2020, 5, 7], [2021, 6]]


def paid(file):
    return file.cells["paid"].to_list()


def as_text(rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(path, rows, cells=(), **settings):
    with xlsxwriter.Workbook(path, settings) as book:
        sheet, as_date = book.add_worksheet(), book.add_format({"num_format": "dd/mm/yyyy"})
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, value, as_date if isinstance(value, date) else None)
        for cell in cells:
            sheet.write(cell, "x")
    return path


@pytest.mark.parametrize("content", [LONG, pl.read_csv(LONG.encode()), {"S": [r.split(",") for r in LONG.split("\n")]}])
def test_where_keeps_rows_and_counts_the_rest(files, content):
    file = files.triangles(content, where={"View": "BASE"})
    assert paid(file) == [5, 7]
    assert said(file.notes, "(--where): 2. Left out: 2, with 'Stress'")
    assert paid(files.triangles(content, where={"view": "Stress", "dev": "1"})) == [50]


def test_where_counts_once_over_batches_of_claims(files, small_blocks):
    claims, file = files.claims(CLAIMS, where={"office": "S"})
    assert (claims["paid"].sum(), claims["source_row"][0]) == (90, 3)
    assert sum("--where" in note for note in file.notes) == 1
    assert said(file.notes, ": 9. Left out: 9")


def test_where_without_a_match_lists_what_there_is(files):
    with pytest.raises(InputError, match=r"no row has 'E' in 'office'.*'N', 'S'"):
        files.claims(CLAIMS, where={"office": "E"})
    with pytest.raises(InputError, match="the columns are 'origin'"):
        files.triangles(LONG, where={"scenario": "Base"})


def test_where_warns_of_rows_under_a_merged_cell(files):
    text = LONG.replace("base ", "")
    assert said(files.triangles(text, where={"view": "Base"}).warnings, "blank in 1")
    assert files.triangles(LONG + "\nSource: ledger\n", where={"view": "Base"}).warnings == []


@pytest.mark.parametrize("content", [as_text(GRID), {"S": GRID}], ids=["text", "sheet"])
def test_range_keeps_cells_and_their_row_numbers(files, content):
    cells = files.triangles(content, range="$b$2:d4").cells
    assert cells.select("paid", "source_row").rows() == [(5, 3), (7, 3), (6, 4)]
    with pytest.raises(InputError, match=" 5, column 'AY': 'f'"):
        files.triangles(content, range="B2:D")
    for outside in ("A90:D99", "X1:Z9", "D4:B2", "S!A1:B2"):
        with pytest.raises(InputError, match="--range"):
            files.triangles(content, range=outside)


def test_range_of_claims_over_batches(files, small_blocks):
    assert files.claims("junk\n" * 150 + CLAIMS, range="A151:D157")[0]["paid"].sum() == 33


def test_range_still_sees_an_unquoted_thousand(files):
    with pytest.raises(InputError, match="beyond the last heading"):
        files.triangles("origin,dev,paid\n2019,1,4\n2020,1,5\n2020,2,1,234\n", range="A1:C4")


def test_a_title_outside_the_range_is_not_passed_over(files):
    assert said(files.triangles(DATA / "shapes/several-tables.csv", range="A8:D11").warnings, "--basis")


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped(**{"a/b.csv": data, "__MACOSX/a/._b.csv": "x"})])
@pytest.mark.parametrize(
    "content", [as_text(TRIANGLE), {"S": TRIANGLE}, pl.DataFrame({"AY": [2020], "1": [5], "2": [7]})]
)
def test_packed_files_are_read_and_leave_no_copy(files, tmp_path, monkeypatch, pack, content):
    (tmp_path / "temporary").mkdir()
    packed = pack(files.write(content).read_bytes())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    assert paid(files.triangles(packed))[:2] == [5, 7]
    gc.collect()
    assert not any((tmp_path / "temporary").iterdir())


def test_packed_claims_last_until_they_are_read(files, small_blocks):
    assert files.claims(gzip.compress(CLAIMS.encode()))[0]["paid"].sum() == 99


def test_archives_that_cannot_be_read(files):
    for content, message in [
        (zipped(a=LONG, b=LONG), "several files: 'a', 'b'"),
        (gzip.compress(LONG.encode())[:-12], "damaged"),
        (gzip.compress(gzip.compress(LONG.encode())), "Unpack it first"),
        (gzip.compress(bytes(1 << 20)) * 101, "more than 100 MB"),
        (zipped(**{"xl/workbook.xml": bytes(101 << 20)}), "the limit for it is 100 MB"),
    ]:
        with pytest.raises(InputError, match=message):
            files.triangles(content)


@pytest.mark.parametrize("cells", [["XFD1"], ["XFD1048576"], ["B1048576"], ["ZZ2", "C900000"]], ids=str)
def test_stray_cells_are_named_and_left_out(files, tmp_path, cells):
    file = files.triangles(workbook(tmp_path / "a.xlsx", TRIANGLE, cells))
    assert paid(file) == [5, 7, 6]
    assert said(file.warnings, "far from the table", *cells)


def test_more_than_strays_far_out_is_refused(files, tmp_path):
    with pytest.raises(InputError, match="as far as CA1048576"):
        files.triangles(workbook(tmp_path / "a.xlsx", TRIANGLE, ["A1048576", "CA1048576"]))


def test_day_numbers_of_a_1904_workbook(files, tmp_path):
    assert files.claims(DATA / "shapes/day-numbers.xlsx")[0]["accident_date"][0] == date(2021, 3, 25)
    rows = [["accident_date", "transaction_date", "paid"], [date(2021, 3, 25), 42839, 1]]
    claims, _ = files.claims(workbook(tmp_path / "a.xlsx", rows, date_1904=True))
    assert claims.select("accident_date", "transaction_date").row(0) == (date(2021, 3, 25), date(2021, 4, 15))

"""Several tables, columns of measures, split periods and headings of several rows."""

import polars as pl
import pytest

from data_contracts.errors import InputError
from tests.data_contracts.readers.files import month, said
from tests.reference import DATA

PAID = [["AY", 12, 24], [2020, 5, 7], [2021, 6]]
REPORTED = [["AY", 12, 24], [2020, 8, 9], [2021, 10]]
BOTH = [(5, 8), (7, 9), (6, 10)]
LONG = "origin,dev,what,value\n2020,1,Paid,5\n2020,2,Paid,7\n2021,1,Paid,6\n"
LONG += "2020,2,Incurred,9\n2020,1,Incurred,8\n2021,1,Incurred,10\n"


def amounts(file, *names):
    return file.cells.select(*names, "paid", "reported").rows()


SAME = {
    "stacked": {"S": [["Reserving pack"], ["Paid claims"], *PAID, ["Source: ledger"], [], ["Incurred"], *REPORTED]},
    "stacked without a gap": "Paid\nAY,12,24\n2020,5,7\n2021,6\nReported\nAY,12,24\n2020,8,9\n2021,10\n",
    "named in the corner": "Paid,12,24\n2020,5,7\n2021,6,\n\nIncurred,12,24\n2020,8,9\n2021,10,\n",
    "side by side": "Paid,,,,Reported,,\nAY,12,24,,AY,12,24\n2020,5,7,,2020,8,9\n2021,6,,,2021,10,\n",
    "touching": "Paid,,,Reported,,\nAY,12,24,AY,12,24\n2020,5,7,2020,8,9\n2021,6,,2021,10,\n",
    "blank corners": "Paid,,,,Reported\n,12,24,,,12,24\n2020,5,7,,2020,8,9\n2021,6,,,2021,10,\n",
    "shared origins": ",Paid,,Reported,\nAY,12,24,12,24\n2020,5,7,8,9\n2021,6,,10,\n",
    "sheets": {"Cover": [["Pack"]], "Motor paid": PAID, "Motor incurred": REPORTED},
    "long tables": "Paid\norigin,dev,value\n2020,1,5\n2020,2,7\n2021,1,6\n\n"
    "Reported\norigin,dev,value\n2020,1,8\n2020,2,9\n2021,1,10\n",
    "numbered titles": {"S": [["Table 1: Paid"], *PAID, [], ["Table 2: Incurred (paid + outstanding)"], *REPORTED]},
    "paid plus case": {"Paid": PAID, "Paid + case reserves": REPORTED},
    "measures": LONG,
    "measures in Parquet": pl.read_csv(LONG.encode()),
    "measures, wide": "Item,AY,12,24\nPaid,2020,5,7\nPaid,2021,6,\nIncurred,2020,8,9\nIncurred,2021,10,\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_gives_both_bases_without_a_warning(files, content):
    file = files.triangles(content)
    assert (amounts(file), file.warnings) == (BOTH, [])


REFUSED = {
    "gross and net": ({"S": [["Gross paid"], *PAID, ["Net incurred"], *REPORTED]}, "--range A5:C8 --basis reported"),
    "two lines": ({"S": [["Motor"], ["Paid"], *PAID, ["Home"], ["Incurred"], *REPORTED]}, "line=title"),
    "two units": ({"S": [["Paid"], *PAID, ["Incurred (000s)"], *REPORTED]}, "another table"),
    "untitled above": (
        {"S": [[None, 12, 24], *PAID[1:], [], ["Line", "AY", "Premium", "Exposure", 12], ["a", 2020, 9, 1, 5]]},
        "--range A1:C3",
    ),
    "shared origins of two lines": (",Motor,,Home,\nAY,12,24,12,24\n2020,5,7,8,9\n", "'Motor', 'Home'"),
    "a measure twice": (LONG.replace("Paid", "Gross incurred"), "several kinds"),
    "measures of two things": (LONG.replace("Paid", "Net paid"), "several kinds"),
    "unknown measure": (LONG + "2020,1,Expenses,1\n", "not 'Expenses'.*--map measure=what"),
    "blank measure": (LONG.replace("2,Paid", "2,"), "line 3.*names no measure"),
    "incremental measure": (LONG.replace("Paid", "Incremental paid"), "--incremental"),
    "fifth quarter": ("ay,accident quarter,dev,paid\n2020,1,1,5\n2020,2,1,5\n2020,5,1,5\n", "line 4.*1 to 4"),
    "all that is missing": ("a,b,c\n1,2,3\n", "--map origin=COLUMN --map dev=COLUMN --map paid=COLUMN"),
    "a row of factors": (DATA / "shapes/wrong-row-blamed.csv", "line 5, column 'ay': 'f_k'"),
    "template": (DATA / "shapes/s1901.csv", "Add --incremental"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_is_refused(files, content, message):
    with pytest.raises(InputError, match=message):
        files.triangles(content)


def test_a_sheet_for_each_line_without_their_total(files):
    book = {"Motor paid": PAID, "Motor incurred": REPORTED, "Loss of profits": PAID, "Total": REPORTED}
    with pytest.raises(InputError, match="'Motor', 'Loss of profits' are lines, read them all with --map line=sheet"):
        files.triangles(book)
    file = files.triangles(book, mapping={"line": "sheet"})
    assert amounts(file, "line") == [("Motor", *cell) for cell in BOTH] + [
        ("Loss of profits", p, None) for p, _ in BOTH
    ]
    assert said(file.warnings, "total", "'Total'")


def test_views_of_one_book_are_not_offered_as_lines(files):
    with pytest.raises(InputError, match="--sheet: 'Gross', 'Net'") as error:
        files.triangles({"Gross": PAID, "Net": PAID})
    assert "line=sheet" not in str(error.value)


def test_two_tables_of_one_line_and_basis_are_refused(files):
    with pytest.raises(InputError, match="each give paid for 'Motor'"):
        files.triangles({"Motor": PAID, "Motor paid": PAID}, mapping={"line": "sheet"})


def test_exposure_on_a_sheet_or_under_a_title_for_each_line(files):
    tables = {"A": [["Year", "Premium"], [2020, 5]], "B": [["Year", "Premium"], [2020, 6]]}
    stacked = "A\nYear,Premium\n2020,5\n\nB\nYear,Premium\n2020,6\n"
    for content, by in [(tables, "sheet"), (stacked, "title")]:
        with pytest.raises(InputError, match=f"--map line={by}"):
            files.exposure(content)
        assert files.exposure(content, mapping={"line": by}).rows.select("line", "premium").rows() == [
            ("A", 5),
            ("B", 6),
        ]


def test_a_table_of_factors_is_left_out(files):
    file = files.triangles({"S": [["Paid"], *PAID, [], ["Paid age-to-age factors"], ["AY", 12, 24], [2020, 1.4]]})
    assert file.cells["paid"].to_list() == [5, 7, 6]
    assert said(file.warnings, "A6:C8")


@pytest.mark.parametrize(
    "text",
    [
        "line,origin,valuation,paid\nm,2020,2020,5\n\nm,2020,2021,45000\nm,2021,2021,6\n",
        "line,AY,12,24\nm,2020,5,7\n\nm,2021,2000,\n",
        "AY,12,24\n2020,5,7\n\nAY,12,24\n2021,6,\n\n,12,24\nSelected,1.4,1\n",
    ],
)
def test_a_blank_row_starts_no_table(files, text):
    assert files.triangles(text).cells["paid"].count() == 3


def test_one_measure_chosen_keeps_its_meaning(files):
    assert amounts(files.triangles(LONG, where={"what": "Incurred"})) == [(None, 9), (None, 8), (None, 10)]
    with pytest.raises(InputError, match="no triangle of claims"):
        files.triangles(LONG + "2020,1,Premium,20\n", where={"what": "Premium"})


def test_measures_with_volumes_repeats_and_others(files):
    text = LONG + "2020,,Earned premium,20\n2021,1,Earned premium,30\n2020,1,Expenses,1\n2021,1,Paid,66\n"
    file = files.triangles(text, mapping={"measure": "what"})
    assert amounts(file, "premium") == [(20, 5, 8), (20, 7, 9), (30, 6, 10), (None, 66, None)]
    assert said(file.warnings, "'Expenses'")


def test_exposure_with_a_column_of_measures(files):
    text = "year,item,value\n2020,Premium,5\n2020,Exposure,2\n"
    assert files.exposure(text, mapping={"measure": "item"}).rows.select("premium", "exposure").rows() == [(5, 2)]


@pytest.mark.parametrize(
    ("headings", "rows", "mapping"),
    [
        ("AY,Accident Qtr,dev", "2020,Q3,1 2020,Q4,1", {}),
        ("Accident year,Quarter,dev", "2020.0,3.0,1 2020.0,4.0,1", {}),
        ("acc_year,acc_quarter,dev", "2020,3,1 2020,4,1", {"origin": "acc_year"}),
        ("acc_year,acc_quarter,dev", "2020,3,1 2020,4,1", {"origin": "acc_quarter"}),
        ("origin_year,origin_quarter,valuation_year,valuation_month", "2020,3,2020,Sep 2020,4,2020,12", {}),
    ],
)
def test_a_period_in_two_columns(files, headings, rows, mapping):
    text = f"{headings},paid\n" + "".join(f"{row},5\n" for row in rows.split())
    cells = files.triangles(text, mapping=mapping).cells.select("origin_month", "valuation_month")
    assert cells.rows() == [(month(2020, 7), month(2020, 9)), (month(2020, 10), month(2020, 12))]


def test_a_quarter_that_is_not_the_years_is_left_alone(files):
    for text, mapping in [
        ("accident_year,quarter,dev,paid\n2020,4,1,5\n2020,4,2,7\n", {}),
        ("accident_year,accident_quarter,dev,paid\n2020,3,1,5\n2020,4,1,7\n", {"segment": "accident_quarter"}),
    ]:
        assert files.triangles(text, mapping=mapping).calendar.origin_grain == "year"


def test_exposure_by_treaty_year_and_quarter(files):
    assert files.exposure(DATA / "shapes/heading-gaps.csv").rows["premium"].to_list() == [100, 110]
    rows = files.exposure("Year,Quarter,Premium\n2020,1,5\n2020,2,6\n").rows
    assert rows.select("origin_month", "months").rows() == [(month(2020, 1), 3), (month(2020, 4), 3)]
    with pytest.raises(InputError, match="--map origin=COLUMN --map premium=COLUMN"):
        files.exposure("a,b\n2020,5\n")


@pytest.mark.parametrize("headings", [",1,2\nAY,6,18", "AY,1,2\nMonths,6,18", "AY,6,18\n,1,2", ",6,18\nAY,1,2"])
def test_of_two_rows_of_ages_months_are_used(files, headings):
    cells = files.triangles(headings + "\n2020,5,7\n2021,6,\n").cells
    assert cells["valuation_month"].to_list() == [month(2020, 6), month(2021, 6), month(2021, 6)]


def test_the_template_as_published(files):
    sheet = [
        [None, "Year", 0, 1, "2 & +", None, None, "In current year", "Sum of years"],
        [None, None, "C0010", "C0020", "C0030", None, None, "C0170", "C0180"],
        ["R0100", "Prior", None, None, 3, None, "R0100", 3, 3],
        ["R0240", "N-1", 5, 2, None, None, "R0240", 2, 7],
        ["R0250", "N", 6, None, None, None, "R0250", 6, 6],
        [None, None, None, None, None, "Total", "R0260", 11, 16],
    ]
    file = files.triangles({"S.19.01.21": sheet}, incremental=True)
    assert file.cells["paid"].to_list() == [5, 7, 6]
    assert said(file.warnings, "'Prior' row (row 3)")


def test_months_that_may_name_longer_periods(files):
    by_last = files.triangles("origin,valuation,paid\n2020-06,2020-06,5\n2020-12,2020-12,6\n2021-06,2021-06,6\n")
    assert by_last.cells["valuation_month"][0] == month(2020, 6)
    unclear = files.triangles("origin,valuation,paid\n2020,2020-01,5\n2020,2021-01,6\n2021,2021-01,6\n")
    assert said(unclear.warnings, "first month of a year")


def test_a_projected_square_and_a_sheet_of_reserves_are_not_taken_for_paid(files):
    file = files.triangles({"Paid": PAID, "Incurred": REPORTED, "Projected paid": REPORTED})
    assert amounts(file) == BOTH and said(file.warnings, "Projected paid")
    assert said(files.triangles({"Outstanding": PAID}).warnings, "'Outstanding' speaks of other figures")


def test_a_year_may_be_written_once_for_its_quarters(files):
    cells = files.triangles("Year,Qtr,1,2,3\n2022,Q3,5,7,8\n,Q4,6,9,\n2023,Q1,4,,").cells
    assert cells.filter(pl.col("origin_month") == 12 * 2022 + 9)["paid"].to_list() == [6, 9]


def test_the_advice_on_quarterly_ages_of_annual_origins(files):
    text = "AY,1,2,3,4,5,6,7,8\n2020,1,2,3,4,5,6,7,8\n2021,1,2,3,4,,,,"
    with pytest.raises(InputError, match=r"\(1q, 2q\)"):
        files.triangles(text)
    advised = text.replace("1,2,3,4,5,6,7,8", ",".join(f"{age}q" for age in range(1, 9)), 1)
    assert files.triangles(advised).cells["valuation_month"].max() == 12 * 2021 + 11

"""One triangle, saved in many ways."""

import subprocess
import sys
from datetime import date

import polars as pl
import pytest

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from tests.data_contracts.readers.files import Formula, month, said
from tests.reference import DATA, DEMO_FILE, ROOT, rows, schedule_p_squares

CELLS = [(2019, 1, 1000.5), (2019, 2, 2000), (2019, 3, 2500), (2020, 1, 0), (2020, 2, 1800), (2021, 1, -1200)]
EXPECTED = [(month(year, 1), month(year + age - 1, 12), paid) for year, age, paid in CELLS]


def long(header="origin,dev,paid", row="{year},{age},{paid}"):
    lines = [
        row.format(year=year, age=age, paid=paid, lag=age - 1, months=12 * age, end=year + age - 1)
        for year, age, paid in CELLS
    ]
    return "\n".join([header, *lines]) + "\n"


def wide(header="origin,1,2,3", future=""):
    return f"{header}\n2019,1000.5,2000,2500\n2020,0,1800,{future}\n2021,-1200,{future},{future}\n"


def paid(file):
    return file.cells.select("origin_month", "valuation_month", "paid").rows()


SHEET = [[2019, 1000.5, 2000, 2500], [2020, 0, 1800], [2021, -1200]]
SAME = {
    "clean": long(),
    "from 0": long(row="{year},{lag},{paid}"),
    "months": long(row="{year},{months},{paid}"),
    "whole floats": long(row="{year}.0,{age}.0,{paid}"),
    "valuation years": long("origin,valuation,paid", "{year},{end},{paid}"),
    "valuation dates": long("origin,valuation,paid", "01/01/{year},31/12/{end},{paid}"),
    "origin by its end": long(row="{year}-12-31,{age},{paid}"),
    "valuation by its start": long("origin,valuation,paid", "{year}-01-01,{end}-01-01,{paid}"),
    "years under development": long("origin,development,values", "{year},{end},{paid}"),
    "ages under development year": long(" Accident  YEAR ,Development Year,Paid Loss (USD)"),
    "age and valuation": long("ay,lag,as of,paid", "AY{year},{age},{end}Q4,{paid}"),
    "titles": "Paid claims, motor\nAs at,31/12/2021\n\n" + long(),
    "excel's separator line": "sep=;\n" + long().replace(",", ";"),
    "totals and footnotes": long() + "Total,,6100.5\n2019,Total,1\n\nSource: ledger, March 2022, unaudited, v2\n",
    "blank rows and comments": long().replace("2020,1,", "\n,,\n# checked\n2020,1,"),
    "repeated headings": long().replace("2020,1,", "origin,dev,paid\n2020,1,"),
    "blank future rows": long() + "2020,3,\n2021,2,NA\n2021,3,-\n",
    "trailing separators": long(row="{year},{age},{paid},"),
    "wide": wide(),
    "wide, dashes": wide("Accident Year,12,24,36", "-"),
    "wide, NaN": wide(",0,1,2", "NaN"),
    "wide, named ages": wide("AY/Dev,Dev 1,Dev 2,Dev 3", "#N/A"),
    "wide, months": wide("Year,12m,24m,36m"),
    "wide, short rows": wide().replace(",\n", "\n"),
    "wide, totals": wide("Row Labels,1,2,3") + "Grand Total,1,2,3\nAverage factor,1.5,1.2\n* provisional\n",
    "wide, pivoted": wide("dev,1,2,3\norigin,,,"),
    "wide, two rows of headings": wide("Accident year,Development year,,\n,1,2,3"),
    "wide, valuations": "origin;31.12.2019;31.12.2020;31.12.2021;Latest\n"
    "2019;1.000,50 €;2.000 €;2.500 €;1\n2020;;0;1.800;1\n2021;0;0;(1.200);1\n",
    "sheet": {"Cover": [["Reserving pack"]], "Data": [[], ["Title"], ["AY", 12, 24, 36], *SHEET]},
    "sheet with margins": {"Data": [[], *([None, None, *row] for row in [[None, 1, 2, 3], *SHEET])]},
    "sheet of dates": {
        "Data": [["origin", "valuation", "paid"]]
        + [[date(year, 1, 1), date(year + age - 1, 12, 31), paid] for year, age, paid in CELLS]
    },
    "parquet": pl.DataFrame(CELLS, schema={"origin": pl.Int16, "dev": pl.Float64, "paid": pl.Float32}, orient="row"),
    "wide parquet": pl.DataFrame(
        {
            "origin": [2019, 2020, 2021],
            "1": [1000.5, 0.0, -1200.0],
            "2": [2000, 1800, None],
            "3": [2500, None, None],
        }
    ),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_gives_the_same_cells_without_a_warning(files, content):
    file = files.triangles(content, Calendar())
    assert paid(file) == EXPECTED
    assert file.warnings == []


REFUSED = {
    "no headings": (long().split("\n", 1)[1], "no column for origin.*--map origin=COLUMN"),
    "no amounts": (long("origin,dev,gross"), "no column for paid or reported.*'gross'"),
    "two candidates": (long("origin,dev,paid,Paid Loss", "{year},{age},1,2"), "--map paid=COLUMN"),
    "same heading twice": (long("origin,dev,paid,paid", "{year},{age},1,2"), "headed alike"),
    "only headings": ("origin,dev,paid\n", "no rows of data"),
    "only blanks": (long(row="{year},{age},"), "no amounts"),
    "bad amount": (
        "Title\n\n" + long().replace("1800", "18O0"),
        "line 8, column 'paid': '18O0' is not a number",
    ),
    "bad wide amount": (wide().replace("1800", "x"), "line 3, column '2': 'x'"),
    "unlabelled totals": (long() + ",,6100\n", "line 8, column 'origin': a blank cell"),
    "prior years": (wide().replace("2019", "Prior"), "line 2.*'Prior' is not a period"),
    "unquoted thousands": (long().replace("2000", "2,000"), "line 3: '000' lies beyond the last heading"),
    "second table": (wide() + "Incurred\n" + wide(), "line 5: 'Incurred' is not a row of data"),
    "side by side": ("origin,1,2,1,2\n2020,1,2,3,4\n", "several columns are headed"),
    "mistyped age": (wide("origin,1,2x,3"), "'2x' is neither an age"),
    "words among the ages": (wide("origin,1,two,3"), "'two' is neither an age"),
    "transposed": ("dev,2019,2020,2021\n1,5,6,7\n2,8,9,\n", "Put origins down"),
    "date of extract": (
        long("origin,dev,as of,paid", "{year},{age},2021,{paid}") + "2019,1,2020,5\n",
        "--map dev=",
    ),
    "blank line": (long("line,origin,dev,paid", ",{year},{age},{paid}"), "names no line"),
    "headed incremental": (long("origin,dev,incremental"), "Add --incremental"),
    "error cell": ({"S": [["AY", 1, 2], [2020, 1, Formula("#REF!")], [2021, 3]]}, "sheet 'S', row 2.*#REF!"),
    "error at the edge": ({"S": [["AY", 1, 2], [2020, 1, 2], [None, Formula("#DIV/0!")]]}, "row 3"),
    "no stored result": ({"S": [["AY", 1, 2], [2020, 1, 2], [2021, Formula("")]]}, "row 3.*recalculate"),
    "two sheets": ({name: [["AY", 1, 2, 3], *SHEET] for name in ("A", "B")}, "--sheet: 'A', 'B'"),
    "empty sheet": ({"A": []}, "sheet is empty"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_is_refused_with_place_and_remedy(files, content, message):
    with pytest.raises(InputError, match=message):
        files.triangles(content)


def test_columns_and_types_are_always_the_same(files):
    amounts = ["paid", "reported", "booked_ultimate", "claim_count", "premium", "prior_ultimate", "exposure"]
    cells = files.triangles("Title\n\n" + wide()).cells
    assert dict(cells.schema) == {
        **dict.fromkeys(["line", "segment"], pl.String),
        **dict.fromkeys(["origin_month", "valuation_month", "origin_length"], pl.Int32),
        **dict.fromkeys(amounts, pl.Float64),
        "source_row": pl.Int64,
    }
    assert cells["source_row"].to_list() == [4, 4, 4, 5, 5, 6]


def test_wide_triangles_keep_their_lines_and_premium(files):
    text = "LOB,Year,Premium,12,24\n Motor ,2020,90,1,2\nMotor,2021,95,3,\nHome,2020,50,,4\n"
    cells = files.triangles(text, basis="reported").cells
    assert cells.select("line", "premium", "reported", "paid").rows() == [
        ("Motor", 90, 1, None),
        ("Motor", 90, 2, None),
        ("Motor", 95, 3, None),
        ("Home", 50, None, None),
        ("Home", 50, 4, None),
    ]


def test_notes_account_for_every_column_and_row(files):
    file = files.triangles("Draft\n" + long("origin,dev,amount,memo", "{year},{age},{paid},x") + "Total,,1,\n")
    for words in [("Draft",), ("paid = 'amount'",), ("ignored", "memo"), ("totals", "line 9"), ("--basis",)]:
        assert said(file.notes, *words)


def test_zeros_below_the_diagonal_are_not_amounts(files):
    file = files.triangles(wide(future="0"))
    assert paid(file) == EXPECTED
    assert said(file.warnings, "below the latest diagonal")


def test_a_dash_within_the_triangle_is_unknown_not_zero(files):
    file = files.triangles(wide(future="-").replace("2020,0", "2020,-"))
    assert file.cells["paid"].to_list() == [1000.5, 2000, 2500, None, 1800, -1200]
    assert said(file.warnings, "dash", "line 3.")


def test_a_first_age_that_is_not_recognised_is_pointed_out(files):
    assert said(files.triangles(wide("origin,first,24,36")).warnings, "'first' is ignored")


def test_a_title_that_says_incurred_is_not_passed_over(files):
    assert said(files.triangles("Incurred claims\n" + wide()).warnings, "--basis")


def test_what_validation_blocks_is_passed_on(files):
    text = "origin,valuation,paid\n2020,2020,1\n2020,2020,2\n2020,2019,inf\n2020,2050,NaN\n"
    cells = files.triangles(text, Calendar()).cells
    assert list(map(str, cells["paid"])) == ["1.0", "2.0", "inf", "nan"]
    assert cells["valuation_month"].to_list() == [month(year, 12) for year in (2020, 2020, 2019, 2050)]


def test_suggests_the_column_that_tells_repeats_apart(files):
    text = "row,insurer,origin,dev,paid\n1,07,2020,1,1\n2,07,2020,2,2\n3,7,2020,1,3\n4,7,2020,2,4\n"
    assert said(files.triangles(text).warnings, "lines 2, 4", "--map segment=insurer")
    file = files.triangles(text, mapping={"segment": "Insurer"})
    assert file.cells["segment"].to_list() == ["07", "07", "7", "7"]
    assert file.warnings == []


def test_mapping_chooses_and_ignores_columns(files):
    text = long("line,origin,dev,paid,net", "x,{year},{age},1,{paid}")
    file = files.triangles(text, mapping={"paid": "net", "line": ""}, line="Motor")
    assert (paid(file), set(file.cells["line"])) == (EXPECTED, {"Motor"})
    for options, message in [
        ({"mapping": {"payd": "net"}}, "not one of line, segment"),
        ({"mapping": {"paid": "gross"}}, "'gross', but the columns are"),
        ({"line": "Motor"}, "Leave out --line"),
        ({"sheet": "A"}, "Leave out --sheet"),
    ]:
        with pytest.raises(InputError, match=message):
            files.triangles(text, **options)


def test_a_sheet_is_chosen_by_name(files):
    book = {"Paid": [["AY", 1, 2, 3], *SHEET], "Other": [["AY", 1], [2020, 5]]}
    assert paid(files.triangles(book, sheet="paid")) == EXPECTED
    with pytest.raises(InputError, match="one of 'Paid', 'Other'"):
        files.triangles(book, sheet="Net")


@pytest.mark.parametrize("incurred", ["IncurLoss_D", "IncurredLosses"])
def test_schedule_p_incurred_is_booked_and_reported_excludes_bulk(files, incurred):
    text = (
        f"GRCODE,AccidentYear,DevelopmentYear,DevelopmentLag,{incurred},CumPaidLoss_D,BulkLoss_D,"
        "EarnedPremDIR_D,EarnedPremCeded_D,EarnedPremNet_D,LOB\n86,1988,1988,1,100,20,30,150,10,140,wkcomp\n"
    )
    cells = files.triangles(text).cells.select("line", "paid", "reported", "booked_ultimate", "premium")
    assert cells.rows() == [("wkcomp", 20, 70, 100, 140)]


@pytest.mark.parametrize("path", [DEMO_FILE, DATA / "classic_triangles.csv"], ids=["demo", "classic"])
def test_published_triangles_agree_with_the_csv_module(files, path):
    file = files.triangles(path, Calendar())
    years = [(int(row["origin"]), int(row["dev"]), float(row["paid"])) for row in rows(path)]
    assert paid(file) == [(month(year, 1), month(year + age - 1, 12), amount) for year, age, amount in years]
    assert file.warnings == []


def test_all_schedule_p_squares_are_read_whole(files):
    path, count = schedule_p_squares()
    file = files.triangles(path, mapping={"segment": "insurer"})
    assert (file.cells.height, file.cells.n_unique(["line", "segment"]), file.warnings) == (100 * count, count, [])


def test_reading_text_imports_nothing_heavy():
    code = (
        "import sys; from data_contracts.readers import *; read_triangles(sys.argv[1], ReadOptions(), None); "
        "print({'fastexcel', 'duckdb', 'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, DEMO_FILE], cwd=ROOT, text=True) == "set()\n"

"""Several files, a pattern, a folder or an archive as one load, and what a load says."""

import shutil
import zipfile
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from data_contracts.errors import InputError
from data_contracts.workspace import open_workspace
from tests.support.extracts import HEADER, count_loads, paid, paid_by_line, payments, save, save_in_parts
from warehouse.inputs.extract import read_coverage

pytestmark = pytest.mark.usefixtures("ready_warehouse")
CELLS = "origin,dev,paid"
TRIANGLE = ["2020,1,100", "2020,2,150", "2020,3,165", "2021,1,120", "2021,2,180", "2022,1,130"]


@pytest.fixture
def books(offline):
    offline.settings()
    return offline


@pytest.mark.parametrize(
    "named",
    [["in"], ["in/*"], ["in/**"], ["in/p?.csv"], ["in", "in/p1.csv"], [f"in/p{n}.csv" for n in (4, 1, 3, 2, 1)]],
)
def test_the_parts_are_one_load_however_they_are_named(books, named):
    save_in_parts(books, "in/p{}.csv", payments())
    for name in ("_SUCCESS", ".p1.csv.crc", "~$p1.csv", "_temporary/p9.csv", "README.md"):
        save(books, f"in/{name}", ["not data"])
    said = books.ok("load", "claims", *named).out
    assert "360 rows of claims from 4 files" in said and "all: rows 360; paid 64,980.00" in said
    assert "Valuation date: 2023-12-31" in said
    for flags in ([], ["--append"], ["--supersede"]):
        assert "already loaded" in books.ok("load", "claims", "in", *flags).out
    assert paid(books) == 64_980


def test_an_archive_of_parts_and_a_copy(books):
    with zipfile.ZipFile(books.folder / "all.zip", "w") as archive:
        for name in save_in_parts(books, "line=motor/p{}.csv", payments()):
            archive.write(books.folder / name, name)
        archive.write(books.folder / name, "line=motor/z.csv")
        archive.writestr("__MACOSX/._p1.csv", "x")
    assert "z.csv is a copy of all.zip/line=motor/p4.csv" in books.ok("load", "claims", "all.zip").out
    assert paid_by_line(books) == {"motor": 64_980}


def test_a_bad_row_is_named_with_its_file_and_nothing_is_loaded(books):
    save(books, "in/a.csv", [*payments()[:5], "Source: ledger"])
    save(books, "in/b.csv", ["9,2022-06-01,2023-02-01,1", "10,2022-06-01,2023-02-01,ten"])
    assert "in/b.csv, line 3, column 'paid': 'ten'" in books.refused("load", "claims", "in")
    assert count_loads(books) == 0 == books.value("SELECT count(*) FROM store.claim_rows")
    save(books, "in/b.csv", ["9,2022-06-01,2023-02-01,1", "10,2022-06-01,2023-02-01,"])
    said = books.ok("load", "claims", "in").out
    assert "no amount on line 3 of in/b.csv" in said and "footnote: line 7 of in/a.csv" in said


def test_columns_are_matched_by_heading_across_formats(books):
    save(books, "in/a.csv", ["1;01.06.2022;13.01.2023;1.000,50"], HEADER.replace(",", ";"))
    save(books, "in/b.csv", ["x;20,25;02.02.2023;03.06.2022;2"], "note;Paid;Transaction Date;accident_date;claim_id")
    save(books, "in/empty.csv", [])
    typed = {"paid": [Decimal("3.125")], "claim_id": [3], "accident_date": [date(2022, 6, 1)]}
    pl.DataFrame(typed | {"transaction_date": [date(2023, 2, 3)]}).write_parquet(books.folder / "in/c.parquet")
    outcome = books.ok("load", "claims", "in", "--decimal", "comma")
    assert "'note' is missing from" in outcome.out and "in/empty.csv: There are no rows" in outcome.err
    assert paid(books) == Decimal("1023.875")
    assert books.value("SELECT accident_date FROM store.claim_rows WHERE claim_id = '2'") == date(2022, 6, 3)


@pytest.mark.parametrize("header", [HEADER + ",case_change", HEADER.replace("paid", "Paid (000s)")])
def test_files_that_differ_in_a_column_that_is_read_are_refused(books, header):
    save(books, "in/a.csv", payments()[:5])
    save(books, "in/b.csv", payments()[5:9], header)
    assert "which is missing from in/" in books.refused("load", "claims", "in")


@pytest.mark.parametrize(
    ("row", "said"), [("9,2022-06-01,2023-02-01", "ends before"), ("9,2022-06-01,2023-02-01,1,5", "beyond")]
)
def test_a_row_of_the_wrong_length_is_still_seen_beside_partitions(books, row, said):
    save(books, "in/line=a/p.csv", payments()[:5])
    save(books, "in/line=b/p.csv", [*payments()[:5], row])
    assert "in/line=b/p.csv, line 7" in (message := books.refused("load", "claims", "in")) and said in message


def test_folders_give_columns_for_map_and_where(books):
    for folder in ("book=motor/year=1", "book=fire%2Ftheft/year=1", "book=007/year=2"):
        save(books, f"in/{folder}/p.csv", payments()[:4])  # the same bytes, and yet other claims
    books.ok("load", "claims", "in", "--map", "line=book", "--where", "year=1")
    assert paid_by_line(books) == {"motor": 10, "fire/theft": 10}
    assert "Choose from '1', '2'" in books.refused("load", "claims", "in", "--where", "year=3")


def test_one_partition_does_not_replace_another(books):
    for line in ("motor", "property"):
        books.ok("load", "claims", save(books, f"line={line}/p.csv", payments()[:4]), "--supersede")
    books.ok("load", "claims", save(books, "line=x/p.csv", payments()[:3]), "--line", "marine")
    assert paid_by_line(books) == {"motor": 10, "property": 10, "marine": 6}


@pytest.mark.parametrize("heading", ["line", "LOB"])
def test_a_file_with_its_own_line_is_the_same_in_any_folder(books, heading):
    rows, header = [f"{row},Motor" for row in payments(4)], f"{HEADER},{heading}"
    books.ok("load", "claims", save(books, "a.csv", rows, header))
    for named in (save(books, "in/line=m/year=2023/a.csv", rows, header), "in"):
        assert "already loaded" in books.ok("load", "claims", named).out


def test_a_folder_that_has_gained_a_file_adds_only_that(books):
    save_in_parts(books, "in/p{}.csv", payments())
    books.ok("load", "claims", "in")
    save(books, "in/q.csv", payments(450)[360:])
    assert "Already loaded, and not added again: in/p1.csv" in books.ok("load", "claims", "in").out
    save(books, "in/late.csv", ["999,2022-06-01,2023-05-05,25"])
    assert "--append" in books.refused("load", "claims", "in")
    books.ok("load", "claims", "in", "--append")
    assert paid(books) == 101_475 + 25


def test_a_folder_in_which_a_file_has_changed_or_gone(books):
    save_in_parts(books, "in/p{}.csv", payments())
    save(books, "in/stray.csv", ["999,2022-06-01,2023-05-05,25"])
    books.ok("load", "claims", "in", "--supersede")
    (books.folder / "in/stray.csv").unlink()
    books.ok("load", "claims", "in", "--supersede")
    assert paid(books) == 64_980
    save(books, "in/p2.csv", [*payments()[1::4], "999,2022-06-01,2023-05-05,7"])
    assert "--supersede" in books.refused("load", "claims", "in")
    assert "has changed since load 2" in books.refused("load", "claims", "in", "--append")
    books.ok("load", "claims", "in", "--supersede")
    assert paid(books) == 64_987


def test_one_file_of_a_load_read_again_does_not_withdraw_the_others(books):
    save_in_parts(books, "in/p{}.csv", payments())
    books.ok("load", "claims", "in")
    assert "Name all the files" in books.refused("load", "claims", "in/p1.csv", "--line", "motor", "--supersede")
    books.ok("load", "claims", "in", "--line", "motor", "--supersede")
    assert paid_by_line(books) == {"motor": 64_980}


@pytest.mark.parametrize(
    ("later", "said"),
    [
        (payments(450), "repeats rows"),
        (payments(450)[359:], "repeats rows"),
        ([row + "0" for row in payments()], "other amounts for the same claims"),
    ],
)
def test_extracts_that_follow_each_other_are_not_added_up(books, later, said):
    save(books, "in/a.csv", payments())
    save(books, "in/b.csv", later)
    assert said in books.refused("load", "claims", "in")
    assert count_loads(books) == 0
    assert "both count" in books.ok("load", "claims", "in", "--append").err


def test_a_few_equal_rows_in_two_parts_are_two_payments(books):
    save_in_parts(books, "in/p{}.csv", [*payments(), payments()[100], payments()[100]])
    books.ok("load", "claims", "in")
    assert paid(books) == 64_980 + 202


def test_a_missing_file_between_others_is_noticed(books):
    save(books, "in/q1.csv", payments()[:90])
    save(books, "in/q3.csv", payments()[181:273])
    assert "covers 2023-04-01 to 2023-06-30" in books.refused("load", "claims", "in")
    save(books, "in/q2.csv", payments()[90:181])
    books.ok("load", "claims", "in")
    assert paid(books) == 273 * 274 / 2


def test_what_is_no_folder_of_data(books):
    assert "no file matches" in books.refused("load", "claims", "in/*.csv")
    save(books, "in/_SUCCESS", [])
    assert "no data file" in books.refused("load", "claims", "in")
    save(books, "in/_delta_log/0.json", [])
    assert "plain Parquet" in books.refused("load", "claims", "in")


def test_triangles_keep_their_own_layouts_and_repeat_without_doubling(books):
    save(books, "in/line=motor/new.csv", TRIANGLE, CELLS)
    save(books, "in/line=motor/old.csv", ["2020,1,100", "2020,2,150", "2021,1,120"], CELLS)
    save(books, "in/line=fire/wide.csv", ["2021,10,15", "2022,12,"], "origin,12,24")
    outcome = books.ok("load", "triangles", "in")
    assert "motor: cells 6; paid 475.00" in outcome.out and "All lines: cells 9; paid 502.00" in outcome.out
    assert "Valuation date: 2022-12-31" in outcome.out and "blocked" not in outcome.err
    save(books, "in/line=motor/old.csv", ["2020,1,100", "2020,2,151", "2021,1,120"], CELLS)
    said = books.refused("load", "triangles", "in", "--supersede")
    assert "150 on line 3 of in/line=motor/new.csv, and 151 on line 3 of in/line=motor/old.csv" in said


def test_increments_add_up_across_files(books):
    save(books, "in/dev=1/p.csv", ["2020,100", "2021,120"], "origin,paid")
    save(books, "in/dev=2/p.csv", ["2020,50"], "origin,paid")
    assert "paid 270.00" in books.ok("load", "triangles", "in", "--incremental").out


def test_exposure_from_folders(books):
    for year in (2020, 2021):
        save(books, f"in/year={year}/p.csv", ["motor,100"], "line,premium")
    said = books.ok("load", "exposure", "in").out
    assert "from 2020-01-01 to 2021-12-31" in said and "motor: rows 2; premium 200.00" in said
    save(books, "in/more.csv", ["motor,2021Q1,100"], "line,origin,premium")
    assert "The files disagree" in books.refused("load", "exposure", "in", "--supersede")


def test_a_load_says_what_to_check(books):
    rows = [
        "motor,2022-06-01,2023-02-01,1000.10,500",
        "motor,2022-06-01,2023-05-02,0.20,-200",
        "fire,2022-06-01,2023-01-05,7,0",
    ]
    said = books.ok(
        "load", "claims", save(books, "a.csv", rows, "line,accident_date,transaction_date,paid,case_change")
    ).out
    assert "motor: rows 2; paid 1,000.30; case reserve 300.00; reported 1,300.30" in said
    assert "All lines: rows 3; paid 1,007.30" in said
    assert "Valuation date: 2023-05-31" in said and "close that it reaches is 2023-03-31" in said


def test_fit_says_it_on_standard_error(offline):
    save(offline, "t.csv", [f"{row},200" for row in TRIANGLE], CELLS + ",premium")
    outcome = offline.ok("fit", "t.csv", "--format", "csv")
    assert "Valuation date: 2022-12-31" in outcome.err and "paid 475.00; premium 600.00" in outcome.err
    assert outcome.out.startswith("line,")
    assert "paid 270.00; premium 400.00" in offline.ok("fit", "t.csv", "--as-of", "2021-12-31").err


def test_parquet_that_cannot_be_queried_in_place(books):
    books.settings('[claims.database]\npath = "lake"')
    claims = pl.read_csv(books.folder / save(books, "lake/line=007/a.csv", payments()), try_parse_dates=True)
    folder = books.folder / "lake/line=007"
    claims.write_parquet(folder / "a.parquet")
    for said, spoil in (
        ("not a whole Parquet file", lambda: None),
        ("is a copy of", lambda: shutil.copy(folder / "a.parquet", folder / "a.csv")),
        ("has the column 'paid'", lambda: claims.drop("paid").write_parquet(folder / "a.csv")),
    ):
        spoil()
        with pytest.raises(InputError, match=said):
            read_coverage(open_workspace(books.folder))
    (folder / "a.csv").unlink()
    assert read_coverage(open_workspace(books.folder)).segments == {("007", "all")}

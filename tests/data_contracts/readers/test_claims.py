"""Claims files, and through them the spellings of dates and amounts."""

from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
import pytest

from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions, claims_from_frame, resolve_claim_columns
from tests.data_contracts.readers.files import Formula, said
from tests.reference import large_file, rows

HEADINGS = "accident_date;transaction_date;paid\n"


def with_amounts(*amounts):
    return HEADINGS + "".join(f"2020-01-01;2020-02-01;{amount}\n" for amount in amounts)


def with_dates(*days):
    return HEADINGS + "".join(f"{day};2022-02-01;1\n" for day in days)


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *[(text, "1234.5") for text in ["1234.5", "1234,5", "1,234.50", "1.234,50", "1\xa0234,5", "1'234.50"]],
        *[(text, "1234.5") for text in [" $1,234.50 ", "1.234,50 €", "CHF 1234.5", "+1234.5", "1.2345E+3"]],
        *[(text, "-12.5") for text in ["(12.50)", "12,5-", "\u221212.5", "-£12.5", "$-12.5", "$ (12.5)", "(€12,5)"]],
        *[(text, "1234567") for text in ["1,234,567", "1.234.567", "12,34,567"]],
        *[(text, "0") for text in ["", "-", "$ -", "NULL"]],
        ("0,123", "0.123"),
        ("1234.567", "1234.567"),
        ("999999999999.999999", "999999999999.999999"),
    ],
)
def test_amounts_are_exact(files, written, value):
    assert files.claims(with_amounts(written))[0]["paid"].to_list() == [Decimal(value)]


@pytest.mark.parametrize(
    "written",
    ["12k", "5%", "1,2,3", "12 34", "(5", "(-5)", "1$2", "5 CR", "12,-", "NaN", "inf", "1e12", "#N/A"],
)
def test_other_amounts_are_bad_rows(files, written):
    with pytest.raises(InputError, match="line 3, column 'paid'"):
        files.claims(with_amounts("1", written))


@pytest.mark.parametrize(("written", "point", "comma"), [("1.234", "1.234", "1234"), ("1,234", "1234", "1.234")])
def test_an_ambiguous_amount_needs_evidence_or_the_option(files, written, point, comma):
    with pytest.raises(InputError, match=r"line 3, column 'paid'.*--decimal point"):
        files.claims(with_amounts("7", written))
    for mark, evidence, value in [("point", "0.5", point), ("comma", "0,5", comma)]:
        assert files.claims(with_amounts(written), decimal=mark)[0]["paid"][0] == Decimal(value)
        assert files.claims(with_amounts(written, evidence))[0]["paid"][0] == Decimal(value)


def test_mixed_decimal_marks_name_the_odd_value(files):
    with pytest.raises(InputError, match=r"line 2.*'1\.5' does not fit the decimal comma"):
        files.claims(with_amounts("1.5", "2,5", "3,5"))


def test_rounding_blanks_and_mixed_currencies_are_said(files):
    claims, file = files.claims(with_amounts("0.1234567", "0.5000000", "", "$1", "£1"))
    assert claims["paid"][0] == Decimal("0.123457")
    assert said(file.notes, "rounded", "line 2.")
    assert said(file.notes, "counts as 0", "line 4,")
    assert said(file.warnings, "'$', '£'")


@pytest.mark.parametrize(
    "written",
    [
        "2021-03-25",
        "2021/3/25",
        "25.03.2021",
        "3/25/2021",
        "25/03/21",
        "20210325",
        "25-Mar-21",
        "25MAR2021:10:00:00",
        "March 25, 2021",
        "Thu, 25th March 2021",
        "2021-03-25T23:30:00-05:00",
        "3/25/2021 1:05 PM",
        "44280",
        "44280.75",
    ],
)
def test_date_spellings(files, written):
    assert files.claims(with_dates(written))[0]["accident_date"].to_list() == [date(2021, 3, 25)]


@pytest.mark.parametrize("written", ["0201-03-25", "25/03/2921", "2021-02-30", "2021", "2021-03", "soon", ""])
def test_other_dates_are_bad_rows(files, written):
    with pytest.raises(InputError, match="line 3, column 'accident_date'"):
        files.claims(with_dates("2021-01-01", written))


def test_ambiguous_dates_need_evidence_or_the_option(files):
    for written in ["03/04/2021", "21-03-25"]:
        with pytest.raises(InputError, match=r"'accident_date'.*--date-order dmy"):
            files.claims(with_dates(written))
    assert files.claims(with_dates("03/04/2021"), date_order="mdy")[0]["accident_date"][0] == date(2021, 3, 4)
    assert files.claims(HEADINGS + "03/04/2021;25/04/2021;1")[0]["accident_date"][0] == date(2021, 4, 3)
    with pytest.raises(InputError, match=r"line 4.*not written day first"):
        files.claims(with_dates("25/03/2021", "26/03/2021", "03/27/2021"))


@pytest.mark.parametrize(("last", "day"), [("25/04/2021", date(2021, 4, 3)), ("04/25/2021", date(2021, 3, 4))])
def test_evidence_in_the_last_batch_settles_the_first(files, small_blocks, last, day):
    claims, _ = files.claims(HEADINGS + "03/04/2021;2022-01-01;1.234\n" * 12 + f"{last};2022-01-01;0,5\n")
    assert claims.head(12).select("accident_date", "paid").rows() == [(day, 1234)] * 12


def test_a_late_change_of_convention_is_refused(files, small_blocks):
    with pytest.raises(InputError, match="line 14"):
        files.claims(with_dates(*["25/03/2021"] * 12, "03/25/2021"))
    with pytest.raises(InputError, match="line 14"):
        files.claims(with_amounts(*["0,5"] * 12, "0.5"))


def test_a_listing(files):
    claims, file = files.claims(
        "Claim #,Date of Loss,ReportDate,PaymentDate,Paid,Incurred\n"
        "007,2020-01-05,1/20/2020,2019-12-31,10.10,50\n"
        '="008",2020-01-06,1/21/2020,,0,60\n'
        "NULL,2020-01-07,,,,70\n"
    )
    assert claims.select("claim_id", "transaction_date", "paid", "case_change", "source_row").rows() == [
        ("007", date(2019, 12, 31), Decimal("10.1"), None, 2),
        ("008", date(2020, 1, 21), 0, None, 3),
        (None, date(2020, 1, 7), 0, None, 4),
    ]
    assert said(file.notes, "'Incurred'", "hindsight")
    assert said(file.notes, "no payment date", "lines 3, 4")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2020-01-01;;5;", "has an amount"),
        ("2020-01-01;;0;5", "has an amount"),
        ("2020-01-01;2020-01-02", "ends before"),
    ],
)
def test_incomplete_transactions_are_refused(files, row, message):
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        files.claims(f"accident_date;transaction_date;paid;case_change\n{row}\n")


def test_a_total_loss_is_a_claim_and_a_totals_row_is_not(files):
    claims, file = files.claims("line;" + HEADINGS + "Total loss;2020-01-01;2020-01-02;5\nTotal;;;5\n")
    assert claims["line"].to_list() == ["Total loss"]
    assert said(file.notes, "totals", "line 3")


def test_a_sheet_tells_numbers_from_text(files):
    days = [date(2020, 1, 5), 43900]
    sheet = [
        ["claim_id", "accident_date", "transaction_date", "paid"],
        [12, *days, 1.234],
        ["007", *days, "2,5"],
    ]
    claims, _ = files.claims({"S": sheet})
    assert claims.select("claim_id", "transaction_date", "paid").rows() == [
        ("12", date(2020, 3, 10), Decimal("1.234")),
        ("007", date(2020, 3, 10), Decimal("2.5")),
    ]
    with pytest.raises(InputError, match=r"row 4.*'#N/A' is a spreadsheet error"):
        files.claims({"S": [*sheet, [13, *days, Formula("#N/A")]]})


def test_typed_data_gives_the_same_from_a_frame_and_from_parquet(files):
    frame = pl.DataFrame(
        {
            "LOB": pl.Series(["a", "b"], dtype=pl.Categorical),
            "ClaimNo": [1, None],
            "LossDate": [datetime(2020, 1, 1, 23, tzinfo=UTC)] * 2,
            "PaidDate": [20200301, 20200302],
            "Paid": [0.1, 123456789012.34],
            "case_change": [Decimal("1.25"), None],
            "tags": [[1], [2]],
        }
    )
    claims = pl.concat(claims_from_frame(frame, ReadOptions(), "ledger").batches())
    assert claims.equals(files.claims(frame)[0])
    assert claims.rows() == [
        ("a", "all", "1", date(2020, 1, 1), date(2020, 3, 1), None, Decimal("0.1"), Decimal("1.25"), 1),
        ("b", "all", None, date(2020, 1, 1), date(2020, 3, 2), None, Decimal("123456789012.34"), 0, 2),
    ]
    assert claims.schema["paid"] == claims.schema["case_change"] == pl.Decimal(18, 6)
    for change in [{"Paid": float("nan")}, {"Paid": 1e15}, {"LossDate": date(201, 1, 1)}]:
        with pytest.raises(InputError, match="ledger, row 1"):
            list(claims_from_frame(frame.with_columns(**change), ReadOptions(), "ledger").batches())
    with pytest.raises(InputError, match="'tags' holds List"):
        files.claims(frame, mapping={"segment": "tags"})


def test_columns_of_a_database_table_are_resolved():
    names = ["LOSS_DT", "booked", "Amount"]
    assert resolve_claim_columns(names, {"transaction_date": "BOOKED"}) == {
        "accident_date": "LOSS_DT",
        "transaction_date": "booked",
        "paid": "Amount",
    }
    with pytest.raises(InputError, match="--map transaction_date=COLUMN"):
        resolve_claim_columns(names, {})
    with pytest.raises(InputError, match="may mix payments"):
        resolve_claim_columns([*names, "transaction_type"], {"transaction_date": "booked"})


def test_prism_listing_agrees_with_the_csv_module(files):
    path = large_file("prism_claims.csv")
    claims, file = files.claims(path)
    assert claims.select("claim_id", "report_date", "paid").rows() == [
        (
            row["ClaimNo"],
            datetime.strptime(row["ReportDate"], "%m/%d/%Y").date(),
            round(Decimal(row["Paid"]), 6),
        )
        for row in rows(path)
    ]
    assert file.warnings == []

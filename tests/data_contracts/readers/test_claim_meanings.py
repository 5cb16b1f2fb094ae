"""What claims rows mean: types, signs, periods and balances. Each piece of advice is tested by following it."""

from datetime import date

import polars as pl
import pytest

from data_contracts.calendar import Calendar, month_end
from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions, read_claims, resolve_claim_columns
from tests.data_contracts.readers.files import said
from tests.reference import DATA
from tests.support.claim_books import advised, as_loss_runs, latest, simulated_transactions

TYPES = {"Payment": "paid", "Recovery": "recovery", "Reserve": "case_change"}
YEAR_ENDS = [date(year, 12, 31) for year in range(2018, 2024)]
END = "2023-12-31"


def ledger(headings, *rows):
    return f"accident_date,transaction_date,{headings}\n" + "".join(f"2022-01-01,2022-02-01,{row}\n" for row in rows)


def loss_run(headings, *rows):
    dated = (f"{number},2022-01-01,2022-12-31,{row}\n" for number, row in enumerate(rows))
    return f"claim,loss date,valuation date,{headings}\n" + "".join(dated)


@pytest.fixture
def books(offline):
    offline.settings()
    return offline


@pytest.mark.parametrize("flags", [(), ("--map", "paid=Amount")])
def test_the_advice_on_a_column_of_types_gives_the_right_figures(books, flags):
    command = ("load", "claims", DATA / "cases" / "transaction-type.csv", *flags)
    books.ok(*command, *advised(books.refused(*command), "as with ", " (check"))
    assert latest(books, END, "paid", "case_reserve") == (3500, 2000)


@pytest.mark.parametrize(("recovered", "reversed_"), [(50, -5), (-50, 5)])
def test_recoveries_lower_paid_whatever_their_sign(files, recovered, reversed_):
    text = ledger("kind,amount", "payment,100", f"Recovery,{recovered}", f"RECOVERY ,{reversed_}", "Reserve,-7")
    claims, _ = files.claims(text, types=TYPES)
    assert claims.select("paid", "case_change").rows() == [(100, 0), (-50, 0), (5, 0), (0, -7)]


def test_each_type_of_recovery_has_its_own_sign_over_the_whole_file(files, small_blocks):
    text = ledger("t,amount", "Salvage,-1", *["Paid,100"] * 12, "Salvage,30", "Subro,-20")
    claims, _ = files.claims(text, types={"Paid": "paid", "Salvage": "recovery", "Subro": "recovery"})
    assert (claims["paid"].sum(), claims["case_change"].count()) == (1200 - 29 - 20, 0)


def test_recoveries_with_both_signs_in_like_measure_are_doubted(files):
    _, file = files.claims(ledger("type,amount", "Payment,100", "Recovery,20", "Recovery,-15"), types=TYPES)
    assert said(file.warnings, "other sign")


def test_types_that_are_not_named_are_listed_and_can_be_left_out(files, small_blocks):
    text = ledger("type,amount", "Fee,1", *["Payment,100"] * 12, "Premium,9")
    with pytest.raises(InputError, match="does not name: 'Fee', 'Premium'"):
        files.claims(text, types=TYPES)
    assert files.claims(text, types=TYPES | {"Fee": "paid", "Premium": ""})[0]["paid"].sum() == 1201
    with pytest.raises(InputError, match="--type Fee=cost names no field"):
        files.claims(text, types={"Fee": "cost"})
    with pytest.raises(InputError, match=r"line 2.*is no type"):
        files.claims(ledger("type,amount", ",1"), types=TYPES)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (ledger("Debit,Credit", "100,", ",30"), {}),
        (ledger("Debit,Credit", "100,0", "0,-30"), {}),
        (ledger("Debit,Credit", ",100", "30,"), {"mapping": {"debit": "Credit", "credit": "Debit"}}),
        (ledger("type,Dr,Cr", "Payment,100,", "Payment,,10", "Recovery,,20"), {"types": TYPES}),
        (ledger("D/C,amount", "D,100", "C,30"), {"types": {"D": "paid", "C": "recovery"}}),
        (ledger("D/C,amount", "D,100", "C,-30"), {}),
        (ledger("type,Dr/Cr,amount", "Payment,Dr,100", "Payment,Cr,10", "Recovery,Cr,20"), {"types": TYPES}),
        (ledger("paid,back", "100,10", "0,20"), {"mapping": {"recovery": "back"}}),
    ],
)
def test_debits_and_credits(files, text, options):
    assert files.claims(text, **options)[0]["paid"].sum() == 70


@pytest.mark.parametrize(
    ("text", "mapping", "message"),
    [
        (ledger("D/C,paid", "D,100", "C,30"), {}, "--type C=recovery --type D=paid"),
        (ledger("Debit,Credit", ",100", "30,"), {}, "exchange the sides"),
        (ledger("Debit,Credit", "100,", ",30"), {"paid": "Debit"}, "would leave out 'Credit'"),
        (ledger("what,paid", "Loss payment,1", "Case reserve,5"), {}, "'Case reserve', 'Loss payment'"),
        (ledger("what,paid", "Payment,1", "Other,1", "Reserve,5", "Reserve,-5"), {}, "--type Reserve=case_change"),
        (ledger("code,paid", "P,1", "R,5"), {}, "--type R=FIELD"),
        (ledger("Record type,amount", "1,1", "2,5"), {}, "--type 1=FIELD"),
    ],
)
def test_amounts_of_unlike_kinds_are_refused(files, text, mapping, message):
    for content in (text, pl.read_csv(text.encode())):
        with pytest.raises(InputError, match=message):
            files.claims(content, mapping=mapping)


@pytest.mark.parametrize(
    ("text", "mapping"),
    [
        (ledger("type,paid", "Indemnity,3", "Expense,2"), {}),
        (ledger("type,paid", "Payment,7", "Recovery,-2"), {}),
        (ledger("type,paid,case_change", "Payment,5,0", "Reserve,0,9"), {}),
        (ledger("category,paid", "A,1", "C,3", "D,1"), {}),
        (ledger("status,paid", "Open,3", "Reserved,1", "Paid,1"), {}),
        (ledger("type,amount", "X,3", "Y,2"), {"paid": "amount"}),
        (ledger("type,amount", "Payment,3", "Reserve,2"), {"type": ""}),
    ],
)
def test_payments_beside_a_column_of_words_load_as_they_are(files, text, mapping):
    assert files.claims(text, mapping=mapping)[0]["paid"].sum() == 5


@pytest.mark.parametrize("flags", [(), ("--map", "transaction_date=Evaluation Date")])
def test_the_advice_on_a_loss_run_gives_the_right_figures(books, flags):
    command = ("load", "claims", DATA / "cases" / "snapshots.csv", *flags)
    books.ok(*command, *advised(books.refused(*command), " add ", "."))
    assert latest(books, END, "paid", "reported") == (7200, 9700)


def test_balances_are_told_by_their_values_alone(files):
    runs = as_loss_runs(simulated_transactions(), YEAR_ENDS).drop("case_reserve")
    disguised = runs.rename({"evaluation_date": "transaction_date"})
    for rows in (disguised, disguised.drop("claim_id")):
        with pytest.raises(InputError, match="add --balances"):
            files.claims(rows)
    assert files.claims(disguised, incremental=True)[0].height == runs.height
    with pytest.raises(InputError, match="same date"):
        files.claims(runs.filter(evaluation_date=YEAR_ENDS[-1]), mapping={"transaction_date": "evaluation_date"})


def test_movements_by_evaluation_date_and_indexed_annuities_are_no_balances(files):
    runs = as_loss_runs(simulated_transactions(), YEAR_ENDS)
    movements = runs.with_columns(pl.col("paid") - pl.col("paid").shift(fill_value=0).over("claim_id"))
    files.claims(movements, mapping={"transaction_date": "evaluation_date"})
    annuities = [
        (claim, date(2019, 1, 1), month_end(month), round(100 * 1.05 ** (month // 12 - 2020)))
        for claim in range(20)
        for month in range(12 * 2020, 12 * 2024)
    ]
    files.claims(pl.DataFrame(annuities, ["claim_id", "accident_date", "transaction_date", "paid"], orient="row"))


def test_a_database_table_that_is_headed_as_a_loss_run_is_refused():
    names, mapping = ["loss date", "Evaluation Date", "Outstanding"], {"transaction_date": "Evaluation Date"}
    with pytest.raises(InputError, match="--balances"):
        resolve_claim_columns([*names, "Total Paid"], mapping)
    assert resolve_claim_columns([*names, "paid"], mapping)["paid"] == "paid"


def test_a_case_reserve_is_not_taken_for_its_change(files):
    text = "claim,loss date,paid date,paid,Outstanding\nA,2022-01-01,2022-02-01,9,5\nA,2022-01-01,2022-03-01,2,3"
    with pytest.raises(InputError, match="not its changes"):
        files.claims(text, mapping={"case_change": "Outstanding"})
    assert files.claims(text, mapping={"case_change": ""})[0]["paid"].sum() == 11


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (loss_run("Paid to date,Case reserve", "10,5", ",7"), {}),
        (loss_run("Paid,Incurred", "10,15", "0,7", ","), {}),
        (loss_run("O/S,Incurred", "5,15", "7,7"), {}),
        (loss_run("Paid Loss,Total Paid,Total Reserve,Total Incurred", "8,10,,15", "0,,7,"), {}),
        (loss_run("Paid,Rec,Reserve,Incurred", "12,2,5,15", "0,0,7,7", ",,,"), {"mapping": {"recovery": "Rec"}}),
        (
            "Valued as of 31 Dec 2022\n\nclaim,loss date,paid,incurred\n1,2022-01-01,10,15\n2,2022-01-01,0,7\n",
            {},
        ),
    ],
)
def test_any_two_amounts_of_a_loss_run_give_the_third(files, text, options):
    claims, _ = files.claims(text, balances=True, **options)
    assert claims.select("paid", "reported").rows() == [(10, 15), (0, 7)]
    assert set(claims["evaluation_date"]) == {date(2022, 12, 31)}


def test_a_loss_run_may_have_a_row_for_each_amount(files):
    text = loss_run("measure,amount", "Paid,10", "Outstanding,5")
    with pytest.raises(InputError, match="--type Outstanding=case_reserve --type Paid=paid"):
        files.claims(text, balances=True, mapping={"paid": "amount"})
    claims, _ = files.claims(text, balances=True, types={"Paid": "paid", "Outstanding": "case_reserve"})
    assert claims.select("paid", "reported").sum().row(0) == (10, 15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (loss_run("Paid,Outstanding,Incurred", "1,2,3", "10,5,20"), "line 3.*is not 'Paid' plus 'Outstanding'"),
        (loss_run("Paid", "1") + ",2022-01-01,2022-12-31,1", "line 3.*no claim number"),
        (loss_run("Paid", "1") + "7,2022-01-01,,1", "line 3.*not a date"),
        (loss_run("Paid", "1") + "7,2023-01-01,2022-12-31,1", "line 3.*after the evaluation date"),
        (loss_run("Paid", "1") + "7,2022-01-01,2122-12-31,1", "line 3.*in the future"),
        (loss_run("Outstanding", "1"), "no column for paid or reported"),
        ("claim,loss date,paid\n1,2022-01-01,1", "no column for transaction_date"),
    ],
)
def test_bad_loss_runs_name_the_place(files, text, message):
    with pytest.raises(InputError, match=message):
        files.claims(text, balances=True)


@pytest.mark.parametrize(
    ("written", "calendar", "first", "last"),
    [
        *((text, None, date(2024, 2, 1), date(2024, 2, 29)) for text in ("2024-02", "202402", "Feb-24", "2/2024")),
        ("2024Q1", Calendar("quarter", 3), date(2023, 4, 1), date(2023, 6, 30)),
        ("2024", Calendar(), date(2024, 1, 1), date(2024, 12, 31)),
        ("6", Calendar("quarter"), date(1902, 4, 1), date(1902, 6, 30)),
    ],
)
def test_an_accident_starts_its_period_and_a_payment_ends_it(files, written, calendar, first, last):
    path = files.write(f"occurrence_period,payment_period,paid\n{written},{written},1\n{written},,0\n")
    (claims,) = read_claims(path, ReadOptions(), calendar).batches()
    assert claims.select("accident_date", "transaction_date").rows() == [(first, last)] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("accident_year,payment_month,paid\n2024,2024-03,1", "longer than an origin period"),
        ("accident_month,payment_month,paid\n2024-01,202401,1\n2024-01,202413,1\n2024-01,202402,1", "line 3"),
        ("accident_month,payment_month,paid\n2024-01,3,1", "number beside dates"),
        ("accident_month,payment_month,paid\n3,1,1", "not by the delay"),
        ("accident_month,payment_month,paid,year\n1,3,1,2024", "without a year"),
        ("accident_date,payment_date,paid\n2165-03-25,2021-04-15,1", "line 2.*in the future"),
    ],
)
def test_dates_that_would_misplace_amounts_are_refused(files, text, message):
    with pytest.raises(InputError, match=message):
        list(read_claims(files.write(text), ReadOptions(), Calendar("quarter")).batches())


def test_a_two_digit_year_puts_no_accident_in_the_future(files):
    claims, file = files.claims((DATA / "cases" / "future-accident.csv").read_text() + "old,25/03/65,15/04/66,1\n")
    assert claims.select("accident_date", "transaction_date").tail(2).rows() == [
        (date(1965, 3, 25), date(2021, 4, 15)),
        (date(1965, 3, 25), date(1966, 4, 15)),
    ]
    assert said(file.warnings, "lines 12, 13")

"""Amounts in several columns, and case reserves that are stated beside payments."""

import numpy as np
import pytest

from data_contracts.errors import InputError
from tests.data_contracts.readers.files import said
from tests.support.claim_books import advised, cells, latest

pytestmark = pytest.mark.usefixtures("ready_warehouse")
END = "2022-12-31"
STATED = ("--map", "case_reserve=reserve")
HEADER = "claim,loss date,transaction date,paid,reserve\n"
ROWS = (
    "A,2021-03-01,2021-04-01,0,900",
    "A,2021-03-01,2021-09-01,100,800",
    "A,2021-03-01,2021-09-01,0,700",
    "A,2021-03-01,2022-02-01,300,",
    "A,2021-03-01,2022-08-01,500,0",
    "B,2022-05-01,2022-06-01,50,250",
)
REPORTED = {(2021, 1): 800, (2021, 2): 900, (2022, 1): 300}


@pytest.fixture
def books(offline):
    offline.settings()
    return offline


def run(headings, row):
    return f"claim,loss date,valuation date,{headings}\n1,2022-01-01,{END},{row}"


@pytest.mark.parametrize(
    ("headings", "row"),
    [
        ("Paid Loss,Paid ALAE,Total Incurred", "100,10,150"),
        ("Paid,Expense Paid,Reserve,Expense Reserve", "100,10,30,10"),
        ("Indemnity Paid,Medical Paid,Indemnity Reserve,Medical Reserve,Total Incurred", "110,,30,10,150"),
        (
            "Paid this month - Indemnity,Paid this month - Fees,Previously Paid - Indemnity,Reserve - Indemnity",
            "20,10,80,40",
        ),
    ],
)
def test_the_advice_on_parts_gives_the_whole(books, headings, row):
    command = ("load", "claims", books.write("run.csv", run(headings, row)), "--balances")
    books.ok(*command, *advised(books.refused(*command), "up with ", " (check"))
    assert latest(books, END, "paid", "case_reserve") == (110, 40)


@pytest.mark.parametrize("total", ["Total Paid", "Paid"])
def test_a_total_beside_its_parts_is_read_alone(books, total):
    books.load("claims", run(f"Indemnity Paid,Expense Paid,{total},Incurred", "100,10,110,150"), "--balances")
    assert latest(books, END, "paid", "case_reserve") == (110, 40)


def test_a_part_that_is_named_alone_beside_a_whole_incurred_is_a_warning(books):
    text = run("Paid Loss,Paid ALAE,Total Incurred", "100,10,150")
    assert "'Paid ALAE'" in books.load("claims", text, "--balances", "--map", "paid=Paid Loss").err


def test_recoveries_in_incurred_alone_do_not_lower_the_case_reserve(books):
    command = (
        "load",
        "claims",
        books.write("run.csv", run("Total Paid,Subrogation,Incurred", "110,5,145")),
        "--balances",
    )
    books.ok(*command, *advised(books.refused(*command), "If so, add ", " (paid"))
    assert latest(books, END, "paid", "case_reserve") == (105, 40)


def test_transactions_say_what_they_leave_out_and_the_advice_takes_it_in(files):
    text = "accident date,payment date,Paid Loss,Paid ALAE,Salvage,Incurred\n2022-01-01,2022-02-01,100,10,5,150"
    assert said(files.claims(text)[1].warnings, "'paid=Paid Loss+Paid ALAE'")
    assert said(files.claims(text)[1].warnings, "recovery=Salvage")
    mapping = {"paid": "Paid Loss+Paid ALAE", "recovery": "Salvage", "case_change": "Incurred - Paid Loss-Paid ALAE"}
    claims, file = files.claims(text, mapping=mapping)
    assert (claims.select("paid", "case_change").row(0), file.warnings) == ((105, 40), [])
    with pytest.raises(InputError, match=r"names the column 'Paid Loss\+Fees'"):
        files.claims(text, mapping={"paid": "Paid Loss+Fees"})


@pytest.mark.parametrize("cut", [2, 3, 6])
def test_stated_reserves_become_changes_across_loads(books, cut):
    for part in filter(None, (ROWS[:cut], ROWS[cut:])):
        books.load("claims", HEADER + "\n".join(part), *STATED, "--append")
    assert cells(books, END, "reported") == REPORTED


def test_stated_reserves_follow_a_superseding_extract_and_are_refused_out_of_order(books):
    books.load("claims", HEADER + "\n".join([*ROWS[:3], "A,2021-03-01,2022-02-01,1,5000"]), *STATED)
    books.load("claims", HEADER + "\n".join(ROWS[3:]), *STATED, "--supersede")
    assert cells(books, END, "reported") == REPORTED
    earlier = books.write("earlier.csv", HEADER + "A,2021-03-01,2021-03-02,0,10")
    assert "order of date" in books.refused("load", "claims", earlier, *STATED)
    assert "order of date" in books.refused("load", "claims", earlier)
    assert "withdraw 2` first" in books.refused("withdraw", 1, "--reason", "wrong")
    moved = books.write("moved.csv", HEADER + "B,2021-05-01,2022-09-01,0,0")
    assert "2021-05-01 and 2022-05-01" in books.refused("load", "claims", moved, *STATED)
    assert cells(books, END, "reported") == REPORTED


def yearly(rows, headings="paid,reserve"):
    """Eight claims of 2020, each with these rows at three year ends."""
    dated = (
        f"{claim},2020-01-01,{2020 + at}-12-31,{row}"
        for claim in range(8)
        for at, own in enumerate(rows)
        for row in own
    )
    return f"claim,loss date,transaction date,{headings}\n" + "\n".join(dated)


def test_payments_are_no_loss_run_and_todays_reserve_is_no_history(books):
    name = books.write("a.csv", yearly([["50,70"], ["30,40"], ["20,10"]]))
    assert "looks like movements" in books.refused("load", "claims", name, "--balances")
    today = books.write("b.csv", yearly([["50,10"], ["30,10"], ["20,10"]]))
    assert "today's reserve" in books.refused("load", "claims", today, *STATED)
    books.ok(
        "load",
        "claims",
        name,
        *advised(
            books.refused("load", "claims", name, "--map", "case_change=reserve"), "If so, give ", " in the place"
        ),
    )
    assert latest(books, END, "paid", "case_reserve") == (800, 80)


def test_a_ledger_of_new_reserves_is_refused_and_its_advice_is_right(books):
    text = yearly([["Reserve,70", "Payment,50"], ["Payment,30", "Reserve,10"], ["Payment,20"]], "type,amount")
    command = ("load", "claims", books.write("a.csv", text), "--type", "Payment=paid")
    books.ok(*command, *advised(books.refused(*command, "--type", "Reserve=case_change"), "say so with ", " instead"))
    assert latest(books, END, "paid", "case_reserve") == (800, 80)


def test_a_file_with_the_newest_row_first_ends_each_day_on_its_first(books):
    books.load("claims", HEADER + "\n".join(reversed(ROWS)), *STATED)
    assert cells(books, END, "reported") == REPORTED


def test_a_claims_several_reserves_do_not_replace_each_other(books):
    text = "claim,loss date,transaction date,coverage,paid,reserve\n" + "\n".join(
        f"A,2022-01-01,2022-02-01,{row}" for row in ("car,1,30", "injury,2,400")
    )
    command = ("load", "claims", books.write("a.csv", text), *STATED)
    books.ok(*command, *advised(books.refused(*command), "add ", ", or"))
    assert latest(books, END, "paid", "case_reserve") == (3, 430)
    ledger = books.write("b.csv", yearly([["Loss,5", "Fee,1"]], "type,amount"))
    assert "each replace" in books.refused(
        "load", "claims", ledger, "--type", "Loss=case_reserve", "--type", "Fee=case_reserve"
    )


def test_a_decrease_without_its_sign(files):
    text = yearly([["Up,70", "Payment,50"], ["Down,60"]], "type,amount")
    claims, _ = files.claims(text, types={"Up": "case_change", "Down": "-case_change", "Payment": "paid"})
    assert claims.select("paid", "case_change").sum().row(0) == (400, 80)


def scattered(headings, rows):
    """Forty claims of 2022, each with these rows on days of its own."""
    days = np.sort(np.random.default_rng(0).choice(np.arange("2022-02", "2022-12", dtype="M8[D]"), (40, len(rows))))
    dated = (f"{claim},2022-01-01,{days[claim, at]},{row}" for claim in range(40) for at, row in enumerate(rows))
    return f"claim,loss date,transaction date,{headings}\n" + "\n".join(dated)


def test_paid_to_date_on_the_days_when_it_changed(books):
    command = ("load", "claims", books.write("a.csv", scattered("paid", ["10", "25", "40", "70"])))
    books.ok(*command, *advised(books.refused(*command), "If so, add ", ". If"))
    assert latest(books, END, "paid") == (40 * 70,)


@pytest.mark.parametrize(
    ("headings", "rows"),
    [
        ("account,paid", ["5200,90", "5100,40", "5200,-50", "5100,30", "5200,-40"]),
        ("account,debit,credit", ["Reserve,90,", "Payment,40,"]),
    ],
)
def test_reserves_are_found_under_any_code_and_among_debits(files, headings, rows):
    with pytest.raises(InputError, match="told apart by 'account'"):
        files.claims(scattered(headings, rows))


def test_small_corrections_of_either_sign_are_payments(files):
    claims, _ = files.claims(scattered("account,paid", ["5100,90", "5101,5", "5100,30", "5101,-6"]))
    assert claims["paid"].sum() == 40 * 119


def test_renumbered_claims_are_refused(books):
    rows = (
        f"{prefix}{n},2020-01-0{n},{year}-12-31,{n}" for year, prefix in ((2021, "00"), (2022, "")) for n in range(1, 9)
    )
    name = books.write("a.csv", "claim,loss date,as of,paid\n" + "\n".join(rows))
    assert "'001' and '1'" in books.refused("load", "claims", name, "--balances")


def test_a_sheet_for_each_run_with_its_totals(books, files):
    def sheet(paid):
        return [["Claim", "Loss date", "Paid"], ["A", "2021-03-01", paid], ["2021 Total", None, paid]]

    sheets = {"2021-12-31": sheet(100), "Latest": [["Valued as of 31 Dec 2022"], *sheet(130)]}
    books.ok("load", "claims", files.write(sheets, "runs.xlsx"), "--balances")
    assert cells(books, END, "paid", origin_month=12 * 2021) == {(2021, 1): 100, (2021, 2): 130}


def test_appending_rows_that_are_loaded_is_a_warning(books):
    books.load("claims", HEADER + "\n".join(ROWS[:5]))
    assert "3 of its rows are already loaded" in books.load("claims", HEADER + "\n".join(ROWS), "--append").err


@pytest.mark.parametrize("earlier", ["", "2020,2020,50\n2020,2021,80\n2021,2021,60\n"])
def test_a_cumulative_triangle_is_not_added_up_as_claims(books, earlier):
    name = books.write("a.csv", f"Accident Year,Calendar Year,Paid\n{earlier}2020,2022,90\n2021,2022,95\n2022,2022,70")
    assert "load triangles" in books.refused("load", "claims", name)
    books.ok("load", "triangles", name)
    assert latest(books, END, "paid") == (255,)

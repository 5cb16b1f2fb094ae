"""Loss runs: amounts to date become movements, and only their dates are known."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from data_contracts.calendar import month_end
from data_contracts.errors import InputError
from data_contracts.workspace import open_workspace
from tasks.planning.valuation_dates import planned_closes
from tests.product import Product
from tests.reference import DATA
from tests.support.claim_books import as_loss_runs, built, cells, findings, latest, simulated_transactions

pytestmark = pytest.mark.usefixtures("ready_warehouse")
HEADER = "line,claim_id,accident_date,evaluation_date,paid,case_reserve\n"
RUNS = {
    2021: ["motor,A,2021-03-25,1000,4000"],
    2022: ["motor,A,2021-03-25,3000,2000", "motor,B,2022-06-14,500,1500"],
    2023: ["motor,A,2021-03-25,5000,0", "motor,B,2022-06-14,1500,500", "motor,C,2023-05-20,700,2000"],
}
PAID = {(2021, 1): 1000, (2021, 2): 3000, (2021, 3): 5000, (2022, 1): 500, (2022, 2): 1500, (2023, 1): 700}
END = "2023-12-31"
QUARTER_ENDS = [month_end(month) for month in range(12 * 2018 + 2, 12 * 2024, 3)]


def text(runs):
    """Write rows of line, claim, accident, paid and case reserve under their dates. A year stands for its end."""
    dated = ((f"{day}-12-31" if isinstance(day, int) else day, row.split(",")) for day in runs for row in runs[day])
    return HEADER + "\n".join(",".join([*row[:3], day, *row[3:]]) for day, row in dated)


def load(product, runs, *flags):
    return product.load("claims", text(runs), "--balances", *flags)


def refused(product, runs, *flags):
    return product.refused("load", "claims", product.write("more.csv", text(runs)), "--balances", *flags)


@pytest.fixture
def books(offline):
    offline.settings()
    return offline


def test_a_file_of_runs_gives_every_measure(books):
    books.ok("load", "claims", DATA / "cases" / "snapshots.csv", "--balances")
    assert cells(books, END, "paid") == PAID
    measures = ("paid", "reported", "case_reserve", "claim_count", "closed_count", "open_count")
    assert latest(books, END, *measures) == (7200, 9700, 2500, 3, 1, 2)
    assert latest(books, "2022-12-31", *measures) == (3500, 7000, 3500, 2, 0, 2)
    assert not findings(books, END)


@pytest.mark.parametrize("order", [(2021, 2022, 2023), (2023, 2021, 2022)])
def test_runs_load_in_any_order_and_can_be_withdrawn(books, order):
    for year in order:
        load(books, {year: RUNS[year]})
    assert cells(books, END, "paid") == PAID
    books.ok("withdraw", order.index(2022) + 1, "--reason", "wrong")
    assert cells(books, END, "paid") == PAID | {(2021, 2): None, (2022, 1): None}


def test_the_runs_of_one_load_may_come_from_several_files(books):
    names = [books.write(f"{year}.csv", text({year: RUNS[year]})) for year in (2023, 2021, 2022)]
    books.ok("load", "claims", *names, "--balances")
    assert cells(books, END, "paid") == PAID


def test_each_file_of_a_load_has_the_date_of_its_own_title(books):
    headings = HEADER.replace("evaluation_date,", "")
    for year, rows in RUNS.items():
        books.write(f"run{year}.csv", f"Valued as of 31 Dec {year}\n\n{headings}" + "\n".join(rows))
    books.write("undated.csv", headings + "motor,D,2023-06-01,5,5")
    assert "undated.csv" in books.refused("load", "claims", "run*.csv", "undated.csv", "--balances")
    books.ok("load", "claims", "run*.csv", "--balances")
    assert cells(books, END, "paid") == PAID


def test_one_run_is_one_diagonal(books):
    load(books, {2023: RUNS[2023]})
    assert cells(books, END, "paid") == dict.fromkeys(PAID) | {(2021, 3): 5000, (2022, 2): 1500, (2023, 1): 700}
    assert "run of 2022-12-31" in findings(books, END)["lone_diagonal"]["message"]


def test_closes_fall_on_evaluation_dates(books):
    load(books, RUNS)
    books.settings("[claims]\ncomplete_to = 2024-12-31")
    workspace = open_workspace(books.folder)
    assert planned_closes(workspace, None, date(2021, 12, 31), None)[0] == [date(year, 12, 31) for year in RUNS]
    for day in (date(2021, 6, 30), date(2022, 6, 30), date(2024, 3, 31)):
        with pytest.raises(InputError, match="can be closed from 2021-12-31 to 2023-12-31"):
            planned_closes(workspace, day, None, None)


def test_a_last_working_day_ends_its_month_and_the_middle_does_not(books):
    assert "2023-06-15" in load(books, {"2022-12-30": RUNS[2022], "2023-06-15": RUNS[2023]}).err
    assert planned_closes(open_workspace(books.folder), None, None, None)[0] == [date(2022, 12, 31)]
    assert latest(books, "2022-12-31", "paid") == (3500,)


def test_a_line_without_a_run_at_the_date_blocks_until_it_is_vouched_for(books):
    load(books, RUNS | {2022: [*RUNS[2022], "home,H,2022-02-02,80,0"]})
    found = findings(books, END)
    assert {name: row["severity"] for name, row in found.items()} == {"no_loss_run": "blocks", "run_off": "warns"}
    books.settings(found["no_loss_run"]["message"].split("reserving.toml:\n")[1].removesuffix("Then close again"))
    assert findings(books, END).keys() == {"run_off"}
    assert cells(books, END, "paid", line="home") == {(2022, 1): 80, (2022, 2): 80, (2023, 1): 0}


def test_a_line_whose_first_run_is_later_is_named(books):
    load(books, RUNS | {2023: [*RUNS[2023], "home,H,2022-02-02,80,0"]})
    assert findings(books, "2022-12-31")["before_first_loss_run"]["line"] == "home"


def test_a_dropped_claim_keeps_its_paid_and_loses_its_case_reserve(books):
    said = load(books, RUNS | {2023: RUNS[2023][1:]}).err
    assert cells(books, END, "paid", "reported", "open_count")[2021, 3] == (3000, 3000, 0)
    for message in (said, findings(books, END)["claims_dropped"]["message"]):
        assert all(part in message for part in ("claim 'A'", "3,000.00", "2,000.00"))
    assert "claims_dropped" not in findings(books, "2022-12-31")


def test_a_claim_that_comes_back_is_not_paid_twice(books):
    load(books, RUNS | {2022: RUNS[2022][1:]})
    found = cells(books, END, "paid", "reported")
    assert [found[2021, age] for age in (1, 2, 3)] == [(1000, 5000), (1000, 1000), (5000, 5000)]
    assert "claims_missed" in findings(books, END)


@pytest.mark.parametrize(
    ("now", "line", "origin"),
    [("motor,B,2021-11-14", "motor", 2021), ("home,B,2022-06-14", "home", 2022), ("home,B,2021-11-14", "home", 2021)],
)
def test_a_claim_that_moves_takes_its_history_along(books, now, line, origin):
    runs = {year: [*rows, "home,H,2021-01-01,0,0"] for year, rows in RUNS.items()}
    runs[2023][1] = f"{now},1500,500"
    assert "claim 'B'" in load(books, runs).err
    assert latest(books, END, "paid", "reported", "claim_count") == (7200, 9700, 4)
    beside = 3000 * ((line, origin) == ("motor", 2021))
    assert cells(books, END, "paid", line=line)[origin, 2023 - origin] == beside + 500
    assert cells(books, END, "paid", line="motor")[2022, 1] == 0
    assert cells(books, "2022-12-31", "paid", line="motor")[2022, 1] == 500
    assert findings(books, END).keys() - {"run_off"} == {"claims_moved"}


@pytest.mark.parametrize("last", ["2021-03-25", "2021-08-01"])
def test_a_claim_may_move_twice_or_back(books, last):
    load(
        books,
        {2021: RUNS[2021], 2022: ["motor,A,2020-03-25,3000,2000"], 2023: [f"motor,A,{last},5000,0"]},
    )
    assert {cell: paid for cell, paid in cells(books, END, "paid").items() if paid} == {
        (2021, age): PAID[2021, age] for age in (1, 2, 3)
    }


def test_the_only_claim_of_a_line_may_move(books):
    load(books, {2022: ["home,B,2022-06-14,500,1500"], 2023: ["motor,B,2022-06-14,1500,500"]})
    assert latest(books, END, "paid") == (1500,)
    assert findings(books, END).keys() - {"run_off", "lone_diagonal"} == {"claims_moved"}


def test_numbers_that_lines_share_are_other_claims(books):
    load(
        books,
        {
            2022: ["motor,1,2022-01-01,10,0", "motor,2,2022-02-01,20,0", "home,1,2022-03-01,300,0"],
            2023: ["motor,1,2022-01-01,10,0", "home,1,2022-03-01,300,0", "home,2,2023-04-01,400,0"],
        },
    )
    assert [latest(books, END, "paid", line=line) for line in ("motor", "home")] == [(30,), (700,)]


def test_coverages_add_up_to_one_claim(books):
    load(books, {2022: ["motor,A,2022-01-01,10,5", "motor,A,2022-01-01,20,0"], 2023: ["motor,A,2022-01-01,35,0"]})
    found = cells(books, END, "paid", "reported", "claim_count")
    assert (found[2022, 1], found[2022, 2]) == ((30, 35, 1), (35, 35, 1))


def test_a_purged_coverage_is_named_and_the_advice_keeps_its_paid(books):
    rows = ("A,2022-01-01,2022-12-31,injury,10", "A,2022-01-01,2022-12-31,car,20", "A,2022-01-01,2023-12-31,injury,15")
    runs = "\n".join(["claim,loss date,as of,cover,paid", *rows])
    assert "falls by 15.00" in books.load("claims", runs, "--balances").err
    books.ok("withdraw", 1, "--reason", "coverages are purged")
    books.load("claims", runs, "--balances", "--map", "segment=cover")
    assert latest(books, END, "paid") == (35,)


def test_copied_rows_are_doubted_and_a_copied_run_is_refused(books):
    assert "same amounts" in refused(books, {2023: RUNS[2023] * 2})
    assert "'A' has two rows" in load(books, {2023: [*RUNS[2023], RUNS[2023][0]]}).err


def test_a_run_of_the_same_date_is_refused_until_the_user_says_what_it_is(books):
    load(books, RUNS)
    assert "--supersede" in refused(books, {2023: ["motor,D,2023-01-01,1,0"]})
    assert "same amounts" in refused(books, {2023: RUNS[2023]}, "--append")
    load(books, {2023: ["motor,D,2023-01-01,1,0"]}, "--append")
    assert latest(books, END, "paid") == (7201,)
    load(books, {2023: [*RUNS[2023], "motor,D,2023-01-01,2,0"]}, "--supersede")
    assert latest(books, END, "paid") == (7202,)
    books.ok("withdraw", 3, "--reason", "wrong")
    assert latest(books, END, "paid") == (7201,)


def test_a_line_has_transactions_or_loss_runs(books):
    load(books, RUNS)
    ledger = books.write("ledger.csv", "line,accident_date,transaction_date,paid\nmotor,2021-03-25,2024-01-05,1")
    assert "withdraw 1" in books.refused("load", "claims", ledger)
    books.ok("withdraw", 1, "--reason", "the ledger is complete")
    books.ok("load", "claims", ledger)
    assert "withdraw 2" in refused(books, RUNS)


def test_runs_loaded_again_under_another_name_are_refused(books):
    runs = as_loss_runs(simulated_transactions(100, 1), QUARTER_ENDS[3::4])
    books.load("claims", runs.write_csv(), "--balances")
    renamed = books.write("auto.csv", runs.with_columns(line=pl.lit("auto")).write_csv())
    assert "renamed_lines" in books.refused("load", "claims", renamed, "--balances")


@pytest.mark.parametrize("month_ends", [False, True])
def test_balances_given_only_when_they_change_are_no_runs(books, month_ends):
    day = pl.col("transaction_date").dt.month_end() if month_ends else pl.col("transaction_date")
    ledger = simulated_transactions(200, 1).with_columns(day, pl.col("paid", "case_change").cum_sum().over("claim_id"))
    ledger = ledger.rename({"case_change": "case_reserve"}).unique(["claim_id", "transaction_date"], keep="last")
    assert "list only some" in books.refused("load", "claims", books.write("c.csv", ledger.write_csv()), "--balances")


def test_incurred_alone_gives_no_paid_triangle(books):
    books.settings("[[claims.large]]\nthreshold = 80")
    rows = "A,2022-01-01,2022-12-31,90\nB,2022-01-01,2022-12-31,5\nA,2022-01-01,2023-12-31,70"
    books.load("claims", f"claim_id,accident_date,as of,incurred\n{rows}", "--balances")
    found = cells(books, END, "paid", "reported", "case_reserve")
    assert (found[2022, 1], found[2022, 2]) == ((None, 85, None), (None, 75, None))
    assert built(books, END).large_claims["excess_paid"].to_list() == [None]


def test_reconciliation_accounts_for_every_row_of_every_run(books):
    load(books, RUNS | {2022: RUNS[2022][1:]})
    found = built(books, "2022-12-31").reconciliation
    assert found.select("measure", "loaded", "superseded", "after_valuation", "expected", "in_triangles").rows() == [
        ("rows", 5, 0, 3, 2, 2),
        ("paid", 8700, 0, 7200, 1500, 1500),
        ("reported", 16700, 4000, 9700, 3000, 3000),
    ]


@pytest.mark.parametrize("purged", [False, True])
@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_the_same_claims_as_transactions_and_as_loss_runs_give_the_same_cells(tmp_path_factory, grain, purged):
    transactions = simulated_transactions()
    runs = as_loss_runs(transactions, QUARTER_ENDS)
    if purged:  # a closed claim is listed once more, and then no longer
        runs = runs.filter((pl.col("case_reserve").shift().over("claim_id") != 0).fill_null(True))
    both = [Product(tmp_path_factory.mktemp("books")) for _ in range(2)]
    for product, rows, flags in zip(both, (transactions, runs), ((), ("--balances",)), strict=True):
        product.settings("[[claims.large]]\nthreshold = 15000", calendar=f"origin_grain = '{grain}'")
        product.load("claims", rows.write_csv(), *flags)
    measures = ("paid", "reported", "case_reserve", "claim_count", "closed_count", "open_count")
    for day in ("2022-06-30", END):
        ours, theirs = (built(product, day) for product in both)
        assert theirs.reconciliation["agrees"].all()
        assert_frame_equal(ours.cells.select(measures), theirs.cells.select(measures), check_exact=True)


def test_a_first_origin_that_begins_late_is_restated_as_from_transactions(tmp_path_factory):
    transactions = simulated_transactions(6000, 1).filter(pl.col("accident_date") >= date(2018, 7, 1))
    factors = []
    for rows, flags in ((transactions, ()), (as_loss_runs(transactions, QUARTER_ENDS), ("--balances",))):
        product = Product(tmp_path_factory.mktemp("books"))
        product.settings()
        product.load("claims", rows.write_csv(), *flags)
        factors.append([cells(product, END, "paid_to_usual")[2018, age] for age in (2, 3)])
    assert factors[0][0] > 1.1
    assert factors[1] == pytest.approx(factors[0], rel=0.02)


def test_they_close_to_the_same_cent_and_verify_after_later_loads(tmp_path_factory, prefect_server):
    transactions = simulated_transactions()
    ledger, runs = (Product(tmp_path_factory.mktemp("books")) for _ in range(2))
    for product in (ledger, runs):
        product.settings()
    ledger.load("claims", transactions.write_csv())
    ledger.close("--from", "2022-12-31", "--every", "year")
    runs.load("claims", as_loss_runs(transactions, QUARTER_ENDS[3:-4:4]).write_csv(), "--balances")
    runs.close()
    runs.load("claims", as_loss_runs(transactions, QUARTER_ENDS[-1:]).write_csv(), "--balances")
    runs.close()
    for query in (
        "SELECT reserve FROM reserves ORDER BY valuation_date, line, basis, model, origin",
        "SELECT cdr FROM cdr_history ORDER BY line, basis, model",
    ):
        assert runs.column(query) == pytest.approx(ledger.column(query), abs=0.005)
    runs.ok("withdraw", 1, "--reason", "a test")
    assert "is confirmed" in runs.ok("verify").out


def test_a_move_is_restated_history_and_no_payment(product):
    product.settings()
    load(product, RUNS | {2023: [RUNS[2023][0], "motor,B,2021-11-14,1500,500", RUNS[2023][2]]})
    product.ok("close", "--from", "2022-12-31")  # with a report on loss runs
    restated = "SELECT origin, age, was, now FROM restated_history WHERE basis = 'paid' ORDER BY ALL"
    assert product.rows(restated) == [("2021", 2, 3000, 3500), ("2022", 1, 500, 0)]
    assert "is confirmed" in product.ok("verify").out


def test_claims_counted_in_parts_are_all_counted(books, monkeypatch):
    monkeypatch.setattr("warehouse.inputs.extract._ROWS_AT_A_TIME", 2)
    load(books, RUNS)
    assert latest(books, END, "claim_count", "closed_count") == (3, 1)

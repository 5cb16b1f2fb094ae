"""Case reserves and counts, transactions dated by period, and the account of all that was loaded."""

import duckdb
import pytest

from tests.reference import DATA
from tests.support.claim_books import built, cells, findings, latest

pytestmark = pytest.mark.usefixtures("ready_warehouse")
HEADER = "line,claim_id,accident_date,transaction_date,paid,case_change\n"
TRIANGLE = "2021,1,100,{}\n2021,2,150,{}\n2022,1,200,{}"
ACCOUNT = ("line", "loaded", "superseded", "after_valuation", "in_triangles", "large_claims")


@pytest.fixture
def books(offline):
    offline.settings()
    return offline


def test_paid_and_case_reserves_give_reported(books):
    books.load("triangles", "origin,dev,paid,Case Outstanding\n" + TRIANGLE.format(60, 50, 40))
    assert list(cells(books, "2022-12-31", "reported").values()) == [160, 200, 240]
    total = books.json("fit", "triangles.csv", "--basis", "reported", "--model", "chain_ladder")[-1]
    assert total["ultimate"] == pytest.approx(200 + 240 * 200 / 160)


def test_balances_are_not_accumulated(books):
    books.load("triangles", "origin,dev,paid,case reserve\n" + TRIANGLE.format(60, 50, 40), "--incremental")
    assert list(cells(books, "2022-12-31", "reported").values()) == [160, 300, 240]


def test_closed_and_open_counts_give_the_claim_count(books):
    books.load("triangles", "origin,dev,paid,Closed Claim Counts,open count\n" + TRIANGLE.format("1,4", "5,1", "2,2"))
    assert list(cells(books, "2022-12-31", "claim_count").values()) == [5, 6, 4]


@pytest.mark.parametrize(("reported", "is_caught"), [(201, False), (230, True)])
def test_a_total_that_is_not_its_parts_is_caught_beyond_rounding(books, reported, is_caught):
    rows = TRIANGLE.format("60,160", f"50,{reported}", "40,240")
    fit = ("fit", books.write("t.csv", f"origin,dev,paid,case reserve,incurred\n{rows}"), "--basis", "reported")
    assert ("case_reserve_disagrees" in (books.json(*fit)[-1]["code"] or "")) == is_caught
    assert books.json(*fit, "--map", "reported=")[-1]["latest"] == 440


def test_a_claim_is_closed_while_it_has_no_case_reserve(books):
    rows = ("a,2020-02-01,0,50", "a,2021-02-01,50,-50", "a,2022-02-01,0,9", "b,2020-05-01,7,0", "b,2022-05-01,1,0")
    books.load("claims", HEADER + "\n".join(f"m,{row[0]},2020-01-01{row[1:]}" for row in rows))
    found = cells(books, "2022-12-31", "case_reserve", "closed_count", "open_count")
    assert [found[2020, age] for age in (1, 2, 3)] == [(50, 1, 1), (0, 2, 0), (9, 1, 1)]


def test_every_row_is_accounted_for(books):
    books.settings("[[claims.large]]\nthreshold = 60")
    books.load("claims", HEADER + "m,a,2020-01-01,2020-06-01,1,0\nm,a,2020-01-01,2021-06-01,20,0")
    later = "m,a,2020-01-01,2021-06-01,100,0\nm,a,2020-01-01,2022-06-01,4000,0\nn,b,2022-01-01,2022-06-01,5,0"
    books.load("claims", HEADER + later, "--supersede")
    found = built(books, "2021-12-31").reconciliation
    assert found["agrees"].all()
    assert found.filter(measure="paid").select(ACCOUNT).rows() == [("m", 4121, 20, 4000, 60, 41), ("n", 5, 0, 5, 0, 0)]
    assert found.filter(measure="rows").select(ACCOUNT).rows() == [("m", 4, 1, 1, 2, 0), ("n", 1, 0, 1, 0, 0)]


def test_claims_that_all_come_later_are_accounted_for(books):
    books.load("claims", HEADER + "m,a,2022-01-01,2022-06-01,5,0")
    found = built(books, "2021-12-31").reconciliation.filter(measure="paid")
    assert found.select(ACCOUNT).rows() == [("m", 5, 0, 5, 0, 0)]


@pytest.mark.parametrize(("year", "severity"), [(2022, "warns"), (2165, "blocks")])
def test_a_payment_that_waits_for_its_accident_is_named(books, year, severity):
    duckdb.connect(books.folder / "company.duckdb").close()
    rows = f"VALUES ('2021-01-01', '2021-06-01', 1), ('{year}-01-01', '2021-06-01', 90000)"
    query = f"FROM ({rows}) t(accident_date, transaction_date, paid)"
    books.settings(f'[claims.database]\npath = "company.duckdb"\nquery = "{query}"')
    found = findings(books, "2021-12-31")["accident_after_valuation"]
    assert (found["severity"], "90,000.00" in found["message"]) == (severity, True)


def test_an_accident_of_1965_is_in_the_triangle(books):
    books.ok("load", "claims", DATA / "cases" / "future-accident.csv")
    assert cells(books, "2023-12-31", "paid")[1965, 59] == 90000


def test_payments_by_year_are_known_only_at_year_ends(books):
    books.load("claims", "accident_year,payment_year,paid\n2021,2021,10\n2021,2022,5\n2022,2022,7")
    assert latest(books, "2022-12-31", "paid") == (22,)
    assert findings(books, "2022-06-30")["within_period"]["severity"] == "blocks"


@pytest.mark.parametrize("year", ["2024-0", ""])
def test_payments_by_month_or_period_number(product, year):
    product.settings(calendar="origin_grain = 'month'")
    product.load("claims", (DATA / "cases" / "period-transactions.csv").read_text().replace("2024-0", year))
    product.close()
    assert product.value("SELECT reserve FROM reserve_totals WHERE model = 'chain_ladder'") == pytest.approx(66)


def test_a_month_overlaps_the_days_in_it(books):
    books.load("claims", "accident_date,payment_date,paid\n2021-01-05,2021-03-10,10")
    months = books.write("months.csv", "accident_month,payment_month,paid\n2021-01,2021-03,12")
    assert "--supersede" in books.refused("load", "claims", months)
    books.ok("load", "claims", months, "--supersede")
    assert latest(books, "2021-03-31", "paid") == (12,)

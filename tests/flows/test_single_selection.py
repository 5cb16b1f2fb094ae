"""One reserve to book, through whole closes."""

import numpy as np
import pytest

from data_contracts.calendar import month_number
from tests.flows.test_known_truth import NAMED, PRIOR, close_each_quarter, misses
from tests.reference import DATA
from tests.samples import GAP, STEPS
from tests.support.known_book import Book, falling, month, seeded_book

pytestmark = pytest.mark.usefixtures("ready_warehouse")
SINGLE = 'selection = "single"\n'
LARGE = "[[claims.large]]\nthreshold = 500000\ntreatment = '{}'\n"
# Reported at 2.0m in 2022, paid 0.8m and raised to 2.6m in 2023, and paid 0.9m more in 2024.
LARGE_CLAIM = """
    accident_date,transaction_date,paid,case_change
    2021-06-15,2022-03-31,0,2000000
    2021-06-15,2023-05-31,800000,-200000
    2021-06-15,2024-05-31,900000,-900000
"""


@pytest.mark.parametrize("prior", ["", PRIOR])
def test_books_without_noise_are_recovered_at_every_quarter(product, prior):
    books = NAMED | {"paid over 30 years": Book(paid=falling(0.02, 360))}
    close_each_quarter(product, books, range(month(2023, 12), month(2025, 1), 3), SINGLE + prior)
    chain_ladder_lacks_a_tail = [miss for miss in misses(product, books, ["chain_ladder"]) if miss[3] == "selected"]
    assert chain_ladder_lacks_a_tail == []
    for day, line, reserve in product.rows(
        "SELECT valuation_date, line, reserve FROM selected_totals WHERE level = 'line'"
    ):
        assert reserve == pytest.approx(books[line].reserve(month_number(day)), rel=0.01, abs=1)
    assert product.value(GAP) < 1e-4


@pytest.mark.parametrize(("seed", "grain", "year_end"), [(2, "year", 5), (4, "quarter", 10), (5, "month", 12)])
def test_seeded_books_at_other_grains(product, seed, grain, year_end):
    rng, closes = np.random.default_rng(seed), range(month(2023, year_end), month(2024, year_end) + 1, 3)
    books = {f"book {number}": seeded_book(rng, closes) for number in range(3)}
    close_each_quarter(
        product, books, closes, SINGLE, calendar=f"origin_grain = '{grain}'\nyear_end_month = {year_end}"
    )
    assert misses(product, books, ["chain_ladder"]) == []


def with_a_large_claim(product):
    def with_ids(text, claim):
        return "\n".join(f"{row.strip()},{claim(at) if at else 'claim_id'}" for at, row in enumerate(text.split()))

    product.load("claims", with_ids(Book().claims(month(2024, 12)).write_csv(), str))
    product.load("claims", with_ids(LARGE_CLAIM, lambda _: "large"), "--append")


TOTAL = "SELECT {} FROM selected_totals WHERE level = 'portfolio' ORDER BY valuation_date"


def test_large_claims_are_in_the_total_its_cdr_and_its_payments(product):
    figure = "[[overrides]]\nline = 'all'\norigin = '2021'\nfrom = 2024-12-31\n"
    figure += "large_claims = 3e6\nreason = 'r'\nauthor = 'a'"
    product.settings(SINGLE + LARGE.format("set_apart") + figure)
    with_a_large_claim(product)
    shown = product.ok("close", "--from", "2022-12-31", "--every", "year").out
    found = product.rows(TOTAL.format("reserve - 1225000, large_claims, coalesce(cdr, 0)"))
    assert np.array(found) == pytest.approx(
        np.array([[2e6, 2e6, 0], [1.8e6, 1.8e6, -6e5], [1.3e6, 1.3e6, -4e5]]), abs=5
    )
    assert "Before large claims" not in shown
    last = "WHERE valuation_date = '2024-12-31' AND basis = 'paid'"
    assert product.value(f"SELECT sum(payment) FROM cash_flows {last}") == pytest.approx(2_525_000, abs=5)
    assert product.value(f"SELECT reserve_with_large FROM finance {last} AND level = 'portfolio'") == pytest.approx(
        2_525_000, abs=5
    )
    steps = f"SELECT payments, judgement FROM analysis_of_change {last} AND model = 'selected' AND origin = 'total'"
    assert product.rows(steps)[0] == pytest.approx((-840_000 - 900_000, 400_000), abs=5)
    assert "is confirmed" in product.ok("verify").out


def test_a_workspace_is_told_once_and_its_large_claims_enter_a_single_selection(product):
    product.settings(LARGE.format("set_apart"))
    with_a_large_claim(product)
    told = [
        product.ok("close", "--as-of", day).err.count('selection = "single"') for day in ("2022-12-31", "2023-12-31")
    ]
    assert told == [1, 0] and product.rows("FROM selected_totals") == []
    product.settings(SINGLE + LARGE.format("set_apart"))
    product.close("--as-of", "2024-12-31")
    assert product.rows(TOTAL.format("reserve, cdr"))[0] == pytest.approx((1_225_000 + 900_000, 0), abs=5)
    query = f"""SELECT DISTINCT {", ".join(STEPS)} FROM analysis_of_change
        WHERE valuation_date = '2024-12-31' AND model = 'selected' AND origin = 'total'"""
    steps = dict(zip(STEPS, *product.rows(query), strict=True))
    assert (steps["payments"], steps["entered_or_left"], steps["judgement"]) == pytest.approx(
        (-1_740_000, 1_800_000, 0), abs=5
    )


def test_one_cdr_one_analysis_and_one_approval(product):
    product.ok("simulate", ".", "--claims", 6000, "--from", "2018-01-01", "--until", "2024-12-31")
    product.ok("init")
    for kind in ("claims", "exposure"):
        product.ok("load", kind, f"{kind}.csv")
    product.close("--from", "2023-12-31", "--every", "half")
    for view in ("cdr_history", "cdr_by_close", "analysis_of_change"):
        rows = product.rows(f"SELECT * EXCLUDE (basis) FROM {view} WHERE model = 'selected'")
        assert len(rows) == 2 * len(set(rows)) > 0
    published = "SELECT sum(cdr) FROM cdr_history WHERE model = 'selected' AND basis = 'paid' AND calendar_year = 2024"
    assert product.column(TOTAL.format("cdr"))[-1] == pytest.approx(product.value(published))
    parts = "SELECT max(abs(paid + reserve - ultimate) + abs(case_reserve + ibnr - reserve)) FROM selected_reserves"
    assert product.value(parts) < 1e-6
    assert product.ok("approve").out.count("The selected reserve is") == 1


def test_fit_gives_what_a_close_selects(product):
    book = Book(paid=falling(0.03, 360))
    book.triangle(month(2024, 12), 12).write_csv(product.folder / "book.csv")
    totals = [
        row
        for row in product.json("fit", "book.csv", "--model", "selected", "--quantiles", "0.05,0.95")
        if row["origin"] == "total"
    ]
    assert [row["basis"] for row in totals] == ["paid", "reported"]
    for row in totals:
        assert row["q0.05"] < row["reserve"] == pytest.approx(book.reserve(month(2024, 12)), rel=1e-4)
        assert row["tail"] > 0 and row["loss_ratio"] == pytest.approx(0.7, rel=1e-4)
    shown = product.ok("fit", "book.csv", "--model", "selected").out
    assert shown.count("model selected") == 1 and "case_weight" in shown


def test_a_backtest_scores_it_against_the_last_booked_ultimates_too(product):
    arguments = (DATA / "schedule_p_squares_sample.csv", "--map", "segment=insurer", "--cut", "1997-12-31")
    scores = {(row["target"], row["model"]): row for row in product.json("backtest", *arguments, "--model", "selected")}
    assert set(scores) == {
        ("ultimate", "selected"),
        ("one_year", "selected"),
        ("last_booked", "selected"),
        ("last_booked", "booked"),
    }
    assert all(scores[target, "selected"]["coverage_90"] > 0.75 for target in ("ultimate", "one_year", "last_booked"))


def test_an_override_below_the_large_claims_is_not_called_negative(product):
    override = "[[overrides]]\nline = 'all'\norigin = '2021'\nfrom = 2022-12-31\nultimate = 1.5e6\n"
    product.settings(SINGLE + LARGE.format("set_apart") + override + "reason = 'r'\nauthor = 'a'")
    with_a_large_claim(product)
    product.close("--as-of", "2022-12-31")
    codes = product.value("SELECT code FROM fit_status WHERE model = 'selected' AND basis = 'paid'")
    assert "override_below_reported" in codes and "negative_ultimate" not in codes


def test_large_claims_of_runs_without_paid_are_no_ibnr(product):
    """Claims are reported at 100 and then 150, but for one of 2,000,000 that stays as it is."""
    rows = [
        f"{origin},{origin}-01-01,{year}-12-31,{100 if year == origin else 150}"
        for origin in range(2019, 2024)
        for year in range(origin, 2024)
    ]
    rows += [f"large,2022-01-01,{year}-12-31,2000000" for year in (2022, 2023)]
    product.settings(SINGLE + LARGE.format("set_apart"))
    product.load("claims", "\n".join(["claim,loss date,as of,incurred", *rows]), "--balances")
    product.ok("close", "--from", "2022-12-31")  # with a report that lacks paid
    found = product.rows(TOTAL.format("reserve, large_claims, ultimate, cdr"))[-1]
    assert found == pytest.approx((50, 0, 2_000_750, 0), abs=0.5)

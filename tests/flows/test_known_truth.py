"""Books without noise, closed each quarter through the whole pipeline, give their true reserve and no CDR."""

import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from data_contracts.calendar import month_end, month_number
from data_contracts.settings import DEFAULT_MODELS
from tests.product import Product
from tests.samples import GAP, STEPS, TRIANGLE
from tests.support.known_book import LOSS_RATIO, WINTER, Book, falling, load_books, month, seeded_book

pytestmark = pytest.mark.usefixtures("ready_warehouse")
PRIOR = f"[[assumptions]]\nloss_ratio = {LOSS_RATIO}\n"
# The reserve of `calibrated` is the mean of a skewed law, which lies above the truth even without noise.
EXACT = [model for model in DEFAULT_MODELS if model != "calibrated"]
NAMED = {
    "flat": Book(),
    "winter": Book(premium=80_000, season=WINTER, paid=(0.5, 0.3, 0.2), reported=(1.0,)),
    "growing": Book(growth=0.2),
    "stops": Book(last=month(2024, 3)),
    "starts in May": Book(first=month(2020, 5)),
    "paid at once": Book(paid=(1.0,), reported=(1.0,)),
}


def close_each_quarter(product, books, closes, settings=PRIOR, exposure=True, **named):
    product.settings(f"{settings}\n[claims]\ncomplete_to = {month_end(closes[-1])}", **named)
    load_books(product, books, closes[-1], exposure)
    product.close("--from", month_end(closes[0]), "--every", "quarter")


def misses(product, books, models):
    """List each reserve, CDR and actual less expected that is off by over 1% of the true reserve."""
    figures = product.rows(
        """SELECT valuation_date, line, basis, model, reserve, cdr, actual - expected
        FROM reserve_totals LEFT JOIN cdr_by_close USING (valuation_date, line, basis, model)
        LEFT JOIN (FROM analysis_of_change WHERE origin = 'total') USING (valuation_date, line, basis, model)
        WHERE list_contains(?, model) ORDER BY line, model, basis, valuation_date""",
        [*models, "selected"],
    )
    assert len({row[1:4] for row in figures}) == len(books) * 2 * (len(models) + 1)
    found = []
    for day, line, basis, model, reserve, cdr, surprise in figures:
        truth = books[line].reserve(month_number(day))
        # A book that has run off has no reserve to measure against, so it is held to a hundredth of a month's claims.
        allowed = 0.01 * (truth or LOSS_RATIO * books[line].premium)
        errors = {"reserve": np.inf if reserve is None else reserve - truth, "cdr": cdr or 0, "surprise": surprise or 0}
        found += [
            (str(day), line, basis, model, name, round(error / allowed, 1) if np.isfinite(error) else None)
            for name, error in errors.items()
            if abs(error) > allowed
        ]
    return found


def test_the_truth_by_hand():
    assert NAMED["flat"].reserve(month(2024, 6)) == pytest.approx(70_000 * sum(range(36)) / 36) == 1_225_000
    assert NAMED["winter"].reserve(month(2024, 3)) == pytest.approx(112_000 * (0.5 + 0.2))


def test_books_that_grow_start_stop_or_have_a_season(product):
    close_each_quarter(product, NAMED, range(month(2023, 12), month(2025, 4), 3), models=DEFAULT_MODELS)
    assert misses(product, NAMED, EXACT) == []
    product.ok("report")
    for day, line, median, surprise in product.rows(
        """SELECT valuation_date, line, reserve - value, coalesce(actual - expected, 0)
        FROM reserve_totals JOIN parameters USING (valuation_date, line, basis, model)
        LEFT JOIN (FROM analysis_of_change WHERE origin = 'total') USING (valuation_date, line, basis, model)
        WHERE model = 'calibrated' AND name = 'mean_less_median' AND line <> 'paid at once'"""
    ):
        truth = NAMED[line].reserve(month_number(day))
        assert (median, truth + surprise) == pytest.approx((truth, truth), rel=0.01)
    assert (
        product.value("SELECT max(se) FROM reserve_totals WHERE model = 'chain_ladder' AND line = 'paid at once'") == 0
    )


@pytest.mark.parametrize(
    ("seed", "grain", "year_end"),
    [(1, "year", 12), (2, "year", 5), (3, "half", 6), (4, "quarter", 10), (5, "month", 12)],
)
def test_seeded_books(product, seed, grain, year_end):
    rng, closes = np.random.default_rng(seed), range(month(2023, year_end), month(2024, year_end) + 1, 3)
    books = {f"book {number}": seeded_book(rng, closes) for number in range(3 if grain == "month" else 6)}
    calendar = f"origin_grain = '{grain}'\nyear_end_month = {year_end}"
    close_each_quarter(product, books, closes, models=EXACT, calendar=calendar)
    assert misses(product, books, EXACT) == []


@pytest.mark.parametrize("premium", ["none", "yearly"])
def test_the_claims_alone_show_the_season_and_the_ends_of_a_book(product, premium):
    books = NAMED | {"slow winter": replace(NAMED["winter"], paid=Book().paid, reported=Book().reported)}
    models = ["chain_ladder"]
    if premium == "yearly":
        del books["stops"]  # a year's premium cannot foretell at March that the year's business is over
        models += ["bornhuetter_ferguson", "cape_cod"]
        rows = [
            f"{line},{year},{premiums[months // 12 == year].sum()}"
            for line, (months, premiums) in ((line, book.premiums(month(2024, 12))) for line, book in books.items())
            for year in np.unique(months // 12)
        ]
        product.load("exposure", "\n".join(["line,origin,premium", *rows]))
    close_each_quarter(product, books, range(month(2023, 12), month(2025, 1), 3), exposure=False, models=models)
    assert misses(product, books, models) == []


def test_a_long_tail_with_its_own_pattern_given(product):
    long_tail, closes = Book(paid=falling(0.02, 360)), range(month(2023, 12), month(2025, 1), 3)
    books = {
        "open": long_tail,
        "stops": replace(long_tail, last=month(2023, 5)),
        "winter": replace(long_tail, season=WINTER),
    }
    given = "".join(
        f"[[assumptions]]\nline = '{line}'\nbasis = 'paid'\npattern = {book.yearly_pattern()}\n"
        for line, book in books.items()
    )
    models = ["chain_ladder", "bornhuetter_ferguson", "cape_cod", "additive_diagonal_risk"]
    close_each_quarter(product, books, closes, PRIOR + given, models=models)
    assert misses(product, books, models) == []
    assert product.value("SELECT max(abs(new_age)) FROM analysis_of_change WHERE line = 'open'") < 1


def test_a_step_in_volume_within_a_year_is_no_change_in_development(product):
    books = {
        "triples": Book(step=(month(2023, 7), 3.0)),
        "halves": Book(step=(month(2023, 7), 0.5)),
        "rises now": Book(step=(month(2024, 4), 1.3)),
    }
    models = ["chain_ladder", "bornhuetter_ferguson"]
    close_each_quarter(product, books, range(month(2023, 12), month(2025, 1), 3), models=models)
    assert [miss for miss in misses(product, books, models) if miss[4] != "surprise"] == []


def test_a_rise_in_prices_is_no_step_in_volume(product):
    product.settings(models=["chain_ladder"])
    product.load("claims", Book().claims(month(2023, 12)).write_csv())
    product.load("exposure", Book(step=(month(2023, 7), 1.5)).exposure(month(2023, 12)).write_csv())
    product.close()
    assert product.column("SELECT reserve FROM reserve_totals") == pytest.approx([1_225_000] * 4, abs=1)


def test_young_books_with_their_pattern_given(product):
    slow = Book(paid=falling(0.07, 60))
    books = {"July": replace(slow, first=month(2022, 7)), "new": replace(slow, first=month(2024, 1))}
    given = f"[[assumptions]]\nbasis = 'paid'\npattern = {slow.yearly_pattern()}\n"
    models = ["chain_ladder", "bornhuetter_ferguson"]
    close_each_quarter(product, books, range(month(2023, 12), month(2024, 10), 3), PRIOR + given, models=models)
    # In a first year nothing shows how soon claims are paid, so the chain ladder is only held to its warning.
    rows = product.rows(
        """SELECT valuation_date, line, reserve FROM reserve_totals
        WHERE basis = 'paid' AND (line, model) <> ('new', 'chain_ladder')"""
    )
    assert len(rows) == 4 * 3 + 3 * 2
    for day, line, reserve in rows:
        assert reserve == pytest.approx(books[line].reserve(month_number(day)), rel=0.01)
    new = "WHERE line = 'new' AND basis = 'paid'"
    assert product.column(f"SELECT DISTINCT model FROM selection {new}") == ["bornhuetter_ferguson"]
    codes = product.column(f"SELECT code FROM fit_status {new} AND model = 'chain_ladder'")
    assert ["no_earlier_months" in code for code in codes] == [True] * 3


def test_a_late_payment_on_a_years_only_claim_and_a_line_in_its_first_year(product):
    books = {"old": Book(), "new": Book(first=month(2024, 1))}
    product.settings(PRIOR, models=["chain_ladder", "cape_cod", "bornhuetter_ferguson", "expected_loss"])
    load_books(product, books, month(2024, 12))
    late = "accident_date,transaction_date,paid,case_change\n2017-12-15,2024-02-15,5000,0"
    product.load("claims", late, "--line", "old", "--append")
    product.close("--from", "2024-03-31")
    query = """SELECT reserve, reason FROM reserve_totals JOIN fit_status USING (run_id, line, basis, model)
        WHERE line = 'old' AND model IN ('chain_ladder', 'cape_cod')"""
    rows = product.rows(query)
    assert len(rows) == 4 * 2 * 2
    for reserve, reason in rows:
        assert reserve == pytest.approx(1_225_000, rel=0.01)
        assert "2017 age 8" in reason
    first_year = "SELECT valuation_date, reserve FROM reserve_totals WHERE line = 'new' AND reserve IS NOT NULL"
    rows = product.rows(first_year)
    assert len(rows) == 4 * 2 * 2  # expected_loss and selected
    for day, reserve in rows:
        assert reserve == pytest.approx(books["new"].reserve(month_number(day)), abs=1)


def test_triangles_of_quarters_show_the_same_months_too(product):
    books, closes = (
        {name: NAMED[name] for name in ("winter", "growing", "stops")},
        range(month(2023, 12), month(2025, 1), 3),
    )
    product.settings(PRIOR, models=EXACT)
    pl.concat(book.triangle(closes[-1], 3).with_columns(line=pl.lit(line)) for line, book in books.items()).write_csv(
        product.folder / "quarters.csv"
    )
    assert "added up by year" in product.ok("load", "triangles", "quarters.csv").out
    product.close("--from", month_end(closes[0]))
    assert misses(product, books, EXACT) == []
    assert "another length" in product.refused(
        "load", "triangles", product.write("t.csv", TRIANGLE), "--line", "winter", "--supersede"
    )


def test_four_quarter_closes_and_one_year_close_agree(product, tmp_path_factory):
    """On claims with noise, still developing at the triangle's last age. One line has a tail, and one its own picks."""
    product.ok("simulate", ".", "--claims", 9000, "--from", "2018-01-01", "--until", "2024-12-31")
    judgement = """
        [[assumptions]]
        line = 'liability'
        tail = 'exponential'
        [[assumptions]]
        line = 'property'
        factors = [{age = 1, factor = 1.5}]"""
    product.settings(PRIOR + judgement, models=["chain_ladder", "bornhuetter_ferguson"])
    for kind in ("claims", "exposure"):
        product.ok("load", kind, f"{kind}.csv")
    yearly = Product(shutil.copytree(product.folder, tmp_path_factory.mktemp("yearly") / "books"))
    product.close("--from", "2022-12-31")
    yearly.close("--from", "2022-12-31", "--every", "year")
    steps = ", ".join(f"sum({name})" for name in (*STEPS, "actual", "expected"))
    for query in (
        "SELECT cdr, one_year_se FROM cdr_history ORDER BY calendar_year, line, basis, model",
        f"""SELECT {steps} FROM analysis_of_change WHERE origin < year(valuation_date)::VARCHAR AND origin > '2018'
        GROUP BY year(valuation_date), line, basis, model ORDER BY year(valuation_date), line, basis, model""",
        """SELECT last_cdr, last_z, evidence_cdr, evidence_new_age_cdr FROM monitor
        WHERE valuation_date = '2024-12-31' ORDER BY line, basis, model""",
    ):
        by_quarters, by_years = (np.array(each.rows(query), dtype=float) for each in (product, yearly))
        assert np.nansum(np.abs(by_years)) > 0
        assert by_quarters == pytest.approx(by_years, rel=1e-6, abs=1e-3, nan_ok=True)
    assert product.value(GAP) < 1e-4

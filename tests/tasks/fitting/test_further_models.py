"""clark, average_cost, case_outstanding and the added tails, through a valuation and a close."""

import pytest

from data_contracts.calendar import month_number
from tasks.frames import IS_ORIGIN
from tests.flows.test_known_truth import NAMED, close_each_quarter, misses
from tests.reference import DATA
from tests.support.known_book import Book, falling, month
from tests.tasks.valuing import frame, results, valued

QUARTERS = range(month(2023, 12), month(2024, 10), 3)


def self_insurer():
    text = (DATA / "friedland" / "wc_self_insurer.csv").read_text(encoding="utf-8")
    cells = [line.split(",") for line in text.splitlines()[1:]]
    lines = (f"{row[0]},{int(row[1]) - int(row[0]) + 1},{row[3]},{row[4]},{row[6]}" for row in cells)
    return frame("\n".join(["origin,dev,claim_count,paid,reported", *lines]))


@pytest.mark.parametrize("model", ["average_cost", "case_outstanding", "clark", "munich"])
def test_a_single_selection_has_its_range_whatever_the_models_error(model):
    settings = f'[close]\nselection = "single"\nmodels = ["{model}"]\n[[selection]]\nuse = "paid.{model}"'
    valuation, flows, _ = valued(self_insurer(), settings)
    total = valuation.fits.results.filter(~IS_ORIGIN, model="selected", basis="paid").row(0, named=True)
    assert total["ultimate"] == pytest.approx(results(valuation, model=model)["ultimate"][-1])
    assert total["msep"] > 0
    quantiles = valuation.fits.ranges.filter(model="selected")["quantile"]
    assert len(quantiles) and quantiles.is_finite().all()
    assert flows.filter(basis="paid")["payment"].sum() == pytest.approx(total["reserve"])


def test_munich_takes_a_tail_for_paid_alone():
    plain, tailed = (
        valued(self_insurer(), rule, models=["munich"])[0] for rule in ("", '[[assumptions]]\nbasis="paid"\ntail=1.1')
    )
    for basis, factor in (("paid", 1.1), ("reported", 1)):
        before, after = (results(each, model="munich", basis=basis)["ultimate"] for each in (plain, tailed))
        assert after.to_list() == pytest.approx((factor * before).to_list())


def test_noise_free_books_at_every_quarter_end(product):
    slow = Book(paid=falling(0.04, 200), reported=falling(0.1, 200), first=month(2017, 5))
    rules = '[[assumptions]]\ncurve = "weibull"\n[[assumptions]]\nline = "slow"\ntail = 1.05'
    models = ["chain_ladder", "odp", "clark", "case_outstanding"]
    books = NAMED | {"slow": slow}
    close_each_quarter(product, books, QUARTERS, rules, models=models)
    for day, line, basis, ladder, odp, clark, by_case in product.rows(
        "PIVOT (SELECT valuation_date, line, basis, model, reserve FROM reserve_totals) "
        f"ON model IN {tuple(models)} USING first(reserve)"
    ):
        truth = books[line].reserve(month_number(day))
        assert odp == pytest.approx(ladder, abs=1)
        assert by_case == pytest.approx(truth, rel=0.002, abs=1)
        # Even payments over three years lie on no Weibull curve.
        if basis == "reported" or line in ("slow", "winter", "paid at once"):
            assert clark == pytest.approx(truth, rel=0.04, abs=1)


def test_average_cost_on_a_noise_free_book_with_counts(product):
    book = Book(growth=0.2)
    product.settings("[claims]\ncomplete_to = 2024-09-30", models=["chain_ladder", "average_cost"])
    claims = book.claims(QUARTERS[-1])
    claims.with_columns(claim_id=claims["accident_date"].cast(str)).write_csv(product.folder / "claims.csv")
    product.ok("load", "claims", "claims.csv")
    product.close("--from", "2023-12-31", "--every", "quarter")
    assert misses(product, {"all": book}, ["average_cost"]) == []

"""The loading for unallocated claims expenses.

On paid, the sample's reserve is 218.5. Its case reserves are 10 + 30 + 50 = 90, which leaves 128.5 of IBNR.
"""

import lzma
import tomllib
from datetime import date

import openpyxl
import polars as pl
import pytest

from data_contracts.errors import InputError
from data_contracts.settings import settings_from
from tasks.finance.claims_expenses import claims_expenses
from tests.reference import DATA
from tests.samples import CLAIMS, TRIANGLE
from tests.tasks.valuing import frame, valued

BLOCK = "[[claims_expenses]]\nrate = 0.1\n"
CLASSICAL = BLOCK + "case_share = 0.5\n"
REPORTED_RESERVE = 40 + 200 * 480 / 310 - 150


def loaded(rows, toml):
    valuation, _, totals = valued(rows, toml, models=["chain_ladder"])
    return claims_expenses(valuation, totals, settings_from(tomllib.loads(toml), "test").on(date(2022, 12, 31)))


def figures(rows, *names, level="portfolio", basis="paid", **where):
    return pytest.approx(rows.filter(level=level, basis=basis, **where).select(names).row(0))


def test_the_rate_is_on_the_whole_reserve_of_each_basis():
    rows = loaded(frame(TRIANGLE), BLOCK)
    assert figures(rows, "reserve", "rate", "expenses", "reserve_with_expenses") == (218.5, 0.1, 21.85, 240.35)
    assert figures(rows, "expenses", "discounted_expenses", basis="reported") == (0.1 * REPORTED_RESERVE, None)


def test_the_classical_rule_and_its_present_value():
    rows = loaded(frame(TRIANGLE), CLASSICAL + "[[discount]]\nrate = 0.1")
    discount = (187 / 1.1**0.5 + 31.5 / 1.1**1.5) / 218.5
    names = ("case_reserve", "expense_base", "expenses", "discounted_expenses")
    assert figures(rows, *names) == (90, 128.5 + 45, 17.35, 17.35 * discount)


def test_no_rows_without_a_block_in_force():
    assert loaded(frame(TRIANGLE), BLOCK + "from = 2023-01-01").is_empty()


def test_the_narrowest_block_holds_whole_and_totals_count_what_they_lack():
    refused = frame(TRIANGLE, "motor", "refused").with_columns(paid=10 * (pl.col("dev") == 1).cast(pl.Int64))
    places = [("motor", "north"), ("motor", "south"), ("marine", "all")]
    book = pl.concat([*(frame(TRIANGLE, *place) for place in places), refused], how="vertical_relaxed")
    rows = loaded(book, f"[[claims_expenses]]\nsegment = 'north'\nrate = 0.2\n{CLASSICAL}line = 'motor'")
    assert figures(rows, "expenses", level="segment", segment="north") == (43.7,)
    assert figures(rows, "expenses", "reserve_with_expenses", level="segment", segment="refused") == (None, None)
    assert figures(rows, "expenses", "reserve_with_expenses", level="line", line="marine") == (None, 218.5)
    assert figures(rows, "reserve", "expenses", "rate") == (655.5, 61.05, 61.05 / (218.5 + 173.5))
    assert figures(rows, "segments_left_out", "segments_without_rate", "segments_without_case") == (1, 1, 0)


@pytest.mark.parametrize(
    ("reported", "base", "unknown"),
    [(pl.col("paid") + 100, 218.5 / 2, 0), (pl.col("paid") - 10, 218.5, 0), (pl.lit(None, pl.Float64), 218.5, 1)],
    ids=["negative IBNR", "negative case reserves", "paid alone"],
)
def test_odd_case_reserves(reported, base, unknown):
    rows = loaded(frame(TRIANGLE).with_columns(reported=reported), CLASSICAL)
    assert figures(rows, "expenses", "segments_without_case") == (0.1 * base, unknown)


def test_reported_alone_loads_its_ibnr_and_says_so():
    rows = loaded(frame(TRIANGLE).drop("paid"), BLOCK)
    names = ("case_reserve", "expenses", "segments_without_case")
    assert figures(rows, *names, basis="reported") == (None, 0.1 * (REPORTED_RESERVE - 90), 1)


def test_a_negative_reserve_takes_nothing_off_the_others():
    falling = frame(TRIANGLE, "salvage").with_columns(paid=110 - 10 * pl.col("dev"))
    rows = loaded(pl.concat([frame(TRIANGLE, "motor"), falling]), BLOCK)
    assert figures(rows, "reserve", "expenses", level="line", line="salvage") == (-30, 0)
    assert figures(rows, "reserve", "expenses") == (188.5, 21.85)


@pytest.mark.parametrize("block", [{}, {"rate": 5}, {"rate": -0.1}, {"rate": 0.1, "case_share": 50}])
def test_a_missing_or_impossible_figure_is_refused(block):
    with pytest.raises(InputError, match="claims_expenses"):
        settings_from({"claims_expenses": [block]}, "test")


@pytest.mark.parametrize("selection", ["single", "by_basis"])
def test_a_close_shows_it_apart_with_large_claims_and_under_a_new_name(product, selection):
    """The large claim has 4,000 of case reserves, so the reserve is 4,218.5 and the base 128.5 + 4,090 / 2."""
    settings = f"""
        selection = "{selection}"
        [[selection]]
        use = "{"paid." * (selection == "single")}chain_ladder"
        [[claims.large]]
        threshold = 1000
        treatment = "set_apart"
        [[renamed_lines]]
        old = "motor"
        new = "auto"
        {CLASSICAL}line = "motor"
    """
    product.settings(settings)
    product.load("claims", CLAIMS + "d,2022-01-15,2022-03-20,1000,4000", "--line", "motor")
    shown = product.ok("close", "--as-of", "2022-12-31").out
    assert "expenses of 217" in shown
    query = "SELECT {} FROM {} WHERE level = 'line' AND basis = 'paid' AND line = 'auto'"
    stored = product.rows(query.format("reserve, expenses, reserve_with_expenses", "claims_expenses"))
    assert stored == [pytest.approx((4218.5, 217.35, 4435.85))]
    assert product.value(query.format("reserve_with_large", "finance")) == pytest.approx(4218.5)
    assert "is confirmed" in product.ok("verify").out

    report = product.folder / "reports" / "close-2022-12-31.html"
    assert all(text in report.read_text("utf-8") for text in ("<h3>Unallocated claims expenses", "case_share = 0.5"))
    headings, *rows = openpyxl.load_workbook(report.with_suffix(".xlsx"))["Claims expenses"].iter_rows(
        5, values_only=True
    )
    assert rows[0][headings.index("Expenses")] == pytest.approx(217.35)


def test_a_run_that_recorded_no_such_setting_is_still_reported(offline):
    offline.settings()
    (offline.folder / "warehouse.duckdb").write_bytes(lzma.decompress((DATA / "warehouse_v12.duckdb.xz").read_bytes()))
    offline.ok("report")
    assert "Unallocated" not in (offline.folder / "reports" / "close-2022-12-31.html").read_text("utf-8")

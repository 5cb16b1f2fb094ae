"""The terminal, the page and the workbook tell the same story, on books whose figures are in `book.py`."""

from dataclasses import replace
from datetime import date
from math import exp, log, sqrt

import openpyxl
import polars as pl
import pytest

from data_contracts.workspace import open_workspace
from tasks.summary.cdrs import cdrs_by_year, current_sign_runs
from tasks.summary.methods import with_methods
from tasks.summary.ranges import choose_range_levels, range_ends
from tests.reporting.book import SECOND
from tests.samples import BOTH_YEARS, TRIANGLE
from warehouse.connection import open_warehouse
from warehouse.results.report import read_close

HEADER = "line,segment,origin,dev,paid,reported,premium"


def rows_of(sample, line, segment, scale=1):
    cells = [row.split(",") for row in sample.split()[1:]]
    return [",".join([line, segment, *row[:2], *(str(scale * int(value)) for value in row[2:])]) for row in cells]


def page_text(product, day):
    return " ".join((product.folder / "reports" / f"close-{day}.html").read_text(encoding="utf-8").split())


def test_a_cdr_without_a_refused_segment_is_the_sum_of_the_rest_and_says_so(product):
    """Segment c pays everything back in 2023. The other two have a CDR of -57.75 each."""
    product.settings()
    repaid = ["motor,c,2020,4,0,0,400", "motor,c,2021,3,0,0,400", "motor,c,2022,2,0,0,500", "motor,c,2023,1,9,9,500"]
    sound = [*rows_of(BOTH_YEARS, "motor", "a"), *rows_of(BOTH_YEARS, "motor", "b")]
    product.load("triangles", "\n".join([HEADER, *sound, *rows_of(TRIANGLE, "motor", "c"), *repaid]))
    printed = product.ok("close", "--from", "2022-12-31").out

    [total] = [line for line in printed.splitlines() if line.startswith("Total")]
    assert total.split()[-4:] == ["-115.5", "2", "of", "3"]
    assert "leave out 1 of 3 segments on paid claims. motor/c:" in printed
    assert "At stake: 218.5." in printed
    assert '\N{MINUS SIGN}115.5 <span class="note">(2 of 3 segments)' in page_text(product, SECOND)
    sheet = openpyxl.load_workbook(product.folder / "reports" / f"close-{SECOND}.xlsx")["Summary"]
    headings, portfolio = [row for row in sheet.values if row[0] in ("Level", "portfolio")][:2]
    cells = dict(zip(headings, portfolio, strict=True))
    assert (cells["CDR this year"], cells["CDR covers"]) == (pytest.approx(-115.5), "2 of 3 segments")


@pytest.mark.parametrize(
    ("scale", "has_error", "said"),
    [(1000, True, "standard error leaves out so small a part"), (1, False, "total has no standard error")],
)
def test_a_segment_without_an_error_blanks_the_totals_only_if_it_matters(product, scale, has_error, said):
    """The expected loss ratio method gives no error."""
    product.settings(
        '[[assumptions]]\nloss_ratio = 0.7\n[[selection]]\nuse = "chain_ladder"\n'
        '[[selection]]\nsegment = "tiny"\nuse = "expected_loss"',
        models=("chain_ladder", "expected_loss"),
    )
    rows = [*rows_of(BOTH_YEARS, "motor", "main", scale), *rows_of(BOTH_YEARS, "motor", "tiny")]
    product.load("triangles", "\n".join([HEADER, *rows]))
    printed = " ".join(product.ok("close").out.split())
    stored = product.value("SELECT se FROM portfolio_totals WHERE basis = 'paid' AND model = 'selected'")
    assert (stored is not None) == has_error
    for text in (printed, page_text(product, SECOND)):
        assert "no error for 1 segment (motor/tiny)" in text
        assert said in text


def test_a_large_book_with_awkward_names_fits_one_screen(product):
    product.settings()
    names = [f"[bold]{number:02}\x1b[2J{'long ' * 30}x" for number in range(1, 21)]
    rows = [row for size, name in enumerate(names, 1) for row in rows_of(BOTH_YEARS, name, "all", 10**6 * size)]
    product.load("triangles", "\n".join([HEADER, *rows]))
    *lines, report = product.ok("close", "--from", "2022-12-31").out.splitlines()
    assert len(lines) < 30 and max(map(len, lines)) <= 100 and report.startswith("Report: ")
    assert [line[:12] for line in lines if line.startswith("[bold]")] == [f"[bold]{n}\\x1b" for n in range(13, 21)]
    assert "and 12 smaller lines" in lines
    assert any(line.startswith("Total") and f"{210 * 210_750_000:,}" in line for line in lines)


@pytest.mark.parametrize(
    ("stored", "chosen"),
    [
        ([0.05, 0.75, 0.95, 0.995], (0.05, 0.95)),
        ([0.995, 0.25, 0.75, 0.005], (0.005, 0.995)),
        ([0.5, 0.75, 0.9], (0.5, 0.9)),
        ([0.75], (0.25, 0.75)),
        ([], (0.05, 0.95)),
    ],
)
def test_the_range_is_the_widest_even_pair(stored, chosen):
    assert choose_range_levels(stored) == chosen


def test_a_total_has_its_only_segments_range_or_else_a_lognormal_one():
    series = {"basis": pl.lit("paid"), "model": pl.lit("selected")}
    models = pl.DataFrame(
        [("a", "x", 40.0, 12.0), ("b", "x", 60.0, 16.0), ("a", None, 40.0, 12.0), (None, None, 100.0, 20.0)],
        schema=["line", "segment", "reserve", "se"],
        orient="row",
    ).with_columns(**series)
    quantiles = pl.DataFrame({"line": "a", "segment": "x", "level": [0.05, 0.95], "quantile": [1.0, 99.0]})
    ends = range_ends(models, quantiles.with_columns(**series), (0.05, 0.95), is_single=False)["low", "high"].rows()
    assert ends[:3] == [(1, 99), (None, None), (1, 99)]
    assert ends[3] == pytest.approx([100 / sqrt(1.04) * exp(z * sqrt(log(1.04))) for z in (-1.644854, 1.644854)])


@pytest.mark.parametrize(
    ("cdrs", "length"),
    [
        ({2020: 5.0, 2021: -5.0, 2022: -5.0, 2023: -5.0}, 3),
        ({2021: -5.0, 2022: -0.5, 2023: -5.0}, 1),  # below 1% of the opening reserve
        ({2020: -5.0, 2022: -5.0, 2023: -5.0}, 2),
        ({2021: -5.0, 2022: -5.0}, 0),
    ],
)
def test_the_run_of_a_sum_ends_at_a_gap_or_an_immaterial_year(book, cdrs, length):
    stored = read_close_of(book)
    like = stored.yearly_cdrs.filter(basis="paid", model="selected").head(1).drop("calendar_year", "cdr")
    years = pl.DataFrame({"calendar_year": list(cdrs), "cdr": list(cdrs.values())})
    stored = replace(stored, yearly_cdrs=like.join(years, how="cross").with_columns(opening_reserve=100.0))
    runs = current_sign_runs(stored, cdrs_by_year(stored, materiality=0.01))
    assert runs.filter(pl.col("line").is_null())["length"].to_list() == [length]


def read_close_of(book):
    with open_warehouse(open_workspace(book.folder)) as database:
        return read_close(database, date.fromisoformat(SECOND))


def test_a_method_names_its_models_by_weight():
    place = {"line": "a", "segment": "x", "basis": "paid", "origin": "2023"}
    choices = {"model": ["cape_cod", "chain_ladder", "odp"], "weight": [1 / 3, 2 / 3, 0.0], "developed": 0.4}
    selections = pl.DataFrame(place | choices | {"is_fallback": [True, False, False]})
    [method] = with_methods(pl.DataFrame(place), selections)["method"]
    assert method == "66.7% Chain ladder + 33.3% Cape Cod (fallback)"

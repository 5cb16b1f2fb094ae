"""Annual origins between year ends: the share earned, judgement for whole years, dated changes and the error."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from data_contracts.calendar import month_end
from data_contracts.readers import ReadOptions
from data_contracts.workspace import open_workspace
from reserving_engine.synthetic import ClaimProcess, simulate_claims
from tasks.fitting.models import BOOKED
from tasks.ingest.loading import load_claims
from tasks.triangles.building import build_triangles
from tasks.valuation import fit_models
from tests.reference import DATA, large_file
from tests.support.known_book import WINTER, Book, load_books, month
from warehouse.inputs.extract import read_coverage, read_inputs

pytestmark = pytest.mark.usefixtures("ready_warehouse")
CASES = DATA / "cases"
QUARTER_ENDS = [month(2024, number) for number in (3, 6, 9, 12)]


def fitted(product, at, assumptions="", models=("chain_ladder",)):
    """The fits of a close at the end of this month, without Prefect."""
    product.settings(f"bases = ['paid']\n[[assumptions]]\nloss_ratio = 0.7\n{assumptions}", models)
    workspace, day = open_workspace(product.folder), month_end(at)
    settings = workspace.settings.on(day)
    cells = build_triangles(
        read_inputs(workspace, settings, day, read_coverage(workspace).load_ids), settings, day
    ).cells
    return fit_models(cells, settings, at, ["parameters", "ranges"]).fits


def totals(fits):
    return fits.results.filter(pl.col("origin_month").is_null(), pl.col("model") != BOOKED).sort(
        "line", "segment", "model"
    )


def total_of_file(product, name, *flags):
    [total] = [row for row in product.json("fit", CASES / name, *flags) if row["origin"] == "total"]
    return total


@pytest.mark.parametrize("model", ["chain_ladder", "bornhuetter_ferguson"])
def test_a_triangles_own_pattern_gives_its_true_reserve(offline, model):
    prior = ["--set", "loss_ratio=0.7"] * (model != "chain_ladder")
    found = total_of_file(
        offline, "short-tail-june.csv", "--model", model, "--set", "pattern=0.85,0.1498,0.0002", *prior
    )
    assert found["reserve"] == pytest.approx(150, abs=0.5)


def test_a_slower_pattern_raises_the_reserve_at_mid_year(offline):
    """Delays with a mean of 0.3 years leave 300 unpaid, and give this pattern."""
    unpaid = 0.3 * (1 - np.exp(-1 / 0.3)) * np.exp(-np.arange(5) / 0.3)
    pattern = ",".join(map(str, -np.diff([1, *unpaid, 0])))
    found = total_of_file(
        offline,
        "short-tail-june.csv",
        "--model",
        "bornhuetter_ferguson",
        "--set",
        f"pattern={pattern}",
        "--set",
        "loss_ratio=0.7",
    )
    # By June the data are 0.7108 / 0.85 of the way to the first year end, and 0.1447 / 0.1498 from there to the second.
    youngest = 500 * (1 - (1 - unpaid[0]) * 0.7108 / 0.85)
    assert found["reserve"] == pytest.approx(
        youngest + 1000 * (unpaid[0] - (unpaid[0] - unpaid[1]) * 0.1447 / 0.1498), abs=1
    )


def test_the_december_average_picked_on_june_diagonals_changes_little(offline):
    claims = pl.read_csv(large_file("prism_claims.csv"), try_parse_dates=True).filter(Line="Auto")
    cells = [
        (
            origin,
            12 * (year - origin) + 6,
            claims.filter(pl.col("AccidentDate").dt.year() == origin, pl.col("PaymentDate") <= date(year, 6, 30))[
                "Paid"
            ].sum(),
        )
        for origin in range(2008, 2016)
        for year in range(origin, 2016)
    ]
    pl.DataFrame(cells, ["origin", "dev", "paid"], orient="row").write_csv(file := offline.folder / "june.csv")
    plain, picked = (total_of_file(offline, file, *flags) for flags in ((), ("--set", "factors={age=1,factor=2.95}")))
    assert picked["reserve"] == pytest.approx(plain["reserve"], rel=0.01)


@pytest.mark.parametrize("at", QUARTER_ENDS[:3])
def test_picks_equal_to_the_datas_own_factors_change_nothing(offline, at):
    offline.ok("init")
    offline.ok("simulate", ".", "--claims", 3000, "--lines", 1, "--from", "2017-01-01", "--until", "2024-12-31")
    for kind in ("claims", "exposure"):
        offline.ok("load", kind, f"{kind}.csv")
    claims = pl.read_csv(offline.folder / "claims.csv", try_parse_dates=True).select(
        "paid", origin=pl.col("accident_date").dt.year(), year=pl.col("transaction_date").dt.year()
    )

    def paid(age, until):
        return claims.filter(pl.col("origin") <= until, pl.col("year") < pl.col("origin") + age)["paid"].sum()

    own = {age: paid(age + 1, 2023 - age) / paid(age, 2023 - age) for age in (1, 2, 4)}
    models = ("chain_ladder", "bornhuetter_ferguson")

    def reserves(picks):
        entries = ", ".join(f"{{age = {age}, factor = {factor}}}" for age, factor in picks.items())
        return totals(fitted(offline, at, f"factors = [{entries}]", models))["reserve"].to_numpy()

    plain = reserves({})
    assert reserves(own) == pytest.approx(plain, rel=1e-9)
    assert (reserves({2: 1.1 * own[2]}) > 1.02 * plain).all()


@pytest.mark.parametrize("at", QUARTER_ENDS)
@pytest.mark.parametrize("kind", ["claims", "triangles"])
def test_picks_and_a_tail_beyond_the_data_give_the_true_reserve(offline, at, kind):
    """Claims are paid over 96 months, and the book has seen 48 of them at its last year end."""
    book = Book(first=month(2020, 1), paid=tuple(0.04 * 0.96 ** np.arange(96) / (1 - 0.96**96)))
    offline.ok("init")
    if kind == "claims":
        load_books(offline, {"all": book}, at)
    else:
        book.triangle(at, 12).write_csv(offline.folder / "t.csv")
        offline.ok("load", "triangles", "t.csv")
    reached = np.cumsum(book.yearly_pattern())
    picks = ", ".join(f"{{age = {age}, factor = {reached[age] / reached[age - 1]}}}" for age in range(1, 7))
    found = totals(fitted(offline, at, f"factors = [{picks}]\ntail = {1 / reached[6]}"))
    assert found["reserve"].item() == pytest.approx(book.reserve(at), rel=0.01)


def test_an_annual_triangle_takes_its_share_from_monthly_exposure_or_says_that_it_is_even(offline):
    book, march = Book(premium=80_000, season=WINTER, paid=(0.5, 0.3, 0.2)), QUARTER_ENDS[0]
    offline.ok("init")
    book.triangle(march, 12).drop("premium").write_csv(offline.folder / "t.csv")
    offline.ok("load", "triangles", "t.csv")
    status = fitted(offline, march).status.row(0, named=True)
    assert (status["status"], "does not fit" in status["reason"]) == ("warning", True)
    book.exposure(march).write_csv(offline.folder / "e.csv")
    offline.ok("load", "exposure", "e.csv")
    fits = fitted(offline, march, models=("chain_ladder", "bornhuetter_ferguson", "cape_cod"))
    assert totals(fits)["reserve"].to_list() == pytest.approx([78_400] * 3)
    assert "40% earned, by the loaded exposure" in fits.status["reason"][0]


def test_even_earning_is_named_with_its_share(offline):
    found = total_of_file(offline, "paid-at-once-june.csv")
    assert (found["status"], found["reserve"]) == ("warning", 0)
    assert "50% earned, evenly" in found["reason"]


def test_where_even_earning_cannot_be_true_no_reserve_is_negative(offline):
    rows = offline.json("fit", CASES / "midyear-negative.csv")
    assert "earning_does_not_fit" in rows[0]["code"]
    # The youngest origin has at least the later development to come: (160 + 180) / (150 + 170).
    assert [row["reserve"] for row in rows[:4]] == pytest.approx([0, 0, 140 / 16, 120 / 16])


def test_a_book_that_starts_in_may_has_the_reserve_of_one_that_starts_in_january(offline):
    offline.ok("init")
    offline.ok("load", "claims", CASES / "first-origin-partial.csv")
    last = read_coverage(open_workspace(offline.folder)).claim_dates[1]
    assert totals(fitted(offline, month(last.year, last.month)))["reserve"].to_list() == pytest.approx([840, 840])


@pytest.mark.parametrize("at", QUARTER_ENDS[:3])
@pytest.mark.parametrize("kind", ["claims", "triangles"])
def test_a_jump_takes_effect_on_its_date(offline, at, kind):
    class Jumping(Book):
        def increments(self, until):
            return (
                super().increments(until).with_columns(pl.col("paid") * (1 + 0.2 * (pl.col("month") >= month(2024, 1))))
            )

    offline.ok("init")
    if kind == "claims":
        load_books(offline, {"all": Jumping()}, at)
    else:
        Jumping().triangle(at, 12, step=3).write_csv(offline.folder / "t.csv")
        offline.ok("load", "triangles", "t.csv")
    fits = fitted(offline, at, "jump_period = '2024'", ["one_jump"])
    assert fits.parameters.filter(name="jump")["value"].item() == pytest.approx(1.2, abs=0.001)
    assert totals(fits)["reserve"].item() == pytest.approx(1.2 * 1_225_000, rel=0.01)


def test_a_step_next_year_raises_only_what_is_paid_next_year(offline):
    steps = ["--set", "step_periods=2017", "--set", "step_factors=1.2", "--set", "effects=random_walk"]
    found = total_of_file(offline, "short-tail-june.csv", "--model", "normal_normal", "--set", "loss_ratio=0.7", *steps)
    # With delays of 0.15 years on average, 150 x exp(-0.5 / 0.15) of the reserve is still unpaid at the year end.
    assert found["reserve"] == pytest.approx(150 + 0.2 * 150 * np.exp(-0.5 / 0.15), abs=0.2)


@pytest.mark.parametrize("days_to_settle", [None, 300])
def test_the_error_is_the_real_one_at_every_quarter_end(offline, days_to_settle):
    """300 books of 2,400 claims: each paid at once after 0.15 years on average, or reported and paid in steps."""
    rng, books, first = np.random.default_rng(12), 300, np.datetime64("2017-01-01").astype(int)
    days = first + rng.integers(8 * 365 + 2, size=2400 * books)
    if days_to_settle is None:
        claim, paid = np.arange(len(days)), rng.gamma(2, 500, len(days))
        moved = days + rng.exponential(0.15 * 365, len(days)).astype(int)
    else:
        made = simulate_claims(ClaimProcess(1000, 0.6, 30, days_to_settle), days, rng)
        claim, days, moved, paid = made.claim, made.accident_day, made.day, made.paid
    claims = pl.DataFrame(
        {
            "segment": (claim % books).astype(str),
            "accident_date": days,
            "transaction_date": moved,
            "paid": paid.round(2),
        }
    )
    claims = claims.with_columns(pl.col("^.*_date$").cast(pl.Date))
    offline.ok("init")
    claims.filter(pl.col("transaction_date") <= month_end(QUARTER_ENDS[-1])).write_parquet(
        offline.folder / "claims.parquet"
    )
    load_claims(open_workspace(offline.folder), offline.folder / "claims.parquet", ReadOptions())
    ratios = []
    for at in QUARTER_ENDS:
        day = month_end(at)
        unpaid = pl.col("paid").filter(pl.col("accident_date") <= day, pl.col("transaction_date") > day).sum()
        found = totals(fitted(offline, at)).join(claims.group_by("segment").agg(truth=unpaid), on="segment")
        ratios.append(np.sqrt(found["msep"].mean() / ((found["reserve"] - found["truth"]) ** 2).mean()))
    assert all(0.85 <= ratio <= 1.2 for ratio in ratios), ratios

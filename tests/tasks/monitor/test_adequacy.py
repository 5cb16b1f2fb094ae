"""The forecast of run-off and the kinds of shift, on books whose truth is known."""

import numpy as np
import polars as pl
import pytest

from reserving_engine import Stack
from reserving_engine.monitor.adequacy import Held, forecast_runoff, line_drift, short_probability
from reserving_engine.monitor.shifts import at_new_prices, kind_of_shift, pool_shifts
from tasks.backtest.monitor_scores import forecast_scores
from tests.reference import SQUARES_SAMPLE

pytestmark = pytest.mark.usefixtures("ready_warehouse")
PAID = np.array([0.25, 0.5, 0.68, 0.8, 0.88, 0.94, 0.98, 1, 1, 1, 1, 1])
REPORTED = np.array([0.7, 0.88, 0.95, 0.98, 1, 1, 1, 1, 1, 1, 1, 1])
SINGLE = 'selection = "single"\n'


def held(cdrs=(), reserve=100.0, default=100.0, **others):
    facts = {"default_se": 15.0, "reported_less_default": 0.0, "line_drift": 0.0, "trail": 0.0} | others
    history = np.array([[np.nan, *cdrs]], dtype=float)
    arrays = {name: np.array([value]) for name, value in facts.items()}
    return Held(np.array([reserve]), history, np.full(history.shape, reserve), np.array([default]), **arrays)


def chance(*arguments, **others):
    facts = held(*arguments, **others)
    return short_probability(facts.reserve, forecast_runoff(facts))[0]


def test_each_kind_of_evidence_moves_the_chance_its_own_way():
    assert chance(default=80) < chance() < chance(default=130)
    assert chance([8, 8, 8]) < chance([-8, -8, -8])
    assert chance([1, -1, 1, -1, 0]) < chance() < chance([30, -30, 30, -30, 0])
    assert chance(line_drift=0.03) < chance() < chance(trail=-20)
    assert chance(default=130, default_se=200) < chance(default=130)


def test_a_segment_takes_no_drift_from_itself():
    cdr, opening = np.array([[-10.0], [0.0], [5.0]]), np.full((3, 1), 100.0)
    assert line_drift(cdr, opening, np.array([0, 0, 1])) == pytest.approx([0, -0.1 / 11, 0])


def test_scores_by_hand():
    chances, short = np.array([0.9, 0.6, 0.3, 0.2, 0.05]), np.array([True, False, True, False, False])
    scores = {name: figures for name, *figures in forecast_scores(chances, short)}
    assert scores["area_under_curve"][1] == pytest.approx(5 / 6)
    assert scores["short_in_top_fifth"][1] == 0.5
    assert scores["short_at_50_to_100"] == pytest.approx([2, 0.5, 0.75])


def test_one_wild_segment_is_no_shared_shift():
    errors = np.full((10, 1), 0.04)
    assert pool_shifts(np.r_[0.9, np.tile([0.02, -0.02, 0.0], 3)][:, None], errors).score < 2
    assert pool_shifts(np.full((10, 1), 0.1), errors).score > 3


@pytest.mark.parametrize(
    ("sizes", "kind"),
    [
        ({"paid": 0.2}, None),
        ({"paid": 0.2, "closed_count": 0.18, "claim_count": 0.0}, "faster_settlement"),
        ({"paid": 0.2, "closed_count": 0.0, "claim_count": 0.0}, "inflation"),
        ({"paid": -0.2, "reported": -0.2, "claim_count": -0.2}, "fewer_claims"),
    ],
)
def test_counts_tell_what_paid_alone_cannot(sizes, kind):
    assert kind_of_shift(sizes) == kind


def triangle(line, segment="all", change=None, held_share=1.0, seed=0):
    """Twelve origins to 2023 with 2% noise. From 2022 on, one thing changes."""
    rng, origin, age = np.random.default_rng(seed), *np.indices((12, 12))
    after = origin + age >= 10
    cost = np.where(after & (change == "inflation"), 1.25, 1.0)
    pace = np.where(
        after & (change == "faster_settlement"), PAID + 0.3 * np.diff(PAID, append=1) + 0.05 * (age < 2), PAID
    )
    paid = (1000 * np.diff(pace, prepend=0) * cost * rng.normal(1, 0.02, cost.shape)).cumsum(axis=1)
    case = 1000 * (REPORTED - pace) * cost * np.where(after & (change == "stronger_case_reserves"), 1.5, 1.0)
    columns = {
        "origin": 2012 + origin,
        "dev": age + 1,
        "paid": paid,
        "reported": paid + case * rng.normal(1, 0.02, cost.shape),
    }
    columns["booked_ultimate"] = paid + held_share * 1000 * (1 - pace) * cost
    rows = pl.DataFrame({name: values[origin + age < 12] for name, values in columns.items()})
    return rows.with_columns(line=pl.lit(line), segment=pl.lit(segment), premium=1400.0)


def load(product, *books):
    pl.concat(books).write_csv(product.folder / "books.csv")
    product.ok("load", "triangles", "books.csv")


@pytest.mark.parametrize("selection", [SINGLE, ""])
def test_a_first_close_says_by_how_much_a_booked_reserve_is_short(product, selection):
    product.settings(selection)
    load(product, triangle("right"), triangle("short", held_share=0.6))
    product.close()
    truth = 1000 * (1 - PAID).sum()
    found = {
        line: figures
        for line, *figures in product.rows(
            "SELECT line, expected_runoff, short_probability FROM adequacy WHERE model = 'booked'"
        )
    }
    assert abs(found["right"][0]) < 0.02 * truth and found["right"][1] < 0.3
    assert found["short"][0] == pytest.approx(-0.4 * truth, rel=0.15) and found["short"][1] > 0.9
    assert product.value("SELECT count(*) FROM adequacy") == 4
    assert product.rows("SELECT line, verdict, sign FROM alerts") == [("short", "bias", -1)]
    assert product.rows("SELECT DISTINCT line, verdict FROM sign_runs WHERE model = 'booked' ORDER BY 1") == [
        ("right", "too_short"),
        ("short", "bias"),
    ]
    assert "too little history" in product.ok("monitor").out


def test_a_shortfall_is_found_where_booked_ultimates_are_missing(product):
    short = triangle("gap", held_share=0.6)
    product.settings(SINGLE)
    load(
        product,
        short.with_columns(booked_ultimate=pl.when(pl.col("origin") > 2012).then("booked_ultimate")),
        triangle("lapsed").with_columns(
            booked_ultimate=pl.when(pl.col("origin") + pl.col("dev") < 2024).then("booked_ultimate")
        ),
    )
    product.close("--from", "2021-12-31")
    query = (
        "SELECT model, kind, expected_runoff, sentence FROM verdicts WHERE valuation_date = '2023-12-31' AND line = ?"
    )
    *found, runoff, sentence = product.rows(query, "gap")[0]
    assert found == ["booked", "shortfall"] and "count as selected" in sentence
    assert runoff == pytest.approx(-400 * (1 - PAID).sum(), rel=0.15)
    assert "Nothing is booked now" in product.rows(query, "lapsed")[0][-1]


@pytest.mark.parametrize("booked", [500, 1000])
def test_a_half_years_booked_ultimate_may_be_the_whole_years(product, booked):
    """Claims of 1,000 a year are paid 200 by June, 800 a year later and the rest after two years."""
    rows = [
        f"{origin},{origin + age}-06-30,{paid},{booked if age == 0 else 1000},1400"
        for origin in range(2018, 2024)
        for age, paid in enumerate([200, 800, 1000, 1000, 1000, 1000][: 2024 - origin])
    ]
    product.settings(SINGLE)
    product.load("triangles", "\n".join(["origin,valuation,paid,booked_ultimate,premium", *rows]))
    product.close()
    reserve, runoff, sentence = product.rows("SELECT reserve, expected_runoff, sentence FROM verdicts")[0]
    assert (reserve, runoff) == pytest.approx((300 + 200, 0), abs=5)
    assert ("whole period" in sentence) == (booked == 1000)


def test_history_at_new_prices_by_hand():
    stack = Stack(
        [[100, 150, 180], [100, 160, 0], [120, 0, 0]], other_basis=[[160, 170, 180], [160, 184, 0], [192, 0, 0]]
    )
    repriced = at_new_prices(stack, np.array([1.0]), np.array([0.2]))
    assert repriced.cumulative[0] == pytest.approx(np.array([[120, 180, 210], [120, 180, 0], [120, 0, 0]]))
    assert repriced.other_basis[0, :2, :2] == pytest.approx(np.array([[192, 204], [192, 204]]))
    assert repriced.paid_to_date[0] == pytest.approx([210, 180, 120])


def test_payments_that_clearly_follow_case_reserves_are_inflation():
    sizes = {"paid": 0.15, "reported": 0.4}
    assert [kind_of_shift(sizes, None, clear) for clear in (True, False)] == ["inflation", "stronger_case_reserves"]


def test_a_shift_is_named_for_what_it_looks_like(product):
    kinds = ("inflation", "faster_settlement", "stronger_case_reserves")
    product.settings(SINGLE)
    load(product, *(triangle(kind, str(seed), kind, seed=seed) for kind in kinds for seed in range(4)))
    product.close("--from", "2019-12-31")
    last = "valuation_date = '2023-12-31'"
    found = product.rows(f"SELECT line, kind, verdict FROM verdicts WHERE {last} AND level = 'line'")
    assert sorted(found) == [(kind, kind, "change") for kind in sorted(kinds)]
    alerts = product.rows(f"SELECT line, segment, since_year FROM alerts WHERE {last} ORDER BY line")
    # Faster settlement is a surge in one year, and shows as a lasting shift only in the next.
    assert alerts == [(kind, None, 2022 + (kind == "faster_settlement")) for kind in sorted(kinds)]
    # What is booked is right, as the repriced history shows, or the basis that a change of timing leaves alone.
    gap = f"SELECT max(abs(expected_runoff / reserve)) FROM adequacy WHERE {last} AND model = 'booked'"
    assert product.value(gap) < 0.05
    timing = f"SELECT at_stake - abs(expected_runoff) FROM verdicts WHERE {last} AND kind <> 'inflation'"
    assert set(product.rows(timing)) == {(0,)}
    assert product.value("SELECT max(length(sentence)) FROM sign_runs") <= 200
    assert "is confirmed" in product.ok("verify").out


def test_a_backtest_scores_the_monitor_on_what_followed(product):
    product.settings()
    shown = product.ok(
        "backtest", SQUARES_SAMPLE, "--map", "segment=insurer", "--cut", "1997-12-31", "--model", "selected"
    )
    scores = dict(product.rows("SELECT measure, value FROM backtest_monitor"))
    assert "area_under_curve" in shown.out and scores["area_under_curve"] > 0.6 and scores["most_alerted"] <= 0.15

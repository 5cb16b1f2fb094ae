"""The One Jump model against Table 3 of Saluz & Gisler (2014), and where its parameters are estimated."""

import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from tests.reference import DATA, grid, rows

GAMMA = np.array([float(row["gamma"]) for row in rows(DATA / "saluz_gisler_pattern.csv")])
TABLE_2 = np.cumsum(grid(rows(DATA / "saluz_gisler_triangle.csv"), "incremental"), axis=1)
KNOWN = {"pattern": GAMMA, "sigma": 4}
PAPER = KNOWN | {"jump_period": "2010", "jump_mean": 1.02, "jump_sd": 0.02, "true_jump": 1.05}
# Table 2 is rounded to units, which limits the agreement of whatever is computed from it.
COLUMNS = {
    "cdr": ("replay_cdr", 2),
    "future": ("replay_future", 1),
    "forecast": ("replay_forecast", 1),
    "updated_forecast": ("replay_updated_forecast", 1),
    "update": ("replay_update", 1),
    "expected_cdr": ("replay_expected_cdr", 0.5),
    "psi": ("effect", 0.0005),
}


def printed(column):
    return [float(row[column]) for row in rows(DATA / "saluz_gisler_table3.csv")]


def at(t):
    return Stack(TABLE_2[: t + 1], prior_ultimate=10_000, periods=range(2000, 2001 + t))


def cdr(opening, closing):
    return opening.ultimate.total - closing.ultimate.by_origin[:, :-1].sum(axis=1)


def simulate(jump, draws=1, sigma=0.0, start=7):
    """Ten origins of prior 10,000 whose increments are scaled by `jump` from diagonal `start`."""
    effects = np.where(np.add.outer(range(10), range(10)) >= start, jump, 1.0)
    noise = np.random.default_rng(3).normal(size=(draws, 10, 10))
    return np.cumsum(10_000 * GAMMA * effects + sigma * np.sqrt(10_000 * GAMMA) * noise, axis=2)


@pytest.mark.parametrize("column", COLUMNS)
def test_one_fit_reproduces_table_3(column):
    name, tolerance = COLUMNS[column]
    found = fit("one_jump", at(21), **PAPER).parameters[name].values[0, 10:]
    np.testing.assert_allclose(found, printed(column), rtol=0, atol=tolerance)


def test_twelve_closes_reproduce_table_3():
    closes = [fit("one_jump", at(9), **KNOWN), *(fit("one_jump", at(t), **PAPER) for t in range(10, 22))]
    found = np.concatenate(list(map(cdr, closes, closes[1:])))
    np.testing.assert_allclose(found, printed("cdr"), rtol=0, atol=2)
    np.testing.assert_allclose([close.parameters["replay_cdr"].values[0, -1] for close in closes[1:]], found)
    assert {close.status[0] for close in closes} == {"ok"}


def test_the_recursion_is_proposition_3_3():
    estimate, increments = fit("one_jump", at(21), **PAPER), at(21).increments[0]
    alpha = 120_000 / (120_000 + 16 / 0.02**2)
    jump = alpha * increments[at(21).cell_diagonal >= 10].sum() / 120_000 + (1 - alpha) * 1.02
    to_come = 10_000 * (GAMMA * np.arange(10)).sum()
    assert estimate.parameters["jump"].values[0] == pytest.approx(jump)
    assert estimate.parameters["effect_se"].values[0, -1] ** 2 == pytest.approx((1 - alpha) * 0.02**2)
    assert estimate.reserve.total[0] == pytest.approx(jump * to_come)
    assert estimate.process_variance.total[0] == pytest.approx(16 * to_come)
    assert estimate.parameter_variance.total[0] == pytest.approx((1 - alpha) * (0.02 * to_come) ** 2)


def test_errors_match_a_simulation():
    rng, draws = np.random.default_rng(4), 40_000
    gamma, prior = np.array([0.4, 0.3, 0.2, 0.1]), np.array([900.0, 1400, 700, 1000, 1000])
    effects = np.where(np.add.outer(range(5), range(4)) >= 3, rng.normal(1.1, 0.1, (draws, 1, 1)), 1.0)
    volume = prior[:, None] * gamma
    squares = np.cumsum(rng.normal(volume * effects, 3 * np.sqrt(volume)), axis=2)
    options = {"pattern": gamma, "sigma": 3, "jump_period": "3", "jump_mean": 1.1, "jump_sd": 0.1}
    now, later = (fit("one_jump", Stack(squares[:, :n], prior_ultimate=prior[:n]), **options) for n in (4, 5))
    error = squares[:, :4, -1].sum(axis=1) - now.ultimate.total
    assert now.msep.total[0] == pytest.approx((error**2).mean(), rel=0.025)
    assert now.one_year_msep.total[0] == pytest.approx((cdr(now, later) ** 2).mean(), rel=0.025)


@pytest.mark.parametrize(
    ("period", "status", "code"),
    [
        (None, "ok", "no_jump"),
        ("2010", "warning", "jump_not_reached"),
        ("1990", "warning", "period_before_data"),
    ],
)
def test_without_a_jump_in_the_data_it_is_bornhuetter_ferguson(period, status, code):
    estimate = fit("one_jump", at(9), **PAPER | {"jump_period": period})
    np.testing.assert_allclose(estimate.future, fit("bornhuetter_ferguson", at(9), pattern=GAMMA).future)
    assert (estimate.status, estimate.codes) == ([status], [(code,)])


@pytest.mark.parametrize("period", ["2010Q1", "soon", ""])
def test_a_period_of_another_calendar_is_refused(period):
    estimate = fit("one_jump", at(12), jump_period=period)
    assert estimate.codes == [("unknown_period",)]
    assert "like 2012" in estimate.reason[0]


def test_a_jump_recognised_late_shows_in_that_years_cdr():
    late = fit("one_jump", at(13), opinion_since="2013", **PAPER)
    unaware = [fit("one_jump", at(t), **KNOWN) for t in (11, 12)]
    expected = np.concatenate([cdr(*unaware), cdr(unaware[1], late)])
    np.testing.assert_allclose(late.parameters["replay_cdr"].values[0, 12:], expected)


@pytest.mark.parametrize("volume", ["premium", "prior_ultimate"])
@pytest.mark.parametrize("opinion", [{}, {"jump_mean": 1.3, "jump_sd": 0.0}, {"jump_mean": 1.1}])
def test_an_estimated_pattern_and_level_do_not_count_the_jump_twice(volume, opinion):
    square = simulate(1.3)
    stack = Stack(square, **{volume: 10_000 if volume == "prior_ultimate" else 15_000})
    estimate = fit("one_jump", stack, jump_period="7", **opinion)
    np.testing.assert_allclose(estimate.ultimate.by_origin, square[..., -1], rtol=1e-7)
    assert estimate.parameters["jump"].values[0] == pytest.approx(1.3)
    assert estimate.status == ["ok"]
    assert "parameters_estimated" in estimate.codes[0]


def test_an_unknown_jump_sd_is_the_size_of_the_experts_miss():
    estimate = fit("one_jump", Stack(simulate(1.3), prior_ultimate=10_000), **KNOWN, jump_period="7", jump_mean=1.1)
    weight = 10_000 * np.cumsum(GAMMA)[7:].sum()
    assert estimate.parameters["jump_sd"].values[0] ** 2 == pytest.approx(0.2**2 + 16 / weight)


@pytest.mark.parametrize("volume", ["premium", "prior_ultimate"])
def test_a_jump_is_found_where_there_is_one_and_seldom_elsewhere(volume):
    def reasons(jump):
        stack = Stack(simulate(jump, 400, sigma=4), **{volume: 10_000})
        return fit("one_jump", stack, pattern=GAMMA, find_jump=True).reason

    assert np.mean(["jumps in 7;" in reason for reason in reasons(1.3)]) > 0.95
    assert 0.01 < np.mean(["jumps in" in reason for reason in reasons(1.0)]) < 0.07


def test_taking_the_jump_out_does_not_hide_a_factor_of_zero():
    stack = Stack([[30, 50, 0], [40, 60, np.nan], [35, np.nan, np.nan]], prior_ultimate=60)
    estimate = fit("one_jump", stack, sigma=1, jump_period="2", jump_mean=1.2, jump_sd=0.0)
    assert estimate.codes == [("factor_not_positive",)]


def test_a_jump_that_nothing_measures_needs_an_opinion():
    stack = Stack([[100, 200], [100, np.nan]], prior_ultimate=200)
    assert fit("one_jump", stack, jump_period="1").codes == [("jump_unknown",)]
    estimate = fit("one_jump", stack, pattern=(0.5, 0.5), jump_period="1", jump_mean=1.2, jump_sd=0.0)
    assert estimate.reserve.total[0] == pytest.approx(120)


@pytest.mark.parametrize("options", [{"jump_mean": 0.05}, {"jump_sd": -1}, {"true_jump": 105}, {"sigma": 0}])
def test_bad_options_are_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fit("one_jump", at(9), **options)

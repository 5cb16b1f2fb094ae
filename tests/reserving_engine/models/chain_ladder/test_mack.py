"""The chain ladder against R ChainLadder 0.2.21, and on cases worked by hand."""

import numpy as np
import pytest

from reserving_engine import Stack, fit
from tests.reference import CLASSIC, buhlmann_moriconi_stack, classic_triangle, expected_classic

nan = np.nan
VARIANTS = {
    "mack": {},
    "mack_simple_average": {"average": "simple"},
    "mack_regression": {"average": "regression"},
    "time_series_chain_ladder": {"estimation_error": "time_series"},
}


def indexed(values, total=None):
    return {str(position): value for position, value in enumerate(values, 1)} | {"total": total}


def quantities(estimate):
    figures = {
        "reserve": estimate.reserve,
        "se": estimate.se,
        "process_se": estimate.process_variance.root(),
        "parameter_se": estimate.parameter_variance.root(),
        "one_year_se": estimate.one_year_msep.root(),
    }
    parameters = {"factor": "factor", "sigma": "sigma", "cdr_se_total_by_future_year": "cdr_se"}
    return {name: indexed(values.by_origin[0], values.total[0]) for name, values in figures.items()} | {
        name: indexed(estimate.parameters[ours].values[0]) for name, ours in parameters.items()
    }


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("line", CLASSIC)
def test_matches_r_chainladder(line, variant):
    ours = quantities(fit("chain_ladder", Stack(classic_triangle(line)), **VARIANTS[variant]))
    expected = {(name, at): value for name in ours for at, value in expected_classic(line, variant, name).items()}
    assert len(expected) >= 8
    assert {key: ours[key[0]][key[1]] for key in expected} == pytest.approx(expected, rel=1e-8)


def test_total_error_of_the_buhlmann_moriconi_triangle():
    assert fit("chain_ladder", buhlmann_moriconi_stack()).se.total[0] == pytest.approx(462_960.08, abs=0.005)


@pytest.mark.parametrize("average", ["volume", "simple", "regression"])
def test_future_years_add_up_to_the_msep(average):
    estimate = fit("chain_ladder", Stack(classic_triangle("raa")[:, :7]), average=average)
    assert (estimate.parameters["cdr_se"].values ** 2).sum() == pytest.approx(estimate.msep.total[0])


def test_one_year_is_four_diagonals_of_a_quarterly_triangle():
    by_period = list(expected_classic("genins", "mack", "cdr_se_total_by_future_year").values())
    estimate = fit("chain_ladder", Stack(classic_triangle("genins"), periods_per_year=4))
    assert estimate.one_year_msep.total[0] == pytest.approx(sum(se**2 for se in by_period[:4]), rel=1e-8)
    # An origin with at most four steps left is settled within the year.
    assert estimate.one_year_msep.by_origin[0, :5] == pytest.approx(estimate.msep.by_origin[0, :5])


def test_a_true_zero_counts_in_the_volume_weighted_factor():
    estimate = fit("chain_ladder", Stack([[0, 50, 50], [100, 150, nan], [10, nan, nan]]))
    assert estimate.ultimate.by_origin[0] == pytest.approx([50, 150, 20])
    assert "growth_from_zero" in estimate.codes[0]


def test_an_origin_with_nothing_paid_gets_a_warning():
    estimate = fit("chain_ladder", Stack([[10, 20, 20], [10, 30, nan], [0, nan, nan]]))
    assert estimate.ultimate.by_origin[0, 2] == 0
    assert (estimate.status[0], estimate.codes[0]) == ("warning", ("nothing_to_develop",))


def test_an_empty_old_year_and_a_negative_increment_are_fitted():
    triangle = [[0, 0, 0, 0], [100, 200, 180, nan], [100, 220, nan, nan], [50, nan, nan, nan]]
    estimate = fit("chain_ladder", Stack(triangle))
    assert estimate.ultimate.by_origin[0] == pytest.approx([0, 180, 198, 50 * 2.1 * 0.9])
    assert estimate.codes[0] == ("factor_assumed",)


def test_a_window_keeps_the_latest_diagonals():
    estimate = fit("chain_ladder", Stack([[100, 300, 330], [100, 200, nan], [50, nan, nan]]), latest_periods=1)
    assert estimate.ultimate.by_origin[0] == pytest.approx([330, 220, 110])


@pytest.mark.parametrize(
    ("triangle", "code"),
    [
        ([[0, 50], [10, nan]], "factor_infinite"),
        ([[10, 0], [10, nan]], "factor_not_positive"),
        ([[nan, 50], [10, nan]], "factor_unobserved"),
        ([[10, nan], [nan, nan]], "no_latest_diagonal"),
        ([[nan, nan], [nan, nan]], "no_data"),
    ],
)
def test_refusals(triangle, code):
    estimate = fit("chain_ladder", Stack(triangle))
    assert (estimate.status[0], estimate.codes[0]) == ("refused", (code,))
    assert np.isnan(estimate.ultimate.by_origin).all()
    assert np.isnan(estimate.ultimate.total).all()


def test_the_error_is_null_when_no_sigma_can_be_estimated():
    estimate = fit("chain_ladder", Stack([[10, 20], [10, nan]]))
    assert estimate.reserve.total[0] == 10
    assert np.isnan(estimate.msep.total[0])
    assert estimate.codes[0] == ("error_unknown",)


FACTORS = np.array([2.0, 1.4, 1.2, 1.1])
SIGMAS = np.array([4.0, 3.0, 2.5, 2.0])
FIRST_AMOUNTS = np.array([900.0, 1400, 700, 1100, 1600, 2500, 3000])
ORIGIN_WEIGHTS = (0.5, 0.25, 1.0, 2.0, 0.5, 1.5)


def simulated_squares(sigmas, power, origin_weights):
    """Squares of the model itself. Each step has three link ratios or more, so no sigma is extrapolated."""
    rng = np.random.default_rng(5)
    amounts = [np.tile(FIRST_AMOUNTS, (25_000, 1))]
    for factor, sigma in zip(FACTORS, sigmas, strict=True):
        spread = sigma / np.sqrt(amounts[-1] ** power * origin_weights)
        amounts.append(amounts[-1] * rng.normal(factor, spread))
    return np.stack(amounts, axis=2)


def assert_mean_squares(estimated, errors):
    """A mean square of 25,000 normal errors has a Monte Carlo error of 0.9%."""
    assert estimated.by_origin.mean(axis=0) == pytest.approx((errors**2).mean(axis=0), rel=0.03, abs=1e-12)
    assert estimated.total.mean() == pytest.approx((errors.sum(axis=1) ** 2).mean(), rel=0.03)


@pytest.mark.parametrize(
    ("options", "sigmas", "per_year"),
    [
        ({}, SIGMAS, 1),
        ({}, SIGMAS, 2),
        ({"average": "simple"}, SIGMAS / 60, 1),
        ({"average": "regression"}, SIGMAS * 25, 1),
        ({"latest_periods": 2}, SIGMAS, 1),
        ({"latest_periods": 2}, SIGMAS, 3),
        ({"variance": "growth"}, 4 * np.sqrt(FACTORS - 1), 1),
        ({"variance": "weighted", "age_weights": SIGMAS**-2, "origin_weights": ORIGIN_WEIGHTS}, SIGMAS, 1),
    ],
)
def test_errors_match_a_simulation_of_the_model(options, sigmas, per_year):
    power = {"simple": 0, "regression": 2}.get(options.get("average"), 1)
    origin_weights = np.array([*ORIGIN_WEIGHTS, 1.5]) if "origin_weights" in options else 1.0
    squares = simulated_squares(sigmas, power, origin_weights)
    stack = Stack(squares, periods_per_year=per_year)
    today, *later = (
        fit("chain_ladder", Stack(squares, diagonal=diagonal, periods_per_year=per_year), **options)
        for diagonal in (6, 6 + per_year, 6 + 2 * per_year)
    )
    outcome, ultimate = squares[..., -1], today.ultimate.by_origin
    true_mean = stack.latest * np.array([FACTORS[age:].prod() for age in stack.latest_age[0]])
    assert_mean_squares(today.msep, outcome - ultimate)
    assert_mean_squares(today.process_variance, outcome - true_mean)
    assert_mean_squares(today.parameter_variance, true_mean - ultimate)
    assert_mean_squares(today.one_year_msep, ultimate - later[0].ultimate.by_origin)
    second_year = later[0].ultimate.total - later[1].ultimate.total
    expected = (today.parameters["cdr_se"].values[:, 1] ** 2).mean()
    assert expected == pytest.approx((second_year**2).mean(), rel=0.03)


def test_a_window_that_drops_nothing_next_year_has_the_usual_one_year_error():
    triangle = classic_triangle("genins")
    triangle[0, 0] = nan  # the only link ratio that nine diagonals would lose
    whole, windowed = (fit("chain_ladder", Stack(triangle), latest_periods=n) for n in (None, 9))
    assert windowed.one_year_msep.by_origin == pytest.approx(whole.one_year_msep.by_origin)
    assert windowed.one_year_msep.total == pytest.approx(whole.one_year_msep.total)

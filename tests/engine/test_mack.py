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
    expected = {
        (name, at): value for name in ours for at, value in expected_classic(line, variant, name).items()
    }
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
    estimate = fit(
        "chain_ladder", Stack([[100, 300, 330], [100, 200, nan], [50, nan, nan]]), latest_periods=1
    )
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

import numpy as np
import pytest

from reserving_engine import Stack, fit
from tests.reference import CLASSIC, classic_triangle, expected_classic

GENINS = classic_triangle("genins")
MACKS_TAIL = {"tail": 1.05, "tail_se": 0.02, "tail_sigma": 71}


def with_factors(factors, n_origins=None, **arguments):
    return Stack(np.tile(100 * np.cumprod([1, *factors]), (n_origins or len(factors) + 1, 1)), **arguments)


@pytest.mark.parametrize("years", [1, 20])
@pytest.mark.parametrize("line", CLASSIC)
def test_reserve_and_error_match_r_however_the_tail_is_timed(line, years):
    estimate = fit("chain_ladder", Stack(classic_triangle(line)), **MACKS_TAIL, tail_years=years)
    for figures, quantity in ((estimate.reserve, "reserve"), (estimate.se, "se")):
        expected = expected_classic(line, "mack_tail_1.05_se_0.02_sigma_71", quantity)["total"]
        assert figures.total[0] == pytest.approx(expected, rel=1e-9)
    assert (estimate.parameters["cdr_se"].values ** 2).sum() == pytest.approx(estimate.msep.total[0])
    assert estimate.status == ["ok"]


@pytest.mark.parametrize(("average", "power"), [("volume", 1), ("simple", 2), ("regression", 0)])
@pytest.mark.parametrize("window", [None, 5])
def test_the_oldest_origin_has_the_error_of_the_tail_alone(average, power, window):
    estimate = fit("chain_ladder", Stack(GENINS), **MACKS_TAIL, tail_years=1, average=average, latest_periods=window)
    expected = 71**2 * GENINS[0, 9] ** power + (0.02 * GENINS[0, 9]) ** 2
    assert estimate.msep.by_origin[0, 0] == pytest.approx(expected)
    assert estimate.one_year_msep.by_origin[0, 0] == pytest.approx(expected)


@pytest.mark.parametrize("bootstrap", ["parametric", "residual"])
@pytest.mark.parametrize("window", [None, 6])
def test_simulation_confirms_both_errors_with_a_pick_and_a_tail(bootstrap, window):
    stack = Stack(classic_triangle("mw2008"))
    options = {**MACKS_TAIL, "tail_years": 3, "factors": {"age": 2, "factor": 1.2}, "latest_periods": window}
    formula, drawn = (fit("chain_ladder", stack, **options, bootstrap=way) for way in (None, bootstrap))
    assert drawn.se.total == pytest.approx(formula.se.total, rel=0.025)
    assert drawn.one_year_msep.root().total == pytest.approx(formula.one_year_msep.root().total, rel=0.025)
    assert abs(drawn.parameters["simulated_bias"].values) < 4 * drawn.parameters["monte_carlo_se_of_mean"].values


@pytest.mark.parametrize(
    ("tail", "curve"), [("exponential", lambda age: 1 + 0.8 * 0.6**age), ("inverse_power", lambda age: 1 + age**-2.5)]
)
def test_a_curve_continues_the_factors(tail, curve):
    factors = curve(np.arange(1.0, 106))
    estimate = fit("chain_ladder", with_factors(factors[:5]), tail=tail)
    assert estimate.parameters["tail_factor"].values[0] == pytest.approx(factors[5:].prod())
    np.testing.assert_allclose(estimate.future[0, 0, 6:25], np.diff(100 * np.cumprod(factors))[4:23])
    assert estimate.future.shape[2] == 26


def test_the_curve_can_start_later():
    factors = [9.0, *(1 + 0.5 ** np.arange(2, 6))]
    tail = fit("chain_ladder", with_factors(factors), tail="exponential", tail_fit_from=2).parameters["tail_factor"]
    assert tail.values[0] == pytest.approx(np.prod(1 + 0.5 ** np.arange(6, 60)))


@pytest.mark.parametrize("model", ["chain_ladder", "cape_cod"])
@pytest.mark.parametrize(
    ("tail", "factors", "code"),
    [
        ("exponential", [1.05, 1.1, 1.2], "tail_not_decaying"),
        ("exponential", [1.1, 1.1, 1.1], "tail_not_decaying"),
        ("inverse_power", 1 + 0.1 * np.arange(1, 5) ** -0.9, "tail_not_decaying"),
        ("exponential", [1.5, 1.0, 0.98], "tail_undetermined"),
    ],
)
def test_a_curve_that_does_not_decay_is_refused(model, tail, factors, code):
    assert fit(model, with_factors(factors, premium=200), tail=tail).codes == [(code,)]


def test_a_tail_from_a_fixed_age_does_not_grow_with_the_triangle():
    for n_ages in (3, 4, 5):
        estimate = fit("chain_ladder", with_factors([2, 1.2, 1.1, 1.1][: n_ages - 1]), tail=1.3, tail_age=3)
        assert estimate.ultimate.by_origin[0, -1] == pytest.approx(100 * 2 * 1.2 * 1.3)


def test_a_given_tail_fades_as_the_factors_do_and_may_be_a_release():
    stack = with_factors(1 + 0.5 ** np.arange(1, 4), periods_per_year=4)
    steps = fit("chain_ladder", stack, tail=0.9, tail_years=2).parameters["factor"].values[0, 3:]
    np.testing.assert_allclose(steps, 0.9 ** np.append(0.5 ** np.arange(1, 8), 0.5**7))


def test_origins_past_the_last_age_get_the_whole_tail_with_a_warning():
    estimate = fit("chain_ladder", with_factors([2, 1.2], n_origins=6), tail=1.1)
    np.testing.assert_allclose(estimate.ultimate.by_origin, 240 * 1.1)
    assert estimate.codes[0][0] == "past_last_age"
    assert "origins 0, 1, 2 had passed" in estimate.reason[0]
    run_off = fit("chain_ladder", with_factors([2, 1.2], diagonal=8), tail=1.1)
    assert run_off.reserve.total[0] == pytest.approx(3 * 24)


def test_the_default_error_is_as_noisy_for_its_size_as_the_last_steps():
    sigma = np.array([expected_classic("genins", "mack", "sigma")[age] for age in "789"])
    opening = np.where(np.isnan(GENINS[:, 7:]), np.nan, GENINS[:, 6:9])
    growth = np.nansum(GENINS[:, 7:], axis=0) / np.nansum(opening, axis=0) - 1
    expected = np.sqrt((sigma**2).sum() / growth.sum() * np.log(1.05))
    found = fit("chain_ladder", Stack(GENINS), tail=1.05).parameters
    assert found["tail_sigma"].values[0] == pytest.approx(expected)
    assert found["tail_se"].values[0] == pytest.approx(expected / np.sqrt(np.nanmean(opening)))


def test_the_credibility_bootstrap_refits_with_the_same_judgement():
    stack = Stack(
        GENINS, prior_ultimate=5.5e6, periods=[f"{2020 + n // 4}Q{n % 4 + 1}" for n in range(10)], periods_per_year=4
    )
    options = {"tail": 1.2, "tail_years": 1, "exclude": {"diagonal": "2021Q1", "reason": "Strike"}}
    drawn = fit("additive", stack, **options, bootstrap="parametric", draws=1000)
    assert abs(drawn.parameters["simulated_bias"].values) < 0.02 * drawn.reserve.total
    assert drawn.se.by_origin[0, 0] == pytest.approx(fit("additive", stack, **options).se.by_origin[0, 0], rel=0.2)


@pytest.mark.parametrize("share", [0.25, 0.5, 0.75])
def test_a_tail_curve_holds_through_the_year(share):
    """Delays have a mean of two years. The curve is that of the last year end, where it gives the same ultimate."""

    def stack(share, n_origins):
        ages = np.arange(n_origins) + share
        unpaid = 2 * (np.exp(-np.maximum(ages - 1, 0) / 2) - np.exp(-ages / 2)) / np.minimum(ages, 1)
        return Stack(np.tile(1000 * (1 - unpaid), (n_origins, 1)), elapsed_share=share)

    curve = {"tail": "exponential", "tail_fit_from": 3}
    at_year_end = fit("chain_ladder", stack(1, 7), **curve).ultimate.by_origin[0, 0]
    assert at_year_end == pytest.approx(1000, rel=0.01)
    assert fit("chain_ladder", stack(share, 8), **curve).ultimate.by_origin[0] == pytest.approx(at_year_end, rel=0.002)


def test_a_thin_segments_tail_is_as_noisy_for_its_size_as_its_link_ratios():
    """The segment has its line's link ratios at a hundredth of the size, and its oldest origin only a tail to come."""
    whole = fit("chain_ladder", Stack(GENINS), tail=1.05)
    thin = fit("chain_ladder", Stack(GENINS / 100, line=Stack(GENINS)), tail=1.05, pattern_from="line")
    # About the line's factors, its 44 ratios at the 8 ages with a sigma leave 36 degrees of freedom.
    expected = whole.process_variance.by_origin[0, 0] / 100**2 * 36 / 44
    assert thin.process_variance.by_origin[0, 0] == pytest.approx(expected, rel=1e-3)

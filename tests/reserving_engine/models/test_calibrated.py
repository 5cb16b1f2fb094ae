"""The calibrated model: its law, its parts, its findings, and the fitting of its constants."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from reserving_engine import OptionError, Stack, fit
from reserving_engine.models.calibrated.blend import CalibratedOptions, blend, blend_inputs
from reserving_engine.models.calibrated.calibration import START, CalibrationCase, fit_constants
from reserving_engine.models.calibrated.credible_projection import credible_ultimates, noise, recent_pattern, used_steps
from reserving_engine.models.calibrated.skewed_law import SkewedLaw
from tests.reference import classic_triangle

PAID = np.array([0.3, 0.55, 0.75, 0.88, 0.96, 1.0])
REPORTED = np.array([0.7, 0.85, 0.94, 0.98, 1.0, 1.0])
ULTIMATES = np.array([600.0, 900, 700, 500, 800, 750])


def book(count=1, noise=0.1, seed=0, **changes):
    """Arguments of a stack of whole squares."""
    rng = np.random.default_rng(seed)
    shape = (count, 6, 6)
    paid = np.cumsum(ULTIMATES[:, None] * np.diff(PAID, prepend=0) * rng.lognormal(0, noise, shape), axis=2)
    case = ULTIMATES[:, None] * (REPORTED - PAID) * rng.lognormal(0, noise, shape)
    return {"cumulative": paid, "other_basis": paid + case, "premium": np.full(6, 1000.0)} | changes


def test_the_law_is_johnsons():
    median, spread, upper, tail = 100.0, 20.0, 0.8, 0.7
    law = SkewedLaw(np.array([median]), np.array([spread]), np.array([upper]), tail)
    reference = stats.johnsonsu(
        a=-np.log(upper / (1 - upper)) / 2 / tail,
        b=1 / tail,
        loc=median - spread * (2 * upper - 1) / tail,
        scale=2 * spread * np.sqrt(upper * (1 - upper)) / tail,
    )
    levels = np.array([0.01, 0.5, 0.995])
    assert law.quantile(levels)[0] == pytest.approx(reference.ppf(levels))
    assert (law.mean[0], law.variance[0]) == pytest.approx(reference.stats())
    assert law.log_density(np.array([170.0])) == pytest.approx([reference.logpdf(170)])
    beyond = [reference.expect(lb=reference.ppf(level), conditional=True) for level in levels]
    assert law.expected_shortfall(levels)[0] == pytest.approx(beyond)


def test_credible_ultimates_are_those_of_a_dense_solution():
    stack = Stack(**book())
    developed, volumes, dispersion, drift = PAID[::-1], np.linspace(900, 1200, 6), 8.0, 0.1
    expected = volumes * stack.latest.sum() / (volumes * developed).sum()
    steps = np.minimum.outer(np.arange(6), np.arange(6))
    covariance = 1e4 + drift**2 * (steps + np.eye(6))
    measured = stack.latest[0] / (expected * developed) - 1
    relative = 1 + covariance @ np.linalg.solve(covariance + np.diag(dispersion / (expected * developed)), measured)
    found = credible_ultimates(stack, developed[None], volumes[None], np.array([dispersion]), np.array([drift]))
    assert found[0] == pytest.approx(expected * relative, rel=1e-6)


def test_the_noise_is_the_error_of_a_simulated_additive_model():
    sizes, shares = np.tile(np.linspace(800, 1200, 30), (3000, 1)), np.diff(PAID, prepend=0)
    means = sizes[..., None] * shares
    increments = np.random.default_rng(1).normal(means, np.sqrt(4 * means))
    stack = Stack(np.cumsum(increments, axis=2))
    rates = stack.increments.sum(axis=1) / (stack.observed * sizes[..., None]).sum(axis=1)
    errors = (stack.to_come * (increments - sizes[..., None] * rates[:, None])).sum(axis=2)
    found = noise(stack, used_steps(stack, None), sizes, np.tile(shares[1:], (3000, 1)), smoothing=3.0)
    # Taking the better of two fits costs about 2%; the pattern's error is 9% of the total.
    assert found.total.mean() == pytest.approx((errors.sum(axis=1) ** 2).mean(), rel=0.06)
    assert found.by_origin.mean(axis=0) == pytest.approx((errors**2).mean(axis=0), rel=0.08)


def test_without_noise_the_median_is_the_truth_and_only_systemic_risk_is_left():
    estimate = fit("calibrated", Stack(**book(noise=0)), quantiles=(0.5,), tail_weight=0.001, systemic_spread=0.1)
    truth = ULTIMATES * (1 - PAID[::-1])
    assert estimate.reserve.by_origin[0] == pytest.approx(truth, rel=1e-4)
    assert estimate.ranges.quantile.total[0] == pytest.approx([truth.sum()])
    case = ULTIMATES * (REPORTED - PAID)[::-1]
    assert estimate.se.total[0] == pytest.approx(0.1 * (2 * truth + case).sum() / 3, rel=1e-3)
    assert (estimate.status, estimate.reason) == (["ok"], [None])


def test_both_bases_give_the_same_paid_outcome():
    arguments = book(count=3)
    arguments["other_basis"] += 20
    paid = Stack(**arguments)
    on_paid, on_reported = (fit("calibrated", each, quantiles=(0.9,)) for each in (paid, paid.on_basis("reported")))
    np.testing.assert_allclose(on_reported.ultimate.by_origin, on_paid.ultimate.by_origin)
    np.testing.assert_allclose(on_reported.ranges.quantile.total, on_paid.ranges.quantile.total)
    assert on_paid.codes == [("open_at_last_age",)] * 3


def test_reported_alone_puts_the_case_reserves_in_the_range():
    arguments = book()
    alone = Stack(arguments["other_basis"], basis="reported")
    with_paid = alone.replace(paid_to_date=Stack(**arguments).latest)
    without, found = (fit("calibrated", each, quantiles=(0.9,)) for each in (alone, with_paid))
    case = (alone.latest - with_paid.paid_to_date).sum()
    assert found.ranges.quantile.total == pytest.approx(without.ranges.quantile.total + case)


@pytest.mark.parametrize("periods_per_year", [1, 4, 12])
def test_a_year_resolves_part_of_the_error_or_all_of_it(periods_per_year):
    levels = tuple((np.arange(4000) + 0.5) / 4000)
    estimate = fit("calibrated", Stack(**book(), periods_per_year=periods_per_year), quantiles=levels)
    share = estimate.one_year_msep.total[0] / estimate.msep.total[0]
    assert share == pytest.approx(1) if periods_per_year == 12 else 0 < share < 1
    for quantiles, mean, msep in (
        (estimate.ranges.quantile, estimate.reserve.total[0], estimate.msep),
        (estimate.one_year_ranges.quantile, 0.0, estimate.one_year_msep),
    ):
        se = np.sqrt(msep.total[0])
        assert (quantiles.total.mean(), quantiles.total.std()) == pytest.approx((mean, se), abs=0.01 * se)


def test_disagreement_widens_the_range():
    arguments = book(noise=0)
    strengthened = arguments["other_basis"].copy()
    strengthened[:, -1] *= 1.5
    agreeing, apart = (
        fit("calibrated", Stack(**each)) for each in (arguments, arguments | {"other_basis": strengthened})
    )
    assert apart.se.total / apart.reserve.total > 1.1 * agreeing.se.total / agreeing.reserve.total


def with_cells(name, place, value):
    cells = book()[name].copy()
    cells[(0, *place)] = value
    return {name: cells}


@pytest.mark.parametrize(
    ("changes", "status", "code"),
    [
        ({"other_basis": None}, "ok", "one_basis"),
        (with_cells("other_basis", (5, 0), np.nan), "warning", "one_basis"),
        ({"other_basis": 0.0}, "warning", "one_basis"),
        ({"premium": None}, "ok", "no_volume"),
        ({"premium": [1000] * 5 + [np.nan]}, "warning", "no_volume"),
        ({"premium": [1000] * 5 + [-10]}, "warning", "volume_not_positive"),
        ({"periods_per_year": 4}, "ok", "calibrated_on_years"),
        ({"other_basis": 1.3 * book()["other_basis"]}, "warning", "open_at_last_age"),
        (with_cells("other_basis", (5, 0), 9000), "warning", "bases_disagree"),
        (with_cells("cumulative", (5, 0), -50), "warning", "negative_amount"),
        ({"cumulative": np.zeros((6, 6)), "other_basis": 0.0}, "refused", "no_claims"),
        ({"cumulative": [[1, 2], [1, 2]], "other_basis": None, "premium": None}, "refused", "too_little_history"),
    ],
)
def test_it_says_what_it_had_to_do_without(changes, status, code):
    estimate = fit("calibrated", Stack(**book(**changes)))
    assert estimate.status == [status]
    assert code in estimate.codes[0]


def test_a_young_origin_without_claims_is_reserved_from_its_premium():
    arguments = book(noise=0.3)
    for name in ("cumulative", "other_basis"):
        arguments[name][..., 0] = 0
    reserve = fit("calibrated", Stack(**arguments)).reserve.by_origin[0, -1]
    assert 0.5 * ULTIMATES.mean() < reserve < 1.5 * ULTIMATES.mean()


def test_paid_alone_is_near_the_chain_ladder_and_wider():
    stack = Stack(classic_triangle("genins"))
    found, classical = fit("calibrated", stack), fit("chain_ladder", stack)
    assert abs(found.reserve.total - classical.reserve.total) < classical.se.total < found.se.total


def test_a_constant_out_of_bounds_is_named():
    with pytest.raises(OptionError, match="yearly_weight must be from"):
        CalibratedOptions(yearly_weight=1.5)


def test_the_fit_recovers_the_constants_that_made_the_outcomes():
    stack = Stack(**book(count=600, noise=0.03))
    truth = replace(START, systemic_spread=0.25, tail_weight=0.4)
    law = blend(blend_inputs(stack, None), truth).total
    outcomes = np.diagonal(law.quantile(np.random.default_rng(2).uniform(size=600)))
    fitted = fit_constants([CalibrationCase(stack, outcomes)])
    assert fitted.systemic_spread == pytest.approx(0.25, rel=0.15)
    assert fitted.tail_weight == pytest.approx(0.4, abs=0.15)
    assert fitted.one_year_pace == START.one_year_pace


def test_the_weight_of_a_diagonal_falls_by_the_year_at_any_grain():
    """Link ratios of 2, then four quarters of nothing but the last, 3. The older one counts half."""
    triangle = np.full((6, 2), np.nan)
    triangle[0], triangle[4], triangle[5, 0] = (100, 200), (100, 300), 100
    stack = Stack(triangle, periods_per_year=4)
    developed, _ = recent_pattern(stack, used_steps(stack, None), yearly_weight=0.5)
    assert developed[0, 0] == pytest.approx((50 + 100) / (100 + 300))


def test_the_drift_is_that_of_a_year_at_any_grain():
    """Against the posterior mean by matrices. A quarter's step has a quarter of a year's variance, and the mean of
    four quarters' own deviations that of a year's."""
    claims, developed, drift, dispersion = np.array([130.0, 60, 45]), np.array([1, 0.8, 0.3]), 0.2, 2.0
    stack = Stack([[130, 130, 130], [60, 60, np.nan], [45, np.nan, np.nan]], periods_per_year=4)
    expected = claims.sum() / developed.sum()
    signal = 1e6 + drift**2 / 4 * np.minimum.outer(range(3), range(3)) + 4 * drift**2 * np.eye(3)
    level = signal @ np.linalg.solve(signal + np.diag(dispersion / (expected * developed)), claims / developed)
    found = credible_ultimates(stack, developed[None], np.ones((1, 3)), np.array([dispersion]), np.array([drift]))
    assert found[0] == pytest.approx(level, rel=1e-6)


def test_a_year_resolves_all_of_a_quarterly_triangle_of_five_ages():
    estimate = fit("calibrated", Stack(classic_triangle("genins")[:, :5], periods_per_year=4))
    assert estimate.one_year_msep.total == pytest.approx(estimate.msep.total)

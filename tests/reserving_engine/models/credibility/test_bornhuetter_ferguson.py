"""Bornhuetter-Ferguson and its relatives, on cases worked by hand."""

import numpy as np
import pytest

from reserving_engine import Stack, fit

nan = np.nan
# Factors 330/220 = 1.5 and 200/160 = 1.25, so 8/15, 4/5 and all of the ultimate are developed.
TRIANGLE = [[100, 160, 200], [120, 170, nan], [96, nan, nan]]
STACK = Stack(TRIANGLE, premium=[250, 250, 300])
KNOWN = {"pattern": (0.5, 0.3, 0.2), "sigma": 2.0, "level_sd": 0.1, "random_pattern": False}


def reserves(model, stack=STACK, **options):
    return fit(model, stack, **options).reserve.by_origin[0]


def test_bornhuetter_ferguson_spreads_the_prior():
    estimate = fit("bornhuetter_ferguson", STACK, loss_ratio=0.8)
    np.testing.assert_allclose(estimate.future[0], [[0, 0, 0], [0, 0, 40], [0, 64, 48]])
    assert (estimate.status, estimate.reason) == (["ok"], [None])


def test_a_prior_ultimate_comes_before_the_loss_ratio():
    stack = STACK.replace(prior_ultimate=[nan, 100, nan])
    np.testing.assert_allclose(reserves("bornhuetter_ferguson", stack, loss_ratio=0.8), [0, 20, 112])


def test_a_longer_pattern_adds_a_tail():
    found = reserves("bornhuetter_ferguson", loss_ratio=0.8, pattern=(0.4, 0.3, 0.2, 0.1))
    np.testing.assert_allclose(found, [20, 60, 144])


def test_benktander_runs_from_bornhuetter_ferguson_to_chain_ladder():
    by_iterations = {1: [0, 40, 112], 2: [0, (170 + 40) / 5, (96 + 112) * 7 / 15], 100: [0, 42.5, 84]}
    for iterations, expected in by_iterations.items():
        np.testing.assert_allclose(reserves("benktander", loss_ratio=0.8, iterations=iterations), expected)


def test_cape_cod_uses_the_books_own_loss_ratio():
    estimate, loss_ratio = fit("cape_cod", STACK), (200 + 170 + 96) / (250 + 200 + 160)
    assert estimate.parameters["loss_ratio"].values[0] == pytest.approx(loss_ratio)
    np.testing.assert_allclose(estimate.reserve.by_origin[0], np.array([0, 50, 140]) * loss_ratio)


def test_expected_loss_is_the_prior_and_has_no_error():
    estimate = fit("expected_loss", STACK, loss_ratio=0.72)
    np.testing.assert_allclose(estimate.ultimate.by_origin[0], [180, 180, 216])
    np.testing.assert_allclose(estimate.future[0, 2, :3], [0, 120 * 4 / 7, 120 * 3 / 7])
    assert (estimate.codes, estimate.msep) == ([("prior_exceeded",)], None)


@pytest.mark.parametrize("model", ["bornhuetter_ferguson", "benktander", "expected_loss"])
def test_premium_without_a_loss_ratio_is_no_prior(model):
    assert fit(model, STACK).codes == [("no_prior",)]


def test_the_error_of_bornhuetter_ferguson():
    estimate = fit("bornhuetter_ferguson", STACK, loss_ratio=0.8, **KNOWN)
    # 40 and 120 are to come, 40 and 72 of it next year; each adds 4 x mean + (0.1 x mean)^2.
    np.testing.assert_allclose(estimate.process_variance.by_origin[0], [0, 160, 480])
    np.testing.assert_allclose(estimate.parameter_variance.by_origin[0], [0, 16, 144])
    assert estimate.msep.total[0] == pytest.approx(800)
    np.testing.assert_allclose(estimate.one_year_msep.by_origin[0], [0, 176, 288 + 51.84])


def test_the_error_of_benktander():
    estimate = fit("benktander", STACK, loss_ratio=0.8, **KNOWN)
    # The youngest origin has z = 0.5 in (13) and (16); a year on, omega goes from 0.25 to 0.16 in (33).
    assert estimate.msep.by_origin[0, 2] == pytest.approx(120**2 * (0.25 * 4 / 120 + 0.25 * 0.01) + 480)
    one_year = 240**2 * 0.21**2 * 0.01 + 240 * (0.3 + 0.2 * 0.26 + 0.125) * 4
    assert estimate.one_year_msep.by_origin[0, 2] == pytest.approx(one_year)


@pytest.mark.parametrize("model", ["bornhuetter_ferguson", "benktander", "cape_cod"])
def test_too_few_cells_cost_the_error_but_not_the_reserve(model):
    stack = Stack([[100, 200], [100, nan]], prior_ultimate=200)
    estimate = fit(model, stack)
    assert estimate.reserve.total[0] == pytest.approx(100)
    assert (estimate.status, estimate.codes) == (["warning"], [("error_unknown",)])
    np.testing.assert_array_equal(estimate.msep.by_origin[0], [0, nan])
    assert np.isnan(estimate.one_year_msep.total[0])
    assert fit(model, stack, sigma=1, level_sd=0.1, random_pattern=False).status == ["ok"]


def test_an_origin_without_claims_is_no_evidence_of_a_perfect_fit():
    estimate = fit("benktander", Stack([[0, 0], [18, 76], [44, nan]], prior_ultimate=[1, 80, 180]))
    assert estimate.codes == [("error_unknown",)]


def test_a_reserve_without_a_prior_has_no_error():
    estimate = fit("benktander", Stack(TRIANGLE, prior_ultimate=[200, 200, 0]), **KNOWN)
    assert estimate.reserve.by_origin[0, 2] == pytest.approx(48)
    assert set(estimate.codes[0]) == {"prior_not_positive", "error_unknown"}
    np.testing.assert_array_equal(np.isnan(estimate.msep.by_origin[0]), [False, False, True])


def test_a_book_without_claims_has_no_cape_cod_error():
    estimate = fit("cape_cod", Stack(np.zeros((3, 3)), premium=100), pattern=KNOWN["pattern"])
    assert (estimate.reserve.total[0], estimate.codes) == (0, [("error_unknown",)])


def test_movement_that_the_pattern_rules_out_is_named():
    estimate = fit("bornhuetter_ferguson", STACK, loss_ratio=0.8, pattern=(0.6, 0.4))
    assert estimate.codes == [("outside_pattern",)]
    assert "cell 0 age 3" in estimate.reason[0]

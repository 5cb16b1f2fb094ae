"""The credibility models on degenerate triangles, without priors, and on real lines."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from tests.reference import DEMO_FILE, buhlmann_moriconi_stack, grid, rows, schedule_p_stack
from tests.reserving_engine.models.diagonal_risk.reference import BOOKS, ReferenceBook, dense_solution

nan = np.nan
ADR = "additive_diagonal_risk"
STACK = buhlmann_moriconi_stack()
PRIORS = STACK.prior_ultimate[0]
SHARES = fit("bornhuetter_ferguson", STACK).parameters["pattern"].values[0]
PAPER = ReferenceBook(PRIORS, SHARES, tau=0.0496097, chi=0.0575456, sigma=83.233023)
every_model = pytest.mark.parametrize("name", ["additive", "buhlmann_straub", ADR])


def parameter(estimate, name):
    return estimate.parameters[name].values[0]


def with_share(age, share):
    """The paper's pattern with one share moved, the first age taking the difference."""
    shares = SHARES.copy()
    shares[[0, age]] = shares[0] + shares[age] - share, share
    return shares


def two_way_fit(book, stack):
    """Origin levels and sigma^2 by weighted least squares, with diagonal effects that average 0."""
    origin, age = np.nonzero(stack.observed[0])
    root, n = np.sqrt(book.weights[origin, age]), len(book.volumes)
    design = np.hstack([np.eye(n)[origin], np.eye(n)[origin + age]]) * root[:, None]
    target = stack.increments[0, origin, age] / root
    effects = np.linalg.lstsq(design, target)[0]
    return effects[:n] + effects[n:].mean(), ((target - design @ effects) ** 2).sum() / (len(age) - 2 * n + 1)


def first_draw_with(code, book):
    stack = book.stack(book.squares(1500, seed=6))
    codes = fit(ADR, stack, pattern=book.shares).codes
    return stack.take([next(position for position, found in enumerate(codes) if code in found)])


@every_model
def test_premium_alone_gives_the_homogeneous_estimator(name):
    estimate = fit(name, STACK.replace(prior_ultimate=None, premium=PRIORS / 0.7))
    expected = fit(name, STACK, homogeneous=True)
    assert estimate.reserve.by_origin == pytest.approx(expected.reserve.by_origin)
    assert estimate.se.total == pytest.approx(expected.se.total)
    assert parameter(estimate, "level") == pytest.approx(0.7 * parameter(expected, "level"))
    assert (estimate.status, estimate.codes) == (["ok"], [("level_estimated", "variances_estimated")])


def test_each_segment_chooses_its_own_estimator():
    priors = [PRIORS, np.full(10, nan), np.append(PRIORS[:-1], nan)]
    triangle = np.where(STACK.observed, STACK.cumulative, nan)[0]
    estimate = fit(ADR, Stack([triangle] * 3, prior_ultimate=priors, premium=2 * PRIORS))
    assert estimate.reserve.total == pytest.approx([7_002_087, 6_416_109, 6_416_109], abs=1)
    assert estimate.status == ["ok", "ok", "warning"]
    assert estimate.codes[2][0] == "priors_incomplete"
    assert "origin 9" in estimate.reason[2]


def test_premium_and_a_loss_ratio_are_priors():
    estimate = fit(ADR, STACK.replace(prior_ultimate=None, premium=2 * PRIORS), loss_ratio=0.5)
    assert estimate.reserve.total[0] == pytest.approx(7_002_087, abs=1)


def test_priors_far_from_the_claims_get_a_remark():
    assert "priors_off_level" in fit(ADR, STACK).codes[0]
    assert "priors_off_level" not in fit(ADR, STACK.replace(prior_ultimate=0.9 * PRIORS)).codes[0]


@pytest.mark.parametrize(
    ("stack", "options", "code"),
    [
        (STACK.replace(prior_ultimate=None), {}, "no_volume"),
        (STACK.replace(prior_ultimate=None, premium=PRIORS), {"homogeneous": False}, "no_prior"),
        (STACK.replace(cumulative=-STACK.cumulative), {"homogeneous": True}, "no_loss_ratio"),
        (STACK.replace(cumulative=0 * STACK.cumulative), {}, "no_pattern"),
    ],
)
def test_refusals(stack, options, code):
    estimate = fit(ADR, stack, **options)
    assert (estimate.status, estimate.codes) == (["refused"], [(code,)])


@pytest.mark.parametrize(
    "options",
    [{"tau": -0.1}, {"chi": 1e200}, {"sigma": nan}, {"homogeneous": "false"}, {"bootstrap": "residual"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fit(ADR, STACK, **options)


def test_without_origin_effects_the_level_averages_the_diagonals():
    estimate = fit(ADR, STACK, homogeneous=True, tau=0, chi=PAPER.chi, sigma=PAPER.sigma)
    diagonal = STACK.cell_diagonal[STACK.observed[0]]
    q, claims = (np.bincount(diagonal, part[STACK.observed[0]]) for part in (PAPER.weights, STACK.increments[0]))
    weights = 1 / (PAPER.chi**2 + PAPER.sigma**2 / q)
    assert parameter(estimate, "level") == pytest.approx(np.average(claims / q, weights=weights))
    assert parameter(estimate, "estimated_level_se") ** 2 == pytest.approx(1 / weights.sum())
    assert not parameter(estimate, "credibility").any()


@pytest.mark.parametrize(("name", "zeros"), [("buhlmann_straub", {"chi": 0}), ("additive", {"tau": 0, "chi": 0})])
def test_the_smaller_models_are_special_cases(name, zeros):
    small, general = fit(name, STACK, homogeneous=True), fit(ADR, STACK, homogeneous=True, **zeros)
    assert general.reserve.by_origin == pytest.approx(small.reserve.by_origin)
    assert general.msep.total == pytest.approx(small.msep.total)


def test_additive_by_hand():
    stack = Stack([[60, 100], [80, nan]], prior_ultimate=[100, 200])
    estimate = fit("additive", stack, pattern=(0.5, 0.5), homogeneous=True)
    sigma2 = (50 * 0.3**2 + 50 * 0.1**2 + 100 * 0.1**2) / 2  # loss ratios 1.2, 0.8 and 0.8 around 0.9
    assert estimate.reserve.total[0] == pytest.approx(90)
    assert estimate.msep.total[0] == pytest.approx(sigma2 * 100 + 100**2 * sigma2 / 200)


@pytest.mark.parametrize("homogeneous", [False, True])
def test_a_huge_tau_gives_chain_ladder_with_a_finite_error(homogeneous):
    estimate = fit("buhlmann_straub", STACK, tau=1e12, sigma=100, homogeneous=homogeneous)
    seen, rest = PRIORS * np.cumsum(SHARES)[::-1], PRIORS * (1 - np.cumsum(SHARES)[::-1])
    assert estimate.reserve.total[0] == pytest.approx(6_047_064, abs=0.5)
    assert estimate.msep.total[0] == pytest.approx(100**2 * (rest + rest**2 / seen).sum())


@pytest.mark.parametrize(
    ("code", "name", "status"), [("no_origin_effect", "tau", "warning"), ("no_diagonal_effect", "chi", "ok")]
)
def test_a_negative_variance_is_taken_as_zero(code, name, status):
    stack = first_draw_with(code, PAPER)
    estimate = fit(ADR, stack, pattern=SHARES, homogeneous=True)
    assert (parameter(estimate, name), estimate.status[0]) == (0, status)
    book = replace(PAPER, **{key: parameter(estimate, key) for key in ("tau", "chi", "sigma")})
    dense = dense_solution(book, stack, homogeneous=True)
    assert estimate.ultimate.by_origin[0] == pytest.approx(dense["ultimate"])
    assert estimate.msep.total[0] == pytest.approx(dense["error"].sum())


def test_a_negative_sigma_is_replaced_by_that_of_the_two_way_fit():
    stack = first_draw_with("sigma_from_residuals", PAPER)
    estimate = fit(ADR, stack, pattern=SHARES)
    assert parameter(estimate, "sigma") ** 2 == pytest.approx(two_way_fit(PAPER, stack)[1])
    assert estimate.status == ["warning"]
    as_given = fit(ADR, stack, pattern=SHARES, sigma=parameter(estimate, "sigma"))
    assert estimate.msep.total == pytest.approx(as_given.msep.total)


@pytest.mark.parametrize("sigma", [0, 1e-6])
def test_the_limit_without_noise(sigma):
    estimate = fit(ADR, STACK, homogeneous=True, tau=0.05, chi=0.1, sigma=sigma)
    levels = two_way_fit(PAPER, STACK)[0]
    assert parameter(estimate, "origin_effect") == pytest.approx(levels, rel=1e-6)
    assert parameter(estimate, "level") == pytest.approx(levels.mean(), rel=1e-6)
    assert parameter(estimate, "credibility") == pytest.approx(np.full(10, 0.2), rel=1e-5)


@every_model
def test_a_perfect_fit_is_a_warning(name):
    estimate = fit(name, Stack(np.cumsum(0.9 * PAPER.weights, axis=1), premium=PRIORS))
    assert estimate.ultimate.by_origin[0] == pytest.approx(0.9 * PRIORS)
    assert (estimate.se.total[0], estimate.codes[0][0]) == (0, "no_noise")


def test_an_age_without_development_drops_out():
    increments = np.where(np.arange(10) == 8, 0.0, STACK.increments)
    stack = STACK.replace(cumulative=np.cumsum(increments, axis=2))
    kept = np.where(np.arange(10) == 8, 0.0, SHARES)  # every other cell keeps its weight
    estimate = fit(ADR, stack.replace(prior_ultimate=PRIORS * kept.sum()), pattern=kept / kept.sum())
    assert parameter(estimate, "sigma") ** 2 == pytest.approx(7272, abs=0.5)  # 6,921 if the cells are counted
    assert estimate.status == ["ok"]
    zero, limit = (fit(ADR, stack, **PAPER.options | {"pattern": with_share(8, share)}) for share in (0, 1e-10))
    assert zero.reserve.total == pytest.approx(limit.reserve.total)
    assert zero.msep.total == pytest.approx(limit.msep.total)


@pytest.mark.parametrize("share", [1e-5, 0.0, -1e-5])
def test_payments_at_a_tiny_share_do_not_blow_up_sigma(share):
    """With a noise of |gamma|, sigma^2 would go from 6,928 to about 60,000, and tau and chi to 0."""
    estimate = fit(ADR, STACK, pattern=with_share(8, share))
    assert estimate.codes[0][0] == "tiny_share"
    assert "age 9" in estimate.reason[0]
    assert estimate.se.total[0] == pytest.approx(407_426, rel=0.05)
    assert parameter(estimate, "noise_share")[8] == pytest.approx(SHARES[8], rel=0.05)


def test_payments_at_a_zero_share_are_named_when_sigma_is_given():
    estimate = fit(ADR, STACK, pattern=with_share(8, 0.0), sigma=PAPER.sigma)
    assert estimate.codes[0][0] == "zero_share"
    assert "cells 0 age 9, 1 age 9" in estimate.reason[0]


def test_a_negative_share_is_ordinary():
    book = replace(BOOKS["negative_shares"], sigma=1.0)
    estimate = fit("buhlmann_straub", book.stack(book.squares(1, seed=7)), homogeneous=True)
    assert (estimate.status, estimate.codes) == (["ok"], [("variances_estimated", "negative_share")])
    assert parameter(estimate, "noise_share") == pytest.approx(np.abs(parameter(estimate, "pattern")))


def test_a_negative_origin_effect_is_a_warning():
    stack = Stack([[50, 100], [-80, nan]], prior_ultimate=100)
    estimate = fit("buhlmann_straub", stack, tau=1, sigma=1)
    assert estimate.codes == [("negative_level", "negative_ultimate")]
    assert estimate.future[0, 1, 1] == pytest.approx(50 * (1 + 50 / 51 * (-1.6 - 1)))


@pytest.mark.parametrize("bootstrap", [None, "parametric"])
@pytest.mark.parametrize("name", ["buhlmann_straub", ADR])
def test_too_few_cells_give_the_additive_reserve_without_an_error(name, bootstrap):
    estimate = fit(name, Stack([[60, 100], [30, nan]], prior_ultimate=100), bootstrap=bootstrap)
    assert estimate.reserve.total[0] == pytest.approx(40)
    assert np.isnan([estimate.msep.total[0], parameter(estimate, "tau"), parameter(estimate, "sigma")]).all()
    assert estimate.codes == [("variances_undetermined", "error_unknown")]


def test_given_variances_need_no_history():
    stack = Stack([[nan, 90]], diagonal=1, prior_ultimate=100)
    estimate = fit("buhlmann_straub", stack, pattern=(0.3, 0.3, 0.4), tau=0.5, sigma=np.sqrt(15))
    assert estimate.reserve.total[0] == pytest.approx(40 * (0.5 * 1.5 + 0.5))
    assert estimate.msep.total[0] == pytest.approx(40**2 * 0.25 * 0.5 + 15 * 40)


@every_model
def test_an_empty_old_year_changes_nothing(name):
    padded = np.vstack([np.zeros(10), STACK.cumulative[0]])
    estimate, expected = fit(name, Stack(padded, prior_ultimate=np.append(0, PRIORS))), fit(name, STACK)
    assert estimate.status == ["ok"]
    assert estimate.reserve.total == pytest.approx(expected.reserve.total)
    assert estimate.msep.total == pytest.approx(expected.msep.total)


@pytest.mark.parametrize("basis", ["paid", "reported"])
@pytest.mark.parametrize("name", ["buhlmann_straub", ADR])
def test_real_lines_stay_near_chain_ladder_and_cape_cod(name, basis):
    lines = [list(cells) for _, cells in groupby(rows(DEMO_FILE), key=lambda cell: cell["line"])]
    stack = Stack([grid(cells, basis) for cells in lines], premium=[grid(cells, "premium")[:, 0] for cells in lines])
    estimate, ladder, cape_cod = (fit(model, stack) for model in (name, "chain_ladder", "cape_cod"))
    low, high = np.sort([ladder.reserve.total, cape_cod.reserve.total], axis=0)
    assert (np.abs(estimate.reserve.total - np.clip(estimate.reserve.total, low, high)) < estimate.se.total).all()
    assert (np.abs(np.log(estimate.se.total / ladder.se.total)) < np.log(2)).all()
    assert (estimate.one_year_msep.total < estimate.msep.total).all()


@every_model
@pytest.mark.parametrize("basis", ["paid", "reported"])
def test_premium_alone_fits_the_schedule_p_triangles_that_cape_cod_fits(name, basis):
    """The two levels differ where shares are negative, so either may be the one that is not positive."""
    stack = schedule_p_stack(basis)
    estimate = fit(name, stack)
    only_here = np.isnan(estimate.ultimate.total) & np.isfinite(fit("cape_cod", stack).ultimate.total)
    assert {estimate.codes[position] for position in np.flatnonzero(only_here)} <= {("no_loss_ratio",)}
    assert only_here.mean() < 0.01

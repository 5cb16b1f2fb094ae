"""The credibility models against the dense solution, and against simulations of the model itself."""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
import pytest

from reserving_engine import Stack, fit
from reserving_engine.models.diagonal_risk.cells import CellMoments
from reserving_engine.models.diagonal_risk.components import (
    Equations,
    moment_equations,
    residual_variance,
    solve_moments,
)
from tests.reference import buhlmann_moriconi_stack
from tests.reserving_engine.models.diagonal_risk.reference import BOOKS, SHARES, VOLUMES, dense_solution

ADR = "additive_diagonal_risk"
every_book = pytest.mark.parametrize("book", BOOKS.values(), ids=BOOKS)
both_estimators = pytest.mark.parametrize("homogeneous", [False, True])


def with_total(figures):
    return np.column_stack([figures.by_origin, figures.total])


def diagonal_and_sum(covariance):
    return np.append(np.diag(covariance), covariance.sum())


@lru_cache(maxsize=1)
def surprises(name):
    """Simulated cumulative amounts less their means, [draw, cell]."""
    return BOOKS[name].squares(100_000, seed=2, level=0.0).reshape(100_000, -1)


def assert_mean_square(errors, expected):
    """Within four standard errors of a normal sample's mean square."""
    assert (errors**2).mean(axis=0) == pytest.approx(expected, rel=4 * np.sqrt(2 / len(errors)), abs=1e-9)


@every_book
@both_estimators
def test_agrees_with_the_dense_solution(book, homogeneous):
    squares = book.squares(1, seed=1, level=0.8)
    stack = book.stack(squares)
    estimate = fit(ADR, stack, homogeneous=homogeneous, **book.options)
    now, later = (dense_solution(book, seen, homogeneous) for seen in (stack, book.stack_a_year_on(squares)))
    values = {name: parameter.values[0] for name, parameter in estimate.parameters.items()}
    for ours, dense in (
        (estimate.ultimate.by_origin[0], now["ultimate"]),
        (with_total(estimate.msep)[0], diagonal_and_sum(now["error"])),
        (with_total(estimate.one_year_msep)[0], diagonal_and_sum(now["error"] - later["error"])),
        (values["diagonal_effect"], now["zeta"]),
        (values["diagonal_effect_se"], now["zeta_se"]),
    ):
        assert ours == pytest.approx(dense, rel=1e-8, abs=1e-7)
    alpha = values["credibility"]
    mixture = alpha * values["projective"] + (1 - alpha) * values["allocative"]
    assert mixture == pytest.approx(now["ultimate"] - stack.latest[0], abs=1e-7)


@both_estimators
@pytest.mark.parametrize("name", BOOKS)
def test_msep_and_one_year_variance_agree_with_simulation(name, homogeneous):
    """The predictor is linear, so a fit to each unit triangle gives it for all the draws at once."""
    book = BOOKS[name]
    shape = book.weights.shape
    centre = np.cumsum(book.weights, axis=1).ravel()
    squares = surprises(name) + centre * (0.8 if homogeneous else 1.0)
    probes = (centre + np.eye(len(centre) + 1, len(centre), k=-1)).reshape(-1, *shape)

    def ultimates(estimate):
        found = with_total(estimate.ultimate)
        return found[0] + (squares - centre) @ (found[1:] - found[0])

    now, later = (
        fit(ADR, stack, homogeneous=homogeneous, **book.options)
        for stack in (book.stack(probes), book.stack_a_year_on(probes))
    )
    outcome = squares.reshape(-1, *shape)[..., -1]
    opening = ultimates(now)
    assert_mean_square(np.column_stack([outcome, outcome.sum(axis=1)]) - opening, with_total(now.msep)[0])
    assert_mean_square(opening - ultimates(later), with_total(now.one_year_msep)[0])


def test_process_variance_by_hand():
    stack = Stack([[50, 80, 100], [100, 160, np.nan], [150, np.nan, np.nan]], prior_ultimate=[100, 200, 300])
    estimate = fit(ADR, stack, pattern=(0.5, 0.3, 0.2), tau=0.3, chi=0.1, sigma=2)
    expected = [0, 4 * 40 + 4**2, 4 * 150 + 9**2 + 6**2, 4 * 190 + (4 + 9) ** 2 + 6**2]
    assert with_total(estimate.process_variance)[0] == pytest.approx(expected)


@pytest.mark.parametrize("estimator", ["ay_cy", "ay_dy"])
@every_book
def test_variance_estimates_are_unbiased_whichever_are_given(book, estimator):
    """A quadratic form's mean is the sum of its values at the columns of a root of the covariance."""
    origin, age = np.indices(book.weights.shape)
    columns = [
        *(book.tau * book.weights * (origin == at) for at in np.unique(origin)),
        *(book.chi * book.weights * (origin + age == at) for at in np.unique(origin + age)),
        *(book.sigma * np.sqrt(np.abs(book.weights)) * np.eye(origin.size).reshape(-1, *origin.shape)),
    ]
    stack = book.stack(np.cumsum(columns, axis=2))
    shares = np.tile(book.shares, (len(columns), 1))
    cells = CellMoments(stack, stack.prior_ultimate, shares, np.abs(shares))
    each = moment_equations(cells, estimator)
    mean = Equations(each.coefficients[:1], each.squares.sum(axis=0, keepdims=True), each.total_weight[:1])
    true = np.array([[book.tau, book.chi, book.sigma]]) ** 2
    for unknown in map(np.array, product([True, False], repeat=3)):
        assert solve_moments(mean, true * ~unknown, unknown) == pytest.approx(true, abs=1e-10)
    assert residual_variance(cells).sum() == pytest.approx(book.sigma**2)


@pytest.mark.parametrize("name", ["triangle", "quarterly", "negative_shares", "gaps", "stale", "tail"])
def test_a_bootstrap_with_everything_given_is_the_closed_form(name):
    book = BOOKS[name]
    stack, options = book.stack(book.squares(1, seed=4)), book.options | {"homogeneous": True}
    exact, drawn = fit(ADR, stack, **options), fit(ADR, stack, bootstrap="parametric", draws=6000, **options)
    assert drawn.reserve.total == exact.reserve.total
    for figure in ("msep", "one_year_msep"):
        ours, expected = (with_total(getattr(estimate, figure)) for estimate in (drawn, exact))
        assert ours == pytest.approx(expected, rel=4 * np.sqrt(2 / 6000))


def test_the_bootstrap_adds_the_error_of_the_pattern():
    """With full credibility the model is chain ladder, whose error is the over-dispersed Poisson's."""
    sigma, draws = 0.5, 20_000
    means = np.outer(VOLUMES, SHARES)
    stack = Stack(np.cumsum(means, axis=1), prior_ultimate=VOLUMES)
    origin, age = np.indices(means.shape)
    design = np.concatenate([np.eye(6)[origin], np.eye(6)[age][..., 1:]], axis=2) * np.sqrt(means)[..., None]
    past, future = (
        design[origin + age <= 5],
        (design * np.sqrt(means)[..., None])[origin + age > 5].sum(axis=0),
    )
    expected = sigma**2 * (means[origin + age > 5].sum() + future @ np.linalg.solve(past.T @ past, future))

    options = {"tau": 0.1, "sigma": sigma}
    closed, drawn = (fit("buhlmann_straub", stack, bootstrap=on, draws=draws, **options) for on in (None, "parametric"))
    assert closed.parameters["credibility"].values.min() > 0.92
    assert drawn.msep.total[0] == pytest.approx(expected, rel=0.06)
    assert closed.msep.total[0] < 0.6 * expected
    assert "estimation of the pattern" in drawn.error_includes


def test_the_bootstrap_makes_up_for_the_noise_that_a_fitted_pattern_absorbs():
    """Averaged over triangles, it gives the error that fitting them really makes."""
    book = replace(BOOKS["triangle"], tau=0.0, chi=0.0)
    squares = book.squares(8000, seed=5)
    errors = squares[..., -1].sum(axis=1) - fit("additive", book.stack(squares)).ultimate.total
    drawn = fit("additive", book.stack(squares[:300]), bootstrap="parametric", draws=100)
    # Without the correction the bootstrap would be a quarter too low.
    assert drawn.msep.total.mean() == pytest.approx((errors**2).mean(), rel=0.1)


def test_bootstrap_ranges_and_seeds():
    stack = buhlmann_moriconi_stack()
    first, again, other = (
        fit(ADR, stack, bootstrap="parametric", draws=1500, seed=seed, quantiles=(0.5, 0.975)) for seed in (1, 1, 2)
    )
    assert first.se.total[0] == again.se.total[0] != other.se.total[0]
    assert (first.status, first.ranges.source) == (["ok"], ("simulation",))
    assert first.se.total[0] > 1.1 * 407_426
    standardised = (first.ranges.quantile.total[0] - 7_002_087) / first.se.total[0]
    assert standardised == pytest.approx([0, 1.96], abs=0.2)


def test_an_old_origin_without_a_prior_still_carries_the_pattern_in_the_bootstrap():
    book = replace(BOOKS["triangle"], tau=0.02, chi=0.0)
    stack = book.stack(np.cumsum(book.weights, axis=1)[None])
    without = stack.replace(prior_ultimate=np.append(np.nan, VOLUMES[1:]))
    full, partial = (
        fit("buhlmann_straub", seen, tau=book.tau, sigma=book.sigma, bootstrap="parametric", draws=2000)
        for seen in (stack, without)
    )
    assert partial.se.by_origin == pytest.approx(full.se.by_origin, rel=0.02)
    assert partial.codes == [("origin_left_out",)]


def test_a_pattern_that_rests_on_a_small_origin_makes_the_bootstrap_doubtful():
    volumes = np.append(30, VOLUMES[1:])
    stack = Stack(np.cumsum(np.outer(volumes, SHARES), axis=1), prior_ultimate=volumes)
    options = {"homogeneous": True, "tau": 0.1, "sigma": 2.5, "bootstrap": "parametric", "draws": 4000}
    estimate = fit("buhlmann_straub", stack, **options)
    assert estimate.codes == [("degenerate_draws", "bootstrap_unstable")]
    assert fit("buhlmann_straub", stack, pattern=SHARES, **options).codes == [()]
    # Runaway draws are left out, so the seed does not decide the error.
    other = fit("buhlmann_straub", stack, seed=1, **options)
    assert other.se.total == pytest.approx(estimate.se.total, rel=0.2)

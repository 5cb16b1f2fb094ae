"""Closed-form errors against simulations of each model, and the bootstraps against the closed forms."""

import numpy as np
import pytest

from reserving_engine import Stack, fit
from reserving_engine.models.cross_classified import model as cross_classified
from reserving_engine.models.cross_classified.odp_bootstrap import chain_ladder_levels
from tests.reference import classic_triangle

nan = np.nan
VOLUME = np.array([1.0, 1.3, 0.8, 1.6, 2.0])
PATTERN = np.array([0.35, 0.25, 0.2, 0.12, 0.08])
MEANS = np.outer(1000 * VOLUME, PATTERN)
SQUARE = MEANS * np.random.default_rng(0).gamma(400, 1 / 400, MEANS.shape)
AMOUNTS = {"premium": VOLUME, "prior_ultimate": 1000 * VOLUME}
QUIET = Stack(SQUARE.cumsum(axis=1), **AMOUNTS)
GENINS = Stack(classic_triangle("genins"))
RUNS = 3000
# Four standard errors of a mean square of so many normal draws.
TOLERANCE = 4 * np.sqrt(2 / RUNS)


def with_total(figures):
    return np.r_[figures.by_origin[0], figures.total[0]]


def mean_squares(errors):
    return np.r_[(errors**2).mean(axis=0), (errors.sum(axis=1) ** 2).mean()]


def assert_errors_match(estimate, refit, squares):
    """`refit(diagonal)` fits the simulated `squares` of increments as they are known then."""
    stack = estimate.stack
    now, later = refit(stack.diagonal), refit(stack.diagonal + stack.periods_per_year)
    simulated = {
        "msep": now.ultimate.by_origin - squares.sum(axis=2),
        "parameter_variance": now.reserve.by_origin - estimate.reserve.by_origin,
        "process_variance": ((squares - estimate.future) * stack.to_come).sum(axis=2),
        "one_year_msep": now.ultimate.by_origin - later.ultimate.by_origin,
    }
    for name, errors in simulated.items():
        expected = with_total(getattr(estimate, name))
        assert mean_squares(errors) == pytest.approx(expected, rel=TOLERANCE, abs=1e-9), name


def drawn(model, options, means, dispersion, rng):
    """Squares from the model's law, written without the engine."""
    exposure = VOLUME[:, None] if options.get("cell_exposure") == "volume" else 1.0
    spread, size = dispersion / (exposure * np.array(options.get("age_weights", 1.0))), (RUNS, *means.shape)
    if model == "normal":
        return rng.normal(means, exposure * np.sqrt(spread), size)
    if model == "lognormal":
        return rng.lognormal(np.log(means) - spread / 2, np.sqrt(spread), size)
    power = 2 if model == "gamma" else options.get("power", 1)
    shape = (means / exposure) ** (2 - power) / spread
    return rng.gamma(shape, means / shape, size)


@pytest.mark.parametrize(
    ("model", "options", "periods_per_year"),
    [
        ("odp", {}, 1),
        ("odp", {"power": 1.5, "cell_exposure": "volume", "row_levels": "trend"}, 2),
        ("odp", {"row_levels": "known"}, 1),
        ("gamma", {"cell_exposure": "volume"}, 1),
        ("gamma", {"cell_exposure": "volume", "structure": "additive"}, 1),
        ("normal", {"age_weights": (1, 2, 3, 4, 5)}, 2),
        ("normal", {"row_levels": "known"}, 1),
        ("lognormal", {"cell_exposure": "volume"}, 1),
        ("lognormal", {"row_levels": "known"}, 1),
    ],
)
def test_closed_forms_match_a_simulation_of_the_model(model, options, periods_per_year):
    estimate = fit(model, QUIET.replace(periods_per_year=periods_per_year), **options)
    fitted = {name: parameter.values[0] for name, parameter in estimate.parameters.items()}
    if "level" in fitted:
        means = np.outer(fitted["level"], fitted["pattern"])
    else:
        means = VOLUME[:, None] * np.add.outer(fitted["origin_effect"], fitted["age_effect"])
    squares = drawn(model, options, means, fitted["dispersion"], np.random.default_rng(1))

    def refit(diagonal):
        return fit(model, Stack(squares.cumsum(axis=2), diagonal=diagonal, **AMOUNTS), **options)

    assert_errors_match(estimate, refit, squares)


def test_frequency_severity_matches_a_simulation_of_the_model():
    rng = np.random.default_rng(2)
    counts, sizes = MEANS.round(), np.outer([1, 1.1, 1.2, 1.3, 1.4], [1, 2, 3, 5, 8])
    estimate = fit(
        "frequency_severity",
        Stack((counts * sizes).cumsum(axis=1), claim_count=counts.cumsum(axis=1)),
        shape=0.8,
    )
    numbers = rng.poisson(counts, (RUNS, *counts.shape))
    squares = rng.gamma(0.8 * numbers, sizes / 0.8)

    def refit(diagonal):
        stack = Stack(squares.cumsum(axis=2), claim_count=numbers.cumsum(axis=2), diagonal=diagonal)
        return fit("frequency_severity", stack, shape=0.8)

    assert_errors_match(estimate, refit, squares)


@pytest.mark.parametrize("method", ["parametric", "residual"])
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("odp", {}),
        ("odp", {"row_levels": "constant", "cell_exposure": "volume"}),
        ("gamma", {"cell_exposure": "volume"}),
        ("normal", {"age_weights": (1, 2, 3, 4, 5)}),
        ("normal", {"row_levels": "known"}),
        ("lognormal", {"row_levels": "known"}),
    ],
)
def test_bootstraps_match_the_closed_form(model, options, method):
    closed = fit(model, QUIET, **options)
    full, estimation = (
        fit(model, QUIET, **options, bootstrap=method, bootstrap_variant=variant, draws=RUNS)
        for variant in ("full", "estimation_only")
    )
    freedom = closed.parameters["degrees_of_freedom"].values[0]
    # The mean of freedom / chi-square, by which an uncertain dispersion widens the process.
    widening = freedom / (freedom - 2) if method == "parametric" else 1
    process, parameter = with_total(closed.process_variance), with_total(closed.parameter_variance)
    assert with_total(estimation.msep) == pytest.approx(parameter, rel=TOLERANCE)
    assert full.msep.total[0] == pytest.approx(widening * process[-1] + parameter[-1], rel=TOLERANCE)
    if method == "residual":
        assert with_total(full.one_year_msep) == pytest.approx(with_total(closed.one_year_msep), rel=TOLERANCE)
    assert estimation.one_year_msep is None
    assert full.future == pytest.approx(closed.future)
    assert full.status == ["ok"]


def test_the_odp_bootstrap_of_taylor_and_ashe_matches_a_plain_loop_of_the_recipe():
    """England & Verrall's steps on whole squares, with the chain ladder model for every refit."""
    rng, known, runs = np.random.default_rng(3), GENINS.observed[0], 4000
    ladder = fit("chain_ladder", GENINS)
    developed = np.r_[1 / np.cumprod(ladder.parameters["factor"].values[0][::-1])[::-1], 1]
    means = np.outer(ladder.ultimate.by_origin[0], np.diff(developed, prepend=0))
    residuals = ((GENINS.increments[0] - means) / np.sqrt(means))[known]
    dispersion = (residuals**2).sum() / 36
    pool = residuals[np.abs(residuals) > 1e-6]
    pool = (pool - pool.mean()) / pool.std() * np.sqrt(dispersion)
    past = means + np.sqrt(means) * rng.choice(pool, (runs, 10, 10))
    expected = fit("chain_ladder", Stack(past.cumsum(axis=2))).future
    future = np.sign(expected) * rng.gamma(np.abs(expected) / dispersion, dispersion)
    closing = fit("chain_ladder", Stack((GENINS.increments + future).cumsum(axis=2), diagonal=10))

    estimate = fit("odp", GENINS, bootstrap="residual", quantiles=(0.5, 0.95))
    errors, cdr = (
        future.sum(axis=2) - ladder.reserve.by_origin,
        ladder.ultimate.by_origin - closing.ultimate.by_origin,
    )
    assert with_total(estimate.se) == pytest.approx(np.sqrt(mean_squares(errors)), rel=0.06)
    assert with_total(estimate.one_year_msep.root()) == pytest.approx(np.sqrt(mean_squares(cdr)), rel=0.06)
    assert estimate.ranges.quantile.total[0] == pytest.approx(
        np.quantile(future.sum(axis=(1, 2)), [0.5, 0.95]), rel=0.015
    )
    assert estimate.status == ["ok"]


def test_the_closed_form_refit_agrees_with_the_solver(monkeypatch):
    increments = SQUARE.copy()
    increments[2], increments[:, 3] = 0, 0
    stack = Stack(increments.cumsum(axis=1), periods_per_year=2)
    options = {"bootstrap": "residual", "bootstrap_variant": "estimation_only", "draws": RUNS}
    fast = fit("odp", stack, **options), fit("odp", stack, bootstrap="residual", draws=RUNS)
    monkeypatch.setattr(cross_classified, "is_chain_ladder", lambda fit: False)
    slow = fit("odp", stack, **options), fit("odp", stack, bootstrap="residual", draws=RUNS)
    both = np.sqrt(2) * TOLERANCE
    assert with_total(fast[0].msep) == pytest.approx(with_total(slow[0].msep), rel=both)
    assert with_total(fast[1].one_year_msep) == pytest.approx(with_total(slow[1].one_year_msep), rel=both)


def test_the_chain_ladder_from_margins_by_hand():
    # Increments [[10, 10, -5], [20, 10], [30]]: the factors are 5/3 and 3/4.
    rows, columns = np.array([[15.0], [30], [30]]), np.array([[60.0], [20], [-5]])
    ultimates, shares, sound = chain_ladder_levels(rows, columns, np.array([3, 2, 1]))
    assert ultimates[:, 0] == pytest.approx([15, 22.5, 37.5])
    assert shares[:, 0] == pytest.approx([0.8, 8 / 15, -1 / 3])
    assert sound.all()


def test_the_conditional_bootstrap_is_the_full_one_and_says_so():
    full, conditional = (
        fit("odp", QUIET, bootstrap="residual", bootstrap_variant=variant) for variant in ("full", "conditional")
    )
    assert conditional.msep.total == full.msep.total
    assert (conditional.status[0], conditional.codes[0]) == ("ok", ("conditional_is_full",))


def test_draws_without_a_fit_are_counted():
    erratic = Stack([[1, 90, 95, 96], [60, 70, 120, nan], [2, 80, nan, nan], [5, nan, nan, nan]])
    for options in ({}, {"power": 1.5}):
        estimate = fit("odp", erratic, bootstrap="residual", draws=300, **options)
        assert estimate.parameters["degenerate_share"].values[0] > 0.05
        assert "degenerate_draws" in estimate.codes[0]


def test_a_bootstrap_that_extreme_draws_drive_gets_a_warning():
    increments = np.random.default_rng(4).lognormal(0, 1.2, (6, 6))
    estimate = fit("lognormal", Stack(increments.cumsum(axis=1)), bootstrap="parametric", draws=1000)
    assert "bootstrap_unstable" in estimate.codes[0]


def test_a_tail_far_smaller_than_the_dispersion_is_simulated():
    increments = np.array([[900, 100, 30, 1e-3], [200, 700, 90, 0], [800, 300, 0, 0], [500, 0, 0, 0]])
    stack = Stack(increments.cumsum(axis=1), prior_ultimate=1000)
    estimate = fit("odp", stack, row_levels="known", bootstrap="parametric", draws=1000)
    assert estimate.parameters["degenerate_share"].values[0] < 0.01
    assert estimate.se.total[0] == pytest.approx(fit("odp", stack, row_levels="known").se.total[0], rel=0.25)


def test_a_bootstrap_without_freedom_gives_no_error():
    estimate = fit("odp", Stack([[10, 20], [10, nan]]), bootstrap="residual")
    assert estimate.reserve.total[0] == pytest.approx(10)
    assert np.isnan(estimate.msep.total[0])
    assert estimate.codes[0] == ("error_unknown",)

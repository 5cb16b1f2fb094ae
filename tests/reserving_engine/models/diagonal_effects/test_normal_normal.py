"""The Normal-Normal model against direct Gaussian conditioning and simulations of itself."""

import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from tests.reference import DEMO_FILE, grid, rows

nan = np.nan
GAMMA, ETA2 = np.array([0.5, 0.35, -0.05, 0.2]), np.array([0.4, 0.3, 0.2, 0.1])
PRIOR = np.array([900.0, 1400, 700, 1200, 1000, 1000, 1000])
DIAGONAL = np.add.outer(range(7), range(4))
KNOWN = {"pattern": GAMMA, "variance_pattern": ETA2, "sigma": 2.0, "effect_sd": 0.06}
OPINION = {
    "step_periods": ("3", "6"),
    "step_factors": (1.1, 0.5),
    "step_shifts": (0.0, 0.7),
    "step_sds": (0.04, 0.08),
    "doubtful_periods": ("4", "5"),
    "variance_multipliers": (3.0, 2.0),
}
PROCESSES = {0.0: {"effects": "independent"}, 0.7: {"persistence": 0.7}, 1.0: {"effects": "random_walk"}}
NOISE = 4 * PRIOR[:, None] * ETA2 * np.array([1, 1, 1, 1, 3, 2, 1, 1, 1, 1])[DIAGONAL]
MEAN = PRIOR[:, None] * GAMMA


def effect_moments(rho):
    """The mean of the ten effects under OPINION, and their loadings on independent standard normals."""
    steps = {3: (1.1, 0.0, 0.04), 6: (0.5, 0.7, 0.08)}
    mean, loading = [1.0], [np.eye(11)[10] * (0.06 / np.sqrt(1 - rho**2) if rho < 1 else 0)]
    for t in range(10):
        factor, shift, sd = steps.get(t, (1, 0, 0))
        mean.append(factor * (rho * mean[-1] + 1 - rho) + shift)
        loading.append(factor * rho * loading[-1] + np.eye(11)[t] * np.hypot(0.06, sd))
    return np.array(mean[1:]), np.array(loading[1:])


def simulate(rho, draws, effects=None):
    rng, (mean, loading) = np.random.default_rng(5), effect_moments(rho)
    effects = mean + rng.normal(size=(draws, 11)) @ loading.T if effects is None else effects
    return np.cumsum(MEAN * effects[..., DIAGONAL] + np.sqrt(NOISE) * rng.normal(size=(draws, 7, 4)), axis=2)


def close(squares, t, volume="prior_ultimate", periods_per_year=1, **options):
    stack = Stack(squares[:, : t + 1], periods_per_year=periods_per_year, **{volume: PRIOR[: t + 1]})
    return fit("normal_normal", stack, **options)


def cdr(opening, closing):
    return opening.ultimate.by_origin - closing.ultimate.by_origin[:, : opening.stack.shape[1]]


@pytest.mark.parametrize("stale", [False, True])
@pytest.mark.parametrize("rho", PROCESSES)
def test_the_recursion_is_gaussian_conditioning(rho, stale):
    square, (mean, loading) = simulate(rho, 1), effect_moments(rho)
    increments, seen = np.diff(square[0], prepend=0).ravel(), DIAGONAL <= 4
    if stale:
        square[0, 2, 1:], seen[2, 1:] = nan, False
    estimate = close(square, 4, **KNOWN, **OPINION, **PROCESSES[rho])

    cells = (MEAN[..., None] * loading[DIAGONAL]).reshape(28, 11)
    expected, covariance = (MEAN * mean[DIAGONAL]).ravel(), cells @ cells.T + np.diag(NOISE.ravel())
    seen = seen.ravel()
    gain = np.linalg.solve(covariance[seen][:, seen], covariance[seen]).T
    origins = np.kron(np.eye(7), np.ones(4))[:5] * ~seen
    reserves = origins @ (expected + gain @ (increments - expected)[seen])
    errors = origins @ (covariance - gain @ covariance[seen]) @ origins.T
    np.testing.assert_allclose(estimate.reserve.by_origin[0], reserves)
    np.testing.assert_allclose(estimate.msep.by_origin[0], np.diag(errors))
    assert estimate.msep.total[0] == pytest.approx(errors.sum())


@pytest.mark.parametrize(
    ("rho", "volume", "periods_per_year"),
    [(0.7, "prior_ultimate", 1), (1.0, "prior_ultimate", 2), (0.0, "premium", 1), (0.7, "premium", 2)],
)
def test_errors_match_a_simulation(rho, volume, periods_per_year):
    """With 25,000 draws a variance is known to 0.9%."""
    squares = simulate(rho, 25_000)
    options = KNOWN | OPINION | PROCESSES[rho] | {"volume": volume, "periods_per_year": periods_per_year}
    now, later = close(squares, 4, **options), close(squares, 4 + periods_per_year, **options)
    errors = squares[:, :5, -1] - now.ultimate.by_origin
    for figures, error in ((now.msep, errors), (now.one_year_msep, cdr(now, later))):
        np.testing.assert_allclose(figures.by_origin.mean(axis=0), (error**2).mean(axis=0), rtol=0.03)
        assert figures.total.mean() == pytest.approx((error.sum(axis=1) ** 2).mean(), rel=0.025)


def test_independent_effects_leave_only_process_error():
    estimate = close(simulate(0.0, 1), 4, **KNOWN, effects="independent")
    # To come on the next three diagonals: 350 - 60 + 140, -50 + 240 and 200; the noise's volume is 1030.
    assert estimate.reserve.total[0] == pytest.approx(820)
    assert estimate.process_variance.total[0] == pytest.approx(0.06**2 * (430**2 + 190**2 + 200**2) + 4 * 1030)
    assert estimate.parameter_variance.total[0] == 0


def test_revised_opinion_shows_in_that_years_cdr_and_its_conditional_mean():
    truth, base = np.array([1, 1, 1.05, 1.1, 1.2, 1.3, 1.3, 1.3, 1.3, 1.3]), KNOWN | PROCESSES[0.7]
    revised = base | {"step_periods": ("5", "7"), "step_shifts": (0.1, 0.05), "opinion_since": "5"}
    squares = simulate(0.7, 4000, truth)
    opening, closing = close(squares, 4, **base), close(squares, 5, **revised, true_effects=truth[:6])
    found = {name: values[:, -1] for name, (values, axis) in closing.parameters.items() if axis == "diagonal"}
    result = cdr(opening, closing).sum(axis=1)
    np.testing.assert_allclose(found["replay_cdr"], result)
    np.testing.assert_allclose(found["replay_forecast"] + found["replay_future"], result)
    np.testing.assert_allclose(found["replay_updated_forecast"] + found["replay_update"], result)
    assert found["replay_expected_cdr"][0] == pytest.approx(result.mean(), abs=3 * result.std() / 4000**0.5)

    # The formula of section 3.3, with v the volumes to come and a = 0.7.
    volumes, forecast = np.array([430, 190, 200]), opening.parameters["effect_forecast"].values[:, 0]
    revision = np.array([0.1, 0.07, 0.049 + 0.05])
    reach = volumes[0] + found["credibility"] * (0.7 * volumes[1] + 0.49 * volumes[2])
    expected = (forecast + 0.1 - 1.3) * reach - revision @ volumes
    np.testing.assert_allclose(found["replay_expected_cdr_given_past"], expected)


def test_a_diagonal_with_an_unknown_cell_has_no_cdr():
    square = simulate(0.7, 1)
    square[0, 1, 1] = nan
    found = close(square, 4, **KNOWN).parameters["replay_cdr"].values[0]
    np.testing.assert_array_equal(np.isnan(found), [True, False, True, True, False])


@pytest.mark.parametrize(
    ("periods", "two_later"),
    [
        (["2020", "2021"], "2023"),
        (["2021H1", "2021H2"], "2022H2"),
        (["2021Q2", "2021Q3"], "2022Q1"),
        (["2021-10", "2021-11"], "2022-01"),
    ],
)
def test_a_future_step_falls_on_its_period(periods, two_later):
    stack = Stack([[25, 50], [25, nan]], prior_ultimate=100, periods=periods)
    options = {"pattern": [0.25] * 4, "sigma": 1, "effects": "random_walk", "effect_sd": 0}
    estimate = fit("normal_normal", stack, step_periods=[two_later], step_factors=[1.2], **options)
    np.testing.assert_allclose(estimate.future[0], [[0, 0, 25, 30], [0, 25, 30, 30]])


def test_known_past_inflation_is_kept_out_of_the_pattern_and_the_level():
    square = np.cumsum(MEAN * 1.1 ** (DIAGONAL + 1), axis=1)[None]
    inflation = {"step_periods": tuple(map(str, range(10))), "step_factors": (1.1,) * 10}
    estimate = close(square, 4, "premium", effects="random_walk", effect_sd=0, **inflation)
    np.testing.assert_allclose(estimate.ultimate.by_origin, square[:, :5, -1])
    np.testing.assert_allclose(estimate.parameters["pattern"].values[0], GAMMA)


def test_estimates_are_the_moments_of_the_posterior():
    estimate = close(simulate(0.7, 1), 6, **KNOWN | {"effect_sd": None})
    observed = estimate.parameters["observed_effect"].values[0]
    weights = np.bincount(DIAGONAL.ravel(), (MEAN * GAMMA / ETA2).ravel())[:7]
    rho, sd = np.meshgrid((np.arange(150) + 0.5) / 150, (np.arange(150) + 0.5) / 250)
    lags = np.abs(np.subtract.outer(range(7), range(7)))
    covariance = (sd**2 / (1 - rho**2))[..., None, None] * rho[..., None, None] ** lags + np.diag(4 / weights)
    squares = np.linalg.inv(covariance) @ (observed - 1) @ (observed - 1)
    density = np.exp(-squares / 2 - sd / 0.1) / np.sqrt(np.linalg.det(covariance))
    found = {name: estimate.parameters[name].values[0] for name in ("persistence", "effect_sd")}
    assert found["persistence"] == pytest.approx(np.average(rho, weights=density), rel=0.01)
    assert found["effect_sd"] == pytest.approx(np.average(sd**2, weights=density) ** 0.5, rel=0.01)


def test_a_long_history_with_premium_alone_recovers_the_parameters():
    rng, gamma, effects = np.random.default_rng(6), np.array([0.4, 0.3, 0.2, 0.1]), np.ones((30, 203))
    for t in range(1, 203):
        effects[:, t] = 0.6 * effects[:, t - 1] + 0.4 + rng.normal(0, 0.05, 30)
    increments = rng.normal(7000 * gamma * effects[:, np.add.outer(range(200), range(4))], 2 * np.sqrt(7000 * gamma))
    estimate = fit("normal_normal", Stack(np.cumsum(increments, axis=2), premium=10_000))
    for name, value in {"sigma": 2, "persistence": 0.6, "effect_sd": 0.05, "prior": 7000}.items():
        assert estimate.parameters[name].values.mean() == pytest.approx(value, rel=0.05)
    assert set(estimate.codes) == {("prior_estimated", "parameters_estimated")}
    assert "pattern, sigma, persistence, effect_sd" in estimate.reason[0]


def test_movements_that_cancel_do_not_blow_sigma_up():
    def sigma(last):
        square = [[100, 150, 160], [110, 150, last], [90, 145, nan], [100, nan, nan]]
        return fit("normal_normal", Stack(square, premium=200)).parameters["sigma"].values[0]

    assert sigma(140.001) == pytest.approx(sigma(141), rel=0.1)


def test_a_missing_prior_is_filled_from_premium():
    stack = Stack([[50, 100], [40, nan]], premium=200, prior_ultimate=[120, nan])
    estimate = fit("normal_normal", stack, sigma=1, effects="independent")
    np.testing.assert_allclose(estimate.parameters["prior"].values[0], [120, 200 * 140 / 300])
    assert "prior of origin 1 is" in estimate.reason[0]
    assert fit("normal_normal", stack.replace(premium=None)).codes == [("no_prior",)]


def test_without_sigma_it_is_cape_cod_with_a_warning():
    stack = Stack([[50, 100], [40, nan]], premium=200)
    estimate = fit("normal_normal", stack)
    np.testing.assert_allclose(estimate.future, fit("cape_cod", stack).future)
    assert (estimate.status, estimate.codes[0][0]) == (["warning"], "error_unknown")
    assert np.isnan([estimate.msep.total, estimate.one_year_msep.total]).all()


def test_every_age_that_moves_needs_a_variance_share():
    estimate = close(simulate(0.7, 1), 4, variance_pattern=(0.5, 0.5))
    assert estimate.codes == [("no_variance_share",)]


@pytest.mark.parametrize("basis", ["paid", "reported"])
@pytest.mark.parametrize("model", ["normal_normal", "hesselager_witting", "cape_cod"])
def test_the_demo_lines_fit_cleanly_from_premium(model, basis):
    cells = rows(DEMO_FILE)
    lines = [[cell for cell in cells if cell["line"] == line] for line in {cell["line"] for cell in cells}]
    stack = Stack([grid(line, basis) for line in lines], premium=[grid(line, "premium")[:, 0] for line in lines])
    estimate, mack = fit(model, stack), fit("chain_ladder", stack)
    assert set(estimate.status) == {"ok"}
    assert (estimate.one_year_msep.total < estimate.msep.total).all()
    assert (abs(np.log(estimate.se.total / mack.se.total)) < np.log(5)).all()


@pytest.mark.parametrize(
    "options",
    [
        {"persistence": 1.0},
        {"persistence": 0.5, "effects": "independent"},
        {"effect_sd": -0.1},
        {"step_periods": ("3",)},
        {"step_periods": "3", "step_shifts": (0.1,)},
        {"step_periods": ("3", "3"), "step_shifts": (0.1, 0.1)},
        {"step_shifts": (0.1,)},
        {"step_factors": (-1.0,), "step_periods": ("3",)},
        {"doubtful_periods": ("3",)},
        {"variance_multipliers": (0.0,), "doubtful_periods": ("3",)},
        {"variance_pattern": (0.5, 0.4)},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fit("normal_normal", Stack([[1.0]]), **options)

"""Neuhaus (2016) prints no numbers, so the references are its formulas and simulations of its model."""

import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit

nan = np.nan
PATTERN = np.array([0.35, 0.3, 0.2, 0.1, 0.05])
PRIOR = np.array([800.0, 1500, 1000, 600, 1200])
RANDOM = {"sigma": 2.0, "level_sd": 0.2, "concentration": 60.0}
ERRATIC = {"sigma": 2.0, "level_sd": 0.05, "concentration": 20.0}  # lambda(alpha) < 0
FIXED = {"sigma": 3.0, "level_sd": 0.15, "random_pattern": False}
DEVELOPED = np.cumsum(PATTERN)[-2::-1]  # of the four open origins
NEXT = PATTERN[:0:-1]


def simulate(structure, draws, prior=PRIOR, pattern=PATTERN, seed=1):
    """Full squares from (18) to (20)."""
    rng, shape = np.random.default_rng(seed), (draws, len(prior))
    level = rng.gamma(structure["level_sd"] ** -2, structure["level_sd"] ** 2, shape)
    if "concentration" in structure:
        pattern = rng.dirichlet(structure["concentration"] * pattern, shape)
    volume = prior[:, None] * pattern
    return np.cumsum(rng.normal(volume * level[..., None], structure["sigma"] * np.sqrt(abs(volume))), axis=2)


def fitted(structure, model="hesselager_witting", **options):
    stack = Stack(simulate(structure, 1), prior_ultimate=PRIOR)
    return fit(model, stack, pattern=PATTERN, **structure, **options)


def transformed(structure):
    """(26) for the open origins, and (27)."""
    level, alpha = structure["level_sd"] ** 2, structure.get("concentration", 1e300)
    return structure["sigma"] ** 2 + PRIOR[1:] * (level + 1) / (alpha + 1), (level * alpha - 1) / (alpha + 1)


@pytest.mark.parametrize("structure", [RANDOM, ERRATIC, FIXED])
def test_optimal_weights_and_reserves_follow_the_paper(structure):
    estimate, (phi, lam), p = fitted(structure), transformed(structure), PRIOR[1:]
    z = p * DEVELOPED * lam / (p * DEVELOPED * lam + phi)
    level = z * estimate.stack.latest[0, 1:] / DEVELOPED + (1 - z) * p
    np.testing.assert_allclose(estimate.parameters["credibility"].values[0, 1:], z)
    np.testing.assert_allclose(estimate.reserve.by_origin[0, 1:], level * (1 - DEVELOPED))
    assert (z < 0).all() == (structure is ERRATIC)
    assert estimate.reason == [None]


@pytest.mark.parametrize("structure", [RANDOM, ERRATIC, FIXED])
def test_any_weight_has_the_errors_16_and_33(structure):
    weights = np.array([0.1, -0.4, 0.7, 1.3, 0.5])
    estimate, (phi, lam), p = fitted(structure, credibility=weights), transformed(structure), PRIOR[1:]
    z, rest = weights[-2::-1], 1 - DEVELOPED
    loss = z**2 * phi / (p * DEVELOPED) + (1 - z) ** 2 * lam
    np.testing.assert_allclose(estimate.msep.by_origin[0, 1:], (p * rest) ** 2 * loss + p * rest * phi)
    now, then = z * rest, weights[:0:-1] * (rest - NEXT)
    noise = NEXT + then / (DEVELOPED + NEXT) * (then - 2 * now + 2 * NEXT) + now**2 / DEVELOPED
    one_year = p**2 * (then - now + NEXT) ** 2 * lam + p * noise * phi
    np.testing.assert_allclose(estimate.one_year_msep.by_origin[0, 1:], one_year)
    assert estimate.one_year_msep.total[0] == pytest.approx(one_year.sum())


def assert_matches_simulation(model, squares, options, periods_per_year=1, **volumes):
    """With 40,000 draws a variance is known to about 0.8%."""
    stack = Stack(squares, periods_per_year=periods_per_year, **volumes)
    now = fit(model, stack, **options)
    later = fit(model, stack.replace(cumulative=squares, diagonal=4 + periods_per_year, periods=None), **options)
    for figures, outcome in ((now.msep, squares[..., -1]), (now.one_year_msep, later.ultimate.by_origin)):
        error = outcome - now.ultimate.by_origin
        np.testing.assert_allclose(figures.by_origin.mean(axis=0), (error**2).mean(axis=0), rtol=0.03)
        assert figures.total.mean() == pytest.approx((error.sum(axis=1) ** 2).mean(), rel=0.025)


@pytest.mark.parametrize(
    ("model", "structure", "periods_per_year"),
    [
        ("hesselager_witting", RANDOM, 1),
        ("hesselager_witting", ERRATIC, 2),
        ("bornhuetter_ferguson", RANDOM, 1),
        ("benktander", FIXED, 2),
    ],
)
def test_errors_match_a_simulation(model, structure, periods_per_year):
    options = {"pattern": PATTERN, **structure}
    squares = simulate(structure, 40_000)
    assert_matches_simulation(model, squares, options, periods_per_year, prior_ultimate=PRIOR)


@pytest.mark.parametrize("model", ["cape_cod", "hesselager_witting"])
def test_errors_with_a_fitted_loss_ratio_match_a_simulation(model):
    assert_matches_simulation(model, simulate(FIXED, 40_000), {"pattern": PATTERN, **FIXED}, premium=PRIOR / 0.7)


def test_errors_with_negative_shares_match_a_simulation():
    pattern = np.array([0.7, 0.5, -0.15, 0.05, -0.1])
    squares = simulate(FIXED, 40_000, pattern=pattern)
    # The noise's shares are scaled by the sum of the sizes, 1.5.
    options = FIXED | {"pattern": pattern, "sigma": FIXED["sigma"] / np.sqrt(1.5)}
    assert_matches_simulation("hesselager_witting", squares, options, prior_ultimate=PRIOR)


@pytest.mark.parametrize(("credibility", "adds_up"), [(None, True), ((1.0,), True), ((0.0,), False)])
def test_one_year_variances_add_up_for_optimal_weights_and_chain_ladder(credibility, adds_up):
    stack = Stack(simulate(RANDOM, 1), prior_ultimate=1000)
    estimate = fit("hesselager_witting", stack, pattern=PATTERN, credibility=credibility, **RANDOM)
    # Equal origins at successive ages stand for one origin in successive years.
    assert (estimate.one_year_msep.total[0] == pytest.approx(estimate.msep.by_origin[0, -1])) == adds_up


def test_the_univariate_minimiser_is_51_and_a_minimum():
    best = fitted(RANDOM, credibility=(0.3,), one_year_minimiser="univariate")
    z = 1 - 0.7 * 0.65 / 0.35
    assert best.parameters["next_credibility"].values[0, -1] == pytest.approx(z)
    below, at, above = (
        fitted(RANDOM, credibility=(0.3, z + step)).one_year_msep.by_origin[0, -1] for step in (-0.01, 0, 0.01)
    )
    assert best.one_year_msep.by_origin[0, -1] == pytest.approx(at)
    assert at < min(below, above)
    assert best.codes == [("one_year_minimiser",)]


def test_the_bivariate_minimiser_holds_the_prior_until_the_last_year():
    estimate = fitted(RANDOM, one_year_minimiser="bivariate")
    np.testing.assert_allclose(estimate.ultimate.by_origin[0, 1:], PRIOR[1:])
    np.testing.assert_allclose(estimate.one_year_msep.by_origin[0, 2:], 0, atol=1e-8)
    assert estimate.one_year_msep.by_origin[0, 1] == pytest.approx(estimate.msep.by_origin[0, 1])
    assert estimate.msep.total[0] > fitted(RANDOM).msep.total[0]
    assert "one_year_minimiser" in estimate.codes[0]


def test_the_poisson_gamma_predictor():
    # Theorem 2.2 of Saluz & Gisler: 3 claims in 4 years, lambda_0 = 0.1, gamma = 2, so alpha = 1/6.
    stack = Stack([[1, 1, 3, 3]], diagonal=3, prior_ultimate=0.5)
    estimate = fit("hesselager_witting", stack, pattern=[0.2] * 5, poisson_gamma_shape=2)
    assert estimate.parameters["credibility"].values[0, 0] == pytest.approx(1 / 6)
    assert estimate.reserve.total[0] == pytest.approx(0.75 / 6 + 0.1 * 5 / 6)


def test_the_poisson_gamma_error_matches_a_simulation():
    rng = np.random.default_rng(2)
    counts = rng.poisson(rng.gamma(8, 1 / 8, (40_000, 5, 1)) * 40 * PATTERN)
    options = {"pattern": PATTERN, "poisson_gamma_shape": 8}
    assert_matches_simulation("hesselager_witting", np.cumsum(counts, axis=2), options, prior_ultimate=40)


def test_estimates_by_hand():
    stack = Stack([[60, 130], [50, 80], [40, nan]], prior_ultimate=100)
    found = fit("hesselager_witting", stack, pattern=(0.5, 0.5)).parameters
    # Within: (25 + 25) / 50 and (100 + 100) / 50 on two degrees of freedom. Between: levels 1.3, 0.8, 0.8.
    assert found["sigma"].values[0] ** 2 == pytest.approx(2.5)
    assert found["level_sd"].values[0] ** 2 == pytest.approx((9 + 4 + 2 - 3 * 2.5) / 250)
    assert np.isnan(found["concentration"].values[0])


@pytest.mark.parametrize("given", [(), ("sigma",), ("level_sd",), ("concentration",), ("sigma", "level_sd")])
def test_a_long_history_recovers_the_structure(given):
    prior = np.tile([100.0, 400, 1000], 400)
    stack = Stack(simulate(RANDOM, 20, prior), prior_ultimate=prior)
    estimate = fit("hesselager_witting", stack, **{name: RANDOM[name] for name in given})
    for name, value in RANDOM.items():
        assert estimate.parameters[name].values.mean() == pytest.approx(value, rel=0.04)
    assert set(estimate.codes) == {("parameters_estimated",)}


def test_sigma_allows_for_the_fitted_pattern():
    found = fit("cape_cod", Stack(simulate(FIXED, 4000), premium=PRIOR), random_pattern=False).parameters
    assert (found["sigma"].values ** 2).mean() == pytest.approx(9, rel=0.04)


def test_a_negative_weight_is_estimated_only_on_strong_evidence():
    prior = np.tile([500.0, 2000], 500)
    long = fit("hesselager_witting", Stack(simulate(ERRATIC, 5, prior), prior_ultimate=prior))
    assert (long.parameters["credibility"].values < 0).all()
    calm = FIXED | {"level_sd": 0.001}
    short = fit("hesselager_witting", Stack(simulate(calm, 500), prior_ultimate=PRIOR), pattern=PATTERN)
    assert (short.parameters["credibility"].values >= -1e-12).all()


def test_a_bias_of_all_priors_does_not_diversify():
    squares = simulate(FIXED | {"sigma": 1.0, "level_sd": 0.05}, 4000)
    stack = Stack(squares, prior_ultimate=1.3 * PRIOR)
    estimate = fit("bornhuetter_ferguson", stack, pattern=PATTERN)
    realised = ((squares[..., -1].sum(axis=1) - estimate.ultimate.total) ** 2).mean()
    assert estimate.msep.total.mean() == pytest.approx(realised, rel=0.03)
    assert estimate.msep.by_origin.sum(axis=1).mean() < realised / 2


def test_without_variances_the_prior_stands_with_a_warning():
    estimate = fit("hesselager_witting", Stack([[100, 200], [150, nan]], prior_ultimate=200))
    assert estimate.reserve.total[0] == pytest.approx(100)
    assert set(estimate.codes[0]) == {"credibility_unknown", "error_unknown"}


def test_chain_ladder_weight_needs_something_developed():
    stack = Stack([[0, 100], [0, nan]], prior_ultimate=100)
    assert fit("hesselager_witting", stack, credibility=(1.0,)).codes == [("nothing_developed",)]


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": -1},
        {"level_sd": 20},
        {"concentration": 0},
        {"concentration": 5, "random_pattern": False},
        {"credibility": ()},
        {"credibility": 0.5},
        {"credibility": (0.5,), "one_year_minimiser": "bivariate"},
        {"poisson_gamma_shape": 0},
        {"poisson_gamma_shape": 2, "sigma": 1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fit("hesselager_witting", Stack([[1.0]]), **options)

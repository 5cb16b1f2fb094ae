"""The two-way models against R ChainLadder 0.2.21, statsmodels, the papers' own equations and hand cases."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from reserving_engine import OptionError, Stack, fit
from tests.reference import buhlmann_moriconi_stack, classic_triangle, expected_classic, schedule_p_stack

nan = np.nan
R_MODELS = {"odp": ("odp", {}), "gamma": ("gamma", {}), "tweedie_1.5": ("odp", {"power": 1.5})}
BM = buhlmann_moriconi_stack()
X, KNOWN, PRIOR = BM.increments[0], BM.observed[0], BM.prior_ultimate[0]
ROWS, AGES = np.nonzero(KNOWN)
LOG, IDENTITY = sm.families.links.Log(), sm.families.links.Identity()


def of_increments(increments, **more):
    return Stack(np.cumsum(increments, axis=1), **more)


def value(estimate, name):
    return estimate.parameters[name].values[0]


def dummies(cells):
    rows, ages = np.nonzero(cells)
    return np.hstack([np.eye(10)[rows, 1:], np.eye(10)[ages]])


@pytest.mark.parametrize("variant", R_MODELS)
@pytest.mark.parametrize("line", ["genins", "mw2008", "ukmotor", "mcl_paid"])
def test_matches_r_chainladder(line, variant):
    model, options = R_MODELS[variant]
    estimate = fit(model, Stack(classic_triangle(line)), **options)
    *reserves, total = expected_classic(line, variant, "reserve_rounded").values()
    se = list(expected_classic(line, variant, "se").values())
    # R rounds each of an origin's future cells to units.
    assert (np.abs(estimate.reserve.by_origin[0, 1:] - reserves) <= np.arange(1, len(reserves) + 1) / 2).all()
    assert estimate.reserve.total[0] == pytest.approx(total, abs=len(reserves) / 2)
    assert [*estimate.se.by_origin[0, 1:], estimate.se.total[0]] == pytest.approx(se, rel=1e-6)
    assert estimate.status == ["ok"]


@pytest.mark.parametrize(
    ("model", "options", "reserve"),
    [
        ("odp", {}, 6_047_064),
        ("bailey_simon", {}, 6_129_004),
        ("normal", {}, 6_095_923),
        ("odp", {"power": 0}, 6_095_923),
        ("gamma", {}, 5_947_055),
        ("odp", {"power": 2}, 5_947_055),
        ("lognormal", {}, 6_062_004),
        ("lognormal", {"variance_estimator": "likelihood"}, 6_010_113),
    ],
)
def test_reserves_of_a_separate_calculation(model, options, reserve):
    assert fit(model, BM, **options).reserve.total[0] == pytest.approx(reserve, abs=0.5)


@pytest.mark.parametrize(
    ("model", "options", "family"),
    [
        ("gamma", {}, sm.families.Gamma(LOG)),
        ("normal", {}, sm.families.Gaussian(LOG)),
        ("odp", {}, sm.families.Poisson()),
        ("odp", {"power": 2.5}, sm.families.Tweedie(LOG, var_power=2.5)),
        ("normal", {"structure": "additive"}, sm.families.Gaussian()),
        ("odp", {"structure": "additive"}, sm.families.Gaussian()),
    ],
)
def test_exposures_and_age_weights_match_statsmodels(model, options, family):
    volume, age_weights = np.linspace(1, 3, 10), np.array([1, 2, 5, 5, 5, 5, 5, 5, 5, 5])
    weights = np.outer(volume, age_weights)
    glm = sm.GLM((X / volume[:, None])[KNOWN], dummies(KNOWN), family, var_weights=weights[KNOWN])
    reference = glm.fit(scale="X2", tol=1e-13, maxiter=1000, tol_criterion="params")
    design, exposure = dummies(~KNOWN), volume[np.nonzero(~KNOWN)[0]]
    rates = reference.predict(design)
    gradient = (exposure / family.link.deriv(rates)) @ design
    process = reference.scale * (exposure**2 * family.variance(rates) / weights[~KNOWN]).sum()

    estimate = fit(model, BM.replace(premium=volume), cell_exposure="volume", age_weights=(1, 2, 5), **options)
    assert estimate.future[0][~KNOWN] == pytest.approx(exposure * rates, rel=1e-6)
    assert estimate.process_variance.total[0] == pytest.approx(process, rel=1e-6)
    assert estimate.parameter_variance.total[0] == pytest.approx(gradient @ reference.cov_params() @ gradient, rel=1e-6)


def test_the_lognormal_correction_follows_each_cell_exposure():
    volume = np.linspace(1, 3, 10)
    reference = sm.WLS(np.log(X[KNOWN] / volume[ROWS]), dummies(KNOWN), weights=volume[ROWS]).fit()
    exposure = volume[np.nonzero(~KNOWN)[0]]
    expected = exposure * np.exp(reference.predict(dummies(~KNOWN)) + reference.scale / (2 * exposure))
    estimate = fit("lognormal", BM.replace(premium=volume), cell_exposure="volume")
    assert estimate.future[0][~KNOWN] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "score"),
    [("gamma", lambda s, m: s / m**2 - 1 / m), ("bailey_simon", lambda s, m: s**2 / m**2 - 1)],
)
def test_additive_fits_solve_their_equations(model, score):
    estimate = fit(model, Stack(classic_triangle("genins")), structure="additive")
    means = np.add.outer(value(estimate, "origin_effect"), value(estimate, "age_effect"))
    terms = np.where(KNOWN, score(estimate.stack.increments[0], means), 0)
    assert np.abs([terms.sum(axis=0), terms.sum(axis=1)]).max() < 1e-9 * np.abs(terms).max()
    assert estimate.future[0][~KNOWN] == pytest.approx(means[~KNOWN])


def test_bailey_simon_overstates_every_margin_and_gives_no_error():
    estimate = fit("bailey_simon", BM)
    excess = np.where(KNOWN, np.outer(value(estimate, "level"), value(estimate, "pattern")) - X, 0)
    assert min(excess.sum(axis=0)[:-1].min(), excess.sum(axis=1)[:-1].min()) > 0
    assert estimate.msep is None


def test_known_levels_give_the_constrained_least_squares_pattern():
    p = 1 / value(fit("odp", BM), "pattern")
    weights = KNOWN * p
    u = 1 / (weights * PRIOR[:, None] ** 2).sum(axis=0)
    loose = u * (weights * PRIOR[:, None] * X).sum(axis=0)
    pattern = loose + u * (1 - loose.sum()) / u.sum()
    variance = (weights * (X - np.outer(PRIOR, pattern)) ** 2).sum() / (55 - 9)

    estimate = fit("normal", BM, row_levels="known", age_weights=p)
    assert loose.sum() == pytest.approx(0.885, abs=5e-4)
    assert value(estimate, "pattern") == pytest.approx(pattern)
    assert value(estimate, "dispersion") == pytest.approx(variance)
    assert value(estimate, "pattern_se") ** 2 == pytest.approx(variance * (u - u**2 / u.sum()))
    assert estimate.codes[0] == ("prior_conflict",)


@pytest.mark.parametrize(
    ("model", "loss"),
    [("odp", lambda s, m: (m - s * np.log(m)) / 1e6), ("gamma", lambda s, m: s / m + np.log(m))],
)
def test_known_levels_maximise_the_likelihood(model, loss):
    def pattern(logits):
        return np.exp(logits) / np.exp(logits).sum()

    best = optimize.minimize(
        lambda logits: loss(X[KNOWN], PRIOR[ROWS] * pattern(logits)[AGES]).sum(),
        np.log(X[0]),
        jac="3-point",
        tol=1e-9,
    )
    assert value(fit(model, BM, row_levels="known"), "pattern") == pytest.approx(pattern(best.x), rel=1e-4)


@pytest.mark.parametrize("exposure", ["equal", "volume"])
@pytest.mark.parametrize("model", ["odp", "gamma", "normal", "lognormal"])
def test_known_levels_are_the_expected_ultimates(model, exposure):
    stack = BM.replace(premium=PRIOR, prior_ultimate=None)
    estimate = fit(model, stack, row_levels="known", loss_ratio=0.885, cell_exposure=exposure)
    assert value(estimate, "level") == pytest.approx(0.885 * PRIOR)
    assert estimate.status == ["ok"]


def test_covariate_levels_match_nonlinear_least_squares():
    def residuals(theta):
        return (X[KNOWN] / 1e6) - (theta[0] + theta[1] * ROWS) * np.r_[1, theta[2:]][AGES]

    theta = optimize.least_squares(residuals, np.ones(11), jac="cs", xtol=1e-15, ftol=1e-15, gtol=1e-15).x
    for options in (
        {"row_levels": "trend"},
        {"row_levels": "covariates", "covariates": np.vander(range(10), 2, increasing=True).T},
    ):
        estimate = fit("normal", BM, **options)
        beta = [value(estimate, "coefficient_1"), value(estimate, "coefficient_2")]
        assert beta == pytest.approx(1e6 * theta[:2] * (1 + theta[2:].sum()), rel=1e-6)
        assert value(estimate, "dispersion") == pytest.approx(1e12 * (residuals(theta) ** 2).sum() / (55 - 11))


def test_one_level_per_volume_is_the_incremental_loss_ratio_method():
    ratios = X.sum(axis=0) / (KNOWN * PRIOR[:, None]).sum(axis=0)
    estimate = fit("odp", BM, row_levels="constant", cell_exposure="volume")
    assert estimate.future[0] == pytest.approx(~KNOWN * np.outer(PRIOR, ratios))


def test_the_three_shape_estimators():
    for estimator, shape in {"pearson": 22.24, "likelihood": 31.90, "moments": 66.28}.items():
        estimate = fit("gamma", BM, shape_estimator=estimator)
        assert value(estimate, "shape") == pytest.approx(shape, abs=0.005)
        assert value(estimate, f"shape_{estimator}") == pytest.approx(shape, abs=0.005)


@pytest.mark.parametrize("shape", [0.3, 5, 5000])
def test_likelihood_and_its_ratio_match_direct_maximisation(shape):
    rng, volume = np.random.default_rng(1), np.linspace(1, 3, 10)
    exposure = volume[ROWS]
    increments = rng.gamma(shape * volume[:, None], 100 / shape, (10, 10)) + 1e-6
    estimate = fit("gamma", of_increments(increments, premium=volume), cell_exposure="volume")
    totals = estimate.stack.increments[0][KNOWN]

    def best(means):
        def loss(log_shape):
            k = np.exp(log_shape) * exposure
            return -stats.gamma.logpdf(totals, k, scale=means / k).sum()

        return optimize.minimize_scalar(loss, (-1, 1), tol=1e-12)

    full = best(np.outer(value(estimate, "level"), value(estimate, "pattern"))[KNOWN])
    no_rows = best(exposure * (np.bincount(AGES, totals) / np.bincount(AGES, exposure))[AGES])
    assert value(estimate, "shape_likelihood") == pytest.approx(np.exp(full.x), rel=1e-4)
    assert value(estimate, "log_likelihood") == pytest.approx(-full.fun, abs=1e-6)
    assert value(estimate, "row_likelihood_ratio") == pytest.approx(2 * (no_rows.fun - full.fun), abs=1e-6)


def test_the_gamma_tests_hold_their_size():
    stack = Stack(np.random.default_rng(2).gamma(40, 1, (2000, 7, 7)).cumsum(axis=2))
    estimated, given = fit("gamma", stack).parameters, fit("gamma", stack, shape=40).parameters
    for p_values in (
        estimated["row_p_value"],
        estimated["column_p_value"],
        given["row_p_value"],
        given["fit_p_value"],
    ):
        assert (p_values.values < 0.05).mean() == pytest.approx(0.05, abs=0.015)
    assert (estimated["shape_bound"].values < 40).mean() == (given["fit_p_value"].values < 0.05).mean()


def test_a_shape_that_the_data_contradict_gets_a_warning():
    assert fit("gamma", BM, shape=200).codes[0] == ("shape_rejected",)


@pytest.mark.parametrize(
    ("increments", "codes"),
    [
        (np.diff(classic_triangle("raa"), prepend=0), ()),
        ([[9, 5, 0, 0], [8, 3, 0, nan], [7, 4, nan, nan], [6, nan, nan, nan]], ()),
        ([[9, 5, 2], [0, 0, 0], [7, 4, 1], [8, 3, nan], [6, nan, nan]], ()),
        ([[0, 0, 0, 0], [8, 3, 1, nan], [7, 4, nan, nan], [6, nan, nan, nan]], ("column_assumed",)),
        ([[9, 5, 2, 1], [8, 3, -2, nan], [7, 4, nan, nan], [6, nan, nan, nan]], ("cancelling_cells",)),
        ([[9, 5, 2], [8, 3, nan], [0, nan, nan]], ("nothing_to_develop",)),
        ([[9, 5], [8, nan]], ("error_unknown",)),
    ],
    ids=["negative", "flat_tail", "empty_year", "empty_old_year", "cancelling", "nothing_yet", "saturated"],
)
def test_marginal_totals_are_the_chain_ladder(increments, codes):
    stack = of_increments(increments)
    estimate = fit("odp", stack)
    assert estimate.future == pytest.approx(fit("chain_ladder", stack).future)
    assert estimate.codes[0] == codes


def test_marginal_totals_are_the_chain_ladder_on_schedule_p():
    odp, ladder = (fit(model, schedule_p_stack("paid")) for model in ("odp", "chain_ladder"))
    fitted = np.array(odp.status) != "refused"
    np.testing.assert_allclose(odp.future[fitted], ladder.future[fitted], rtol=1e-8, atol=1e-7)
    unsolved = [codes == ("no_solution",) for codes in odp.codes]
    assert set(np.array(ladder.status)[unsolved]) == {"refused"}


@pytest.mark.parametrize("model", ["odp", "gamma", "normal", "lognormal"])
def test_a_flat_tail_changes_neither_reserve_nor_error(model):
    flat = np.where(np.arange(10) < 7, X, 0)
    whole, cut = fit(model, of_increments(flat)), fit(model, of_increments(X[:, :7]))
    assert whole.status == ["ok"]
    assert whole.reserve.by_origin == pytest.approx(cut.reserve.by_origin)
    assert whole.msep.by_origin == pytest.approx(cut.msep.by_origin)
    simulated = fit(model, of_increments(flat), bootstrap="parametric", draws=100)
    assert not simulated.msep.by_origin[0, :4].any()


def test_least_squares_fits_an_age_that_develops_downwards():
    means = np.outer([10, 20, 30, 40], [0.7, 0.5, -0.3, 0.1])
    assert fit("normal", of_increments(means)).ultimate.by_origin[0] == pytest.approx([10, 20, 30, 40])


@pytest.mark.parametrize("window", [1, 5])
def test_marginal_totals_in_a_window_are_the_chain_ladder_in_it(window):
    assert fit("odp", BM, latest_periods=window).future == pytest.approx(
        fit("chain_ladder", BM, latest_periods=window).future
    )


def test_a_hole_leaves_cells_out():
    used = KNOWN.copy()
    used[6, 1:3] = False
    reference = sm.GLM(X[used], dummies(used), sm.families.Poisson()).fit(tol=1e-12, tol_criterion="params")
    cumulative = BM.cumulative[0].copy()
    cumulative[6, 1] = nan
    estimate = fit("odp", Stack(cumulative))
    assert estimate.future[0][~KNOWN] == pytest.approx(reference.predict(dummies(~KNOWN)))
    assert (estimate.status[0], estimate.codes[0]) == ("ok", ("increment_unknown",))


def test_ten_years_of_months():
    increments = np.random.default_rng(3).gamma(5, 1000 * 0.95 ** np.arange(120), (120, 120))
    stack = of_increments(increments, periods_per_year=12)
    assert fit("odp", stack).future == pytest.approx(fit("chain_ladder", stack).future)
    assert value(fit("gamma", stack), "shape") == pytest.approx(5, rel=0.05)


SMALL = [[9, 5, 2], [8, 3, nan], [7, nan, nan]]


@pytest.mark.parametrize(
    ("model", "increments", "options", "code", "named"),
    [
        ("odp", [[9, 5, -2], [8, 3, nan], [7, nan, nan]], {}, "margin_not_positive", "age 3"),
        ("bailey_simon", [[9, 5, 2], [1, -3, nan], [7, nan, nan]], {}, "margin_not_positive", "origin 1"),
        ("gamma", [[9, 5, 2], [8, 0, nan], [7, nan, nan]], {}, "cell_not_positive", "1 age 2"),
        ("lognormal", [[9, 5], [8, nan]], {}, "no_mean_correction", "gamma"),
        ("odp", [[0, 5], [8, nan]], {}, "no_solution", "another model"),
        (
            "odp",
            SMALL,
            {"row_levels": "covariates", "covariates": [[1, 1, 1], [2, 2, 2]]},
            "not_identified",
            "Add cells",
        ),
        ("odp", [[9, 5, nan], [8, 3, nan], [7, nan, nan]], {}, "column_unobserved", "age 3"),
        ("odp", SMALL, {"row_levels": "known"}, "no_prior", "prior_ultimate"),
        ("gamma", SMALL, {"cell_exposure": "volume"}, "no_volume", "premium"),
        ("odp", SMALL, {"row_levels": "covariates", "covariates": [[1, 2]]}, "covariates_length", "3"),
        (
            "odp",
            SMALL,
            {"row_levels": "covariates", "covariates": [[1, 2, -1]]},
            "covariates_not_positive",
            "2",
        ),
        (
            "odp",
            SMALL,
            {"row_levels": "covariates", "covariates": [[1, 2, 3], [2, 4, 6]]},
            "not_identified",
            "drop",
        ),
    ],
)
def test_refusals(model, increments, options, code, named):
    estimate = fit(model, of_increments(increments), **options)
    assert (estimate.status[0], estimate.codes[0]) == ("refused", (code,))
    assert named in estimate.reason[0]


@pytest.mark.parametrize(
    ("model", "options", "codes"),
    [
        ("bailey_simon", {}, ("negative_cell",)),
        ("lognormal", {"age_weights": [1, 1, 1, 1, 1, 1, 1, 1, 1, 0.01]}, ("large_mean_correction",)),
        ("gamma", {"structure": "additive"}, ("negative_mean", "ultimate_below_paid")),
    ],
)
def test_warnings(model, options, codes):
    stack = Stack(classic_triangle("raa")) if model == "bailey_simon" else BM
    estimate = fit(model, stack, **options)
    assert (estimate.status[0], estimate.codes[0]) == ("warning", codes)


@pytest.mark.parametrize(
    "options",
    [
        {"power": 0.5},
        {"power": 1.5, "structure": "additive"},
        {"row_levels": "known", "structure": "additive"},
        {"row_levels": "covariates"},
        {"covariates": [[1, 2]]},
        {"row_levels": "covariates", "covariates": [1, 2]},
        {"row_levels": "covariates", "covariates": [[1, 2], [1]]},
        {"age_weights": [1, 0]},
        {"age_weights": []},
        {"loss_ratio": 70},
        {"bootstrap_variant": "estimation_only"},
    ],
)
def test_options_that_make_no_sense(options):
    with pytest.raises(OptionError):
        fit("odp", BM, **options)

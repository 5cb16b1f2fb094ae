"""The chain ladder's bootstraps against closed forms and the exact laws of small cases."""

import numpy as np
import pytest
from scipy import stats

from reserving_engine import OptionError, Stack, fit
from reserving_engine.models.chain_ladder.bootstrap import DrawnParameters, LadderSampler
from tests.reference import buhlmann_moriconi_stack, classic_triangle, expected_classic
from tests.reserving_engine import test_every_model as every

nan = np.nan
GENINS = Stack(classic_triangle("genins"))
CLAIMS = {"distribution": "compound_poisson", "claim_mean": 20, "claim_second_moment": 1200}


def from_r(quantity, model="mack"):
    return np.array(list(expected_classic("genins", model, quantity).values()))


def flat(figures):
    return np.append(figures.by_origin[0], figures.total[0])


def ladder(stack=GENINS, **options):
    return fit("chain_ladder", stack, **{"draws": 40_000} | options)


@pytest.fixture
def fixed_parameters(monkeypatch):
    """Leave out step 1a of Example 1.6, so that a step's law is known exactly."""

    def fitted(sampler, stream, count):
        values = np.repeat([sampler.fitted.values, sampler.sigma2], count, axis=1)
        return DrawnParameters(*values, np.zeros(count, dtype=bool))

    monkeypatch.setattr(LadderSampler, "sampled_parameters", fitted)


@pytest.mark.parametrize("variant", ["full", "conditional"])
def test_residual_bootstrap_recovers_macks_error(variant):
    """Read literally, Example 1.8 gives 427,000 and its step 4a 922,000; raw residuals give 377,000."""
    estimate = ladder(buhlmann_moriconi_stack(), bootstrap="residual", bootstrap_variant=variant)
    assert estimate.se.total[0] == pytest.approx(462_960, rel=0.012)
    assert estimate.reserve.total[0] == pytest.approx(6_047_064, abs=0.5)
    found = {name: parameter.values[0] for name, parameter in estimate.parameters.items()}
    assert abs(found["simulated_bias"]) < 3 * found["monte_carlo_se_of_mean"]
    assert (estimate.status, found["degenerate_share"]) == (["ok"], 0)


def test_conditional_resampling_is_the_time_series_model_and_re_reserving_is_merz_wuthrich():
    estimate = ladder(bootstrap="residual", bootstrap_variant="conditional")
    assert flat(estimate.se) == pytest.approx(from_r("se", "time_series_chain_ladder"), rel=0.02)
    assert flat(estimate.one_year_msep.root()) == pytest.approx(from_r("one_year_se"), rel=0.02)


@pytest.mark.parametrize("bootstrap", ["parametric", "residual"])
def test_estimation_only(bootstrap):
    estimate = ladder(bootstrap=bootstrap, bootstrap_variant="estimation_only")
    assert estimate.se.total[0] == pytest.approx(from_r("parameter_se")[0], rel=0.02)
    assert estimate.one_year_msep is None
    assert "estimation only" in estimate.error_includes


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_fixed_parameters_leave_the_process_error(distribution, fixed_parameters):
    estimate = ladder(bootstrap="parametric", distribution=distribution)
    assert estimate.se.total[0] == pytest.approx(from_r("process_se")[0], rel=0.012)


def test_the_parametric_bootstrap_is_already_conditional():
    full, conditional = (
        ladder(bootstrap="parametric", bootstrap_variant=variant, draws=100) for variant in ("full", "conditional")
    )
    assert conditional.msep.total == full.msep.total
    assert (full.codes, conditional.codes) == ([()], [("conditional_is_full",)])


@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_parametric_bootstrap_has_the_second_moment_that_1_45_implies(distribution):
    factors, sigma2 = from_r("factor"), from_r("sigma") ** 2
    triangle = classic_triangle("genins")
    factor_variances = sigma2 / np.nansum(triangle[:, :-1] + 0 * triangle[:, 1:], axis=0)
    drawn_sigma2 = sigma2 * np.exp(1 / np.maximum(8 - np.arange(9), 1))
    mean = variance = 0
    for step in range(9):
        mean += triangle[9 - step, step]
        variance = (variance + mean**2) * factor_variances[step] + variance * factors[step] ** 2
        variance += mean * drawn_sigma2[step]
        mean *= factors[step]
    estimate = ladder(bootstrap="parametric", distribution=distribution)
    assert estimate.se.total[0] == pytest.approx(np.sqrt(variance), rel=0.012)


@pytest.mark.parametrize(
    ("options", "per_year"),
    [
        ({"average": "simple"}, 1),
        ({"average": "regression"}, 1),
        ({"latest_periods": 3}, 4),
        ({"variance": "growth"}, 2),
        ({"variance": "weighted", "age_weights": (1, 8, 20), "origin_weights": (4, 3, 2, 1, 1, 0.5)}, 1),
    ],
)
def test_residual_bootstrap_follows_the_other_options(options, per_year):
    triangle = classic_triangle("mw2008")[:, :7]
    triangle[2, 2] = nan
    stack = Stack(triangle, periods_per_year=per_year)
    exact, drawn = ladder(stack, **options), ladder(stack, bootstrap="residual", **options)
    assert flat(drawn.se) == pytest.approx(flat(exact.se), rel=0.02)
    assert flat(drawn.one_year_msep.root()) == pytest.approx(flat(exact.one_year_msep.root()), rel=0.02)


def test_re_reserving_moves_the_window_along(fixed_parameters):
    """The ratio 1.2 leaves the window, so the factor goes from 1.5 to (1.8 + F) / 2, with Var F = 0.18."""
    stack = Stack([[50, 100, 120], [50, 100, 180], [50, 100, nan], [50, nan, nan]])
    estimate = ladder(stack, bootstrap="parametric", latest_periods=2)
    assert estimate.one_year_msep.by_origin[0, 3] == pytest.approx(100**2 * (0.15**2 + 0.18 / 4), rel=0.025)


def test_compound_poisson_bootstrap_matches_its_closed_form():
    stack = Stack(classic_triangle("ukmotor"))
    exact, drawn = ladder(stack, **CLAIMS), ladder(stack, bootstrap="parametric", **CLAIMS)
    assert flat(drawn.se) == pytest.approx(flat(exact.se), rel=0.02)
    assert drawn.one_year_msep.root().total == pytest.approx(exact.one_year_msep.root().total, rel=0.02)


ONE_STEP = Stack([[100, 120], [100, 280], [50, nan]])  # factor 2, sigma^2 128
LEVELS = (0.1, 0.5, 0.9, 0.99)
PARAMETRIC = {"bootstrap": "parametric", "quantiles": LEVELS}


@pytest.mark.parametrize(
    ("distribution", "law"), [("normal", stats.norm(50, 80)), ("gamma", stats.gamma(1.5625, -50, 64))]
)
def test_one_step_has_its_law(distribution, law, fixed_parameters):
    estimate = ladder(ONE_STEP, distribution=distribution, **PARAMETRIC)
    gaps = estimate.ranges.quantile.total[0] - law.ppf(LEVELS)
    assert (np.abs(gaps) < 4 * estimate.ranges.monte_carlo_se.total[0]).all()
    assert estimate.parameters["degenerate_share"].values[0] == pytest.approx(law.cdf(-50), abs=0.005)
    assert ("degenerate_draws" in estimate.codes[0]) == (distribution == "normal")
    # The origin is settled within the year, so the year's loss is the outcome less the reserve.
    assert estimate.one_year_ranges.quantile.total == pytest.approx(estimate.ranges.quantile.total - 50)


def test_payments_of_one_size_are_poisson(fixed_parameters):
    claims = CLAIMS | {"claim_second_moment": 400}
    estimate = ladder(ONE_STEP, **claims, **PARAMETRIC)
    assert estimate.ranges.quantile.total[0] == pytest.approx(20 * stats.poisson(2.5).ppf(LEVELS))


def test_gamma_draws_stay_in_the_domain_where_normal_ones_leave_it():
    raa = Stack(classic_triangle("raa"))
    normal, gamma = (ladder(raa, bootstrap="parametric", distribution=law, draws=2000) for law in ("normal", "gamma"))
    assert (normal.codes, gamma.codes) == ([("degenerate_draws",)], [()])


def test_small_triangles_say_what_is_missing():
    assert "few_residuals" in ladder(ONE_STEP, bootstrap="residual", draws=100).codes[0]
    lone = ladder(Stack([[10, 20], [10, nan]]), bootstrap="parametric")
    assert (lone.reserve.total[0], lone.codes[0]) == (10, ("error_unknown",))
    assert np.isnan(lone.msep.total[0])


@pytest.mark.parametrize(
    "options",
    [
        {"bootstrap": "residual", "bootstrap_variant": "conditional", "variance": "growth"},
        {"bootstrap": "residual", "bootstrap_variant": "estimation_only", "average": "regression"},
        {"bootstrap": "parametric", "distribution": "gamma", "latest_periods": 2},
        {"bootstrap": "parametric", **CLAIMS},
    ],
)
def test_combined_options_give_complete_results_that_do_not_depend_on_neighbours(options):
    def refit(stack):
        return every.fitted("chain_ladder", stack, options)

    rng = np.random.default_rng(0)
    for shape in every.SHAPES:
        stack = every.stacked(every.inputs(rng, *shape))
        estimate = refit(stack)
        every.assert_complete(estimate)
        every.assert_a_segment_is_the_same_alone_and_in_any_order(estimate, refit, stack)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bootstrap_variant": "conditional"}, "needs bootstrap"),
        ({"bootstrap": "residual", "distribution": "gamma"}, "assumes no law"),
        ({"bootstrap": "odp"}, "parametric, residual"),
    ],
)
def test_options_that_contradict_each_other(options, message):
    with pytest.raises(OptionError, match=message):
        ladder(**options)

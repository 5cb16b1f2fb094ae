"""The Dirichlet model against scipy's integrals and densities, and against simulations of itself."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from reserving_engine import OptionError, Stack, fit
from tests.reference import buhlmann_moriconi_stack

nan = np.nan
SHARES = np.array([0.3, 0.3, 0.2, 0.12, 0.08])
LIKELIHOOD = {"estimator": "maximum_likelihood"}


def squares(count, n_origins, concentration=60, cv=0.25):
    """Cumulative squares of the model, with a loss ratio of 0.7, and their premiums."""
    rng = np.random.default_rng(3)
    premium = np.linspace(800, 1400, n_origins)
    ultimates = rng.gamma(cv**-2, 0.7 * premium * cv**2, (count, n_origins))
    return ultimates[..., None] * rng.dirichlet(concentration * SHARES, ultimates.shape).cumsum(axis=2), premium


def parameter(estimate, name):
    return estimate.parameters[name].values


def one_origin(latest, reached, **options):
    stack = Stack([[latest]], prior_ultimate=100)
    return fit("dirichlet", stack, pattern=(reached, 1 - reached), **options)


@pytest.mark.parametrize("cv", [0.02, 0.2, 3])
@pytest.mark.parametrize("concentration", [0.5, 30, 400])
@pytest.mark.parametrize(("latest", "reached"), [(45, 0.3), (0.5, 0.1), (120, 0.9), (90, 0.9999)])
def test_part_c_against_adaptive_quadrature(latest, reached, concentration, cv):
    b, law = concentration * (1 - reached), stats.gamma(cv**-2, scale=100 * cv**2)

    def log_smooth(rest):
        return (cv**-2 - concentration) * np.log(latest + rest) - rest / (100 * cv**2)

    grid = np.geomspace(1e-3, law.isf(1e-16) + 100, 60)
    peak = (log_smooth(grid) + b * np.log(grid)).max()

    def moment(power):
        head = integrate.quad(
            lambda r: np.exp(log_smooth(r) - peak),
            0,
            grid[0],
            weight="alg",
            wvar=(b + power - 1, 0),
            epsabs=0,
        )
        tail = integrate.quad(
            lambda r: np.exp(log_smooth(r) + (b + power - 1) * np.log(r) - peak),
            grid[0],
            grid[-1],
            points=grid[1:-1],
            limit=300,
            epsabs=0,
        )
        return head[0] + tail[0]

    mass, first, second = map(moment, range(3))
    estimate = one_origin(latest, reached, concentration=concentration, ultimate_cv=cv)
    assert estimate.reserve.total[0] == pytest.approx(first / mass, rel=1e-5)
    assert estimate.msep.total[0] == pytest.approx(second / mass - (first / mass) ** 2, rel=1e-5)


@pytest.mark.parametrize("concentration", [0.5, 40, 1e6])
def test_a_shape_equal_to_the_concentration_gives_bornhuetter_ferguson(concentration):
    stack = buhlmann_moriconi_stack()
    estimate = fit("dirichlet", stack, concentration=concentration, ultimate_cv=concentration**-0.5)
    expected = fit("bornhuetter_ferguson", stack)
    assert estimate.future == pytest.approx(expected.future, rel=1e-6)
    gamma_variance = expected.reserve.by_origin * stack.prior_ultimate / concentration
    assert estimate.process_variance.by_origin == pytest.approx(gamma_variance, rel=1e-5, abs=1e-6)


def test_a_tight_pattern_and_a_vague_ultimate_give_chain_ladder():
    estimate = fit("dirichlet", buhlmann_moriconi_stack(), concentration=1e7, ultimate_cv=1)
    assert estimate.reserve.total[0] == pytest.approx(6_047_064, rel=1e-5)


def test_without_a_positive_amount_the_prior_stands():
    estimate = one_origin(0, 0.3, concentration=10, ultimate_cv=0.5)
    second = stats.gamma(4, scale=25).moment(2) * stats.beta(7, 3).moment(2)
    assert (estimate.reserve.total[0], estimate.msep.total[0]) == pytest.approx((70, second - 70**2))
    assert estimate.codes == [("latest_not_positive",)]


@pytest.mark.parametrize("level", [{"loss_ratio": 0.7}, {}])
def test_msep_matches_a_simulation_of_the_model(level):
    amounts, premium = squares(6000, 6, concentration=150, cv=0.15)
    stack, spreads = Stack(amounts, premium=premium), {"concentration": 150, "ultimate_cv": 0.15}
    estimate = fit("dirichlet", stack, **spreads, **level)
    ultimate = estimate.ultimate.by_origin
    true_mean = fit("dirichlet", stack, pattern=SHARES, loss_ratio=0.7, **spreads).ultimate.by_origin
    for variance, errors in [
        (estimate.msep, amounts[..., -1] - ultimate),
        (estimate.process_variance, amounts[..., -1] - true_mean),
        (estimate.parameter_variance, true_mean - ultimate),
    ]:
        # The Monte Carlo error of each mean square is 2%.
        assert variance.by_origin.mean(axis=0) == pytest.approx((errors**2).mean(axis=0), rel=0.06)
        assert variance.total.mean() == pytest.approx((errors.sum(axis=1) ** 2).mean(), rel=0.05)


def test_moment_estimates_are_centred_on_the_truth():
    amounts, premium = squares(2500, 8, cv=0.4)
    estimate = fit("dirichlet", Stack(amounts, premium=premium))
    assert (1 / parameter(estimate, "concentration")).mean() == pytest.approx(1 / 60, rel=0.03)
    assert (parameter(estimate, "ultimate_cv") ** 2).mean() == pytest.approx(0.16, rel=0.04)
    assert parameter(estimate, "prior").mean(axis=0) == pytest.approx(0.7 * premium, rel=0.01)
    assert parameter(estimate, "pattern").mean(axis=0) == pytest.approx(SHARES, rel=0.02)


def log_density(increments, alphas, shape, mean):
    """Part d, with the integral over the ultimate written as Tricomi's function."""
    seen, paid, total, rate = alphas[: len(increments)], increments.sum(), alphas.sum(), shape / mean
    b = total - seen.sum() if len(seen) < len(alphas) else 0
    integral = b * np.log(paid) + np.log(special.hyperu(b, b + shape - total + 1, rate * paid))
    dirichlet = special.gammaln(total) + ((seen - 1) * np.log(increments) - special.gammaln(seen)).sum()
    return dirichlet + (1 - total) * np.log(paid) + stats.gamma.logpdf(paid, shape, scale=1 / rate) + integral


@pytest.mark.parametrize("level", [{"loss_ratio": 0.7}, {}])
def test_likelihood_estimates_maximise_part_d(level):
    amounts, premium = squares(1, 7, concentration=12, cv=0.8)
    stack = Stack(amounts, premium=premium)
    rows = [values[known] for values, known in zip(stack.increments[0], stack.observed[0], strict=True)]

    def cost(logs):
        alphas, shape, means = (
            np.exp(logs[:5]),
            np.exp(logs[5]),
            level.get("loss_ratio", np.exp(logs[6])) * premium,
        )
        return -sum(log_density(row, alphas, shape, mean) for row, mean in zip(rows, means, strict=True))

    best = np.exp(optimize.minimize(cost, np.log([*12 * SHARES, 2, 0.7]), jac="3-point").x)
    estimate = fit("dirichlet", stack, **LIKELIHOOD, **level)
    alphas = parameter(estimate, "pattern") * parameter(estimate, "concentration")
    assert alphas[0] == pytest.approx(best[:5], rel=1e-4)
    assert parameter(estimate, "ultimate_cv")[0] ** -2 == pytest.approx(best[5], rel=1e-4)
    assert parameter(estimate, "prior")[0] == pytest.approx(best[6] * premium, rel=1e-4)


@pytest.mark.parametrize(("options", "count"), [({}, 4000), (LIKELIHOOD, 1000)])
def test_the_error_of_estimating_every_parameter_matches_a_simulation(options, count):
    """Many origins, as the formula is of first order. Without the spreads' errors it is a quarter too low."""
    amounts, premium = squares(count, 30)
    stack = Stack(amounts, premium=premium)
    estimate = fit("dirichlet", stack, **options)
    truth = fit("dirichlet", stack, pattern=SHARES, loss_ratio=0.7, concentration=60, ultimate_cv=0.25)
    squared = (estimate.ultimate.total - truth.ultimate.total) ** 2
    assert abs(estimate.parameter_variance.total.mean() - squared.mean()) < 3 * squared.std() / np.sqrt(count)


@pytest.mark.parametrize("options", [{}, LIKELIHOOD])
def test_ultimates_that_hardly_vary_stop_at_bornhuetter_ferguson(options):
    amounts, premium = squares(1, 8, cv=0.01)
    estimate = fit("dirichlet", Stack(amounts, premium=premium), loss_ratio=0.7, **options)
    to_come = (parameter(estimate, "pattern")[0] * estimate.stack.to_come[0]).sum(axis=1)
    assert estimate.reserve.by_origin[0] == pytest.approx(0.7 * premium * to_come)
    assert (estimate.status, estimate.codes) == (["ok"], [("ultimate_cv_at_limit",)])


def test_moments_take_a_recovery_that_the_likelihood_cannot():
    amounts, premium = squares(1, 8)
    amounts[0, 1, 3:] = amounts[0, 1, 2] * np.array([0.98, 1.1])
    stack = Stack(amounts, premium=premium)
    assert fit("dirichlet", stack).status == ["ok"]
    refused = fit("dirichlet", stack, **LIKELIHOOD)
    assert refused.codes == [("increment_not_positive",)]
    assert "cell 1 age 4" in refused.reason[0]


@pytest.mark.parametrize("options", [{}, LIKELIHOOD])
def test_a_flat_tail_and_an_empty_old_year_change_nothing(options):
    amounts, premium = squares(1, 8)
    longer = np.pad(np.pad(amounts, ((0, 0), (0, 0), (0, 1)), "edge"), ((0, 0), (1, 0), (0, 0)))
    plain = fit("dirichlet", Stack(amounts, premium=premium), **options)
    padded = fit("dirichlet", Stack(longer, premium=[0, *premium]), **options)
    assert padded.status == ["ok"]
    assert padded.reserve.total == pytest.approx(plain.reserve.total)
    assert padded.msep.total == pytest.approx(plain.msep.total)


@pytest.mark.parametrize(
    ("triangle", "options", "status", "code"),
    [
        ([[10, 22, 24], [12, 23, nan], [20, nan, nan]], {}, "ok", "equal_volumes"),
        ([[10, 22, 21.9], [12, 23, nan], [20, nan, nan]], {}, "warning", "pattern_falls"),
        ([[10, 22, 20], [12, 23, nan], [20, nan, nan]], {}, "refused", "pattern_outside"),
        ([[10, 20], [10, nan]], {}, "refused", "no_concentration"),
        ([[-10, -20], [-10, nan]], {}, "refused", "no_loss_ratio"),
        ([[10]], {"pattern": (0.5, 0.5), "concentration": 9}, "refused", "no_ultimate_cv"),
        ([[10, 20, 30], [20, 40, nan], [30, nan, nan]], LIKELIHOOD, "refused", "not_converged"),
    ],
)
def test_findings(triangle, options, status, code):
    estimate = fit("dirichlet", Stack(triangle), **options)
    assert estimate.status == [status]
    assert code in estimate.codes[0]


@pytest.mark.parametrize("options", [{"concentration": 0}, {"ultimate_cv": 15}, {"concentration": 9, **LIKELIHOOD}])
def test_bad_options(options):
    with pytest.raises(OptionError, match=next(iter(options))):
        fit("dirichlet", Stack([[1]]), **options)

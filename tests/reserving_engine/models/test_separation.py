"""The separation method on triangles built from its own model, and against a Poisson GLM."""

import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from tests.reference import buhlmann_moriconi_stack

nan = np.nan
SHARES = np.array([0.4, 0.3, 0.15, 0.1, 0.05])
VOLUMES = np.array([100.0, 140, 90, 200, 170, 120, 150])


def exact(n_origins=5, shares=SHARES, index=None):
    """Increments of the whole square, with an index of 0.7 that grows by 6% a period."""
    diagonals = np.add.outer(np.arange(n_origins), np.arange(len(shares)))
    levels = 0.7 * 1.06**diagonals if index is None else np.array(index)[diagonals]
    return VOLUMES[:n_origins, None] * levels * shares


def stack_of(increments, **arguments):
    return Stack(increments.cumsum(axis=1), **{"premium": VOLUMES[: len(increments)]} | arguments)


def parameter(estimate, name):
    return estimate.parameters[name].values[0]


@pytest.mark.parametrize(
    ("n_origins", "diagonal", "shares", "options"),
    [
        (5, None, SHARES, {}),
        (7, None, SHARES, {}),
        (4, 5, SHARES, {}),
        (5, None, SHARES, {"latest_periods": 2}),
        (5, None, np.array([0.8, 0.3, -0.15, 0.05, 0]), {}),
        (5, None, np.array([0, 0.6, 0.2, 0.1, 0.1]), {}),
    ],
)
def test_noise_free_data_are_recovered(n_origins, diagonal, shares, options):
    increments = exact(n_origins, shares)
    estimate = fit("separation", stack_of(increments, diagonal=diagonal), **options)
    assert estimate.future[0] == pytest.approx(increments * estimate.stack.to_come[0])
    assert parameter(estimate, "pattern") == pytest.approx(shares)
    assert parameter(estimate, "inflation") == pytest.approx(0.06)
    assert (estimate.status, estimate.codes) == (["ok"], [("inflation_estimated",)])


def test_a_hole_an_empty_year_and_a_stale_origin_are_fitted():
    increments = exact(7)
    cumulative = increments.cumsum(axis=1)
    cumulative[0], cumulative[1, 2], cumulative[4, 2] = 0, nan, nan
    estimate = fit("separation", Stack(cumulative, premium=[0, *VOLUMES[1:]]))
    assert estimate.ultimate.by_origin[0] == pytest.approx([0, *increments.sum(axis=1)[1:]])
    assert estimate.codes == [("stale_origin", "inflation_estimated")]


@pytest.mark.parametrize("hole", [False, True])
def test_matches_a_poisson_glm(hole):
    import statsmodels.api as sm

    stack = buhlmann_moriconi_stack()
    if hole:
        cumulative = stack.cumulative.copy()
        cumulative[0, 3, 2] = nan
        stack = stack.replace(cumulative=cumulative)
    origins, ages = np.nonzero(stack.increment_known[0])
    design = np.hstack([np.eye(10)[origins + ages], np.eye(10)[ages, 1:]])
    per_volume = stack.increments[0, origins, ages] / stack.prior_ultimate[0, origins]
    effects = np.exp(sm.GLM(per_volume, design, sm.families.Poisson()).fit(tol=1e-13).params)
    shares = np.append(1, effects[10:])
    estimate = fit("separation", stack)
    assert parameter(estimate, "pattern") == pytest.approx(shares / shares.sum(), rel=1e-7)
    assert parameter(estimate, "calendar_index") == pytest.approx(effects[:10] * shares.sum(), rel=1e-7)


def test_trend_of_the_buhlmann_moriconi_triangle():
    estimate = fit("separation", buhlmann_moriconi_stack())
    assert parameter(estimate, "inflation") == pytest.approx(-0.0105826, abs=5e-8)
    assert estimate.msep is None


def test_part_d_by_hand():
    estimate = fit("separation", stack_of(exact(3, np.array([0.5, 0.3, 0.2]), [1, 1.2, 1.1, 0, 0])))
    growth = (1 * 1.2 + 1.2 * 1.1) / (1 + 1.2**2)
    assert parameter(estimate, "inflation") == pytest.approx(growth - 1)
    assert parameter(estimate, "index_sigma") ** 2 == pytest.approx(
        ((1.2 - growth) ** 2 + (1.1 - 1.2 * growth) ** 2) / 2
    )
    assert estimate.reserve.by_origin[0, 2] == pytest.approx(90 * 1.1 * (0.3 * growth + 0.2 * growth**2))


def test_given_inflation_is_a_yearly_rate():
    estimate = fit("separation", stack_of(exact(), periods_per_year=4), inflation=0.1)
    assert estimate.future[0, 4, 4] == pytest.approx(170 * 0.7 * 1.06**4 * 1.1 * 0.05)
    assert parameter(estimate, "fitted_inflation") == pytest.approx(1.06**4 - 1)
    assert estimate.codes == [()]


def test_exposure_comes_before_premium():
    stack = stack_of(exact(), exposure=VOLUMES[:5], premium=VOLUMES[:5] * 1.06 ** np.arange(5))
    assert parameter(fit("separation", stack), "inflation") == pytest.approx(0.06)


def test_one_diagonal_needs_a_given_inflation():
    stack = stack_of(exact())
    assert fit("separation", stack, latest_periods=1).codes == [("no_inflation",)]
    estimate = fit("separation", stack, latest_periods=1, inflation=0.06)
    assert estimate.ultimate.by_origin[0] == pytest.approx(exact().sum(axis=1))


@pytest.mark.parametrize(
    ("stack", "status", "code"),
    [
        (stack_of(exact(), premium=None), "refused", "no_volume"),
        (stack_of(exact(index=[1, 1, 1, 1, 0, 0, 0, 0, 0])), "refused", "index_not_positive"),
        (stack_of(0 * exact()), "refused", "index_not_positive"),
        (stack_of(exact(4)), "refused", "share_unobserved"),
        (stack_of(exact(), premium=[100, 0, 0, 0, 170]), "refused", "no_separation"),
        (stack_of(exact(), premium=[0, *VOLUMES[1:5]]), "warning", "share_assumed"),
        (stack_of(exact(7), premium=[nan, *VOLUMES[1:]]), "warning", "origin_left_out"),
        (stack_of(exact(index=1.4 ** np.arange(9))), "warning", "unusual_inflation"),
        (stack_of(exact(index=[1, 2, 1, 2, 2, 0, 0, 0, 0])), "warning", "erratic_index"),
    ],
)
def test_findings(stack, status, code):
    estimate = fit("separation", stack)
    assert estimate.status == [status]
    assert code in estimate.codes[0]


def test_inflation_is_not_a_percentage():
    with pytest.raises(OptionError, match=r"0\.03 for 3%"):
        fit("separation", stack_of(exact()), inflation=3)


@pytest.mark.parametrize("per_year", [1, 4, 12])
def test_noise_in_a_monthly_index_does_not_lower_the_inflation(per_year):
    months = 1.075 ** (np.arange(240) / 12) * np.random.default_rng(1).gamma(100, 0.01, 240)
    index = months.reshape(-1, 12 // per_year).sum(axis=1)
    increments = index[np.add.outer(np.arange(10 * per_year), np.arange(len(SHARES)))] * SHARES
    estimate = fit("separation", Stack(increments.cumsum(axis=1), exposure=1, periods_per_year=per_year))
    assert parameter(estimate, "inflation") == pytest.approx(0.075, abs=0.015)

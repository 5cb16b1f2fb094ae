import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from reserving_engine.registry import MODELS
from tests.reference import classic_triangle

SHARES = np.array([0.4, 0.3, 0.2, 0.1])
YEARS = ["2020", "2021", "2022", "2023"]
WITH_INFLATION = [name for name, model in MODELS.items() if "inflation_index" in model.option_names]


def index(levels, first=2020):
    return [{"period": first + year, "index": level} for year, level in enumerate(levels)]


def inflated(prices, shares=SHARES):
    """The full square of origins that cost 1,000 each at a price level of 1."""
    positions = np.arange(len(shares))
    return np.cumsum(1000 * shares * np.asarray(prices)[np.add.outer(positions, positions)], axis=1)


@pytest.mark.parametrize("name", WITH_INFLATION)
def test_the_true_ultimates_come_back_after_uneven_inflation(name):
    past = [1.0, 1.01, 1.15, 1.18]
    # From the middle of 2023 to its end prices keep their pace; then they rise by 10% a year.
    square = inflated([*past, *(1.18 * (1.18 / 1.15) ** 0.5 * 1.1 ** np.array([0.5, 1.5, 2.5]))])
    stack = Stack(square, periods=YEARS, prior_ultimate=square[:, -1])
    given = {"concentration": 100, "ultimate_cv": 0.1} if name == "dirichlet" else {}
    estimate = fit(name, stack, inflation_index=index(past), future_inflation=0.1, **given)
    np.testing.assert_allclose(estimate.ultimate.by_origin[0], square[:, -1], rtol=1e-6)


def test_an_annual_index_and_annual_rates_serve_quarterly_origins():
    years_from_now = (np.arange(15) + 0.5) / 4 - 2
    prices = 1.08 ** np.minimum(years_from_now, 0) * 1.2 ** np.clip(years_from_now, 0, 1)
    square = inflated(prices * 1.03 ** np.maximum(years_from_now - 1, 0), np.full(8, 1 / 8))
    stack = Stack(square, periods=[f"{2020 + n // 4}Q{n % 4 + 1}" for n in range(8)], periods_per_year=4)
    estimate = fit("chain_ladder", stack, inflation_index=index([100, 108, 999]), future_inflation=[0.2, 0.03])
    np.testing.assert_allclose(estimate.ultimate.by_origin[0], square[:, -1])


def test_between_year_ends_the_future_starts_at_the_valuation_date():
    stack = Stack(inflated(np.ones(7)), periods=YEARS, elapsed_share=0.5)
    estimate = fit("chain_ladder", stack, inflation_index=index([1, 1, 1, 1]), future_inflation=0.1)
    np.testing.assert_allclose(estimate.future[0, -1, 1:], 1000 * SHARES[1:] * 1.1 ** np.array([0.5, 1.5, 2.5]))


def test_the_error_is_that_of_inflating_each_simulated_payment():
    triangle, rng, count = classic_triangle("genins"), np.random.default_rng(1), 40_000
    stack = Stack(triangle)
    real = fit("chain_ladder", stack).parameters
    amounts, paid = np.tile(stack.latest, (count, 1)), np.zeros(count)
    for step, (factor, sigma) in enumerate(zip(real["factor"].values[0], real["sigma"].values[0], strict=True)):
        opening = amounts[:, 9 - step :]
        drawn = rng.normal(factor, sigma / np.sqrt(triangle[: 9 - step, step].sum()), (count, 1))
        growth = rng.normal(opening * (drawn - 1), sigma * np.sqrt(np.abs(opening)))
        paid += growth @ 1.08 ** (np.arange(step + 1) + 0.5)
        opening += growth
    estimate = fit("chain_ladder", stack, inflation_index=index([1] * 10, first=0), future_inflation=0.08)
    assert estimate.reserve.total[0] == pytest.approx(paid.mean(), rel=0.003)
    assert estimate.se.total[0] == pytest.approx(paid.std(), rel=0.01)
    # Other errors are scaled by the mean price of what is to come, which falls a little short.
    options = {"inflation_index": index([1] * 10, first=0), "bootstrap": "parametric", "quantiles": [0.5]}
    flat, rising = (fit("chain_ladder", stack, **options, future_inflation=rate) for rate in (0, 0.08))
    assert rising.se.total / flat.se.total == pytest.approx(paid.std() / fit("chain_ladder", stack).se.total, rel=0.05)
    assert rising.ranges.quantile.total[0, 0] == pytest.approx(np.median(paid), rel=0.01)


@pytest.mark.parametrize("levels", [index([1, 1.1, 1.2], first=2021), index([1, 1.1]), index([1, 1, 1]) * 2])
def test_an_index_must_cover_the_triangle_once(levels):
    with pytest.raises(OptionError, match="inflation_index"):
        fit("chain_ladder", Stack(inflated(np.ones(7)), periods=YEARS), inflation_index=levels, future_inflation=0)


def test_the_one_year_error_and_its_range_are_inflated():
    """All that is left falls in the next year, whose mean price is 1.1 at 21% a year. The draws are the same."""
    stack = Stack(classic_triangle("genins")[:, :2], periods=range(2014, 2024))
    simulated = {"bootstrap": "parametric", "draws": 500, "quantiles": [0.9]}
    real = fit("chain_ladder", stack, **simulated)
    nominal = fit("chain_ladder", stack, **simulated, inflation_index=index([1] * 10, 2014), future_inflation=0.21)
    assert nominal.one_year_msep.total == pytest.approx(1.21 * real.one_year_msep.total)
    assert nominal.one_year_ranges.quantile.total == pytest.approx(1.1 * real.one_year_ranges.quantile.total)


def test_the_lines_triangle_is_deflated_too():
    past = [1.0, 1.2, 1.5, 1.5]
    square = inflated([*past, 1.5, 1.5, 1.5])
    stack = Stack(square, periods=YEARS, line=Stack(3 * square, periods=YEARS))
    estimate = fit("chain_ladder", stack, pattern_from="line", inflation_index=index(past), future_inflation=0)
    np.testing.assert_allclose(estimate.ultimate.by_origin[0], square[:, -1])

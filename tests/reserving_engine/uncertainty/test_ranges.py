"""Fitted quantiles and expected shortfall against scipy.stats."""

import numpy as np
import pytest
from scipy import stats

from reserving_engine import Estimate, OptionError, Stack, fit
from reserving_engine.estimate import sum_origins
from reserving_engine.options import Options
from reserving_engine.uncertainty.ranges import with_fitted_ranges
from tests.reference import classic_triangle, expected_classic

LEVELS = (0.05, 0.5, 0.75, 0.995)


def lognormal(mean, se):
    law = stats.lognorm(np.sqrt(np.log(1 + (se / mean) ** 2)), scale=mean**2 / np.hypot(mean, se))
    assert (law.mean(), law.std()) == pytest.approx((mean, se))
    return law


def ranged(reserves, errors, **options):
    """Independent origins with these reserves and root MSEPs."""
    stack = Stack(np.tile([0.0, np.nan], (len(reserves), 1)))
    future = np.column_stack([np.zeros(len(reserves)), reserves])[None]
    estimate = Estimate(stack, future, msep=sum_origins(np.array([errors]) ** 2.0))
    return with_fitted_ranges(estimate, Options(quantiles=LEVELS, **options))


@pytest.mark.parametrize(("name", "family"), [("lognormal", lognormal), ("normal", stats.norm)])
def test_quantiles_and_shortfall_match_scipy(name, family):
    ranges = ranged([100, 40], [30, 50], range_fit=name).ranges
    found = zip(
        *([*part.by_origin[0], part.total[0]] for part in (ranges.quantile, ranges.expected_shortfall)),
        strict=True,
    )
    laws = family(100, 30), family(40, 50), family(140, np.hypot(30, 50))
    for law, (quantile, shortfall) in zip(laws, found, strict=True):
        assert quantile == pytest.approx(law.ppf(LEVELS))
        assert shortfall == pytest.approx([law.expect(lb=bound, conditional=True) for bound in quantile])
    assert (ranges.levels, ranges.source, ranges.monte_carlo_se) == (LEVELS, (name,), None)


def test_a_range_is_about_the_reserve_net_of_paid():
    stack = Stack(classic_triangle("genins"))
    reserve, se = (expected_classic("genins", "mack", name)["total"] for name in ("reserve", "se"))
    estimate = fit("chain_ladder", stack.replace(paid_to_date=stack.latest - 1e5), quantiles=LEVELS)
    assert estimate.ranges.quantile.total[0] == pytest.approx(lognormal(reserve + 1e6, se).ppf(LEVELS))
    assert estimate.codes == [()]


@pytest.mark.parametrize("reserve", [-20, 0, 1e-13])
def test_a_reserve_that_is_not_positive_gets_a_normal_range(reserve):
    estimate = ranged([100, reserve], [30, 10])
    assert estimate.ranges.quantile.by_origin[0, 1] == pytest.approx(stats.norm(reserve, 10).ppf(LEVELS))
    assert (estimate.status, estimate.codes) == (["ok"], [("normal_range",)])
    assert estimate.ranges.source == ("lognormal",)


def test_a_negative_total_says_that_its_range_is_normal():
    estimate = ranged([-100, 40], [0, 10])
    assert estimate.ranges.quantile.total[0] == pytest.approx(stats.norm(-60, 10).ppf(LEVELS))
    assert estimate.ranges.source == ("normal",)
    assert "total is normal" in estimate.reason[0]


def test_an_error_that_dwarfs_the_reserve_is_flagged():
    assert lognormal(1, 100).ppf(0.95) < 2
    assert (ranged([1], [100]).status, ranged([1], [100]).codes) == (["warning"], [("skewed_range",)])
    one_origin = ranged([1000, 1], [10, 100])
    assert (one_origin.status, one_origin.codes) == (["ok"], [("skewed_range",)])
    assert ranged([1], [100], range_fit="normal").codes == [()]


def test_without_error_the_range_is_the_reserve():
    ranges = ranged([0, 25], [0, 0]).ranges
    for figures in (ranges.quantile, ranges.expected_shortfall):
        assert figures.by_origin[0] == pytest.approx(np.repeat([[0], [25]], 4, axis=1))


def test_without_an_msep_there_is_no_range():
    stack = Stack([[[10, 20], [10, np.nan]], [[0, 50], [10, np.nan]]], premium=30)
    assert np.isnan(fit("chain_ladder", stack, quantiles=LEVELS).ranges.quantile.total).all()
    assert fit("separation", stack, quantiles=LEVELS).ranges is None


@pytest.mark.parametrize("level", [0, 1, 95, np.nan])
def test_levels_lie_between_zero_and_one(level):
    with pytest.raises(OptionError, match="quantiles"):
        Options(quantiles=(level,))

"""The backtest's measures, against arithmetic by hand and scipy."""

import numpy as np
import pytest
from scipy import stats

from reserving_engine.uncertainty.scoring import LEVELS, is_covered, ks_distance, ks_limit, percentiles, quantile_loss

UNIFORM = 100 * np.array(LEVELS)


def test_percentiles_inside_and_beyond_the_quantiles():
    outcomes = np.array([12.3, 50.0, 99.25, -5.0, 200.0, np.nan])
    found = percentiles(np.tile(UNIFORM, (6, 1)), outcomes)
    np.testing.assert_allclose(found, [0.123, 0.5, 0.9925, 0.0025, 0.9975, np.nan])
    assert is_covered(found[:5], 0.99).tolist() == [True, True, True, False, False]


def test_a_forecast_of_one_point():
    quantiles, outcomes = np.full((3, len(LEVELS)), 7.0), np.array([7.0, 9.0, 4.0])
    assert percentiles(quantiles, outcomes) == pytest.approx([0.5, 0.9975, 0.0025])
    assert quantile_loss(quantiles, outcomes) == pytest.approx([0, 2, 3])


def test_the_quantile_loss_by_hand():
    # At an outcome of 0, level k/20 loses (1 - k/20) * 5k, and those of k = 1..19 add up to 332.5.
    assert quantile_loss(UNIFORM[None], np.zeros(1)) == pytest.approx([2 * 332.5 / 19])


def test_the_ks_distance_and_its_limit():
    sample = np.random.default_rng(0).beta(1, 1.3, 200)
    assert ks_distance(sample) == pytest.approx(stats.kstest(sample, "uniform").statistic)
    assert ks_limit(340) == pytest.approx(1.36 / np.sqrt(340), abs=1e-3)

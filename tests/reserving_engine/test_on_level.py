"""Priors from trend, rate changes and adjustments, on books whose true ultimates are known."""

from math import nan

import numpy as np
import pytest

from reserving_engine import OptionError, Stack, fit
from reserving_engine.options import VolumeOptions
from reserving_engine.registry import MODELS

YEARS = [str(year) for year in range(2001, 2008)]
DEVELOPED = np.array([0.3, 0.6, 0.8, 0.9, 0.97, 1.0, 1.0])
UNITS = np.array([10.0, 12, 9, 14, 15, 11, 13])
# Costs grow 6% a year, and a law takes a fifth off from 2005. Rates rise 25% on 1 January 2004.
ULTIMATES = 70 * UNITS * 1.06 ** np.arange(-6, 1) * np.where(np.arange(7) >= 4, 1.0, 1.25)
PREMIUM = 100 * UNITS * np.array([0.8, 0.8, 0.8, 0.9, 1, 1, 1])
LEVELS = {
    "trend": 0.06,
    "rate_changes": [{"date": "2004-01-01", "change": 0.25}],
    "adjustments": [{"through": 2004, "claims": 0.8}],
}
BY_VOLUME = [
    name
    for name, model in MODELS.items()
    if issubclass(model.options, VolumeOptions) and "loss_ratio" in model.option_names
]


def book(**volumes):
    return Stack(np.outer(ULTIMATES, DEVELOPED), periods=YEARS, **volumes)


def priors(stack, **options):
    return fit("expected_loss", stack, **options).ultimate.by_origin[0]


@pytest.mark.parametrize("name", [*BY_VOLUME, "cape_cod"])
def test_every_model_on_volumes_recovers_the_book(name):
    given = {"loss_ratio": 0.7} if name in BY_VOLUME else {}
    given |= {"row_levels": "known"} if "row_levels" in MODELS[name].option_names else {}
    stack = Stack(np.outer(ULTIMATES, DEVELOPED)[:, :6], periods=YEARS, premium=PREMIUM)
    estimate = fit(name, stack, **LEVELS, **given)
    assert estimate.ultimate.by_origin[0] == pytest.approx(ULTIMATES, rel=1e-3)
    np.testing.assert_array_equal(estimate.stack.premium[0], PREMIUM)


def test_calibrated_sees_the_volumes_of_a_steady_loss_ratio():
    steady = fit("calibrated", book(premium=ULTIMATES / 0.7)).ultimate.by_origin
    assert fit("calibrated", book(premium=PREMIUM), **LEVELS).ultimate.by_origin == pytest.approx(steady)


def test_a_cost_for_each_unit_takes_the_trend_and_no_rate_change():
    assert priors(book(exposure=UNITS, premium=PREMIUM), loss_cost=70, loss_ratio=9, **LEVELS) == pytest.approx(
        ULTIMATES
    )


def test_a_ratio_stated_for_an_origin_holds_when_the_book_moves_on():
    stated = {"loss_ratio": 0.7 / 1.06**2, "prior_origin": "2005"}
    assert priors(book(premium=PREMIUM), **stated, **LEVELS) == pytest.approx(ULTIMATES)


def test_the_parallelogram_agrees_with_chainladder_python():
    changes = [("2003-07-01", 0.1), ("2005-04-01", -0.05), ("2006-01-01", 0.2), ("2008-01-01", 0.5)]
    found = priors(book(premium=1), loss_ratio=1, rate_changes=[{"date": day, "change": by} for day, by in changes])
    assert found == pytest.approx([1.254, 1.254, 1.238519, 1.153103, 1.15626, 1.08928, 1], abs=1e-6)


def test_rate_changes_follow_the_financial_year_and_the_grain():
    options = {"loss_ratio": 1, "policy_months": 0, "rate_changes": [{"date": "2006-01-01", "change": 0.5}]}
    # The year 2006 that ends in June has half of its premium at the new rates.
    assert priors(book(premium=1, year_end_month=6), **options) == pytest.approx([1.5] * 5 + [1.2, 1])
    quarters = Stack([[1], [1], [1]], premium=1, periods=["2005Q3", "2005Q4", "2006Q1"], periods_per_year=4)
    assert priors(quarters, trend=1.1**4 - 1, **options) == pytest.approx([1.5 / 1.21, 1.5 / 1.1, 1])


def test_an_origins_own_ratio_comes_before_a_loaded_prior_and_takes_no_trend():
    stack = book(premium=100, prior_ultimate=[50, 50, 50, 50, 50, 50, nan])
    found = priors(stack, loss_ratio=0.6, trend=0.1, loss_ratios=[{"origin": 2002, "loss_ratio": 0.9}])
    assert found == pytest.approx([50, 90, 50, 50, 50, 50, 60])


def test_without_any_weight_for_others_cape_cod_is_the_chain_ladder():
    stack = Stack([[100, 150, 165], [90, 150, nan], [140, nan, nan]], premium=[200, 300, 250])
    assert fit("cape_cod", stack, decay=0).ultimate.by_origin[0] == pytest.approx([165, 165, 140 * 300 / 190 * 1.1])


@pytest.mark.parametrize(
    ("volumes", "options"),
    [
        ({"prior_ultimate": 70}, {"trend": 0.05}),
        ({"premium": 100}, {"loss_ratio": 0.7, "loss_cost": 3}),
        ({"premium": 100}, {"loss_ratio": 0.7, "loss_ratios": [{"origin": 1907, "loss_ratio": 0.5}]}),
        ({"exposure": 100}, {"loss_cost": 3, "rate_changes": LEVELS["rate_changes"]}),
    ],
)
def test_an_option_that_reaches_no_prior_warns(volumes, options):
    assert "no_effect" in fit("bornhuetter_ferguson", book(**volumes), **options).codes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": 3}, "write 0.03"),
        ({"rate_changes": [{"date": "2004-01-01", "change": 1.05}]}, "write 0.05"),
        ({"rate_changes": [{"date": 2004, "change": 0.05}]}, "like 2024-01-01"),
        ({"adjustments": [{"origin": 2004, "claims": -0.25}]}, "write 0.75"),
        ({"loss_ratios": [{"origin": 2004, "loss_ratio": 70}]}, "write 0.7"),
        (LEVELS, "origins need names like 2021"),
    ],
)
def test_a_slip_is_explained(options, message):
    with pytest.raises(OptionError, match=message):
        fit("bornhuetter_ferguson", Stack([[1, 2], [1, nan]], premium=1), **options)

"""The parametric chain ladders, by hand and against likelihoods maximised with scipy."""

import numpy as np
import pytest
from scipy import optimize, stats

from reserving_engine import OptionError, Stack, fit
from tests.reference import classic_triangle, expected_classic

nan = np.nan
# Factors 2, 1.5 and 1.1; weighted squares 50 (three link ratios), 42 (two) and 0 (one).
SMALL = [[100, 150, 285, 313.5], [100, 200, 240, nan], [100, 250, nan, nan], [100, nan, nan, nan]]
CLAIMS = {"distribution": "compound_poisson", "claim_mean": (10, 5), "claim_second_moment": 200}


def sigma2(triangle, **options):
    return fit("chain_ladder", Stack(triangle), **options).parameters["sigma"].values[0] ** 2


def links(triangle):
    """Opening amount, closing amount and step of every link ratio."""
    origins, steps = np.nonzero(~np.isnan(triangle[:, 1:]))
    return triangle[origins, steps], triangle[origins, steps + 1], steps


def test_normal_likelihood_divides_by_the_number_of_link_ratios():
    unbiased = np.array(list(expected_classic("genins", "mack", "sigma").values())) ** 2
    counts = np.arange(9, 1, -1)
    found = sigma2(classic_triangle("genins"), variance_estimator="maximum_likelihood")
    assert found[:8] == pytest.approx(unbiased[:8] * (counts - 1) / counts)


@pytest.mark.parametrize(
    ("options", "scale"),
    [
        ({}, (50 / 1 + 42 / 0.5) / 3),
        ({"variance_estimator": "maximum_likelihood"}, (50 / 1 + 42 / 0.5) / 6),
        ({"pooled_ages": 1}, 50 / 2),
        ({"pooled_ages": 2, "variance_estimator": "maximum_likelihood"}, (50 / 1 + 42 / 0.5) / 5),
    ],
)
def test_growth_form_by_hand(options, scale):
    estimate = fit("chain_ladder", Stack(SMALL), variance="growth", **options)
    assert estimate.parameters["variance_scale"].values[0] == pytest.approx(scale)
    assert estimate.parameters["sigma"].values[0] ** 2 == pytest.approx(scale * np.array([1, 0.5, 0.1]))


def test_volume_weights_are_weighted_least_squares():
    triangle = classic_triangle("ukmotor")
    by_origin, by_age = np.array([1, 1, 2, 3, 5, 5, 5]), np.array([1, 4, 9, 9, 9, 9])
    opening, closing, steps = links(triangle)
    root = np.sqrt(by_origin[np.nonzero(~np.isnan(triangle[:, 1:]))[0]] * by_age[steps] / opening)
    design = np.eye(6)[steps] * (opening * root)[:, None]
    factors, squares, *_ = np.linalg.lstsq(design, closing * root)
    options = {"variance": "weighted", "origin_weights": (1, 1, 2, 3, 5), "age_weights": (1, 4, 9)}
    found = fit("chain_ladder", Stack(triangle), **options).parameters
    assert found["factor"].values[0] == pytest.approx(factors)
    assert found["sigma"].values[0] ** 2 == pytest.approx(squares[0] / (21 - 6) / by_age)


def test_equal_origin_weights_change_no_error():
    plain, weighted = (fit("chain_ladder", Stack(SMALL), origin_weights=p) for p in (None, 7))
    assert weighted.msep.by_origin == pytest.approx(plain.msep.by_origin)
    assert weighted.one_year_msep.total == pytest.approx(plain.one_year_msep.total)


def gamma_log_likelihood(opening, closing, factor, variance):
    return stats.gamma.logpdf(closing, opening * factor**2 / variance, scale=variance / factor).sum()


@pytest.mark.parametrize("step", [0, 1, 5])
def test_gamma_likelihood_has_its_maximum_at_the_chain_ladder_factor_and_our_sigma(step):
    triangle = classic_triangle("raa")
    opening, closing, steps = links(triangle)
    best = optimize.minimize(
        lambda logs: -gamma_log_likelihood(opening[steps == step], closing[steps == step], *np.exp(logs)),
        [0.5, 5],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-11},
    )
    options = {"distribution": "gamma", "variance_estimator": "maximum_likelihood"}
    found = fit("chain_ladder", Stack(triangle), **options).parameters
    ours = found["factor"].values[0, step], found["sigma"].values[0, step] ** 2
    assert ours == pytest.approx(np.exp(best.x), rel=1e-5)


def test_gamma_likelihood_of_the_growth_form():
    triangle = classic_triangle("raa")
    opening, closing, steps = links(triangle)
    factors = np.array(list(expected_classic("raa", "mack", "factor").values()))[steps]
    best = optimize.minimize_scalar(
        lambda log: -gamma_log_likelihood(opening, closing, factors, np.exp(log) * (factors - 1)), (5, 9)
    )
    options = {"distribution": "gamma", "variance": "growth", "variance_estimator": "maximum_likelihood"}
    found = fit("chain_ladder", Stack(triangle), **options).parameters["variance_scale"]
    assert found.values[0] == pytest.approx(np.exp(best.x), rel=1e-5)


def test_a_link_ratio_outside_the_gamma_law_is_named():
    options = {"distribution": "gamma", "variance_estimator": "maximum_likelihood"}
    estimate = fit("chain_ladder", Stack([[10, 0, 0], [10, 40, 44], [10, 30, 36], [10, 20, nan]]), **options)
    assert "ratio_not_positive" in estimate.codes[0]
    assert "cell 0 age 1" in estimate.reason[0]
    assert estimate.msep.total[0] > 0


def test_claim_moments_give_sigma_without_any_scatter():
    assert sigma2(SMALL, **CLAIMS) == pytest.approx([1 * 20, 0.5 * 40, 0.1 * 40])
    lone = fit("chain_ladder", Stack([[100, 200], [50, nan]]), **CLAIMS)
    assert lone.msep.total[0] == pytest.approx(20 * 50 + 50**2 * 20 / 100)


def test_compound_poisson_msep_matches_simulated_claims():
    rng = np.random.default_rng(2)
    amounts = [np.full((25_000, 4), 4000.0)]
    for growth, mean in zip((1, 0.5, 0.1), (10, 5, 5), strict=True):
        counts, spread = rng.poisson(amounts[-1] * growth / mean), np.sqrt(200 - mean**2)
        amounts.append(amounts[-1] + rng.normal(counts * mean, np.sqrt(counts) * spread))
    estimate = fit("chain_ladder", Stack(np.stack(amounts, axis=2)), **CLAIMS)
    errors = amounts[-1].sum(axis=1) - estimate.ultimate.total
    assert estimate.msep.total.mean() == pytest.approx((errors**2).mean(), rel=0.03)


def test_claim_moments_in_the_wrong_unit_are_doubted():
    assert fit("chain_ladder", Stack(SMALL), **CLAIMS).status == ["ok"]
    in_cents = CLAIMS | {"claim_mean": 1000, "claim_second_moment": 2e6}
    assert fit("chain_ladder", Stack(SMALL), **in_cents).codes == [
        ("variance_form_doubtful", "error_out_of_proportion")
    ]


def test_a_falling_step_keeps_its_own_sigma_and_a_flat_one_has_none():
    triangle = [[100, 150, 120, 120], [100, 200, 195, nan], [100, 250, nan, nan], [100, nan, nan, nan]]
    estimate = fit("chain_ladder", Stack(triangle), variance="growth")
    own = 150 * 0.1**2 + 200 * 0.075**2
    assert estimate.parameters["sigma"].values[0] ** 2 == pytest.approx([25, own, 0])
    assert estimate.codes == [("no_growth",)]
    assert "from age 2 " in estimate.reason[0]


def test_a_form_without_any_scatter_has_no_error():
    estimate = fit("chain_ladder", Stack([[10, 20], [10, nan]]), variance="growth")
    assert np.isnan(estimate.msep.total[0])
    assert estimate.codes == [("error_unknown",)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "weighted"}, "go together"),
        ({"age_weights": (1, 2)}, "go together"),
        ({"origin_weights": (1, 0)}, "positive numbers"),
        ({"origin_weights": ()}, "positive numbers"),
        ({"origin_weights": "1,2"}, "positive numbers"),
        ({"pooled_ages": 3}, "needs variance"),
        ({"variance": "growth", "average": "simple"}, "average=volume"),
        ({"distribution": "compound_poisson"}, "go together"),
        ({"claim_mean": 5, "claim_second_moment": 50}, "go together"),
        (CLAIMS | {"claim_second_moment": 99}, "not the variance"),
        (CLAIMS | {"variance": "growth"}, "from the claim moments"),
    ],
)
def test_options_that_contradict_each_other(options, message):
    with pytest.raises(OptionError, match=message):
        fit("chain_ladder", Stack(SMALL), **options)

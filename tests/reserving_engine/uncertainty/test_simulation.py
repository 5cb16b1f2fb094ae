"""The summary of simulated draws, on laws whose answers are known."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from reserving_engine import Estimate, OptionError, Stack, fit
from reserving_engine.findings import refusal
from reserving_engine.uncertainty.simulation import Draws, SimulationOptions, random_stream, with_simulated_errors
from tests.reference import classic_triangle

LEVELS = (0.1, 0.5, 0.95, 0.995)


def run(draw, reserves=(20, 30), segments=1, findings=(), paid=None, **options):
    shape = (segments, len(reserves), 2)
    stack = Stack(np.broadcast_to([5.0, np.nan], shape), paid_to_date=paid)
    future = np.broadcast_to(np.column_stack([np.zeros(len(reserves)), reserves]), shape)
    estimate = Estimate(stack, future, findings=findings)
    return with_simulated_errors(estimate, SimulationOptions(**options), "test", lambda segment: draw, "a test")


def gammas(stream, count):
    """Origins with shapes 2 and 3, so a total with shape 5. Half of each surprise shows within the year."""
    outcomes = stream.gamma([2, 3], 10, (count, 2))
    return Draws(outcomes, np.zeros(count, dtype=bool), cdr=([20, 30] - outcomes) / 2)


def parameter(estimate, name):
    return estimate.parameters[name].values


def test_moments_quantiles_and_shortfall_of_gamma_laws():
    estimate = run(gammas, draws=400_000, quantiles=LEVELS)
    assert estimate.msep.by_origin[0] == pytest.approx([200, 300], rel=0.01)
    assert estimate.msep.total[0] == pytest.approx(500, rel=0.01)
    assert estimate.one_year_msep.by_origin[0] == pytest.approx([50, 75], rel=0.01)
    assert estimate.one_year_msep.total[0] == pytest.approx(125, rel=0.01)
    ranges = estimate.ranges
    quantiles, shortfalls = (
        [*part.by_origin[0], part.total[0]] for part in (ranges.quantile, ranges.expected_shortfall)
    )
    for shape, quantile, shortfall in zip((2, 3, 5), quantiles, shortfalls, strict=True):
        law = stats.gamma(shape, scale=10)
        beyond = [law.expect(lb=bound, conditional=True) for bound in law.ppf(LEVELS)]
        assert quantile == pytest.approx(law.ppf(LEVELS), rel=0.01)
        assert shortfall == pytest.approx(beyond, rel=0.01)
    loss = estimate.one_year_ranges
    assert 2 * loss.quantile.total[0] + 50 == pytest.approx(law.ppf(LEVELS), rel=0.01)
    assert 2 * loss.expected_shortfall.total[0] + 50 == pytest.approx(beyond, rel=0.01)
    assert (ranges.source, estimate.codes, estimate.error_includes) == (("simulation",), [()], "a test")


def test_shortfall_of_a_law_with_an_atom_at_the_quantile():
    def rare_loss(stream, count):
        return Draws(100.0 * (np.arange(count) % 50 == 0)[:, None], np.zeros(count, dtype=bool))

    estimate = run(rare_loss, reserves=(2,), quantiles=(0.95,))
    assert estimate.ranges.quantile.total[0] == pytest.approx([0])
    assert estimate.ranges.expected_shortfall.total[0] == pytest.approx([100 * 0.02 / 0.05])
    assert estimate.one_year_msep is estimate.one_year_ranges is None


def test_reported_monte_carlo_errors_are_the_scatter_between_streams():
    estimate = run(gammas, segments=600, draws=2000, quantiles=LEVELS[:3])
    pairs = [
        (parameter(estimate, "simulated_bias"), parameter(estimate, "monte_carlo_se_of_mean")),
        (estimate.se.total, parameter(estimate, "monte_carlo_se_of_se")),
        (estimate.one_year_msep.root().total, parameter(estimate, "monte_carlo_se_of_one_year_se")),
        (estimate.ranges.quantile.total, estimate.ranges.monte_carlo_se.total),
    ]
    for values, reported in pairs:
        assert reported.mean(axis=0) == pytest.approx(values.std(axis=0), rel=0.1)


def test_a_bias_counts_as_error_and_leaves_the_reserve_alone():
    estimate = run(gammas, reserves=(20, 10), draws=100_000)
    assert estimate.reserve.total[0] == 30
    assert parameter(estimate, "simulated_bias") == pytest.approx(20, rel=0.02)
    assert estimate.msep.total[0] == pytest.approx(500 + 20**2, rel=0.02)
    assert estimate.ranges is None


def test_quantiles_are_net_of_paid():
    gross, net = (run(gammas, paid=paid, quantiles=LEVELS).ranges for paid in (None, 1.0))
    assert net.quantile.total == pytest.approx(gross.quantile.total + 8)
    assert net.monte_carlo_se.total == pytest.approx(gross.monte_carlo_se.total)


def spoilt(patched, lost):
    """Of each 100 draws, the first so many are patched to 60 and the last so many lost. The rest are 50."""

    def draw(stream, count):
        rank = np.arange(count) % 100
        outcomes = np.where(rank < patched, 60, np.where(rank >= 100 - lost, np.nan, 50))
        return Draws(outcomes[:, None], rank < patched, cdr=50 - outcomes[:, None])

    return draw


@pytest.mark.parametrize(("patched", "lost", "warned"), [(1, 0, False), (3, 0, True), (5, 20, True)])
def test_patched_draws_stay_and_lost_ones_are_left_out(patched, lost, warned):
    estimate = run(spoilt(patched, lost), reserves=(50,))
    assert parameter(estimate, "degenerate_share") == pytest.approx((patched + lost) / 100)
    assert estimate.msep.total[0] == pytest.approx(10**2 * patched / (100 - lost))
    assert estimate.one_year_msep.total[0] == pytest.approx(estimate.msep.total[0])
    assert estimate.codes == [("degenerate_draws",) * warned]


def test_the_error_is_null_when_most_draws_are_lost():
    estimate = run(spoilt(0, 60), reserves=(50,), quantiles=LEVELS)
    assert np.isnan([*estimate.msep.total, *estimate.ranges.quantile.total[0]]).all()
    assert estimate.codes == [("degenerate_draws",)]


def test_a_refused_segment_is_not_simulated():
    estimate = run(gammas, segments=2, findings=[refusal("no", np.array([True, False]), "No.")])
    assert np.isnan(estimate.msep.total).tolist() == [True, False]


def test_a_level_beyond_the_draws_is_doubted():
    estimate = run(gammas, draws=999, quantiles=(0.5, 0.995))
    assert estimate.codes == [("few_tail_draws",)]
    assert "1,000 or more" in estimate.reason[0]
    assert run(gammas, draws=1000, quantiles=(0.5, 0.995)).codes == [()]


def test_streams_differ_by_seed_segment_and_model_and_by_nothing_else():
    keys = [(0, "a", "m"), (1, "a", "m"), (0, "b", "m"), (0, "a", "n"), (0, "", "ma"), (0, "a", "m")]
    *different, again = (random_stream(*key).random(10_000) for key in keys)
    np.testing.assert_array_equal(again, different[0])
    assert np.abs(np.corrcoef(different) - np.eye(5)).max() < 0.04


def test_order_and_chunking_change_no_draw():
    triangles = {name: classic_triangle(name) for name in ("genins", "raa")}
    triangles["twin"] = triangles["genins"]

    def quantiles(*names):
        stack = Stack([triangles[name] for name in names], segments=names)
        ranges = fit("chain_ladder", stack, bootstrap="residual", draws=2500, quantiles=(0.9,)).ranges
        return dict(zip(names, ranges.quantile.total[:, 0], strict=True))

    together = quantiles("genins", "raa", "twin")
    assert quantiles("twin", "genins") | quantiles("raa") == pytest.approx(together, rel=1e-12)
    assert together["twin"] != pytest.approx(together["genins"], rel=1e-6)


def test_memory_is_one_segments_kept_draws_and_a_batch():
    def normals(stream, count):
        outcomes = stream.normal(size=(count, 40))
        return Draws(outcomes, np.zeros(count, dtype=bool), cdr=-outcomes)

    tracemalloc.start()
    run(normals, reserves=np.zeros(40), segments=2, draws=50_000, quantiles=LEVELS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * (2 * 50_000 * 41 * 8)  # outcomes and CDRs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 99}, "from 100"),
        ({"seed": -1}, "negative"),
        ({"draws": 1_000_000, "reserves": np.ones(40)}, "at most 625,000 with 40 origins"),
    ],
)
def test_limits(options, message):
    with pytest.raises(OptionError, match=message):
        run(gammas, **options)

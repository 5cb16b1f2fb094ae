import numpy as np
import pytest
from scipy import stats

from reserving_engine import Stack
from reserving_engine.monitor.baseline import baseline
from reserving_engine.monitor.drift import drift, window_scores
from reserving_engine.monitor.jump import search_jump
from reserving_engine.monitor.significance import q_values, scan_p_value
from reserving_engine.monitor.trail import expected_cdr_trail, expected_results
from reserving_engine.monitor.yearly import regroup_by_year
from reserving_engine.patterns.part_period import cut_to_earned
from tests.reference import DATA, rows, schedule_p_stack

PATTERN = np.array([float(row["gamma"]) for row in rows(DATA / "saluz_gisler_pattern.csv")])


def book(segments, years, jump=0.0, start=0, sigma=4.0, seed=0):
    """Increments of the paper's One Jump Model."""
    mean = 10_000 * PATTERN * (1 + jump * (np.add.outer(np.arange(years), np.arange(10)) >= start))
    return mean + sigma * np.sqrt(10_000 * PATTERN) * np.random.default_rng(seed).normal(size=(segments, years, 10))


def searched(stack, elapsed=1.0):
    yearly = regroup_by_year(stack)
    return search_jump(yearly, baseline(yearly), elapsed)


def test_the_scan_bound_is_close_to_the_simulated_chance():
    steps = np.arange(1, 10)
    largest = np.abs(np.random.default_rng(0).normal(size=(400_000, 9)).cumsum(axis=1) / np.sqrt(steps)).max(axis=1)
    bound = scan_p_value(np.array([3.0]), np.sqrt(steps[:-1] / steps[1:]))[0]
    assert 1 <= bound / (largest > 3).mean() < 1.2


def test_q_values_are_benjamini_hochberg_when_each_segment_has_one_test():
    p = np.random.default_rng(1).uniform(size=200) ** 3
    expected = np.maximum(stats.false_discovery_control(p), np.minimum(2 * p, 1))
    assert q_values(p, np.ones(200), np.arange(200)) == pytest.approx(expected)


def test_copies_of_a_test_cost_nothing_and_other_tests_share_the_chance():
    segments = np.array([0, 0, 0, 1, 1, 2])
    found = q_values(np.array([0.001, 0.001, 0.001, 0.01, 0.8, 0.9]), np.array([1, 1, 1, 1, 3, 1.0]), segments)
    assert found[:4] == pytest.approx([0.003, 0.003, 0.003, 2 * 0.01 * 4])


def test_without_trust_in_the_errors_a_window_is_students_t():
    scores = np.random.default_rng(2).normal(2, 1, (50, 8))
    expected = stats.norm.isf(stats.ttest_1samp(scores, 0, axis=1).pvalue / 2)
    assert np.abs(window_scores(scores, np.zeros(50))[:, -1]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("scale", "at_most"), [(1, 0.05), (3, 0.075)])
def test_drift_keeps_near_its_level_even_if_errors_are_far_too_small(scale, at_most):
    scores = scale * np.random.default_rng(3).normal(size=(20_000, 10))
    assert 0.015 < (drift(scores, np.full(20_000, 12.0)).p_value <= 0.05).mean() <= at_most


def test_one_wild_year_is_no_drift_but_four_steady_ones_are():
    found = drift(np.array([[0.5, -1, 0.3, 1, -0.2, -30], [0.5, 1, -2, -2.5, -1.8, -2.2]]), np.full(2, 12.0))
    assert found.p_value[0] > 0.2
    assert found.p_value[1] < 0.01
    assert found.span[1] == 4
    after_a_long_calm = np.append(np.random.default_rng(5).normal(size=(500, 19)), np.full((500, 1), -30), axis=1)
    assert (drift(after_a_long_calm, np.full(500, 12.0)).p_value <= 0.05).mean() < 0.01


def test_expected_results_match_table_3():
    expected = [float(row["expected_cdr"]) for row in rows(DATA / "saluz_gisler_table3.csv")]
    seen = 10_000 * np.arange(1, 13)
    unpriced = np.append(0.05, (1.05 - 1.02) * (1 - seen / (seen + 4**2 / 0.02**2)))
    to_come = 10_000 * (1 - np.cumsum(PATTERN))
    assert expected_results(to_come[0], to_come[1:].sum(), unpriced) == pytest.approx(expected, abs=0.5)


def test_the_trail_is_what_a_method_that_averages_its_history_goes_through():
    increments = book(1, 14, jump=0.1, start=11, sigma=0)
    diagonal, expected = np.add.outer(np.arange(14), np.arange(10)), 10_000 * np.tile(PATTERN, (14, 1))

    def ultimates(year):
        level = increments[0, diagonal <= year].sum() / expected[diagonal <= year].sum()
        return np.where(diagonal <= year, increments[0], level * expected).sum(axis=1)

    stack = regroup_by_year(Stack(increments.cumsum(axis=2), premium=1.0))
    found = expected_cdr_trail(stack, baseline(stack), np.array([11]), np.array([0.1])).expected_cdr[0]
    # The monitor's pattern is estimated from a triangle that holds the jump, which lengthens it a little.
    assert found[11:14] == pytest.approx([(ultimates(y - 1) - ultimates(y))[:y].sum() for y in (11, 12, 13)], rel=0.05)
    assert not found[:11].any()


def test_a_stable_book_rarely_shows_a_jump():
    found = searched(Stack(book(1500, 14).cumsum(axis=2), premium=1.0))
    assert 0.005 < (found.p_value <= 0.05).mean() <= 0.05


@pytest.mark.parametrize("jump", [0.2, -0.2])
def test_a_jump_is_dated_and_sized_with_an_honest_error(jump):
    found = searched(Stack(book(300, 16, jump, start=13).cumsum(axis=2), premium=1.0))
    assert found.probability.sum(axis=1) == pytest.approx(1)
    assert (found.p_value < 0.05).mean() > 0.98
    assert (found.probability.argmax(axis=1) == 7).mean() > 0.93
    assert found.size[:, 7].mean() == pytest.approx(jump, abs=0.015)
    assert (np.abs(found.size[:, 7] - jump) < 2 * found.size_sd[:, 7]).mean() > 0.9


def test_one_large_claim_or_a_step_in_the_loss_ratio_is_no_jump():
    claim, rate = book(300, 14), book(300, 14)
    claim[:, 9, 4] += 5_000
    rate[:, 10:] *= 1.25
    for increments in (claim, rate):
        assert (searched(Stack(increments.cumsum(axis=2), premium=1.0)).p_value < 0.05).mean() < 0.1


@pytest.mark.parametrize("origin_months", [12, 3, 1])
@pytest.mark.parametrize("months_run", [3, 6, 12])
def test_any_grain_and_quarter_end_dates_it_to_the_same_year_despite_seasons(origin_months, months_run):
    months = 12 * 13 + months_run
    paid_in = np.add.outer(np.arange(months), np.arange(72))
    mean = np.exp(-np.arange(72) / 24) * (1 + 0.2 * (paid_in >= 12 * 11)) * (1 + 0.3 * (paid_in % 12 == 11))
    amounts = mean * np.random.default_rng(4).gamma(25, 1 / 25, mean.shape) * (paid_in < months)
    origin = np.arange(months)[:, None] // origin_months + 0 * paid_in
    n_origins = origin.max() + 1
    age = n_origins - 1 - (months - 1 - np.minimum(paid_in, months - 1)) // origin_months - origin
    cells = np.zeros((n_origins, age.max() + 1))
    np.add.at(cells, (origin, np.maximum(age, 0)), amounts)
    earned = np.bincount(origin[:, 0])
    stack = Stack(cells.cumsum(axis=1), premium=earned, periods_per_year=12 // origin_months)
    found = searched(cut_to_earned(stack, earned[-1] / origin_months), months_run / 12)
    assert found.p_value[0] < 1e-4
    assert found.probability[0, -3] > 0.95
    assert found.size[0, -3] == pytest.approx(0.2, abs=0.03)


def test_a_jump_that_reprices_case_reserves_is_sized_on_the_reported_basis():
    paid = book(100, 14, 0.15, start=11, sigma=1).cumsum(axis=2)
    level = 1 + 0.15 * (np.add.outer(np.arange(14), np.arange(10)) >= 11)
    reported = paid + 0.7 * 10_000 * (1 - np.cumsum(PATTERN)) * level
    found = searched(Stack(reported, other_basis=paid, basis="reported", premium=1.0))
    assert (found.probability[:, -3] > 0.99).all()
    assert found.size[:, -3].mean() == pytest.approx(0.15, abs=0.015)


@pytest.mark.parametrize(
    "stack",
    [
        Stack([[5.0]]),
        Stack(np.zeros((12, 12))),
        Stack(np.full((12, 12), np.nan)),
        Stack(np.ones((12, 1))),
        Stack(book(1, 4).cumsum(axis=2)),
        Stack(book(1, 12).cumsum(axis=2), diagonal=60),
    ],
)
def test_a_triangle_too_thin_to_search_is_null(stack):
    assert np.isnan(searched(stack).p_value).all()


def test_a_book_without_noise_has_a_jump_only_if_it_jumped():
    found = searched(Stack(np.concatenate([book(1, 14, jump, 11, sigma=0) for jump in (0, 0.1)]).cumsum(axis=2)))
    assert found.p_value[0] > 0.99
    assert found.p_value[1] < 1e-6


@pytest.mark.parametrize("basis", ["paid", "reported"])
def test_real_segments_give_the_same_alone_together_and_in_other_units(basis):
    stack = schedule_p_stack(basis)
    together = searched(stack).p_value
    step = 40 if len(together) > 100 else 2
    alone = [searched(stack.take([position])).p_value[0] for position in range(0, len(together), step)]
    assert alone == pytest.approx(together[::step], rel=1e-6, nan_ok=True)
    assert searched(stack.with_cells(lambda cells: 1000 * cells)).p_value == pytest.approx(
        together, rel=1e-4, nan_ok=True
    )

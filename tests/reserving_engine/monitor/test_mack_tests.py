import numpy as np
import pytest
from scipy.stats import spearmanr

from reserving_engine import Stack
from reserving_engine.monitor.mack_tests import calendar_year_test, factor_correlation_test
from tests.reference import CLASSIC, classic_triangle, expected_classic


@pytest.mark.parametrize("line", CLASSIC)
def test_both_match_r(line):
    stack = Stack(classic_triangle(line))
    calendar, correlation = calendar_year_test(stack), factor_correlation_test(stack)
    for model, quantity, found in (
        ("calendar_year_test", "z", calendar.statistic),
        ("calendar_year_test", "mean", calendar.mean),
        ("calendar_year_test", "variance", calendar.variance),
        ("factor_correlation_test", "t", correlation.statistic),
        ("factor_correlation_test", "variance", correlation.variance),
    ):
        assert found[0] == pytest.approx(expected_classic(line, model, quantity)[""], abs=1e-11)


def test_tied_ratios_share_a_rank_and_an_unknown_cell_drops_its_pair():
    first, second = np.array([2, 2, 3, 1.5, 2, 4]), np.array([1.1, 1.3, 1.3, 1.0, 1.2, np.nan])
    found = factor_correlation_test(Stack(np.stack([np.ones(6), first, first * second], axis=1), diagonal=7))
    assert found.statistic[0] == pytest.approx(spearmanr(first[:5], second[:5]).statistic)
    assert found.variance[0] == 1 / 4


@pytest.mark.parametrize("test", [calendar_year_test, factor_correlation_test])
def test_an_empty_neighbour_is_null_and_changes_nothing(test):
    raa = classic_triangle("raa")
    together = test(Stack([0 * raa, raa])).p_value
    assert np.isnan(together[0])
    assert together[1] == test(Stack(raa)).p_value[0]
    assert np.isnan(test(Stack([[1.0], [2.0]])).p_value).all()

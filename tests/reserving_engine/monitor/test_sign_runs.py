from itertools import product

import numpy as np
import pytest

from reserving_engine.monitor.sign_runs import run_lengths, run_probabilities, run_probability, runs, signs


def test_the_probabilities_of_saluz_and_gisler():
    assert run_probability(6, 10) == 0.09375
    assert run_probability(6, 50) == pytest.approx(0.544113, abs=5e-7)


@pytest.mark.parametrize("length", range(1, 7))
def test_agrees_with_counting_every_sequence_across_a_gap(length):
    every = np.insert(np.array(list(product((-1, 1), repeat=9))), 4, 0, axis=1)
    share = (run_lengths(every).max(axis=1) >= length).mean()
    assert run_probabilities(every[:1], np.array([length]))[0] == share


def test_a_gap_or_a_small_value_ends_a_run():
    series = signs(np.array([5, 6, np.nan, 7, 0.5, -3, -4, 2]), 1.0)
    assert run_lengths(series).tolist() == [1, 2, 0, 1, 0, 1, 2, 1]


def test_the_current_and_the_longest_run():
    found = runs(np.array([[1, 2, 3, 4, np.nan, 5, -6, -7]]), 0.5)
    assert (found.sign, found.length, found.total) == (-1, 2, -13)
    assert (found.longest_sign, found.longest_length) == (1, 4)
    assert found.longest_p_value == 2 / 2**4
    assert found.p_value == 1 - (2 / 2**4) * (2 / 2**3)  # unless both stretches alternate

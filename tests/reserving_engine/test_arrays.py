"""The array operations that the models share."""

import numpy as np

from reserving_engine.arrays import longest_steps


def test_each_search_takes_its_longest_accepted_step_and_one_that_accepts_none_stays() -> None:
    limits = np.array([1.0, 0.3, 2.0**-20, 2.0**-29, 2.0**-30, 1.0])
    found = longest_steps(lambda searches, lengths: lengths <= limits[searches], np.arange(5), 6, halvings=30)
    assert found.tolist() == [1.0, 0.25, 2.0**-20, 2.0**-29, 0.0, 0.0]

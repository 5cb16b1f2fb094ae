"""The claims development results to expect after a jump, even of a best estimate."""

from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, ratio
from reserving_engine.monitor.baseline import Baseline
from reserving_engine.monitor.jump import opening_case_reserves
from reserving_engine.stack import Stack

YEARS_AHEAD = 3


class Trail(NamedTuple):
    """The CDRs expected after a jump; 0 before it.

    Each is `[segment, year]`, from the first diagonal to `YEARS_AHEAD` after the last.
    """

    expected_cdr: Floats
    full_cost: Floats  # the cumulative result of a method that has priced the whole jump in


def expected_results(due: Floats, later: Floats, unpriced: Floats) -> Floats:
    """Compute expected CDRs `[..., year]` by Saluz & Gisler (2014), (11), with volumes that may vary.

    Of the origins open at the start of a year, `due` is expected in it and `later` after it, at the old
    level. `unpriced` has one more entry: the part of the jump not in the reserves at each year's start.
    """
    return np.asarray(np.diff(unpriced, axis=-1) * later - unpriced[..., :-1] * due)


def expected_cdr_trail(stack: Stack, base: Baseline, start: Ints, size: Floats) -> Trail:
    """Compute the CDRs to expect after a jump of `size` on diagonal `start`, both `[segment]`.

    The reserves are taken to learn as a method that averages all its history does: the credibility of
    the new level (Proposition 3.3) is the share of the amounts seen so far that came after the jump.
    """
    n_years = stack.diagonal + 1 + YEARS_AHEAD
    years, (_, n_origins, n_ages) = np.arange(n_years), stack.shape
    after = years >= start[:, None]
    shares = _at_whole_ages(base.shares, stack.elapsed_share)
    age = years[:, None] - years  # [year, origin]
    by_age = np.pad(shares, ((0, 0), (0, max(n_years - n_ages, 0))))
    # New origins are taken to be like the last one, unless the book is in run-off.
    level = np.pad(base.level, ((0, 0), (0, n_years - n_origins)), "edge" if n_origins > stack.diagonal else "constant")
    # An origin's level already holds the jump, by the share of its claims to date that came after it.
    reached = np.cumsum(by_age, axis=1)
    at_jump = np.take_along_axis(reached, np.clip(start[:, None] - years - 1, 0, None), axis=1) * (
        years < start[:, None]
    )
    to_date = reached[:, np.maximum(stack.diagonal - years, 0)]
    level = level / (1 + size[:, None] * np.clip(1 - ratio(at_jump, to_date), 0.0, 1.0))

    def over_origins(by_year: Floats, first_age: int) -> Floats:
        return np.asarray(np.einsum("syo,so->sy", by_year[:, np.maximum(age, 0)] * (age >= first_age), level))

    amounts = over_origins(np.abs(by_age), 0)
    credibility = ratio((amounts * after).cumsum(axis=1), amounts.cumsum(axis=1))
    unpriced = size[:, None] * (1 - np.pad(credibility, ((0, 0), (1, 0))))
    due, later = over_origins(by_age, 1), over_origins(1 - reached, 1)
    on_start = stack.cell_diagonal == start[:, None, None]
    due += (years == start[:, None]) * (opening_case_reserves(stack) * on_start).sum(axis=(1, 2))[:, None]
    full_cost = -size[:, None] * ((due * after).cumsum(axis=1) + later)
    return Trail(expected_results(due, later, unpriced) * after, full_cost * after)


def _at_whole_ages(shares: Floats, elapsed: float) -> Floats:
    """The pattern at year ends, by straight lines between the ages of a valuation within the year."""
    reached = np.cumsum(shares, axis=1) + (1 - elapsed) * np.pad(shares[:, 1:], ((0, 0), (0, 1)))
    return np.diff(reached, axis=1, prepend=0.0)

"""Mack's (1994) two tests of the chain ladder's assumptions, on every segment of a stack.

Both use ranks of link ratios only. A ratio counts when its opening amount is not zero.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.stack import Stack


class RankTest(NamedTuple):
    """A rank test's statistic and its null moments, each `[segment]`; NaN with too few link ratios."""

    statistic: Floats
    mean: Floats
    variance: Floats

    @property
    def p_value(self) -> Floats:
        """Two-sided, by the normal approximation."""
        from scipy.special import ndtr

        return np.asarray(2 * ndtr(-np.abs(self.statistic - self.mean) / np.sqrt(self.variance)))


def calendar_year_test(stack: Stack) -> RankTest:
    """Test for calendar-year effects (Appendix H).

    The statistic sums, over the diagonals, the fewer of their large and their small link ratios.
    """
    ratios, used = _link_ratios(stack)
    side = np.where(used, np.sign(ratios - _medians(ratios, used)), 0)
    n_diagonals = int(stack.cell_diagonal.max()) + 1
    places = stack.cell_diagonal[:, 1:] + n_diagonals * np.arange(len(side))[:, None, None]
    large, small = (
        np.bincount(places[side == sign], minlength=len(side) * n_diagonals).reshape(len(side), -1) for sign in (1, -1)
    )
    moments = np.array([_fewer_moments(count) for count in range(side.shape[2] + 1)])[large + small].sum(axis=1)
    return _where_defined(np.minimum(large, small).sum(axis=1), moments[:, 0], moments[:, 1])


def factor_correlation_test(stack: Stack) -> RankTest:
    """Test for correlated factors (Appendix G): Spearman's between adjacent steps, averaged by precision."""
    ratios, used = _link_ratios(stack)
    paired = used[..., :-1] & used[..., 1:]
    earlier, later = _centred_ranks(ratios[..., :-1], paired), _centred_ranks(ratios[..., 1:], paired)
    spread = np.sqrt((earlier**2).sum(axis=1) * (later**2).sum(axis=1))
    weights = np.where(spread > 0, paired.sum(axis=1) - 1, 0)
    total = weights.sum(axis=1)
    correlation = ratio((weights * ratio((earlier * later).sum(axis=1), spread)).sum(axis=1), total)
    return _where_defined(correlation, np.zeros(len(total)), ratio(1, total))


def _link_ratios(stack: Stack) -> tuple[Floats, Mask]:
    """Compute link ratios [segment, origin, step], rounded so that those which are equal on paper tie."""
    opening = stack.cumulative[..., :-1]
    return ratio(stack.cumulative[..., 1:], opening).round(12), stack.increment_known[..., 1:] & (opening != 0)


def _medians(values: Floats, used: Mask) -> Floats:
    """Take each step's median, [segment, 1, step]; infinite for a step without values."""
    ordered, count = np.sort(np.where(used, values, np.inf), axis=1), used.sum(axis=1, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, place, axis=1) for place in ((count - 1) // 2, count // 2))
    return np.asarray((lower + upper) / 2)


def _centred_ranks(values: Floats, used: Mask) -> Floats:
    """Ranks among the used origins less their mean, ties sharing theirs; 0 where not used."""
    padded = np.where(used, values, np.inf)
    first_come = padded.argsort(axis=1, kind="stable").argsort(axis=1)
    last_come = padded[:, ::-1].argsort(axis=1, kind="stable").argsort(axis=1)[:, ::-1]
    return np.where(used, (first_come + last_come - used.sum(axis=1, keepdims=True) + 1) / 2, 0.0)


def _fewer_moments(count: int) -> tuple[float, float]:
    """Mean and variance of the fewer of heads and tails in so many tosses."""
    if count < 2:
        return 0.0, 0.0
    central = comb(count - 1, (count - 1) // 2) / 2**count
    mean = count * (0.5 - central)
    return mean, count * (count - 1) * (0.25 - central) + mean - mean**2


def _where_defined(statistic: Floats, mean: Floats, variance: Floats) -> RankTest:
    return RankTest(*(np.where(variance > 0, part, np.nan) for part in (statistic, mean, variance)))

"""Valuation part-way through an origin period, such as annual origins at the end of June.

Ages then run 6, 18, 30 months, and an origin's first age holds the claims of half its exposure only.
"""

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.stack import Stack


def cut_to_earned(stack: Stack, share: float) -> Stack:
    """Rescale a stack so that the youngest origin stands for its earned part, whose volumes it must hold.

    Dividing the older origins' first age by the share makes the first step the development of claims
    that have happened, without the exposure still to be earned. Every model then treats the youngest
    origin as a smaller one: chain ladder gives `share` of the whole origin's ultimate, and
    Bornhuetter-Ferguson the whole prior times the earned less the developed share.
    """
    if share == 1:
        return stack
    scale = np.ones(stack.shape)
    if stack.shape[2] > 1:
        # Known at its first age alone, an older origin shows only part of its exposure, which projects nothing.
        scale[:, : stack.diagonal, 0] = np.where(stack.latest_age[:, : stack.diagonal] == 0, np.nan, 1 / share)
    return stack.with_cells(
        lambda cells: cells * scale, elapsed_share=share, line=stack.line and cut_to_earned(stack.line, share)
    )


def at_part_period_ages(developed: Floats, share: float) -> Floats:
    """Shares developed at whole ages `[..., age]`, read off by straight lines at ages `1 - share` earlier."""
    return developed - (1 - share) * np.diff(developed, axis=-1, prepend=0.0)


def with_whole_period_factors(factors: Floats, seen: Mask, given: Floats, share: float) -> tuple[Floats, Mask]:
    """`factors` with those `given` for whole ages in their place, and the steps that then need no data.

    All are `[segment, step]`, and `given` is NaN elsewhere. Between period ends a step is the end of one
    whole step and the start of the next. Each is split by a straight line, and the data give the part
    that is not given. Where they are not `seen`, the given part sets the pace, up to the last whole age.
    """
    if share == 1:
        return np.where(np.isnan(given), factors, given), ~np.isnan(given)
    start = 1 + share * (given - 1)
    before, end = (np.pad(part, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1] for part in (given, given / start))
    pace = np.where(np.isnan(given), before, given)
    pace[:, -1:] = given[:, -1:]
    factors = np.where(seen | np.isnan(pace), factors, pace)
    own_first = 1 + (1 - share) * (factors - 1)
    first, second = np.where(np.isnan(end), own_first, end), np.where(np.isnan(start), ratio(factors, own_first), start)
    either, both = ~(np.isnan(start) & np.isnan(end)), ~np.isnan(start + end)
    return np.where(either, first * second, factors), both | (either & ~seen)

"""Runs of equal signs, and how likely they are when signs are independent and fair.

Saluz & Gisler (2014), section 2. A series is `[..., period]` of +1, -1, or 0 for a period without a
sign: a gap, or a result too small to count. No run continues across a 0.
"""

from fractions import Fraction
from functools import cache
from itertools import groupby
from math import prod

import numpy as np

from reserving_engine.arrays import Floats, Ints


def signs(values: Floats, threshold: Floats | float) -> Ints:
    """0 for NaN, and for a value no larger than the threshold."""
    return np.where(np.abs(values) > threshold, np.where(values > 0, 1, -1), 0)


def run_lengths(series: Ints) -> Ints:
    """[..., period]: the length of the run that ends at each period."""
    lengths = np.abs(series)
    for period in range(1, series.shape[-1]):
        continues = series[..., period] * series[..., period - 1] > 0
        lengths[..., period] += np.where(continues, lengths[..., period - 1], 0)
    return lengths


@cache
def _no_run_probability(length: int, periods: int) -> Fraction:
    """Count the ways to split the periods into runs shorter than `length`; each has two sign patterns."""
    ways = [1]
    for _ in range(periods):
        ways.append(sum(ways[-(length - 1) :]) if length > 1 else 0)
    return Fraction(2 * ways[periods], 2**periods)


@cache
def run_probability(length: int, *stretches: int) -> float:
    """The chance of a run of `length` or more, of either sign, in stretches of so many signed periods."""
    return 1.0 if length == 0 else float(1 - prod(_no_run_probability(length, periods) for periods in stretches))


def run_probabilities(series: Ints, lengths: Ints) -> Floats:
    """[series]: the chance of a run as long as `lengths` anywhere among each series' signed periods."""
    stretches = ([len(list(group)) for signed, group in groupby(row) if signed] for row in (series != 0).tolist())
    return np.array(
        [run_probability(length, *parts) for length, parts in zip(lengths.tolist(), stretches, strict=True)]
    )

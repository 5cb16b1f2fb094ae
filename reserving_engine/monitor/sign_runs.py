"""Runs of equal signs, and how likely they are when signs are independent and fair.

Saluz & Gisler (2014), section 1.3. A series is `[..., period]` of +1, -1, or 0 for a period without a
sign: a gap, or a result too small to count. No run continues across a 0.
"""

from fractions import Fraction
from functools import cache, lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints


def signs(values: Floats, threshold: Floats | float) -> Ints:
    """Take the sign of each value: 0 for NaN, and for one no larger than the threshold."""
    return np.where(np.abs(values) > threshold, np.where(values > 0, 1, -1), 0)


def run_lengths(series: Ints) -> Ints:
    """Count the length of the run that ends at each period, [..., period]."""
    lengths = np.abs(series)
    for period in range(1, series.shape[-1]):
        continues = series[..., period] * series[..., period - 1] > 0
        lengths[..., period] += np.where(continues, lengths[..., period - 1], 0)
    return lengths


@cache
def _no_run_probability(length: int, periods: int) -> Fraction:
    """Count the ways to split the periods into runs shorter than `length`; each has two sign patterns."""
    if periods < length:
        return Fraction(1)
    ways = [1]
    for _ in range(periods):
        ways.append(sum(ways[-(length - 1) :]) if length > 1 else 0)
    return Fraction(2 * ways[periods], 2**periods)


@cache
def run_probability(length: int, *stretches: int) -> float:
    """The chance of a run of `length` or more, of either sign, in stretches of so many signed periods."""
    return 1.0 if length == 0 else float(1 - prod(_no_run_probability(length, periods) for periods in stretches))


def run_probabilities(series: Ints, lengths: Ints) -> Floats:
    """Compute the chance [series] of a run as long as `lengths` anywhere among each series' signed periods."""
    cases = zip(lengths.tolist(), map(bytes, series != 0), strict=True)
    return np.array([_probability_among(length, signed) for length, signed in cases])


@lru_cache(maxsize=100_000)
def _probability_among(length: int, signed: bytes) -> float:
    return run_probability(length, *(len(stretch) for stretch in signed.split(b"\0")))


class Runs(NamedTuple):
    """The current and the longest run of each `[series]`. The current one ends in the last period."""

    sign: Ints
    length: Ints
    total: Floats
    p_value: Floats
    longest_sign: Ints
    longest_length: Ints
    longest_p_value: Floats


def runs(values: Floats, threshold: Floats | float) -> Runs:
    """The current and the longest run of `[series, period]`; of equally long ones, the latest."""
    signed = signs(values, threshold)[:, ::-1]
    lengths = run_lengths(signed[:, ::-1])[:, ::-1]
    current, longest = lengths[:, 0], lengths.max(axis=1)
    return Runs(
        signed[:, 0],
        current,
        np.where(np.arange(values.shape[1]) < current[:, None], values[:, ::-1], 0.0).sum(axis=1),
        run_probabilities(signed, current),
        signed[np.arange(len(signed)), lengths.argmax(axis=1)],
        longest,
        run_probabilities(signed, longest),
    )

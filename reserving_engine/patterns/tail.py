"""Development beyond the triangle: a given factor, or a curve through the factors (Sherman 1984).

A tail is a run of further steps, so every model times it and prices its risk as it does any other.
Its ages are whole periods. The error of a tail is that of Mack (1999).
"""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask, product_from, ratio
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.options import TailOptions
from reserving_engine.stack import Stack

_CURVE_YEARS = 100
_LONGEST_HALF_LIFE = 20  # years
_FLAT = 1e-12
_USUAL_FACTOR, _LARGEST_LOG_FACTOR = 1.5, 5.0


@dataclass(frozen=True)
class Tail:
    """A tail from age `age` on. `shares` [segment, step] splits the log of `factor` [segment] over its steps."""

    age: int
    factor: Floats
    shares: Floats
    findings: list[Finding]

    def step_factors(self) -> Floats:
        return np.asarray(self.factor[:, None] ** self.shares)

    def step_variances(self, factors: Floats, sigma2: Floats, se2: Floats, weight_power: int) -> tuple[Floats, Floats]:
        """sigma^2 and Var(f) of the tail's steps, which together give the error of one step with these.

        `factors` [segment, step] ends with those steps; `sigma2` and `se2` are [segment].
        """
        whole = self.factor[:, None]
        shares = self.shares[:, : factors.shape[1]] * (factors / whole) ** 2
        later = product_from(factors)[:, :-1] / whole
        return shares * sigma2[:, None] / later**weight_power, shares * se2[:, None]


def fit_tail(stack: Stack, options: TailOptions, age: int, factors: Floats, known: Mask) -> Tail:
    """The tail from whole age `age` to the stack's last. `factors` and `known` are [segment, step]."""
    per_year, n_steps = stack.periods_per_year, factors.shape[1]
    known = known & (np.arange(n_steps) >= options.tail_fit_from - 1)
    growing = known & (factors - 1 > _FLAT)
    clock = np.log if options.tail == "inverse_power" else np.positive
    intercept, slope = _regression(clock(np.arange(n_steps) + 1.0), factors, growing)
    slowest = -1 - 1e-9 if options.tail == "inverse_power" else np.log(0.5) / (_LONGEST_HALF_LIFE * per_year)
    decays = slope < slowest
    ages = age + np.arange(_CURVE_YEARS * per_year)
    if isinstance(options.tail, str):
        growth = np.logaddexp(0.0, intercept[:, None] + slope[:, None] * clock(ages))
        decays &= growth.sum(axis=1) < _LARGEST_LOG_FACTOR
        factor = np.exp(np.where(decays, growth.sum(axis=1), 0.0))
        findings = _curve_findings(stack, options, factor, decays, known, growing)
    else:
        growth = np.exp(np.where(decays, slope, np.log(0.5) / per_year)[:, None] * (ages - age))
        factor, findings = np.full(len(factors), options.tail, dtype=float), []
    last = options.tail_years * per_year - 1
    shares = np.zeros((len(factors), n_steps - age + 1))
    shares[:, :last], shares[:, last] = growth[:, :last], growth[:, last:].sum(axis=1)
    return Tail(age, factor, ratio(shares, shares.sum(axis=1, keepdims=True)), findings)


def _regression(times: Floats, factors: Floats, points: Mask) -> tuple[Floats, Floats]:
    """Regress log(f - 1) on the times [step], by segment. The slope is 0 without two points."""
    values, weights = np.log(np.where(points, factors - 1, 1.0)), ratio(points, points.sum(axis=1, keepdims=True))
    mean_time = (weights * times).sum(axis=1)
    offsets = times - mean_time[:, None]
    slope = ratio((weights * offsets * values).sum(axis=1), (weights * offsets**2).sum(axis=1))
    return (weights * values).sum(axis=1) - slope * mean_time, slope


def _curve_findings(
    stack: Stack, options: TailOptions, factor: Floats, decays: Mask, known: Mask, growing: Mask
) -> list[Finding]:
    return [
        refusal(
            "tail_undetermined",
            growing.sum(axis=1) < 2,
            "A tail curve needs two factors above 1. Give the tail as a number, or lower tail_fit_from.",
        ),
        refusal(
            "tail_not_decaying",
            ~decays,
            f"The {options.tail} curve through the factors does not die away, so it gives no tail. "
            "Give the tail as a number, or change tail_fit_from.",
        ),
        warning(
            "tail_factors_left_out",
            known & ~growing,
            lambda at: (
                f"The factor from {stack.name_ages(at)} is not above 1, so the tail curve leaves it out "
                "and may be too high. Check it, or give the tail as a number."
            ),
        ),
        warning(
            "tail_large",
            factor > _USUAL_FACTOR,
            f"The fitted tail factor is above {_USUAL_FACTOR}, so much of the ultimate rests on the curve alone.",
        ),
    ]

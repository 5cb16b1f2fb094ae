"""The search for a calendar-year jump of unknown date.

The One Jump Model of Saluz & Gisler (2014, section 3.2) multiplies every increment from some year on by
a factor. Here the year, the pattern and the variance are unknown as well, and two things that are no
jump get room of their own, so that they are not taken for one: loss ratios that wander from origin to
origin, and calendar years that are high or low just once. Linearised around the baseline,

    increment = expected * (1 + age effect + origin effect + year effect + jump from year s on) + noise.

Age effects are free. Origin and year effects are normal, and their sizes are averaged over a grid.
"""

from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.monitor.baseline import DIAGONALS, Baseline
from reserving_engine.monitor.drift import HORIZON, student_to_normal
from reserving_engine.monitor.shifts import allowing_for_misfit
from reserving_engine.monitor.significance import scan_p_value
from reserving_engine.stack import Stack

_JUMP_SD = 0.25  # of the logarithm of the factor, before seeing the data
_YEAR_SDS, _YEAR_PRIOR = np.array([0.0, 0.03, 0.1]), np.array([0.8, 0.15, 0.05])
_ORIGIN_SDS, _ORIGIN_PRIOR = np.array([0.0, 0.015, 0.04, 0.1, 0.4]), np.array([0.5, 0.15, 0.15, 0.15, 0.05])
_TREND_SD = 0.5  # of the origins' steady trend, as a multiple of their wandering
_YEARS_BEFORE = 3  # a jump needs a level to jump from
_LEAST_FREEDOM = 10


class Jumps(NamedTuple):
    """The result of the search for a jump.

    The p-values are `[segment]`; the rest is `[segment, year]` over the last years, given a jump in that one.
    `size` is the factor less 1. All are NaN for a triangle too thin to search.
    """

    p_value: Floats
    misfit_p_value: Floats  # allowing for what real triangles show without any lasting change
    probability: Floats
    size: Floats
    size_sd: Floats


def search_jump(stack: Stack, base: Baseline, elapsed: float) -> Jumps:
    """Look for a jump at the start of each of the last financial years, of which the last has run `elapsed`."""
    n_years = max(min(HORIZON, stack.diagonal + 1 - _YEARS_BEFORE), 1)
    used = (base.precision > 0) & (stack.increments != 0)
    gram = _cross_products(stack, base, n_years, elapsed)
    n_diagonals = gram.shape[-1] - stack.shape[1] - n_years - 1
    gram, year_cost = _integrate_effects(gram, n_diagonals, _YEAR_SDS)
    gram, origin_cost = _integrate_effects(gram, stack.shape[1], _ORIGIN_SDS)
    log_prior = np.log(np.outer(_YEAR_PRIOR, _ORIGIN_PRIOR)) - (year_cost[..., None] + origin_cost) / 2
    freedom = (base.precision > 0).sum(axis=(1, 2)) - (base.precision > 0).any(axis=1).sum(axis=1)
    searchable = (used.sum(axis=(1, 2)) - used.any(axis=1).sum(axis=1) - used.any(axis=2).sum(axis=1)) >= _LEAST_FREEDOM
    return _posterior(
        gram.reshape(len(gram), -1, n_years + 1, n_years + 1),
        log_prior.reshape(len(gram), -1, 1),
        np.maximum(freedom, 2.0)[:, None, None],
        _candidates(stack, used, n_years) & searchable[:, None],
    )


def _candidates(stack: Stack, used: Mask, n_years: int) -> Mask:
    """Mark the years [segment, year] with movement on their diagonal, and on enough diagonals before it."""
    moved = np.stack([used[:, stack.cell_diagonal == at].any(axis=1) for at in range(stack.diagonal + 1)], axis=1)
    return np.asarray((moved & (moved.cumsum(axis=1) > _YEARS_BEFORE))[:, -n_years:])


def opening_case_reserves(stack: Stack) -> Floats:
    """Return the case reserves brought forward into each cell [segment, origin, age], which a jump reprices."""
    case = np.zeros(stack.shape)
    if stack.basis == "reported":
        case[..., 1:] = np.nan_to_num(np.where(stack.observed, stack.cumulative - stack.other_basis, 0.0))[..., :-1]
    return case


def _cross_products(stack: Stack, base: Baseline, n_years: int, elapsed: float) -> Floats:
    """Form the weighted cross products [segment, term, term], net of the age effects.

    The terms are the years, the origins, the jumps and the response.
    """
    n_origins = stack.shape[1]
    origin, age = np.nonzero((stack.cell_diagonal <= stack.diagonal) & stack.within_latest(DIAGONALS))
    diagonal = (origin + age)[:, None]
    root, expected = np.sqrt(base.precision[:, origin, age, None]), base.expected[:, origin, age, None]
    starts = stack.diagonal + 1 - np.arange(n_years, 0, -1)
    # Before the year end a diagonal straddles the new year, but an annual origin's first age lies after it.
    straddling = np.where((age == 0) & (stack.elapsed_share < 1), 1.0, elapsed)[:, None]
    after = np.where(diagonal == starts, straddling, diagonal > starts)
    shapes = np.hstack([diagonal == np.unique(diagonal), _origin_shapes(n_origins)[origin], after])
    response = stack.increments[:, origin, age, None] + expected * (base.log_loss_ratio[:, origin, None] - 1)
    terms = np.concatenate([expected * shapes, response], axis=2)
    # Handlers reach their open claims in the course of the first twelve months.
    repriced = elapsed * (diagonal == starts) + (1 - elapsed) * (diagonal == starts + 1)
    terms[..., -n_years - 1 : -1] += repriced * opening_case_reserves(stack)[:, origin, age, None]
    terms *= root
    ages = root * base.level[:, origin, None] * (age[:, None] == np.unique(age))
    on_ages = ratio(ages, np.sqrt((ages**2).sum(axis=1, keepdims=True))).swapaxes(1, 2) @ terms
    return np.asarray(terms.swapaxes(1, 2) @ terms - on_ages.swapaxes(1, 2) @ on_ages)


def _origin_shapes(n_origins: int) -> Floats:
    """Build independent effects [origin, effect] that add up to scatter, a random walk and a steady trend."""
    steps = np.arange(n_origins)
    return np.linalg.cholesky(
        np.eye(n_origins) / 2 + np.minimum.outer(steps, steps) / 2 + _TREND_SD**2 * np.outer(steps, steps)
    ).astype(float)


def _integrate_effects(gram: Floats, count: int, sds: Floats) -> tuple[Floats, Floats]:
    """Integrate out the first terms as normal effects of each size: `[..., sd, term, term]` and log determinants."""
    values, vectors = np.linalg.eigh(gram[..., :count, :count])
    loadings = (vectors.swapaxes(-1, -2) @ gram[..., :count, count:])[..., None, :, :]
    inflation = 1 + sds[:, None] ** 2 * np.maximum(values, 0.0)[..., None, :]
    taken = loadings.swapaxes(-1, -2) @ ((sds[:, None] ** 2 / inflation)[..., None] * loadings)
    return gram[..., None, count:, count:] - taken, np.log(inflation).sum(axis=-1)


def _posterior(gram: Floats, log_prior: Floats, freedom: Floats, candidate: Mask) -> Jumps:
    """Compute the probability and size of a jump in each year, and the p-value of the search.

    `gram` is `[segment, grid, term, term]` of the jumps and the response.
    """
    information = np.maximum(np.diagonal(gram, axis1=2, axis2=3)[..., :-1], 1e-9)
    # One more observation of the baseline's variance keeps an exact fit finite.
    before = np.maximum(gram[..., -1:, -1], 0.0) + 1
    estimate = gram[..., -1, :-1] / information
    after = np.maximum(before - information * estimate**2, 1.0)
    without, with_jump = (log_prior - freedom / 2 * np.log(squares) for squares in (before, after))
    deviance = 2 * (np.logaddexp.reduce(with_jump, axis=1) - np.logaddexp.reduce(without, axis=1))
    scores = student_to_normal(deviance * (1 - 1 / freedom[:, 0]), freedom[:, 0] - 1)

    error = after / freedom / information
    credibility = _JUMP_SD**2 / (_JUMP_SD**2 + error)
    log_weight = with_jump + np.log(error / (_JUMP_SD**2 + error)) / 2 - estimate**2 / (_JUMP_SD**2 + error) / 2
    by_year = np.logaddexp.reduce(log_weight, axis=1)
    on_grid = np.exp(log_weight - by_year[:, None])
    mean = (on_grid * credibility * estimate).sum(axis=1)
    variance = (on_grid * (credibility * error + (credibility * estimate - mean[:, None]) ** 2)).sum(axis=1)
    by_year = np.where(candidate, by_year, by_year.min(axis=1, keepdims=True) - 1000)
    probability = np.exp(by_year - np.logaddexp.reduce(by_year, axis=1, keepdims=True))

    links = np.diagonal(gram, 1, axis1=2, axis2=3)[..., :-1] / np.sqrt(information[..., :-1] * information[..., 1:])
    links = np.where(
        candidate[:, 1:] & (candidate.cumsum(axis=1)[:, 1:] > 1), (on_grid[..., 1:] * links).sum(axis=1), 1
    )
    p_values = (
        scan_p_value(np.where(candidate, each, 0.0).max(axis=1), links)
        for each in (scores, allowing_for_misfit(scores, mean, np.sqrt(variance)))
    )
    factor = np.exp(np.clip(mean, -5, 5))
    return Jumps(
        *(np.where(candidate.any(axis=1), p_value, np.nan) for p_value in p_values),
        *(np.where(candidate, part, np.nan) for part in (probability, factor - 1, factor * np.sqrt(variance))),
    )

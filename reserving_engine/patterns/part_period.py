"""Judgement for whole periods, read at the ages of a valuation within one, such as annual origins at the end of June.

Ages then run 6, 18, 30 months, and a pattern, pick or tail is for 12, 24, 36. Each age lies between two whole ones, and
its *position* is the share of the development between them that is done by then. The data's own positions give
judgement its shape within the period. Whole age k is at index k - 1, so the end of a cell's period has its index.
"""

import math

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, product_from, ratio
from reserving_engine.patterns.delays import developed_at
from reserving_engine.stack import Stack

_SLOWEST_DECAY = 0.9
_DOUBT = 0.15  # how far, as a standard deviation, a true position lies from one that is only interpolated


def cut_to_earned(stack: Stack, share: float) -> Stack:
    """Make the youngest origin stand for its earned part, whose volumes the stack must hold.

    Dividing the older origins' first age by the share makes the first step the development of claims that have
    happened, without the exposure still to be earned. Every model then treats the youngest origin as a smaller one.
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


def credible_share(parts: Floats, wholes: Floats, otherwise: Floats | float, least_count: Ints | int = 1) -> Floats:
    """Estimate what share of `wholes` the `parts` are, summing over axis 1 where both are known.

    The estimate counts as far as its terms agree, and `otherwise` has the rest of the weight.
    """
    known = ~np.isnan(parts + wholes)
    parts, wholes = np.where(known, parts, 0.0), np.where(known, wholes, 0.0)
    count, total = (known & ((parts != 0) | (wholes != 0))).sum(axis=1), wholes.sum(axis=1)
    share = ratio(parts.sum(axis=1), total)
    squares = ((parts - np.expand_dims(share, 1) * wholes) ** 2).sum(axis=1) * ratio(count, count - 1)
    weight = ratio((_DOUBT * total) ** 2, (_DOUBT * total) ** 2 + squares) * (count >= least_count)
    return np.asarray(weight * share + (1 - weight) * otherwise)


def cells_at_period_ends(stack: Stack) -> Floats:
    """Give the amounts `[segment, origin, age]` at the end of each cell's period: as known, or else interpolated."""
    cells = stack.with_unknowns()
    if not stack.is_between_ages:
        return cells
    is_known = ~np.isnan(stack.period_ends).all(axis=(1, 2), keepdims=True)
    if is_known.all():
        return stack.period_ends
    continued = _continued(plain_pattern(cells[..., : stack.data_ages]), stack.shape[2] + 1)
    developed = continued[:, :-1]
    at_ends = developed_at(continued, stack.elapsed_share, np.arange(1.0, stack.shape[2]))
    steps = np.diff(developed, axis=1)
    done = np.clip(ratio(at_ends - developed[:, :-1], steps, otherwise=1 - stack.elapsed_share), 0.0, 1.0)
    interpolated = cells[..., :-1] + done[:, None, :] * np.diff(cells, axis=2)
    return np.where(is_known, stack.period_ends, np.pad(interpolated, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan))


def at_period_ends(stack: Stack) -> Stack:
    """Give the triangles as they stood at the last period end, with the line's."""
    diagonal = max(stack.diagonal - (stack.elapsed_share < 1), 0)
    return Stack(
        cells_at_period_ends(stack)[:, : diagonal + 1],
        diagonal=diagonal,
        basis=stack.basis,
        periods_per_year=stack.periods_per_year,
        periods=stack.periods[: diagonal + 1],
        line=stack.line and at_period_ends(stack.line),
        data_ages=stack.data_ages,
    )


def at_own_ages(stack: Stack, developed: Floats) -> Floats:
    """Read a pattern for whole ages `[segment, age]` at the stack's ages, by the positions that its data show."""
    return _read(stack, developed, _positions(stack, developed)) if stack.is_between_ages else developed


def judged_factors(
    stack: Stack, factors: Floats, usable: Mask, whole: Floats, given: Floats, is_firm: Mask
) -> tuple[Floats, Mask]:
    """Bring the factors `given` for whole ages into the stack's `factors`. Also mark the steps that then need no data.

    All are `[segment, step]`. `whole` holds the data's own factors at whole ages, and it and `given` are NaN where
    there is none. A step of the stack overlaps two whole ones, and is scaled by how far the given factors depart from
    the data's there, so that picking the data's own changes nothing. Where the stack's factor is not `usable`, or the
    data have none to depart from, or one `is_firm`, the given ones replace it.
    """
    is_given = ~np.isnan(given)
    if not stack.is_between_ages:
        return np.where(is_given, given, factors), is_given
    own = np.where(np.isnan(whole), 1.0, whole)
    before, after = (product_from(1 / steps) for steps in (own, np.where(is_given, given, own)))
    positions = _positions(stack, after)
    was, now = (
        ratio(read[:, 1:], read[:, :-1], 1.0) for read in (_read(stack, each, positions) for each in (before, after))
    )

    def overlaps(steps: Mask) -> Mask:
        padded = np.pad(steps, ((0, 0), (1, 1)))[:, _whole_ages_passed(stack) :]
        return np.asarray(padded[:, :-1] | padded[:, 1:])[:, : steps.shape[1]]

    replaced = overlaps(is_given & (is_firm | np.isnan(whole))) | (overlaps(is_given) & ~usable)
    return np.where(replaced, now, np.where(overlaps(is_given), factors * ratio(now, was, 1.0), factors)), replaced


def share_before_period_end(stack: Stack, pattern: tuple[float, ...] | None, index: Floats) -> Floats:
    """Give the share of each increment `[segment, origin, age]` that falls before the end of a period.

    Part-way through a period, a diagonal holds the end of one period and the start of the next. The shares are net
    of `index`, which is each cell's level in the period of its diagonal.
    """
    n_segments, n_origins, n_ages = stack.shape
    shares = np.zeros(stack.shape)
    if stack.elapsed_share == 1 or n_ages == 1:
        return shares
    ends, cells, ages = cells_at_period_ends(stack), stack.with_unknowns(), np.arange(n_ages, dtype=float)
    whole = plain_pattern(ends) if pattern is None else np.tile(np.cumsum(pattern), (n_segments, 1))
    reached = at_own_ages(stack, _padded(whole, n_ages))

    def by_interpolation(span: tuple[float, float]) -> Floats:
        done = developed_at(whole, 1.0, ages[1:], span) - reached[:, :-1]
        steps = np.diff(reached, axis=1)
        return np.clip(ratio(done, steps * (np.abs(steps) > 1e-9), otherwise=1 - stack.elapsed_share), 0.0, 1.0)

    before, after = ((ends - cells) / index)[..., :-1], (cells[..., 1:] - ends[..., :-1]) / index[..., 1:]
    shares[..., 1:] = np.clip(credible_share(before, before + after, by_interpolation((0.0, 1.0))), 0.0, 1.0)[:, None]
    if stack.diagonal == n_origins - 1:
        shares[:, -1, 1:] = by_interpolation((0.0, stack.elapsed_share))
    return shares


def plain_pattern(cells: Floats) -> Floats:
    """Work out the volume-weighted pattern `[segment, age]` of cumulative cells, in which NaN is unknown."""
    paired = ~np.isnan(np.diff(cells, axis=2))
    opening, closing = (np.where(paired, side, 0.0).sum(axis=1) for side in (cells[..., :-1], cells[..., 1:]))
    return product_from(np.where((opening >= 0) & (closing > 0), ratio(opening, closing), 1.0))


def _continued(developed: Floats, n_ages: int) -> Floats:
    """Carry a pattern on at the pace of its last two increments: cut off, it would seem to end abruptly."""
    before, last = np.diff(developed, axis=1, prepend=np.zeros((len(developed), 2)))[:, -2:].T[..., None]
    decay = np.where(last > 0, np.clip(ratio(last, before), 0.0, _SLOWEST_DECAY), 0.0)
    rest = last * decay / (1 - decay)
    later = 1 + rest * (1 - decay ** np.arange(1, n_ages - developed.shape[1] + 1))
    return np.asarray(np.hstack([developed, later]) / (1 + rest))


def _padded(developed: Floats, n_ages: int) -> Floats:
    return np.pad(developed, ((0, 0), (0, max(n_ages - developed.shape[1], 0))), constant_values=1.0)[:, :n_ages]


def _whole_ages_passed(stack: Stack) -> int:
    """Count the whole ages before the first one of the stack. The accidents of a period's first months are older."""
    return math.ceil(stack.elapsed_share + (1 - sum(stack.span)) / 2 - 1e-9) - 1


def _neighbours(stack: Stack, whole: Floats, beyond: float) -> tuple[Floats, Floats]:
    """Take values `[..., age]` at the whole ages before and after each of the stack's. At age 0 they are zero."""
    first, n_ages = _whole_ages_passed(stack), whole.shape[-1]
    edges = [(0, 0)] * (whole.ndim - 1)
    padded = np.pad(whole, [*edges, (1, 1)], constant_values=(0.0, beyond))
    return padded[..., first : first + n_ages], padded[..., first + 1 : first + 1 + n_ages]


def _read(stack: Stack, developed: Floats, positions: Floats) -> Floats:
    before, after = _neighbours(stack, developed, 1.0)
    return before + positions * (after - before)


def _positions(stack: Stack, developed: Floats) -> Floats:
    """Find each age's position `[segment, age]`: from the data as far as it agrees, else by interpolating a pattern."""
    before, after = _neighbours(stack, developed, 1.0)
    times = np.arange(stack.shape[2], dtype=float) + stack.elapsed_share
    interpolated = ratio(developed_at(developed, 1.0, times, stack.span) - before, after - before, stack.elapsed_share)
    interpolated = np.clip(interpolated, 0.0, 1.0)
    start, end = _neighbours(stack, cells_at_period_ends(stack), np.nan)
    # Some months of an origin differ from the whole by chance too, which one origin alone cannot show. At the first
    # age even that is better than interpolating, which knows nothing of how slowly claims start.
    width = stack.span[1] - stack.span[0]
    least_count = np.where((width == 1) | (np.arange(stack.shape[2]) < min(stack.diagonal, 1)), 1, 2)
    found = credible_share(stack.with_unknowns() - start, end - start, interpolated, least_count)
    found = np.clip(found, (width - 1) / 3, 1 + (1 - width) / 3)
    # An age by which earlier origins had nothing would leave this one's claims without a factor.
    return np.where((before == 0) & (found <= 0), interpolated, found)

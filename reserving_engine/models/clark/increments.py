"""A stack as Clark's table: increments between known ages, which are measured from the average accident date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio
from reserving_engine.models.clark.likelihood import Curve, Likelihood
from reserving_engine.stack import Stack


def average_ages(times: Floats, span: tuple[float, float]) -> tuple[Floats, Floats]:
    """Give the mean age of the accidents in a `span` of an origin, and the share that has happened (appendix B).

    Ages and `times` are in periods, the latter from the start of the origin.
    """
    first, last = span
    reached = np.clip(times, first, last)
    return np.maximum(times - (first + reached) / 2, 0.0), (reached - first) / (last - first)


def times_of(stack: Stack) -> Floats:
    """Give the time from the start of an origin to each knot: the start itself, and then each age."""
    return np.append(0.0, np.arange(stack.shape[2]) + stack.elapsed_share)


def is_cut_to_earned(stack: Stack) -> bool:
    """Say whether the youngest origin stands for its earned part, and the others' first age is scaled to match."""
    return stack.elapsed_share < 1 and stack.span == (0.0, 1.0)


@dataclass(frozen=True)
class Increments:
    """The increments up to the `known` cells, each since the known cell before it. A gap costs no claims."""

    stack: Stack
    known: Mask  # [segment, origin, age]
    volumes: Floats  # [segment, origin], 0 for an origin that is not fitted

    @cached_property
    def earned(self) -> Floats:
        """The share of each origin's accidents that `cumulative` holds, [origin, age]."""
        stack = self.stack
        earned = np.tile(average_ages(times_of(stack)[1:], stack.span)[1], (stack.shape[1], 1))
        earned[stack.diagonal :] = 1.0 if is_cut_to_earned(stack) else earned[0]
        return earned

    @cached_property
    def cumulative(self) -> Floats:
        """The amounts as they happened: scaled up, a first age would count as more evidence than it is."""
        return self.stack.cumulative * self.earned if is_cut_to_earned(self.stack) else self.stack.cumulative

    @cached_property
    def starts(self) -> Ints:
        """The knot at which each cell's increment starts, [segment, origin, age]."""
        knots = np.maximum.accumulate(self.known * np.arange(1, self.known.shape[2] + 1), axis=2)
        return np.pad(knots[..., :-1], ((0, 0), (0, 0), (1, 0)))

    def since_last_known(self, cumulative: Floats) -> Floats:
        """Take the increments of any cumulative figure [segment, origin, age]; 0 outside the `known` cells."""
        opening = np.take_along_axis(np.pad(cumulative, ((0, 0), (0, 0), (1, 0))), self.starts, axis=2)
        return np.where(self.known, cumulative - opening, 0.0)

    @cached_property
    def amounts(self) -> Floats:
        amounts = self.since_last_known(self.cumulative)
        # Amounts summed in another order differ in their last digits; that is no movement.
        return np.where(np.abs(amounts) <= 1e-13 * np.abs(self.cumulative), 0.0, amounts)

    @cached_property
    def stretches(self) -> tuple[Ints, Ints, Ints]:
        """The distinct pairs of knots that increments start and end at, and the position of each known cell's."""
        n_knots = self.known.shape[2] + 1
        pairs, positions = np.unique((self.starts * n_knots + np.arange(1, n_knots))[self.known], return_inverse=True)
        return pairs // n_knots, pairs % n_knots, positions

    def by_stretch(self, values: Floats | Mask) -> Floats:
        """Add up the known cells' values over the origins, [segment, stretch]."""
        starts, _, positions = self.stretches
        sums = np.zeros((len(values), len(starts)))
        np.add.at(sums, (np.nonzero(self.known)[0], positions), values[self.known])
        return sums

    def at_latest(self, values: Floats) -> Floats:
        """Read values [..., origin, age] at each origin's latest age."""
        ages = self.stack.latest_age[..., None]
        return np.take_along_axis(np.broadcast_to(values, self.known.shape), ages, axis=2)[..., 0]

    def claims(self, one_level: bool) -> Floats:
        """The amounts to date of each level: [segment, origin], or [segment, 1]."""
        claims = self.at_latest(self.cumulative) * (self.volumes > 0)
        return np.asarray(claims.sum(axis=1, keepdims=True) if one_level else claims)

    def likelihood(self, curve: Curve, one_level: bool) -> Likelihood:
        claims = self.claims(one_level)
        size, (starts, ends, _) = np.abs(claims).sum(axis=1, keepdims=True), self.stretches
        return Likelihood(
            curve,
            *average_ages(times_of(self.stack), self.stack.span),
            starts,
            ends,
            amounts=ratio(self.by_stretch(self.amounts), size),
            latest=self.stack.latest_age + 1,
            volumes=self.volumes * self.at_latest(self.earned),
            claims=ratio(claims, size),
        )


def increments_of(stack: Stack, volumes: Floats, latest_periods: int | None = None) -> Increments:
    """Tabulate the origins that have a volume. What one had reached when a window opens is a single increment."""
    in_window = stack.within_latest(None if latest_periods is None else latest_periods + 1)
    is_latest = np.arange(stack.shape[2]) == stack.latest_age[..., None]
    has_begun = times_of(stack)[1:] > stack.span[0]
    return Increments(stack, stack.observed & (in_window | is_latest) & has_begun & (volumes > 0)[..., None], volumes)

"""Late movements on an old, tiny origin, kept out of the development of the other origins.

The last factors rest on the first origins alone. If those hold next to nothing, one payment there would
multiply every other origin. Such a movement is replaced, for fitting only, by what the larger origins
lead one to expect. Development that merely carries on from theirs is kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, product_from, ratio
from reserving_engine.estimate import Estimate, LinkRatios
from reserving_engine.findings import Finding, warning
from reserving_engine.stack import Stack

_TINY = 0.1  # of a usual origin
_MANY_TIMES = 3  # the growth of the larger origins, in this step or the year before it
_LATE = 1.0  # their yearly growth is below this
_MATERIAL = 0.02  # of the reserve
_FEWEST_USUAL, _MOST_MOVEMENTS = 3, 3  # in one triangle


@dataclass(frozen=True)
class StrayMovements:
    """A stack as `given`, and the `rest` of it without the movements in `cells` [segment, origin, age]."""

    given: Stack
    rest: Stack
    cells: Mask

    def put_back(self, estimate: Estimate) -> Estimate:
        """Give an estimate of `rest` the true amounts to date, and name the cells. What is to come stays."""
        if self.rest is self.given:
            return estimate
        shown = estimate.link_ratios
        return replace(
            estimate,
            stack=self.given,
            future=estimate.future + self._unpaid() if "case_reserve" in estimate.workings else estimate.future,
            findings=[self.finding(), *estimate.findings],
            link_ratios=shown and (lambda: self._as_given(shown())),
        )

    def _unpaid(self) -> Floats:
        """Pay at once the case reserves that were taken out, for a model that runs off all the others."""
        given, rest = self.given, self.rest
        taken = (given.other_basis - given.cumulative) - (rest.other_basis - rest.cumulative)
        latest = np.nan_to_num(np.take_along_axis(taken, given.latest_age[..., None], axis=2))
        return np.asarray(latest * (given.to_come.cumsum(axis=2) == 1) * (given.basis == "paid"))

    def finding(self, borrowers: Mask | None = None) -> Finding:
        """Name the cells, or those of a line's triangle to its `borrowers` [segment]."""
        return warning(
            "stray_movement",
            self.cells if borrowers is None else self.cells & borrowers[:, None, None],
            lambda at: (
                f"The movement at {self.given.name_cells(at)} is far beyond what larger origins show so late, and "
                "its origin is tiny. It counts there, but not in the development of the others. If they will "
                "develop like that, pick the factor or give a tail."
            ),
        )

    def _as_given(self, ratios: LinkRatios) -> LinkRatios:
        amounts, stray = self.given.cumulative, self.cells[..., 1:]
        return ratios._replace(
            values=ratio(amounts[..., 1:], amounts[..., :-1], otherwise=np.nan),
            residuals=np.where(stray, np.nan, ratios.residuals),
            reason=np.where(stray, len(ratios.reasons), ratios.reason),
            reasons=[*ratios.reasons, "A late movement on a tiny origin"],
        )


def find_stray_movements(stack: Stack, both_bases: bool = False) -> StrayMovements:
    """Take stray movements out of paid and reported alike, so that case reserves and reserves keep their meaning.

    Those of reported alone do not concern a paid stack, unless the model reads `both_bases`.
    """
    cells = np.zeros(stack.shape, dtype=bool)
    first = np.fmin(np.abs(np.where(stack.observed[:, 0], stack.cumulative[:, 0], np.nan)), stack.other_basis[:, 0])
    starts_tiny = first[:, stack.periods_per_year :] < _TINY * np.abs(stack.latest).max(axis=1, keepdims=True)
    if not len(suspects := np.flatnonzero(starts_tiny.any(axis=1))):
        return StrayMovements(stack, stack, cells)

    suspected, reads_reported = stack.take(suspects), both_bases or stack.basis == "reported"
    payments = _stray_amounts(suspected.on_basis("paid"))
    if not reads_reported:
        # Few segments have any, and the rest need no more work.
        if not len(found := np.flatnonzero(payments.any(axis=(1, 2)))):
            return StrayMovements(stack, stack, cells)
        suspects, suspected, payments = suspects[found], suspected.take(found), payments[found]
    paid, reported = suspected.on_basis("paid"), suspected.on_basis("reported")
    # A stray payment takes with it the case reserve that stood for it until then.
    case = np.maximum(reported.cumulative - paid.cumulative, 0.0)
    off_paid = payments.cumsum(axis=2)
    off_reported = off_paid + np.clip(off_paid[..., -1:] - off_paid, 0.0, case)
    reports = np.zeros(payments.shape)
    if reads_reported:
        reports = _stray_amounts(reported.replace(cumulative=reported.with_unknowns() - off_reported))
    off_reported += reports.cumsum(axis=2)
    cells[suspects] = (payments != 0) | (reports != 0)
    if not cells.any():
        return StrayMovements(stack, stack, cells)

    own, other = np.zeros((2, *stack.shape))
    own[suspects], other[suspects] = (off_paid, off_reported) if stack.basis == "paid" else (off_reported, off_paid)
    rest = stack.replace(
        cumulative=_less(stack.with_unknowns(), own),
        other_basis=_less(stack.other_basis, other),
        paid_to_date=stack.paid_to_date - np.take_along_axis(own, stack.latest_age[..., None], axis=2)[..., 0],
    )
    return StrayMovements(stack, rest, cells)


def _less(amounts: Floats, taken: Floats) -> Floats:
    """Subtract, leaving no remnant of rounding, which would give an absurd link ratio."""
    return np.where(np.abs(amounts - taken) <= 1e-12 * np.abs(taken), 0.0, amounts - taken)


def _stray_amounts(stack: Stack) -> Floats:
    """Measure the part of each increment [segment, origin, age] that is stray, working from the first age on."""
    stray, per_year = np.zeros(stack.shape), stack.periods_per_year
    sizes = np.abs(np.where(stack.observed, stack.cumulative, stack.latest[..., None]))
    usual_size = _usual_size(stack)[:, None]
    limit = _TINY * usual_size
    ultimates, reserve = _plain_projection(stack, ~np.logical_and.accumulate(sizes < limit[..., None], axis=1))
    # The larger origins' growth in their latest steps, newest last. NaN until they have shown any.
    recent = np.full((stack.shape[0], per_year + 1), np.nan)
    taken, peak = np.zeros((2, *stack.shape[:2]))
    for age in range(1, stack.shape[2]):
        known, moved = stack.increment_known[..., age], stack.increments[..., age]
        opening = _less(stack.cumulative[..., age - 1], taken) * known
        size = np.where(known, np.abs(opening), sizes[..., age - 1])
        peak = np.maximum(peak, size)
        tiny = np.logical_and.accumulate(peak < limit, axis=1)
        support = (opening * ~tiny).sum(axis=1)
        shared, growth = support > 0, ratio((moved * ~tiny).sum(axis=1), support)
        before = np.fmax.reduce(np.abs(recent[:, 1:]), axis=1)
        decay = np.nan_to_num(np.clip(ratio(recent[:, -1], recent[:, -2]), 0.0, 1.0))
        expected = np.where(shared, growth, np.nan_to_num(recent[:, -1]) * decay)
        usual = np.maximum(before, np.abs(growth))[:, None]
        excess = moved - expected[:, None] * opening
        # At a young age every origin is small, so it must be tiny beside those that share the step too.
        tiny &= ~shared[:, None] | (size < _TINY * np.abs(opening).max(axis=1, keepdims=True))
        odd = tiny & known & (usual * per_year < _LATE) & (np.abs(moved) > _MANY_TIMES * usual * size)
        odd &= (age > per_year) & (np.abs(excess) > 1e-9 * limit)
        exposed = (ultimates * stack.to_come[..., age]).sum(axis=1)
        odd &= np.abs(excess) * exposed[:, None] > (_MATERIAL * reserve * np.abs(opening.sum(axis=1)))[:, None]
        stray[..., age] = excess * odd
        taken += stray[..., age]
        recent = np.where(shared[:, None], np.column_stack([recent[:, 1:], growth]), recent)
    # In a sparse book, lumps are the ordinary way to develop; and an origin that grows on was not tiny.
    is_steady = (np.abs(stack.latest) >= usual_size / 4).sum(axis=1, keepdims=True) >= _FEWEST_USUAL
    stays_tiny = np.abs(stack.latest - taken) < 2 * limit
    is_lone = (stray != 0).sum(axis=(1, 2))[:, None] <= _MOST_MOVEMENTS
    return np.asarray(stray * (is_steady & stays_tiny & is_lone)[..., None])


def _usual_size(stack: Stack) -> Floats:
    """Take the median amount to date [segment] of the origins that are not tiny beside the largest."""
    sizes = np.sort(np.abs(stack.latest), axis=1)
    counted = (sizes >= _TINY * sizes[:, -1:]).sum(axis=1)
    return np.asarray(sizes[np.arange(len(sizes)), -((counted + 1) // 2)])


def _plain_projection(stack: Stack, counted: Mask) -> tuple[Floats, Floats]:
    """Size the ultimates [segment, origin] and the reserve [segment] by a chain ladder on the `counted` cells."""
    used = stack.increment_known[..., 1:] & counted[..., :-1]
    growth = ratio((stack.increments[..., 1:] * used).sum(axis=1), (stack.cumulative[..., :-1] * used).sum(axis=1))
    ultimates = stack.latest * np.take_along_axis(product_from(1 + growth), stack.latest_age, axis=1)
    return np.abs(ultimates), np.nansum(np.abs(ultimates - stack.paid_to_date), axis=1)

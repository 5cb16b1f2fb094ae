"""Which jumps are more than misfit, which many segments share, and what kind of change each looks like."""

from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.stack import Stack

# Real triangles show jumps more often than their noise explains. With these, one in twenty has a p-value under 0.05.
_NOISE_MISFIT, _SIZE_MISFIT = 1.4, 0.02
_SHARED_MISFIT = 0.02  # what all the segments of a book may show without a lasting change
_ALIKE = 0.05  # how far a shared shift may differ between segments, so that no large one decides alone
_FEWEST_SEGMENTS, _MOST_AGREE = 3, 2 / 3
OF_TIMING = ("faster_settlement", "slower_settlement", "stronger_case_reserves", "weaker_case_reserves")


def allowing_for_misfit(scores: Floats, size: Floats, size_sd: Floats) -> Floats:
    """Lower the normal scores of jumps with these sizes and errors."""
    return np.minimum(scores / _NOISE_MISFIT, np.abs(size) / np.hypot(_NOISE_MISFIT * size_sd, _SIZE_MISFIT))


def paid_share_change(paid: Stack) -> Floats:
    """Compare paid over reported on the latest diagonal with the same ages before each one: [segment, diagonal]."""
    both = paid.observed & ~np.isnan(paid.other_basis)
    amounts = np.where(both, [paid.cumulative, paid.other_basis], 0.0)
    before = paid.cell_diagonal < np.arange(paid.diagonal + 1)[:, None, None]
    usual = ratio(*np.einsum("bsoa,doa->bsda", amounts, before))
    now, reported = np.einsum("bsoa,oa->bsa", amounts, paid.cell_diagonal == paid.diagonal)[:, :, None]
    return ratio((now * (usual > 0)).sum(axis=2), (reported * usual).sum(axis=2), np.nan) - 1


def at_new_prices(stack: Stack, years_since: Floats, size: Floats) -> Stack:
    """Restate payments and case reserves as if a step in prices, both [segment], had come before all of them."""
    own, other = stack.with_unknowns(), stack.other_basis
    paid, reported = (own, other) if stack.basis == "paid" else (other, own)
    periods_before = stack.diagonal + 1 - stack.cell_diagonal - stack.periods_per_year * years_since[:, None, None]
    rise = size[:, None, None] * np.clip(periods_before, 0.0, 1.0)
    on_paid = (rise * np.diff(np.nan_to_num(paid), axis=2, prepend=0.0)).cumsum(axis=2)
    amounts = paid + on_paid, reported + on_paid + rise * (periods_before >= 1) * np.nan_to_num(reported - paid)
    to_date = stack.paid_to_date + np.take_along_axis(on_paid, stack.latest_age[..., None], axis=2)[..., 0]
    own, other = amounts if stack.basis == "paid" else reversed(amounts)
    return stack.replace(cumulative=own, other_basis=other, paid_to_date=to_date)


class SharedShift(NamedTuple):
    """The shift that segments share if it began in each `[year]`. `score` is 0 unless most of them show it."""

    size: Floats
    size_sd: Floats
    score: Floats


def pool_shifts(size: Floats, size_sd: Floats) -> SharedShift:
    """Average the sizes `[segment, year]`, NaN where unknown. Their scatter may exceed their errors."""
    known = ~np.isnan(size)
    logs, errors = np.log1p(np.nan_to_num(size)), np.nan_to_num(size_sd / (1 + size))
    count, weights = known.sum(axis=0), known / (errors**2 + _ALIKE**2)
    weights = ratio(weights, weights.sum(axis=0))
    mean = (weights * logs).sum(axis=0)
    scatter = (weights**2 * (logs - mean) ** 2).sum(axis=0) * ratio(count, count - 1)
    se = np.sqrt(np.maximum(scatter, (weights**2 * errors**2).sum(axis=0)) + _SHARED_MISFIT**2)
    agree = (weights * (logs * mean > 0)).sum(axis=0) >= _MOST_AGREE
    return SharedShift(np.expm1(mean), se, np.abs(mean) / se * (agree & (count >= _FEWEST_SEGMENTS)))


def kind_of_shift(sizes: dict[str, float], paid_share: float | None = None, paid_is_clear: bool = False) -> str | None:
    """Name what a shift looks like, from its sizes in `paid`, `reported`, `claim_count` and `closed_count` where known.

    A change in cost moves paid and reported alike, one in the speed of settlement paid alone, and one in the
    strength of case reserves reported alone. Those two pay or report sooner what then lacks later, so their direction
    is read from the change in the `paid_share` of reported. Case reserves are repriced at once, so payments that
    clearly follow them count as moving, by however much less.
    """
    lead = max((sizes[basis] for basis in ("paid", "reported") if basis in sizes), key=abs)
    moves = {name: size / lead > 0.5 for name, size in sizes.items()}
    if moves.get("paid") is False and not (paid_is_clear and sizes["paid"] * lead > 0):
        return "stronger_case_reserves" if (paid_share or -lead) < 0 else "weaker_case_reserves"
    by_closures = "reported" not in moves and moves.get("closed_count") and not moves.get("claim_count")
    if moves.get("reported") is False or by_closures:
        return "faster_settlement" if (paid_share or lead) > 0 else "slower_settlement"
    if moves.get("claim_count"):
        return "more_claims" if lead > 0 else "fewer_claims"
    if "paid" in moves and moves.keys() & {"reported", "closed_count"}:
        return "inflation" if lead > 0 else "deflation"
    return None

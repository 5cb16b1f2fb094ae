"""The projections of paid and reported joined into one ultimate, with its sources' weights and its errors.

Arrays are `[segment, origin]` unless they are marked otherwise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, sum_origins
from reserving_engine.selection.constants import CONSTANTS, Constants

SOURCES = ("paid", "reported", "premium", "case")
# Of an origin's ultimate: a triangle that has never moved is no proof that it cannot.
_LEAST_SPREAD = 3e-4
_MOST = 2  # times the larger of premium and reported
# In a sparse book one more claim may cost a third of the volume. Sparse is where origins stray from it by a third.
_LUMP, _IRREGULAR = 1 / 3, 0.05
_SPARSE = 0.1  # the share of empty cells at which a triangle counts half as sparse


class Projected(NamedTuple):
    """One basis' projection, 0 where it is not `known`."""

    known: Mask
    ultimate: Floats
    own: Floats  # the origin's own claims, grossed up
    expected: Floats  # from its volume, or its prior
    own_weight: Floats
    developed: Floats
    premium: Floats  # or the prior, if that is larger
    size: Floats  # a rough ultimate
    paid_soon: Floats  # the share of what is to come that falls in the next twelve months
    noise: Floats
    estimation: Floats  # the part of `noise` that is the pattern's error
    total_noise: Floats  # [segment, 1], like the rest
    reached: Floats  # the share developed at the last age of the data
    evidence: Floats  # the number of movements that show the noise
    empty: Floats  # the share of the cells that hold no claims
    late_noise: Floats  # the variance of the last years' development, as a share of the ultimate

    @classmethod
    def of(cls, estimate: Estimate) -> "Projected":
        assert estimate.msep is not None and estimate.parameter_variance is not None
        stack, ultimate, workings = estimate.stack, estimate.ultimate.by_origin, estimate.workings
        moves = np.abs(estimate.future)
        ahead = stack.cell_diagonal - stack.diagonal
        soon = moves * ((ahead > 0) & (ahead <= stack.periods_per_year))
        by_origin = (
            *(ultimate, ultimate + workings["own_less_estimate"], ultimate + workings["expected_less_estimate"]),
            *(
                workings["own_weight"],
                workings["developed"],
                workings["premium"],
                workings["size"],
            ),
            *(ratio(soon.sum(axis=2), moves.sum(axis=2), 1.0), estimate.msep.by_origin),
            estimate.parameter_variance.by_origin,
        )
        by_segment = (
            estimate.msep.total,
            *(workings[name][:, 0] for name in ("reached", "evidence", "empty", "late_noise")),
        )
        known = ~np.isnan(ultimate)
        return cls(
            known,
            *(np.nan_to_num(values) * known for values in by_origin),
            *(np.nan_to_num(values[:, None]) * known.any(axis=1, keepdims=True) for values in by_segment),
        )

    def absent(self) -> "Projected":
        """Stand for a basis of this shape that has no projection."""
        return Projected._make(map(np.zeros_like, self))


@dataclass(frozen=True)
class Weighed:
    """The ultimates, which are the sums of the `estimates` times their `weights`, by source.

    An estimate is NaN where the data give none. An origin `is_limited` if the projections lead far beyond its premium.
    """

    ultimate: Floats
    estimates: dict[str, Floats]
    weights: dict[str, Floats]
    is_limited: Mask
    se: Figures
    one_year_se: Figures


class _Reserves(NamedTuple):
    """What is still to be paid by each estimate, their mean size, and their weights."""

    from_paid: Floats
    from_reported: Floats
    from_case: Floats
    scale: Floats
    on_paid: Floats
    on_reported: Floats
    on_case: Floats

    @property
    def weighed(self) -> Floats:
        return self.on_paid * self.from_paid + self.on_reported * self.from_reported + self.on_case * self.from_case


def weigh(
    paid: Projected, reported: Projected, to_date: Floats, case: Floats, constants: Constants = CONSTANTS
) -> Weighed:
    """Join the two projections. `to_date` is paid, or without it reported, and `case` is NaN where it is unknown."""
    known, by_paid = paid.known | reported.known, paid.known.any(axis=1, keepdims=True)
    lead = Projected._make(np.where(by_paid, own, other) for own, other in zip(paid, reported, strict=True))
    to_date, has_case = np.nan_to_num(to_date) * known, known & ~np.isnan(case)
    in_tail = np.clip(ratio(1 - lead.reached, 1 - lead.developed, otherwise=1.0), 0.0, 1.0)
    reserves, of_paid = _weigh_reserves(paid, reported, to_date, np.where(has_case, case, 0.0), in_tail, constants)
    # Only payments can show that money comes back. Without a reported triangle, case reserves are the least.
    least = np.where(reported.known, np.minimum(reserves.from_paid, 0.0), reserves.from_case)
    # A thin triangle can multiply one late claim without limit, where the premium shows that to be absurd.
    has_limit = paid.known & reported.known & (lead.premium > 0).any(axis=1, keepdims=True)
    most = np.maximum(_MOST * np.maximum(lead.premium, to_date + np.nan_to_num(case)) - to_date, reserves.from_case)
    is_limited = has_limit & (reserves.weighed > most + 1e-9 * np.abs(most))
    reserves = _held_between(reserves, np.where(has_case, least, -np.inf), np.where(has_limit, most, np.inf))
    ultimate = to_date + reserves.weighed

    on_expected = reserves.on_paid * (1 - paid.own_weight), reserves.on_reported * (1 - reported.own_weight)
    on_premium, unweighted = on_expected[0] + on_expected[1], np.where(reported.known, reported.expected, paid.expected)
    weighted = ratio(on_expected[0] * paid.expected + on_expected[1] * reported.expected, on_premium)
    estimates = (
        np.where(paid.developed > 0, paid.own, np.nan),
        np.where(reported.developed > 0, reported.own, np.nan),
        np.where(known, np.where(on_premium > 1e-12, weighted, unweighted), np.nan),
        np.where(has_case, to_date + reserves.from_case, np.nan),
    )
    weights = reserves.on_paid - on_expected[0], reserves.on_reported - on_expected[1], on_premium, reserves.on_case
    se = _errors(paid, reported, reserves, of_paid, in_tail, (ultimate, np.nan_to_num(estimates[2])), constants)
    # A year resolves the share of the variance that it pays of the reserve.
    soon_in_total = ratio((se.by_origin * lead.paid_soon).sum(axis=1), se.by_origin.sum(axis=1))
    return Weighed(
        np.where(known, ultimate, np.nan),
        dict(zip(SOURCES, estimates, strict=True)),
        dict(zip(SOURCES, weights, strict=True)),
        is_limited,
        se,
        Figures(se.by_origin * np.sqrt(lead.paid_soon), se.total * np.sqrt(soon_in_total)),
    )


def _weigh_reserves(
    paid: Projected, reported: Projected, to_date: Floats, case: Floats, in_tail: Floats, constants: Constants
) -> tuple[_Reserves, Floats]:
    """Weigh paid against reported by their errors, and reported against case reserves by how well it is known.

    Also give the weight of paid by errors alone, [segment, 1].
    """
    shared, both = constants.shared, paid.known & reported.known
    from_paid = np.where(paid.known, paid.ultimate, reported.ultimate) - to_date
    from_reported = np.where(reported.known, reported.ultimate - to_date, from_paid)
    from_case = case + constants.case_margin * both * np.maximum(case, 0.0)
    scale = (np.abs(from_paid) + np.abs(from_reported) + np.abs(np.where(both, from_case, from_paid))) / 3

    method = (shared.method_error * scale.sum(axis=1, keepdims=True)) ** 2
    paid_error, reported_error = shared.paid_penalty * paid.total_noise + method, reported.total_noise + method
    by_errors = ratio(reported_error, paid_error + reported_error, otherwise=0.5)
    # Payments say nothing of what is left at the last age, so their weight fades as that becomes all there is.
    on_paid = np.where(both, by_errors * (1 - in_tail), paid.known)
    doubt = reported.estimation + reported.late_noise * reported.size**2
    # The middle estimate, so that a wild one does not make the case reserves seem as doubtful.
    middle = np.median(np.abs([from_paid, from_reported, from_case]), axis=0)
    on_case = (1 - on_paid) * both * ratio(doubt, doubt + (shared.case_error * middle) ** 2)
    on_reported = (paid.known | reported.known) - on_paid - on_case
    of_paid = np.where(both.any(axis=1, keepdims=True), by_errors, paid.known.any(axis=1, keepdims=True))
    return _Reserves(from_paid, from_reported, from_case, scale, on_paid, on_reported, on_case), of_paid


def _held_between(reserves: _Reserves, least: Floats, most: Floats) -> _Reserves:
    """Move just so much weight to the case reserves that each reserve lies within these bounds."""
    reserve = reserves.weighed
    moved = np.clip(ratio(np.clip(reserve, least, most) - reserve, reserves.from_case - reserve), 0.0, 1.0)
    return reserves._replace(
        on_paid=(1 - moved) * reserves.on_paid,
        on_reported=(1 - moved) * reserves.on_reported,
        on_case=(1 - moved) * reserves.on_case + moved,
    )


def _errors(
    paid: Projected,
    reported: Projected,
    reserves: _Reserves,
    of_paid: Floats,
    in_tail: Floats,
    ultimate_and_expected: tuple[Floats, Floats],
    constants: Constants,
) -> Figures:
    """Add up the causes of error. A common one acts on all origins at once: its parts add before they are squared."""
    empty = np.where(reported.known.any(axis=1, keepdims=True), reported.empty, paid.empty)
    thin = constants.thin_spread + constants.sparse_spread * empty / (empty + _SPARSE)
    thin = thin / (1 + np.maximum(paid.evidence, reported.evidence))
    ultimate, expected = ultimate_and_expected
    irregular = ratio(
        *((each).sum(axis=1, keepdims=True) for each in ((ultimate - expected) ** 2, ultimate**2 + expected**2))
    )
    lumps = (
        (thin * _LUMP * np.maximum.reduce([paid.premium, reported.premium, paid.size, reported.size])) ** 2
        * irregular
        / (irregular + _IRREGULAR)
    )
    noise = of_paid * paid.noise + (1 - of_paid) * reported.noise
    total_noise = (of_paid * paid.total_noise + (1 - of_paid) * reported.total_noise)[:, 0]
    variance = Figures(noise, total_noise)
    variance = Figures(*(constants.noise_spread**2 * part for part in variance)).plus(sum_origins(lumps))
    scale, tail = sum_origins(reserves.scale), sum_origins(np.abs(in_tail * reserves.weighed))
    variance = variance.plus(
        Figures(*(constants.tail_spread**2 * one * other for one, other in zip(scale, tail, strict=True)))
    )
    for cause in (
        np.hypot(constants.systemic_spread, thin) * reserves.scale,
        constants.basis_gap_spread * (reserves.from_paid - reserves.from_reported),
        constants.case_gap_spread * np.sqrt(reserves.on_case) * (reserves.from_reported - reserves.from_case),
        _LEAST_SPREAD * np.maximum(paid.size, reported.size),
    ):
        variance = variance.plus(Figures(cause**2, cause.sum(axis=1) ** 2))
    lacking = [~basis.known.any(axis=1) for basis in (reported, paid)]
    widening = np.select(lacking, [constants.paid_alone, constants.reported_alone], 1.0)
    return Figures(widening[:, None] * np.sqrt(variance.by_origin), widening * np.sqrt(variance.total))

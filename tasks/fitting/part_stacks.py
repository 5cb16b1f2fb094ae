"""From the columns of `part_periods` to the triangles that models see where an origin is only part of a period."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from data_contracts.calendar import Calendar
from data_contracts.measures import VOLUMES
from reserving_engine import Stack
from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.findings import Finding, origin_warning, remark
from reserving_engine.patterns.part_origins import PartOrigins
from reserving_engine.patterns.part_period import cells_at_period_ends

Grids = Mapping[str, Floats]  # by column: [segment, origin, age] or [segment, origin], NaN where null
_MOSTLY_DEVELOPED = 0.5
_COUNTS = ("claim_count", "closed_count", "open_count")


def part_origins(stack: Stack, grids: Grids, by_claims: bool, calendar: Calendar) -> tuple[Stack, PartOrigins, Floats]:
    """Return the recorded stack, its restated triangles, and the earned share `[segment, origin]`.

    `by_claims` says that the accident months are known. The stack's segments must agree on which origin
    is the latest part of a period, and on its months.
    """
    n_ages, other = stack.shape[2], "reported" if stack.basis == "paid" else "paid"
    is_youngest = np.arange(stack.shape[1]) == stack.diagonal
    if stack.elapsed_share < 1 and n_ages > 1:
        # Known at its first age alone, an older origin shows only part of its exposure, which projects nothing.
        unknown = ((stack.latest_age == 0) & ~is_youngest)[..., None]
        stack = stack.with_cells(lambda cells: np.where(unknown, np.nan, cells))
    stack.premium_pro_rata = np.asarray(np.isnan(grids["premium_by_month"]).all(axis=1))
    given = np.nanmax(grids["earned_share"], axis=1, initial=0.0)
    earned = np.where(given > 0, given, stack.elapsed_share)
    if by_claims:
        raised, findings = np.ones(len(earned)), _remarks_on_months(stack, grids, calendar.origin_grain)
    else:
        least = _least_earned(stack)
        raised, findings = np.maximum(ratio(least, earned), 1.0), _doubts_on_earning(stack, given == 0, earned, least)

    def restate(cells: Floats, name: str) -> Floats:
        factors = grids[f"{name}_to_usual"][..., :n_ages].copy()
        if n_ages > 1:
            evenly = (given == 0)[:, None] & np.isnan(factors[..., 0])
            factors[..., 0] = np.where(evenly & ~is_youngest, 1 / stack.elapsed_share, factors[..., 0])
            factors[:, ~is_youngest, 0] /= raised[:, None]
        else:
            factors[:] = np.nan
        return cells * np.where(np.isnan(factors), 1.0, np.where(factors == 0, np.nan, factors))

    is_latest = ~np.isnan(grids["same_months_share"]) | (is_youngest & (stack.elapsed_share < 1))
    volumes = {
        name: np.where(is_latest, _or(grids[f"same_months_{name}"], grids[name]) * raised[:, None], grids[name])
        for name in VOLUMES
    }
    restated = stack.replace(
        cumulative=restate(stack.with_unknowns(), stack.basis),
        other_basis=restate(stack.other_basis, other),
        **{name: restate(getattr(stack, name), "claim_count") for name in _COUNTS},
        **volumes,
    ).with_period_ends(grids[f"period_end_{stack.basis}"][..., :n_ages])
    same_months = _same_months(stack, restated, grids, other, calendar)
    begins = np.nan_to_num(grids["first_month"][:, 0]) / calendar.period_months
    parts = PartOrigins(restated, *same_months, findings, _future_factors(stack, grids), begins)
    return stack, parts, np.where(is_youngest, (earned * raised)[:, None], 1.0)


def _future_factors(stack: Stack, grids: Grids) -> Floats | None:
    """Take what restates the cells to come from the origin of a year earlier, which has the same season."""
    if (year := stack.periods_per_year) == 1:
        return None
    factors = grids[f"{stack.basis}_to_usual"][..., : stack.shape[2]]
    factors = np.where((factors > 0) & np.isnan(grids["first_month"])[..., None], factors, 1.0)
    for origin in range(year, stack.shape[1]):
        factors[:, origin] = np.where(stack.to_come[:, origin], factors[:, origin - year], factors[:, origin])
    factors[..., -1] = 1.0
    return np.asarray(factors)


def _or(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)


def _least_earned(stack: Stack) -> Floats:
    """Find how much of an origin must be earned by now, [segment]: claims cannot come before their exposure."""
    if stack.elapsed_share == 1 or stack.shape[2] == 1:
        return np.zeros(stack.shape[0])
    first, second = (stack.cumulative[..., :2] * stack.increment_known[..., 1:2]).sum(axis=1).T
    # Case reserves may start too high, where later ages show that they do.
    can_fall = (stack.increments[..., 2:].sum(axis=(1, 2)) < 0) & (stack.basis == "reported")
    return np.where((second > 0) & ~can_fall, np.minimum(ratio(first, second), 1.0), 0.0)


def _same_months(
    stack: Stack, restated: Stack, grids: Grids, other: str, calendar: Calendar
) -> tuple[Stack | None, int]:
    """Stack the months that the latest origin has, and give its position."""
    if not (found := np.flatnonzero(~np.isnan(grids["same_months_share"][0]))).size:
        return None, 0
    position, recorded = int(found[0]), {stack.basis: stack.with_unknowns(), other: stack.other_basis}

    def cells(name: str) -> Floats:
        known = ~np.isnan(recorded.get(name, stack.claim_count))
        return np.where(known, grids[f"same_months_{name}"][..., : stack.shape[2]], np.nan)

    changes: dict[str, Any] = {
        name: _or(grids[f"same_months_{name}"], np.where(grids[name] == 0, 0.0, np.nan)) for name in VOLUMES
    }
    changes |= {"closed_count": None, "open_count": None}  # they are not known by accident month
    same = stack.replace(
        cumulative=cells(stack.basis), other_basis=cells(other), claim_count=cells("claim_count"), **changes
    )
    # The other origins' reserves are not used, but must not be taken for unknown.
    same = same.replace(
        paid_to_date=np.where(np.arange(stack.shape[1]) == position, stack.paid_to_date, same.on_basis("paid").latest)
    )
    # A book's first origin enters whole, and the latest is this part already.
    scale = np.where(np.isnan(grids["first_month"]), grids["same_months_share"][:, [position]], 1.0)
    first, last = (float(grids[name][0, position]) / calendar.period_months for name in ("first_month", "last_month"))
    return same.with_period_ends(cells_at_period_ends(restated) * scale[..., None], (first, last)), position


def _remarks_on_months(stack: Stack, grids: Grids, period: str) -> list[Finding]:
    """Say what was done with the accident months."""
    is_part, on_its_months = ~np.isnan(grids["first_month"]), ~np.isnan(grids["same_months_share"])
    has_months = ~np.isnan(grids[f"same_months_{stack.basis}"][..., 0])
    is_first = has_months.cumsum(axis=1) == has_months
    is_restated = ~np.isnan(grids[f"{stack.basis}_to_usual"][..., int(stack.elapsed_share < 1) :]).all(axis=2)
    return [
        remark(
            "same_months",
            on_its_months,
            lambda at: (
                f"Only some months of {stack.name_origins(at)} have business, so it is projected from the same "
                "months of the earlier origins."
            ),
        ),
        origin_warning(
            "no_earlier_months",
            on_its_months & is_first,
            "No earlier origin has the months of the latest, so the share of its claims that is in by now is "
            "interpolated. A chain ladder on it may be far off: rely on a prior.",
        ),
        remark(
            "first_origin_partial",
            is_part & ~on_its_months,
            lambda at: f"The book begins within {stack.name_origins(at)}, which is fitted as if it were a whole one.",
        ),
        remark(
            "seasons_evened",
            is_restated & ~is_part,
            f"Accidents fall earlier in some {period}s than in others, so the origins are fitted in one shape.",
        ),
    ]


def _doubts_on_earning(stack: Stack, is_even: Mask, earned: Floats, least: Floats) -> list[Finding]:
    """Say what share of the youngest origin was taken as earned, where no accident months show it."""
    if stack.elapsed_share == 1 or stack.diagonal >= stack.shape[1]:
        return []
    is_youngest = np.arange(stack.shape[1]) == stack.diagonal
    misfit, is_quick = least > earned + 1e-9, ratio(least, earned) > _MOSTLY_DEVELOPED

    def with_share(text: str) -> tuple[str, ...]:
        remedy = "Load transactions or shorter origins, which show how these months develop."
        shares = np.maximum(earned, least)
        return tuple(
            f"Origin {stack.periods[-1]} is taken to be {100 * share:.3g}% earned{text} {remedy}" for share in shares
        )

    by_exposure = with_share(", by the loaded exposure. Its error includes the chance of claims still to happen.")
    return [
        origin_warning(
            "even_earning",
            (is_even & ~misfit)[:, None] & is_youngest,
            with_share(
                ", evenly. Its reserve is off if claims are seasonal, and its error includes the chance of claims "
                "still to happen."
            ),
        ),
        origin_warning(
            "earning_does_not_fit",
            misfit[:, None] & is_youngest,
            with_share(
                ", the least that the earlier origins' claims allow: even earning, or that of any loaded exposure, "
                "does not fit them. Its reserve may be too low. Check the financial year's end."
            ),
        ),
        origin_warning("earned_by_exposure", (~is_even & ~misfit & is_quick)[:, None] & is_youngest, by_exposure),
        remark("earned_by_exposure", ~is_even & ~misfit & ~is_quick, by_exposure),
    ]

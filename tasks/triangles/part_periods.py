"""What accident months add to a close's cells: how its origins are earned, and how their parts develop.

The columns are those of the table `part_periods`. `tasks.fitting.part_stacks` makes the engine's stacks from them.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import BASES, VOLUMES
from data_contracts.schemas import SEGMENT_KEY, conform
from data_contracts.tables.data import PART_PERIODS
from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.patterns.accident_months import AccidentMonths

FULLEST_FIRST = ("reported", "paid", "claim_count")
PART_KEY = [column.name for column in PART_PERIODS.key]
PART_COLUMNS = [column.name for column in PART_PERIODS.values]
_SCHEMA = pl.Schema({**PART_PERIODS.schema, **dict.fromkeys(VOLUMES, pl.Float64())})
Volumes = Mapping[str, tuple[Floats, Mask]]  # by name: the value in each slot, and whether it was given by slot


@dataclass(frozen=True)
class SlotClaims:
    """One segment's claims as `AccidentMonths` takes them, in slots of `step` months from the month `start`."""

    line: str
    segment: str
    start: int
    step: int
    claims: Mapping[str, Floats]
    interpolated: Mapping[str, Floats] | None = None


def with_part_periods(
    cells: pl.DataFrame, detailed: Iterable[SlotClaims], volumes: pl.DataFrame, calendar: Calendar, month: int
) -> pl.DataFrame:
    """Add what is known of each segment's months to its cells. `volumes` are by month."""
    if calendar.period_months == 1 and volumes.is_empty():
        return cells
    by_segment = volumes.partition_by(SEGMENT_KEY, as_dict=True)
    priced = volumes.filter(pl.col("months") < calendar.period_months)
    starts = cells.join(priced, on=SEGMENT_KEY, how="semi").group_by(SEGMENT_KEY).agg(pl.col("origin_month").min())
    without_claims = {(line, segment): start for line, segment, start in starts.rows()}
    found = []
    for each in detailed:
        without_claims.pop(key := (each.line, each.segment), None)
        found.append(_describe(each, by_segment.get(key), calendar, month))
    for key, start in without_claims.items():
        found.append(_describe(SlotClaims(*key, start, 1, {}), by_segment[key], calendar, month))
    if not (parts := [rows for rows in found if rows is not None]):
        return cells
    return join_part_periods(cells, pl.concat(parts))


def join_part_periods(cells: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    """Give the cells the values that `parts` has for them."""
    if parts.is_empty():
        return cells
    missing = [pl.lit(None, PART_PERIODS.schema[name]).alias(name) for name in PART_COLUMNS if name not in cells]
    return cells.with_columns(missing).update(parts, on=PART_KEY).sort(PART_KEY, maintain_order=True)


def stored_part_periods(cells: pl.DataFrame) -> pl.DataFrame:
    return conform(cells, PART_PERIODS.schema).filter(pl.any_horizontal(pl.col(PART_COLUMNS).is_not_null()))


def _describe(data: SlotClaims, monthly: pl.DataFrame | None, calendar: Calendar, month: int) -> pl.DataFrame | None:
    """Work out one segment's columns, or None if its origins are whole and earned evenly."""
    n_slots, period = (month + 1 - data.start) // data.step, calendar.period_months
    volumes = {} if monthly is None else _volumes_by_slot(monthly, data, n_slots, period)
    by_slot_first = sorted(volumes.values(), key=lambda volume: not volume[1].any())
    volume, is_by_slot = (*by_slot_first, (np.full(n_slots, np.nan), np.zeros(n_slots, dtype=bool)))[0]
    months = AccidentMonths(
        data.claims,
        volume,
        is_by_slot,
        per_period=period // data.step,
        per_year=12 // data.step,
        first_place=(data.start - calendar.year_end_month) % 12 // data.step,
        interpolated=data.interpolated,
    )
    if not months.shows_earning:
        return None
    volumes = {name: (_within_business(months, *volume), volume[1]) for name, volume in volumes.items()}
    expected = {
        name: months.by_origin(months.expected_volume(*volume, is_claims=name == "prior_ultimate"))
        for name, volume in volumes.items()
    }
    by_cell = _restatements(months) | _same_months(months)
    by_origin = _part_origins(months, volumes, expected, data.step)
    origin, age = np.nonzero(np.add.outer(*[np.arange(months.n_origins)] * 2) < months.n_origins)
    columns: dict[str, Any] = {name: values[origin, age] for name, values in by_cell.items()}
    columns |= {name: values[origin] for name, values in by_origin.items()}
    if period > calendar.months_between_closes:
        earned = np.repeat(_earning(months, expected), data.step, axis=1) / data.step
        columns["earned_by_month"] = pl.Series(earned[origin]).arr.to_list()
    if not columns:
        return None
    if "premium" in volumes and volumes["premium"][1][-1]:
        columns["premium_by_month"] = np.where(age == 0, 1.0, np.nan)
    rows = pl.DataFrame({"origin_month": data.start + period * origin, "age": age + 1, **columns}, nan_to_null=True)
    rows = conform(rows.with_columns(line=pl.lit(data.line), segment=pl.lit(data.segment)), _SCHEMA)
    source = ("claims" if data.claims else "exposure") if by_cell else None
    return rows.with_columns(
        pl.when(age=1).then("earned_by_month"), earned_from=pl.when(age=1).then(pl.lit(source, pl.String))
    )


def _volumes_by_slot(monthly: pl.DataFrame, data: SlotClaims, n_slots: int, period: int) -> Volumes:
    found = {}
    field, at = monthly["field"].to_numpy(), monthly["month"].to_numpy() - data.start
    lengths, values = monthly["months"].to_numpy(), monthly["value"].to_numpy()
    for name in VOLUMES:
        if (rows := (field == name) & (at >= 0)).any():
            by_month, is_short = np.full(n_slots * data.step, np.nan), np.zeros(n_slots * data.step, dtype=bool)
            by_month[at[rows]], is_short[at[rows]] = values[rows] / lengths[rows], lengths[rows] < period
            found[name] = (
                by_month.reshape(n_slots, -1).sum(axis=1),
                np.asarray(is_short.reshape(n_slots, -1).all(axis=1)),
            )
    return found


def _within_business(months: AccidentMonths, values: Floats, is_by_slot: Mask) -> Floats:
    """Put a whole period's volume in the slots that had business. The others need none."""
    slots = np.arange(months.places.size)
    active = ((slots >= months.written.start) & (slots < months.written.stop)).reshape(months.places.shape)
    spread = (active * ratio(months.per_period, active.sum(axis=1, keepdims=True))).ravel()[: months.n_slots]
    return np.where(spread == 0, 0.0, np.where(is_by_slot, values, values * spread))


def _earned_slots(months: AccidentMonths) -> Floats:
    """Weigh the slots with business up to the valuation date, [origin, slot of the origin]."""
    return months.shapes * months.passed


def _earning(months: AccidentMonths, expected: Mapping[str, Floats]) -> Floats:
    """Share each origin's earned part among its slots: by the first volume that covers it, or else by the season."""
    weights = _earned_slots(months)
    for volume in reversed(list(expected.values())):
        weights = np.where(
            (volume >= 0).all(axis=1, keepdims=True) & volume.any(axis=1, keepdims=True), volume, weights
        )
    return ratio(weights, weights.sum(axis=1, keepdims=True), otherwise=np.nan)


def _spans(months: AccidentMonths) -> dict[int, tuple[int, int]]:
    """Find the origins that are only part of a period, with their first slot and the one after their last."""
    start, stop, size = months.written.start, min(months.written.stop, months.n_slots), months.per_period
    spans = {
        origin: (max(start - origin * size, 0), min(stop - origin * size, size))
        for origin in (start // size, (stop - 1) // size)
    }
    return {origin: span for origin, span in spans.items() if span != (0, size)}


def _latest_part(months: AccidentMonths) -> tuple[int, slice] | None:
    """Find the latest origin with business and its slots, if it is only part of a period."""
    origin = (min(months.written.stop, months.n_slots) - 1) // months.per_period
    return (origin, slice(*span)) if (span := _spans(months).get(origin)) else None


def _part_origins(
    months: AccidentMonths, volumes: Volumes, expected: Mapping[str, Floats], step: int
) -> dict[str, Floats]:
    """Work out the columns that have one value for an origin."""
    origins, spans = np.arange(months.n_origins), _spans(months)
    has_ended = origins * months.per_period >= months.written.stop
    if not (spans or has_ended.any()):
        return {}
    is_part = np.where(np.isin(origins, list(spans)), 1.0, np.nan)
    columns = {
        name: np.where(has_ended, 0.0, is_part * months.by_origin(values).sum(axis=1))
        for name, (values, _) in volumes.items()
    }
    for side, name in enumerate(("first_month", "last_month")):
        columns[name] = is_part * [spans.get(origin, (0, 0))[side] * step for origin in range(months.n_origins)]
    if months.elapsed < months.per_period:
        earned = ratio(_earned_slots(months)[-1].sum(), months.weights[-1].sum(), otherwise=1.0)
        columns["earned_share"] = np.where(origins == origins[-1], earned, np.nan)
    if latest := _latest_part(months):
        origin, slots = latest
        # A book's first origin enters whole, restated to these months.
        whole = np.isin(origins, list(spans))
        for name, volume in expected.items():
            columns[f"same_months_{name}"] = np.where(whole, volume.sum(axis=1), volume[:, slots].sum(axis=1))
        if months.claims:
            columns["same_months_share"] = np.where(
                origins == origin, months.share_of(months.places[origin, slots]), np.nan
            )
    return columns


def _cells(months: AccidentMonths, claims: Floats, slots: slice, time: int) -> Floats:
    """Add up these slots of every origin, [origin, age], at `time` slots from the start of each age."""
    origin, age = np.indices((months.n_origins,) * 2)
    times = (origin + age) * months.per_period + time
    sums = months.by_origin(claims)[:, slots].sum(axis=1)
    return np.where(times < months.n_slots, sums[origin, np.minimum(times, months.n_slots - 1)], np.nan)


def _irregular(months: AccidentMonths) -> list[int]:
    """List the origins whose accidents are older or younger than is usual at the same age."""
    if months.has_uneven_periods:
        return [origin for origin in range(months.n_origins) if months.weights[origin].any()]
    parts = {origin for origin in _spans(months) if not months.weights[origin].all() and months.weights[origin].any()}
    return sorted(parts | set(np.flatnonzero(months.reshaped).tolist()))


def _restatements(months: AccidentMonths) -> dict[str, Floats]:
    """Work out what restates each cell to the usual shape, and the restated amounts at period ends."""
    size, elapsed, irregular = months.per_period, months.elapsed, _irregular(months)
    if elapsed == size and not irregular:
        return {}
    starts, usual = size * np.arange(months.n_origins), months.usual_weights
    last = starts[-1] + elapsed - 1
    # At its first age an older origin is restated to stand for exposure that has all been earned.
    season = months.season[months.places]
    earned = ratio(season[:, :elapsed].sum(axis=1), season.sum(axis=1))
    columns = {}
    for name in months.claims or FULLEST_FIRST:
        factors, at_ends = np.ones((2, months.n_origins, months.n_origins))
        factors[:-1, 0] = ratio(1.0, earned[:-1])
        for origin in irregular:
            own = _earned_slots(months)[origin]
            factors[origin] = months.restatement(name, own, usual, starts + elapsed - 1, last)
            factors[origin, 0] *= ratio(usual.sum(), usual[:elapsed].sum()) if months.n_origins > 1 else 1.0
            at_ends[origin] = months.restatement(name, own, usual, starts + size - 1, last)
        columns[f"{name}_to_usual"] = np.where(factors == 1, np.nan, np.nan_to_num(factors))
        if name in BASES and months.claims and elapsed < size:
            columns[f"period_end_{name}"] = _cells(months, months.claims[name], slice(None), size - 1) * at_ends
    return columns


def _same_months(months: AccidentMonths) -> dict[str, Floats]:
    """Add up, in every origin, the months that the latest one has."""
    if (latest := _latest_part(months)) is None:
        return {}
    position, slots = latest
    inside = np.zeros(months.per_period)
    inside[slots] = 1
    times = months.per_period * np.arange(months.n_origins) + months.elapsed - 1
    wanted, spans, columns = months.shapes[position] * inside, _spans(months), {}
    irregular = _irregular(months)
    unlike = [origin for origin in range(position) if origin in irregular or months.reshaped[position]]
    for name, claims in months.claims.items():
        cells = _cells(months, claims, slots, months.elapsed - 1)
        for origin in unlike:
            own = months.shapes[origin]
            if origin in spans:
                cells[origin] = _cells(months, claims, slice(None), months.elapsed - 1)[origin]
                # Its first months alone would be scaled up to stand for all, with the weight of all.
                cells[origin, 0] = np.nan if months.elapsed < months.per_period and position > 1 else cells[origin, 0]
            cells[origin] *= months.restatement(
                name, own if origin in spans else own * inside, wanted, times, times[-1]
            )
        columns[f"same_months_{name}"] = cells
    return columns

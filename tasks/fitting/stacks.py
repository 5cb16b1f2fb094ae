"""From cells to the engine's stacks: the same-shaped segments of a line, on one basis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import AMOUNTS, VOLUMES
from data_contracts.schemas import SEGMENT_KEY
from reserving_engine import Stack
from reserving_engine.arrays import Floats, Ints
from reserving_engine.patterns.part_period import cut_to_earned
from tasks.triangles.size_limits import check_extents


@dataclass(frozen=True)
class Block:
    """A stack with its place in the book. `latest`, `reported` and `booked` are `[segment, origin]`, or NaN."""

    line: str
    basis: str
    segments: tuple[str, ...]
    origin_months: Ints
    earned_share: Floats
    stack: Stack
    latest: Floats
    reported: Floats
    booked: Floats

    def take(self, positions: Sequence[int]) -> "Block":
        if len(positions) == len(self.segments):
            return self
        chosen = list(positions)
        return replace(
            self,
            segments=tuple(self.segments[position] for position in chosen),
            stack=self.stack.take(chosen),
            latest=self.latest[chosen],
            reported=self.reported[chosen],
            booked=self.booked[chosen],
        )


def blocks_by_line(cells: pl.DataFrame, calendar: Calendar, month: int, bases: Sequence[str]) -> dict[str, list[Block]]:
    """Stack each line's segments on every basis that they have. One with none goes on the first, to be refused."""
    ages = pl.col("age")
    extents = cells.group_by(SEGMENT_KEY).agg(
        *(ages.filter(pl.col(basis).is_not_null()).max().alias(f"{basis}_ages") for basis in ("paid", "reported")),
        first_origin=pl.col("origin_month").min(),
        last_origin=pl.col("origin_month").max(),
    )
    extents = extents.with_columns(ages=pl.max_horizontal("paid_ages", "reported_ages", 1))
    check_extents(extents, calendar)
    shape = ("line", "first_origin", "last_origin", "paid_ages", "reported_ages")
    groups = cells.join(extents, on=SEGMENT_KEY).sort(*shape, "segment").partition_by(shape)
    by_line: dict[str, list[Block]] = {}
    for group in groups:
        by_line.setdefault(group["line"][0], []).extend(_blocks(group, calendar, month, bases))
    return {line: _with_line(blocks) for line, blocks in by_line.items()}


def _with_line(blocks: list[Block]) -> list[Block]:
    """Give each block its whole line's triangle, so that a borrowed pattern does not depend on the chunks."""
    bases = {block.basis for block in blocks}
    lines = {basis: _line_total([block.stack for block in blocks if block.basis == basis]) for basis in bases}
    return [replace(block, stack=block.stack.with_line(lines[block.basis])) for block in blocks]


def _line_total(stacks: list[Stack]) -> Stack:
    """Add up a line's triangles. A cell is unknown if it is so in any segment with claims in its origin."""
    longest = max(stacks, key=lambda stack: stack.diagonal)
    firsts = [longest.diagonal - stack.diagonal for stack in stacks]
    n_origins = max(first + stack.shape[1] for first, stack in zip(firsts, stacks, strict=True))
    total = np.zeros((n_origins, max(stack.shape[2] for stack in stacks)))
    known, lacking = np.zeros(total.shape, dtype=bool), np.zeros(total.shape, dtype=bool)
    for first, stack in zip(firsts, stacks, strict=True):
        origins, n_ages = slice(first, first + stack.shape[1]), stack.shape[2]
        has_claims = np.asarray(stack.cumulative.any(axis=2))
        total[origins, :n_ages] += stack.cumulative.sum(axis=0)
        known[origins, :n_ages] |= stack.observed.any(axis=0)
        lacking[origins, :n_ages] |= (has_claims[..., None] & ~stack.observed).any(axis=0)
        lacking[origins, n_ages:] |= has_claims[..., None].any(axis=0)
    return Stack(
        np.where(known & ~lacking, total, np.nan),
        diagonal=longest.diagonal,
        basis=longest.basis,
        periods_per_year=longest.periods_per_year,
        elapsed_share=longest.elapsed_share,
        periods=longest.periods,
    )


def _blocks(cells: pl.DataFrame, calendar: Calendar, month: int, bases: Sequence[str]) -> Iterator[Block]:
    extent, step = cells.row(0, named=True), calendar.period_months
    segments = tuple(cells["segment"].unique(maintain_order=True))
    periods = np.arange(extent["first_origin"], month + 1, step)
    origin_months = periods[periods <= extent["last_origin"]]
    grids = _grids(cells, (len(segments), len(origin_months), extent["ages"]), extent["first_origin"], step)
    share = calendar.elapsed_share(month)
    for basis in [basis for basis in bases if extent[f"{basis}_ages"]] or bases[:1]:
        n_ages = extent[f"{basis}_ages"] or 1
        latest, age = _last_known(grids[basis])
        stack = Stack(
            grids[basis][..., :n_ages],
            diagonal=len(periods) - 1,
            premium=grids["premium"],
            prior_ultimate=grids["prior_ultimate"],
            exposure=grids["exposure"],
            paid_to_date=_as_recent(grids["paid"], age) if extent["paid_ages"] else latest,
            claim_count=grids["claim_count"][..., :n_ages],
            basis=basis,
            other_basis=grids["reported" if basis == "paid" else "paid"][..., :n_ages],
            periods_per_year=calendar.periods_per_year,
            periods=[calendar.label(int(start)) for start in periods],
            segments=[f"{extent['line']}\n{segment}" for segment in segments],
        )
        yield Block(
            extent["line"],
            basis,
            segments,
            origin_months,
            np.where(origin_months == calendar.period_start(month), share, 1.0),
            cut_to_earned(stack, share),
            latest,
            _as_recent(grids["reported"], age),
            _as_recent(grids["booked_ultimate"], age),
        )


def _grids(cells: pl.DataFrame, shape: tuple[int, int, int], first_origin: int, step: int) -> dict[str, Floats]:
    """Spread cells into amounts `[segment, origin, age]` and volumes `[segment, origin]`."""
    segment = cells["segment"].rle_id().to_numpy()
    origin, age = (cells["origin_month"].to_numpy() - first_origin) // step, cells["age"].to_numpy() - 1
    inside = age < shape[2]
    grids = {name: np.full(shape, np.nan) for name in AMOUNTS} | {name: np.full(shape[:2], np.nan) for name in VOLUMES}
    for name in AMOUNTS:
        grids[name][segment[inside], origin[inside], age[inside]] = cells[name].to_numpy()[inside]
    for name in VOLUMES:
        grids[name][segment, origin] = cells[name].to_numpy()
    return grids


def _last_known(amounts: Floats) -> tuple[Floats, Ints]:
    age = np.where(np.isnan(amounts), -1, np.arange(amounts.shape[2])).max(axis=2)
    return np.take_along_axis(amounts, age[..., None], axis=2)[..., 0], age


def _as_recent(amounts: Floats, age: Ints) -> Floats:
    """Take the last known amounts, unless they are older than `age`: a stale one would falsify a difference."""
    latest, own_age = _last_known(amounts)
    return np.where(own_age >= age, latest, np.nan)

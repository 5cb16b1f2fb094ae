"""From cells to the engine's stacks: the same-shaped segments of a line, on one basis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import AMOUNTS, BASES, PROJECTED, VOLUMES
from data_contracts.schemas import SEGMENT_KEY
from data_contracts.tables.data import PART_PERIODS
from reserving_engine import Stack
from reserving_engine.arrays import Floats, Ints
from reserving_engine.patterns.part_origins import PartOrigins
from reserving_engine.patterns.part_period import cut_to_earned
from tasks.fitting.part_stacks import part_origins
from tasks.triangles.size_limits import check_extents

_BY_CELL = (
    *(f"{name}_to_usual" for name in PROJECTED),
    *(f"period_end_{name}" for name in BASES),
    *(f"same_months_{name}" for name in PROJECTED),
)
_BY_ORIGIN = tuple(
    column.name for column in PART_PERIODS.values if column.dtype.is_numeric() and column.name not in _BY_CELL
)


@dataclass(frozen=True)
class Block:
    """A stack with its place in the book. The arrays after `origin_months` are `[segment, origin]`, NaN if unknown.

    Attributes:
        stack: The triangles as recorded.
        parts: What models see in their place, where an origin is only part of a period.
    """

    line: str
    basis: str
    segments: tuple[str, ...]
    origin_months: Ints
    earned_share: Floats
    stack: Stack
    latest: Floats
    reported: Floats
    booked: Floats
    parts: PartOrigins | None = None

    def take(self, positions: Sequence[int]) -> "Block":
        if len(positions) == len(self.segments):
            return self
        chosen = list(positions)
        return replace(
            self,
            segments=tuple(self.segments[position] for position in chosen),
            earned_share=self.earned_share[chosen],
            stack=self.stack.take(chosen),
            latest=self.latest[chosen],
            reported=self.reported[chosen],
            booked=self.booked[chosen],
            parts=self.parts and self.parts.take(chosen),
        )

    @property
    def fitted(self) -> PartOrigins:
        """The triangles that models see."""
        return self.parts or PartOrigins(self.stack)

    @property
    def evenly_earned(self) -> "Block":
        """The triangles as recorded, with one earned share for all. It serves where like is compared with like."""
        return replace(self, stack=cut_to_earned(self.stack, self.stack.elapsed_share), parts=None)


def blocks_by_line(cells: pl.DataFrame, calendar: Calendar, month: int, bases: Sequence[str]) -> dict[str, list[Block]]:
    """Stack each line's segments on every basis that they have. One with none goes on the first, to be refused."""
    ages = pl.col("age")
    extents = cells.group_by(SEGMENT_KEY).agg(
        *(ages.filter(pl.col(basis).is_not_null()).max().alias(f"{basis}_ages") for basis in ("paid", "reported")),
        first_origin=pl.col("origin_month").min(),
        last_origin=pl.col("origin_month").max(),
        **_parts_of_segment(cells),
    )
    extents = extents.with_columns(ages=pl.max_horizontal("paid_ages", "reported_ages", 1))
    check_extents(extents, calendar)
    shape = ("line", "first_origin", "last_origin", "paid_ages", "reported_ages", "by_claims", "latest_part")
    groups = cells.join(extents, on=SEGMENT_KEY).sort(*shape, "segment").partition_by(shape)
    by_line: dict[str, list[Block]] = {}
    for group in groups:
        by_line.setdefault(group["line"][0], []).extend(_blocks(group, calendar, month, bases))
    return {line: _with_line(blocks) for line, blocks in by_line.items()}


def by_segments(blocks: Sequence[Block]) -> list[list[Block]]:
    """Group the blocks that hold the same segments on different bases. Paid, which leads, comes first."""
    groups = groupby(blocks, lambda block: (block.line, block.segments))
    return [sorted(bases, key=lambda block: block.basis) for _, bases in groups]


def _parts_of_segment(cells: pl.DataFrame) -> dict[str, pl.Expr]:
    """Say whether a segment's accident months tell anything, and which months its latest origin has."""
    if "same_months_share" not in cells:
        return {"by_claims": pl.lit(False), "latest_part": pl.lit(0)}
    is_latest = pl.col("same_months_share").is_not_null()
    place = 10_000 * pl.col("origin_month") + 100 * pl.col("first_month") + pl.col("last_month")
    return {
        "by_claims": pl.col("earned_from").eq_missing("claims").any(),
        "latest_part": place.filter(is_latest).max(),
    }


def _with_line(blocks: list[Block]) -> list[Block]:
    """Give each block its whole line's triangle, so that a borrowed pattern does not depend on the chunks."""

    @cache
    def whole_line(basis: str) -> Stack:
        return _line_total([block.fitted.restated for block in blocks if block.basis == basis])

    @cache
    def same_months(basis: str, span: tuple[float, float]) -> Stack:
        stacks = (block.fitted.same_months for block in blocks if block.basis == basis)
        return _line_total([stack for stack in stacks if stack and stack.span == span])

    def with_line(block: Block) -> Block:
        if (parts := block.parts) is None:
            return replace(block, stack=block.stack.with_line(whole_line(block.basis)))
        own = parts.same_months and parts.same_months.with_line(same_months(block.basis, parts.same_months.span))
        return replace(
            block, parts=replace(parts, restated=parts.restated.with_line(whole_line(block.basis)), same_months=own)
        )

    return list(map(with_line, blocks))


def _line_total(stacks: list[Stack]) -> Stack:
    longest = max(stacks, key=lambda stack: stack.diagonal)
    line = Stack(
        _add_cells(stacks, [stack.with_unknowns() for stack in stacks]),
        diagonal=longest.diagonal,
        basis=longest.basis,
        periods_per_year=longest.periods_per_year,
        elapsed_share=longest.elapsed_share,
        periods=longest.periods,
    )
    if not longest.is_between_ages:
        return line
    return line.with_period_ends(_add_cells(stacks, [stack.period_ends for stack in stacks])[None], longest.span)


def _add_cells(stacks: list[Stack], cells: list[Floats]) -> Floats:
    """Add up cells shaped like the stacks. One is unknown if it is so in any segment with claims in its origin."""
    longest = max(stacks, key=lambda stack: stack.diagonal)
    firsts = [longest.diagonal - stack.diagonal for stack in stacks]
    n_origins = max(first + stack.shape[1] for first, stack in zip(firsts, stacks, strict=True))
    total = np.zeros((n_origins, max(stack.shape[2] for stack in stacks)))
    known, lacking = np.zeros(total.shape, dtype=bool), np.zeros(total.shape, dtype=bool)
    for first, stack, amounts in zip(firsts, stacks, cells, strict=True):
        origins, n_ages, observed = slice(first, first + stack.shape[1]), stack.shape[2], ~np.isnan(amounts)
        has_claims = np.asarray(stack.cumulative.any(axis=2))
        total[origins, :n_ages] += np.where(observed, amounts, 0.0).sum(axis=0)
        known[origins, :n_ages] |= observed.any(axis=0)
        lacking[origins, :n_ages] |= (has_claims[..., None] & ~observed).any(axis=0)
        lacking[origins, n_ages:] |= has_claims[..., None].any(axis=0)
    return np.where(known & ~lacking, total, np.nan)


def _blocks(cells: pl.DataFrame, calendar: Calendar, month: int, bases: Sequence[str]) -> Iterator[Block]:
    extent, step = cells.row(0, named=True), calendar.period_months
    segments = tuple(cells["segment"].unique(maintain_order=True))
    periods = np.arange(extent["first_origin"], month + 1, step)
    origin_months = periods[periods <= extent["last_origin"]]
    share, by_claims = calendar.elapsed_share(month), extent["by_claims"]
    has_parts = share < 1 or by_claims
    grids = _grids(cells, (len(segments), len(origin_months), extent["ages"]), extent["first_origin"], step, has_parts)
    labels = [calendar.label(start) for start in periods.tolist()]
    has_counts = not np.isnan(np.fmax(grids["closed_count"], grids["open_count"])).all()
    for basis in [basis for basis in bases if extent[f"{basis}_ages"]] or bases[:1]:
        n_ages = extent[f"{basis}_ages"] or 1
        latest, age = _last_known(grids[basis])
        stack = Stack(
            grids[basis][..., :n_ages],
            diagonal=len(periods) - 1,
            premium=grids["premium"],
            prior_ultimate=grids["prior_ultimate"],
            exposure=grids["exposure"],
            paid_to_date=as_recent(grids["paid"], age) if extent["paid_ages"] else latest,
            claim_count=grids["claim_count"][..., :n_ages],
            closed_count=grids["closed_count"][..., :n_ages] if has_counts else None,
            open_count=grids["open_count"][..., :n_ages] if has_counts else None,
            year_end_month=calendar.year_end_month,
            basis=basis,
            other_basis=grids["reported" if basis == "paid" else "paid"][..., :n_ages],
            periods_per_year=calendar.periods_per_year,
            elapsed_share=share,
            periods=labels,
            segments=[f"{extent['line']}\n{segment}" for segment in segments],
        )
        parts, earned = None, np.ones(stack.shape[:2])
        if has_parts:
            stack, parts, earned = part_origins(stack, grids, by_claims, calendar)
        reported, booked = (as_recent(grids[name], age) for name in ("reported", "booked_ultimate"))
        yield Block(extent["line"], basis, segments, origin_months, earned, stack, latest, reported, booked, parts)


def _grids(
    cells: pl.DataFrame, shape: tuple[int, int, int], first_origin: int, step: int, has_parts: bool
) -> dict[str, Floats]:
    """Spread cells into amounts `[segment, origin, age]` and volumes `[segment, origin]`, and their parts likewise."""
    segment = cells["segment"].rle_id().to_numpy()
    origin, age = (cells["origin_month"].to_numpy() - first_origin) // step, cells["age"].to_numpy() - 1
    inside = age < shape[2]
    by_cell, by_origin = (*AMOUNTS, *_BY_CELL * has_parts), (*VOLUMES, *_BY_ORIGIN * has_parts)
    grids = {name: np.full(shape, np.nan) for name in by_cell} | {
        name: np.full(shape[:2], np.nan) for name in by_origin
    }
    for name in (name for name in by_cell if name in cells):
        grids[name][segment[inside], origin[inside], age[inside]] = cells[name].to_numpy()[inside]
    for name in (name for name in by_origin if name in cells):
        grids[name][segment, origin] = cells[name].to_numpy()
    return grids


def _last_known(amounts: Floats) -> tuple[Floats, Ints]:
    age = np.where(np.isnan(amounts), -1, np.arange(amounts.shape[2])).max(axis=2)
    return np.take_along_axis(amounts, age[..., None], axis=2)[..., 0], age


def as_recent(amounts: Floats, age: Ints) -> Floats:
    """Take the last known amounts, unless they are older than `age`: a stale one would falsify a difference."""
    latest, own_age = _last_known(amounts)
    return np.where(own_age >= age, latest, np.nan)

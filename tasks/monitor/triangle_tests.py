"""What the triangles say by themselves: the search for a jump, its trail, and Mack's two tests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import SEGMENT_KEY, conform
from reserving_engine.arrays import Ints
from reserving_engine.monitor.baseline import baseline
from reserving_engine.monitor.jump import search_jump
from reserving_engine.monitor.mack_tests import calendar_year_test, factor_correlation_test
from reserving_engine.monitor.shifts import paid_share_change
from reserving_engine.monitor.trail import expected_cdr_trail
from reserving_engine.monitor.verdict import PLAUSIBLE
from reserving_engine.monitor.yearly import regroup_by_year
from tasks.fitting.stacks import Block, by_segments

TRIANGLE_KEY = (*SEGMENT_KEY, "basis")
_CELLS_AT_A_TIME = 50_000


def _schema(year: str | None, *figures: str) -> pl.Schema:
    years = {year: pl.Int32()} if year else {}
    return pl.Schema({**dict.fromkeys(TRIANGLE_KEY, pl.String()), **years, **dict.fromkeys(figures, pl.Float64())})


_RANK_TESTS = _schema(
    None,
    *(
        f"{test}_{part}"
        for test in ("calendar", "correlation")
        for part in ("statistic", "mean", "variance", "p_value")
    ),
)
_JUMPS = _schema(
    "jump_year",
    "jump_year_probability",
    "jump_size",
    "jump_size_sd",
    "jump_p_value",
    "jump_misfit_p_value",
    "jump_full_cost",
)
_POSTERIOR = _schema("calendar_year", "probability", "size", "size_sd", "paid_share")
_TRAIL = _schema("calendar_year", "expected_cdr")


class TriangleTests(NamedTuple):
    tests: pl.DataFrame  # a row for each triangle
    posterior: pl.DataFrame
    trail: pl.DataFrame
    sizes: pl.DataFrame  # the posterior, and the same of claim counts under their names as `basis`


def triangle_tests(blocks: Sequence[Block], calendar: Calendar, month: int) -> TriangleTests:
    year = calendar.year_of(month)
    elapsed = (month + 1 - calendar.year_start(year)) / 12
    parts = [part for block in blocks for part in _in_parts(block.evenly_earned)]
    searches = [found for part in parts if (found := _search_jumps(part, year, elapsed))]
    jumps, posterior, trails = (
        pl.concat([pl.DataFrame(schema=schema), *(found[position] for found in searches)])
        for position, schema in enumerate((_JUMPS, _POSTERIOR, _TRAIL))
    )
    ranked = pl.concat([pl.DataFrame(schema=_RANK_TESTS), *map(_rank_tests, parts)])
    counted = (part for bases in by_segments(blocks) for each in _count_triangles(bases[0]) for part in _in_parts(each))
    counts = (_search_jumps(part, year, elapsed) for part in counted)
    sizes = pl.concat([posterior, *(found[1] for found in counts if found)])
    return TriangleTests(
        ranked.join(jumps, on=TRIANGLE_KEY, how="left", maintain_order="left"), posterior, trails, sizes
    )


def _count_triangles(block: Block) -> Iterator[Block]:
    """Give the block's counts as triangles of their own, where it has any."""
    for name, counts in (("claim_count", block.stack.claim_count), ("closed_count", block.stack.closed_count)):
        if np.isfinite(counts).any():
            stack = block.stack.replace(cumulative=counts, basis="paid", line=None)
            yield replace(block, basis=name, stack=stack).evenly_earned


def _in_parts(block: Block) -> list[Block]:
    count, n_origins, n_ages = block.stack.shape
    size = max(_CELLS_AT_A_TIME // (n_origins * n_ages), 1)
    return [block.take(range(start, min(start + size, count))) for start in range(0, count, size)]


def _rows(block: Block, segment: Ints, schema: pl.Schema, columns: Mapping[str, Any]) -> pl.DataFrame:
    rows = pl.DataFrame({"segment": pl.Series(block.segments).gather(segment), **columns}, nan_to_null=True)
    return conform(rows.with_columns(line=pl.lit(block.line), basis=pl.lit(block.basis)), schema)


def _rank_tests(block: Block) -> pl.DataFrame:
    tests = {"calendar": calendar_year_test(block.stack), "correlation": factor_correlation_test(block.stack)}
    columns = {
        f"{name}_{part}": getattr(test, part) for name, test in tests.items() for part in (*test._fields, "p_value")
    }
    return _rows(block, np.arange(len(block.segments)), _RANK_TESTS, columns)


def _search_jumps(block: Block, year: int, elapsed: float) -> tuple[pl.DataFrame, ...]:
    """Search for jumps: the likeliest, the posterior and the trails. The last diagonal ends in `year`."""
    if (stack := regroup_by_year(block.stack)) is None:
        return ()
    base = baseline(stack)
    jumps = search_jump(stack, base, elapsed)
    n_years, searched = jumps.size.shape[1], np.flatnonzero(~np.isnan(jumps.p_value))
    best = np.nan_to_num(jumps.probability).argmax(axis=1)
    start = stack.diagonal + 1 - n_years + best
    implied = expected_cdr_trail(stack, base, start, np.nan_to_num(jumps.size[np.arange(len(best)), best]))
    at_best = searched, best[searched]
    likeliest = {
        "jump_year": year - stack.diagonal + start[searched],
        "jump_year_probability": jumps.probability[at_best],
        "jump_size": jumps.size[at_best],
        "jump_size_sd": jumps.size_sd[at_best],
        "jump_p_value": jumps.p_value[searched],
        "jump_misfit_p_value": jumps.misfit_p_value[searched],
        "jump_full_cost": implied.full_cost[searched, stack.diagonal - (elapsed < 1)],
    }
    dated = np.nonzero(~np.isnan(jumps.probability))
    posterior = {name: getattr(jumps, name)[dated] for name in ("probability", "size", "size_sd")}
    if block.basis == "paid":
        posterior["paid_share"] = paid_share_change(stack)[:, -n_years:][dated]
    diagonals = np.arange(implied.expected_cdr.shape[1])
    trailing = np.nonzero((jumps.p_value <= PLAUSIBLE)[:, None] & (diagonals >= start[:, None]))
    expected = {"calendar_year": year - stack.diagonal + trailing[1], "expected_cdr": implied.expected_cdr[trailing]}
    return (
        _rows(block, searched, _JUMPS, likeliest),
        _rows(block, dated[0], _POSTERIOR, {"calendar_year": year + 1 - n_years + dated[1], **posterior}),
        _rows(block, trailing[0], _TRAIL, expected),
    )

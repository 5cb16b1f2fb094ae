"""Shifts that the segments of a line or of the portfolio share, and the kind of any shift."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from data_contracts.measures import BASES
from data_contracts.schemas import SEGMENT_KEY
from reserving_engine.monitor.shifts import kind_of_shift, pool_shifts
from reserving_engine.monitor.significance import scan_p_value
from reserving_engine.monitor.verdict import RECENT_YEARS

SHARED = pl.Schema(
    {"line": pl.String(), "jump_basis": pl.String(), "jump_year": pl.Int32(), "jump_size": pl.Float64()}
    | {"jump_p_value": pl.Float64(), "kind": pl.String()}
)
_CLEAR, _LEAST = 2.5, 0.08  # standard errors, and the size, from which payments have clearly moved
_MOST_LINES = 0.75
_ALIKE = 0.7  # the correlation of the scores of neighbouring years


def shared_shifts(sizes: pl.DataFrame, year: int, rate: float) -> pl.DataFrame:
    """Find the recent shifts that are shared: one for the portfolio, whose line is null, or else one for each line.

    `sizes` holds the `size` and `size_sd` of a jump in each `calendar_year` of each triangle, counts among them.
    """
    lines = {line: pooled for (line,), rows in sizes.group_by("line") if (pooled := _pooled(rows)).height}
    # The portfolio and each line that is large enough to pool share half of the rate.
    tests = max((len(lines) > 1) + sum(bool(pooled["score"].sum()) for pooled in lines.values()), 1)
    for found in _likeliest(_pooled(sizes), year, rate / 2 / tests) if len(lines) > 1 else ():
        at = {"basis": found["jump_basis"], "calendar_year": found["jump_year"]}
        shares = np.concatenate([pooled.filter(**at)["size"].to_numpy() for pooled in lines.values()])
        if (shares / found["jump_size"] > 0.5).sum() >= max(_MOST_LINES * len(lines), 2):
            return pl.DataFrame([found | {"line": None}], SHARED)
    by_line = (
        found | {"line": line} for line in sorted(lines) for found in _likeliest(lines[line], year, rate / 2 / tests)
    )
    return pl.DataFrame(list(by_line), SHARED)


def _pooled(sizes: pl.DataFrame) -> pl.DataFrame:
    parts = [sizes.clear().select("basis", "calendar_year", "size", "size_sd", score="size", paid_share="size")]
    for _, rows in sizes.sort("basis", "calendar_year").group_by("basis", maintain_order=True):
        place = rows.select(pl.struct(SEGMENT_KEY).rank("dense") - 1, pl.col("calendar_year").rank("dense") - 1)
        at = tuple(column.to_numpy() for column in place)
        spread = np.full((2, at[0].max() + 1, at[1].max() + 1), np.nan)
        spread[0][at], spread[1][at] = rows["size"].to_numpy(), rows["size_sd"].to_numpy()
        years = rows.group_by("basis", "calendar_year", maintain_order=True).agg(pl.col("paid_share").median())
        parts.append(years.with_columns(**pool_shifts(*spread)._asdict()))
    return pl.concat(parts, how="diagonal")


def _likeliest(pooled: pl.DataFrame, year: int, limit: float) -> Iterator[dict[str, Any]]:
    """Give the clearest shift, if it is recent and its chance among the recent years and bases is within the limit."""
    amounts = pooled.filter(pl.col("basis").is_in(BASES))
    for row in amounts.sort("score", descending=True, maintain_order=True).head(1).rows(named=True):
        chance = float(
            scan_p_value(np.array(row["score"]), np.full(RECENT_YEARS * amounts["basis"].n_unique() - 1, _ALIKE))
        )
        if chance <= limit and year - row["calendar_year"] < RECENT_YEARS:
            found = {"jump_basis": row["basis"], "jump_year": row["calendar_year"], "jump_size": row["size"]}
            yield found | {"jump_p_value": chance, "kind": _kind(pooled, found)}


def with_kinds(series: pl.DataFrame, sizes: pl.DataFrame) -> pl.DataFrame:
    """Add the `kind` of the jump to the series whose verdict is `change`."""
    key = (*SEGMENT_KEY, "jump_year", "jump_size")
    changes = series.filter(verdict="change").select(key).unique()
    by_segment = sizes.join(changes, on=SEGMENT_KEY, how="semi").partition_by(SEGMENT_KEY, as_dict=True)
    kinds = [_kind(by_segment[row["line"], row["segment"]], row) for row in changes.rows(named=True)]
    changes = changes.with_columns(verdict=pl.lit("change"), kind=pl.Series(kinds, dtype=pl.String))
    return series.join(changes, on=(*key, "verdict"), how="left", maintain_order="left")


def _kind(sizes: pl.DataFrame, jump: Mapping[str, Any]) -> str | None:
    """Compare the triangles in the jump's year. One that could not have shown a jump of that size says nothing."""
    sizes = sizes.filter(calendar_year=jump["jump_year"])
    telling = sizes.filter((pl.col("size_sd") < abs(jump["jump_size"]) / 2) | (pl.col("size") == jump["jump_size"]))
    found = dict(telling.select("basis", "size").rows())
    clear = telling.filter(pl.col("size").abs() > (_CLEAR * pl.col("size_sd")).clip(lower_bound=_LEAST), basis="paid")
    paid_share = sizes.select(pl.col("paid_share").max()).item()
    return kind_of_shift(found, paid_share, clear.height > 0) if found.keys() & set(BASES) else None


def with_shared_shifts(series: pl.DataFrame, shared: pl.DataFrame, sizes: pl.DataFrame) -> pl.DataFrame:
    """Give a shared shift to the series of the segments whose own triangles show at least half of it."""
    own = sizes.select(*SEGMENT_KEY, "size", "size_sd", jump_basis="basis", jump_year="calendar_year")
    members = (
        own.join(_by_line(shared, series), on=("line", "jump_basis", "jump_year"))
        .filter(pl.col("size") / pl.col("jump_size") > 0.5)
        .select(
            *SEGMENT_KEY,
            "jump_basis",
            "jump_year",
            "jump_p_value",
            jump_size="size",
            jump_size_sd="size_sd",
            shared_kind="kind",
        )
    )
    rows = series.join(
        members.select(*SEGMENT_KEY, "shared_kind", is_shared=True), on=SEGMENT_KEY, how="left", maintain_order="left"
    )
    return rows.update(members.drop("shared_kind"), on=SEGMENT_KEY, maintain_order="left").with_columns(
        pl.col("is_shared").fill_null(False)
    )


def with_shift_in_force(series: pl.DataFrame, shared: pl.DataFrame) -> pl.DataFrame:
    """Add as `shift_*` the kind, size and year of any recent shift in each segment: its line's, or else its own."""
    names = {"shift_kind": "kind", "shift_size": "jump_size", "shift_year": "jump_year"}
    is_recent = pl.col("last_year") - pl.col("jump_year") < RECENT_YEARS
    own = (
        series.filter(is_recent, verdict="change")
        .sort("jump_p_value", maintain_order=True)
        .unique(SEGMENT_KEY, keep="first")
    )
    rows = series.join(own.select(*SEGMENT_KEY, **names), on=SEGMENT_KEY, how="left", maintain_order="left")
    return rows.update(_by_line(shared, series).select("line", **names), on="line", maintain_order="left")


def _by_line(shared: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """Give a shift of the portfolio to each of its lines."""
    return (
        shared.drop("line").join(series.select("line").unique(), how="cross") if shared["line"].has_nulls() else shared
    )

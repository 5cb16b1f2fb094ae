"""Stretches between loads in which a line has no transactions, although it usually would."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from statistics import median_low
from typing import NamedTuple

import numpy as np
import polars as pl

from data_contracts.calendar import month_end, month_number, month_numbers
from data_contracts.settings.claims import QuietSpell

_DAY = timedelta(1)
_LEAST_ROWS = 5  # that the busiest three months of a gap would usually bring
_STRAY = 0.1  # of a month's usual rows: so few are back-dated entries, not the month's extract
_STEADY_BOOKINGS = 8  # so many nearly equal months show a routine, however few rows each has
_LEAST_DAYS = 7  # with transactions, that a gap within a month would usually have


class Gap(NamedTuple):
    line: str
    first: date
    last: date
    is_open: bool = False  # the line has nothing after it


def find_gaps(counts: pl.DataFrame, quiet: Sequence[QuietSpell]) -> list[Gap]:
    """List the gaps that no quiet spell vouches for. `counts` has `rows` by `line`, `day` and `load_id`."""
    counts = counts.with_columns(month=month_numbers(pl.col("day")))
    load_ends = dict(counts.group_by("load_id").agg(pl.col("month").max()).rows())
    gaps: list[Gap] = []
    for (line,), rows in counts.group_by("line"):
        gaps += [*_missing_months(line, rows, load_ends), *_missing_days(line, rows)]
    for spell in quiet:
        gaps = [rest for gap in gaps for rest in _outside(gap, spell)]
    return sorted(gaps)


def _by(rows: pl.DataFrame, period: str) -> pl.DataFrame:
    """Count the rows of each day or month, and name the load that gave most of them."""
    by_load = rows.group_by(period, "load_id").agg(pl.col("rows").sum()).sort("rows", "load_id")
    return by_load.group_by(period).agg(pl.col("rows").sum(), pl.col("load_id").last()).sort(period)


def _missing_months(line: str, rows: pl.DataFrame, load_ends: dict[int, int]) -> Iterator[Gap]:
    """Find runs of empty months that neither lie within one load, nor are ordinary for the line."""
    months = {month: (count, load) for month, count, load in _by(rows, "month").rows()}
    seen: dict[int, int] = {}  # the rows of each month so far; of a missing month, its usual rows
    empty: dict[int, int] = {}  # the usual rows of each month of the present silence
    busy, last = min(months), max(months)
    recent = [months[busy][0]]
    for month in range(busy, max(load_ends.values()) + 1):
        count, load = months.get(month, (0, None))
        year_later = months.get(month + 12, (0, None))[0] if month + 12 <= last else None
        # The last busy months cap what is expected, so that a sparse line or one in run-off may fall silent.
        level = min(recent[-1], median_low(recent[-6:]))
        if count <= _STRAY * (usual := min(_usual_rows(seen, month, year_later), level)):
            seen[month] = empty[month] = usual
            continue
        if load != months[busy][1] and (_is_unusual(empty) or (any(empty.values()) and _is_routine(seen, busy))):
            yield _months_as_gap(line, empty)
        else:
            seen |= dict.fromkeys(empty, 0)
        seen[month], empty, busy = count, {}, month
        recent.append(count)
    beyond = {month: usual for month, usual in empty.items() if month > load_ends[months[busy][1]]}
    if _is_unusual(beyond) and min(beyond) - busy <= 12:
        yield _months_as_gap(line, beyond)._replace(is_open=True)


def _usual_rows(seen: dict[int, int], month: int, year_later: int | None) -> int:
    """Take the fewest rows of the same month in other years; for a young line, of recent quarters or months."""
    years, quarters, recent = (
        [seen[month - lag] for lag in lags if month - lag in seen] for lags in ((12, 24), (3, 6, 9), (1, 2, 3))
    )
    if years or year_later is not None:
        return min(years, default=year_later or 0)
    if len(quarters) > 1:
        return min(quarters)
    return min(recent) if len(recent) > 1 else 0


def _is_unusual(usual_rows: dict[int, int]) -> bool:
    return sum(sorted(usual_rows.values())[-3:]) >= _LEAST_ROWS


def _is_routine(seen: dict[int, int], until: int) -> bool:
    """Tell whether a line books nearly the same number of rows at fixed intervals, up to a month."""
    months = [month for month, count in seen.items() if count and month <= until][-_STEADY_BOOKINGS:]
    counts = [seen[month] for month in months]
    return len(months) == _STEADY_BOOKINGS and len(set(np.diff(months))) == 1 and max(counts) < 1.5 * min(counts)


def _months_as_gap(line: str, usual_rows: dict[int, int]) -> Gap:
    months = [month for month, usual in usual_rows.items() if usual]
    return Gap(line, month_end(months[0]).replace(day=1), month_end(months[-1]))


def _missing_days(line: str, rows: pl.DataFrame) -> Iterator[Gap]:
    """Find parts of months between two loads, where the line has not lately been silent for half as long."""
    days = _by(rows, "day").with_columns(before=pl.col("day").shift(), silence=pl.col("day").diff().dt.total_days())
    joins = days.filter(pl.col("load_id").diff() != 0, pl.col("silence") > _LEAST_DAYS)
    for before, after in joins.select("before", "day").rows():
        year = days.filter(pl.col("day").is_between(before - 366 * _DAY, before), pl.col("load_id").diff() == 0)
        silences = year["silence"].to_numpy()
        pieces = [(before + _DAY, after - _DAY)]
        if month_number(after) - month_number(before) > 1:
            pieces = [(before + _DAY, month_end(month_number(before))), (after.replace(day=1), after - _DAY)]
        for first, last in pieces if len(silences) >= _LEAST_DAYS else ():
            if (last - first).days + 1 > max(_LEAST_DAYS * silences.mean(), 2 * silences.max()):
                yield Gap(line, first, last)


def _outside(gap: Gap, spell: QuietSpell) -> Iterator[Gap]:
    if spell.line not in (None, gap.line):
        yield gap
        return
    if gap.first < spell.start:
        yield gap._replace(last=min(gap.last, spell.start - _DAY))
    if spell.until and spell.until < gap.last:
        yield gap._replace(first=max(gap.first, spell.until + _DAY))

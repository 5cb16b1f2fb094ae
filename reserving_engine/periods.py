"""Where a period that an option names lies among a stack's origins and diagonals."""

import re
from functools import lru_cache

from reserving_engine.options import OptionError
from reserving_engine.stack import Stack

_PERIOD = re.compile(r"([0-9]{1,9})(?:([HQ-])([0-9]{1,2}))?")
_PARTS_OF_A_YEAR = {None: 1, "H": 2, "Q": 4, "-": 12}


@lru_cache(maxsize=4096)
def _parse_period(period: str) -> tuple[str | None, int] | None:
    """Parse a name like 2021, 2021H2, 2021Q3 or 2021-07 into its grain and its number in that grain."""
    if (match := _PERIOD.fullmatch(period)) is None:
        return None
    parts, part = _PARTS_OF_A_YEAR[match[2]], int(match[3] or 1)
    return (match[2], int(match[1]) * parts + part) if 1 <= part <= parts else None


def diagonal_of(stack: Stack, period: str | None) -> int | None:
    """The diagonal of a period, which may lie outside the data. None if it is not of this calendar."""
    name = str(period)
    if period is not None and name in stack.periods:
        return stack.periods.index(name)
    named, latest = _parse_period(name), _parse_period(stack.periods[-1])
    if named is None or latest is None or named[0] != latest[0]:
        return None
    return stack.diagonal + named[1] - latest[1]


def span_of(stack: Stack, period: str, option: str) -> range:
    """The positions of one period, or of all the periods of a year. They may lie outside the data."""
    if (position := diagonal_of(stack, period)) is not None:
        return range(position, position + 1)
    named, latest = _parse_period(period), _parse_period(stack.periods[-1])
    if named is None or latest is None or named[0] is not None:
        raise OptionError(f"{option} holds {period!r}, which is no period. Write it like {stack.periods[-1]}.")
    parts = _PARTS_OF_A_YEAR[latest[0]]
    first = stack.diagonal + (named[1] - 1) * parts + 1 - latest[1]
    return range(first, first + parts)


def periods_until(stack: Stack, diagonal: int) -> list[str]:
    """The names of the stack's periods, continued to a later diagonal."""
    grain, latest = _parse_period(stack.periods[-1]) or (None, stack.diagonal + 1)
    parts = _PARTS_OF_A_YEAR[grain]
    later = (divmod(latest + ahead, parts) for ahead in range(diagonal - stack.diagonal))
    digits = 2 if grain == "-" else 1
    return [*stack.periods, *(f"{year}{grain}{part + 1:0{digits}}" if grain else str(year) for year, part in later)]


def first_month(stack: Stack, option: str) -> int:
    """Find the month in which the first origin starts, as 12 * year + month - 1."""
    grain, number = _parse_period(stack.periods[0]) or ("", 0)
    parts = _PARTS_OF_A_YEAR.get(grain, 0)
    if parts != stack.periods_per_year or number < 1000 * parts:
        raise OptionError(f"{option} has dates, so the origins need names like 2021 or 2021Q3, not {stack.periods[0]}.")
    return (number - 1) * 12 // parts + (0 if grain == "-" else stack.year_end_month - 12)

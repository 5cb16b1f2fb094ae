"""Labels of periods, as month numbers: 2021, FY2020/21, 2021H2, Q3 2021, 2021-07, Jul-21, or a date."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import gcd

import polars as pl

from data_contracts.calendar import GRAIN_MONTHS, Calendar, month_numbers
from data_contracts.limits import FIRST_YEAR, LAST_YEAR
from data_contracts.readers.files.source import Column, each_distinct
from data_contracts.readers.values.dates import MONTH_NAMES, RANGE, Dates, day_text, full_year, readings

GRAINS = {months: grain for grain, months in GRAIN_MONTHS.items()}
EXAMPLES = "2021, 2021H2, 2021Q3, 2021-07 or a date"

_PREFIX = r"(?:(?:[afucp]y|uwy?|(?:accident |underwriting |policy )?year)[ _-]?)"
_GAP, _Y4, _Y = r"[-/._ ]*'?", r"(?P<y>\d{4})", r"(?P<y>\d{4}|\d\d)"
_PATTERNS = [
    (months, re.compile(pattern, re.ASCII))
    for months, pattern in (
        (12, rf"{_PREFIX}?{_Y4}(?:[.,]0+)?"),
        (12, rf"[afucp]y ?{_Y}"),
        (6, rf"{_PREFIX}?{_Y}{_GAP}[hs](?P<n>[12])"),
        (6, rf"[hs](?P<n>[12]){_GAP}{_PREFIX}?{_Y}"),
        (6, rf"(?P<n>[12])h{_GAP}{_Y}"),
        (3, rf"{_PREFIX}?{_Y}{_GAP}(?:q|qtr|quarter) ?0?(?P<n>[1-4])"),
        (3, rf"(?:q|qtr|quarter) ?(?P<n>[1-4]){_GAP}{_PREFIX}?{_Y}"),
        (3, rf"(?P<n>[1-4])q{_GAP}{_Y}"),
        (1, rf"{_Y4}(?:[-/_ ]|{_GAP}m)(?P<n>\d\d?)"),
        (1, rf"{_Y4}\.?(?P<n>\d\d)"),
        (1, rf"(?P<n>\d\d?)[-/.]{_Y4}"),
        (1, rf"(?P<n>[a-z]{{3,9}}){_GAP}{_Y}"),
        (1, rf"{_Y4}{_GAP}(?P<n>[a-z]{{3,9}})"),
    )
]
_SPLIT_YEAR = re.compile(rf"{_PREFIX}?(\d{{4}}) ?[-/\u2013] ?(\d{{4}}|\d\d)", re.ASCII)
_GROUPED_YEAR = re.compile(r"^([12])[,.\s]([901]\d\d)$")  # formatted as an amount: 2,021
_PLAIN = re.compile(r"(\d{1,3})(?:[.,]0+)?", re.ASCII)
_YEAR_AND_QUARTER = re.compile(r"(?:19|20)\d\d[1-4]")  # 20213 would pass for an Excel date of 1955


@lru_cache(maxsize=4096)
def named_period(label: str) -> tuple[int, int, int] | None:
    """Parse a period's name into its length in months, its year, and its position in that year from 1."""
    for months, pattern in _PATTERNS:
        if match := pattern.fullmatch(_GROUPED_YEAR.sub(r"\1\2", label.lower())):
            name = match.groupdict().get("n", "1")
            position = int(name) if name.isdigit() else MONTH_NAMES.get(name, 0)
            if 1 <= position <= 12:
                return months, full_year(match["y"]), position
    return None


def _split_year_end(label: str) -> int | None:
    """Return the year in which a split year ends: 2021 for 2020/21."""
    match = _SPLIT_YEAR.fullmatch(label.lower())
    return int(match[1]) + 1 if match and str(int(match[1]) + 1).endswith(match[2]) else None


def names_time(label: str) -> bool:
    """Whether a heading or a cell is a calendar period or a date, with or without a time of day."""
    period, day = named_period(label), readings(re.sub(r"[T ]\d\d?:\d\d.*", "", label))
    if period:
        return FIRST_YEAR <= period[1] <= LAST_YEAR
    return bool(day.dmy or day.mdy or _split_year_end(label))


def plain_numbers(column: Column) -> pl.Series | None:
    """The labels as integers, if all of them merely count periods."""
    numbers = each_distinct(column.text(), _plain_number, pl.Int32)
    return None if numbers.has_nulls() else numbers


def _plain_number(label: str) -> int | None:
    match = _PLAIN.fullmatch(label)
    return int(match[1]) if match else None


def spacing(months: Iterable[int]) -> int | None:
    """The longest of a year, half, quarter or month by which all these months are apart."""
    first, *others = set(months)
    step = gcd(*(month - first for month in others))
    return next(length for length in GRAINS if step % length == 0) if others else None


@dataclass(frozen=True)
class PeriodColumn:
    """A column of labels. A date has a `day` and no `months`; a named period the reverse."""

    column: Column
    month: pl.Series  # the first of a named period, or the one that holds the date
    months: pl.Series
    day: pl.Series

    @property
    def on_first_day(self) -> pl.Series:
        return self.day.dt.day() == 1

    @property
    def on_last_day(self) -> pl.Series:
        return self.day == self.day.dt.month_end()


def parse_periods(column: Column, calendar: Calendar, dates: Dates) -> PeriodColumn:
    """Parse a column of period names or dates. Years, halves and quarters are the calendar's financial ones."""
    text = day_text(column)
    labels = text.drop_nulls().unique().to_list()
    named = {label: period for label in labels if (period := named_period(label))}
    named |= _split_years(column, text, labels, calendar)
    column.reject(
        ~each_distinct(text, lambda label: label in named or _is_date(label), pl.Boolean).fill_null(False),
        f"is not a period. Write it like {EXAMPLES}, or remove the row if it is not data.",
    )
    years = each_distinct(text, lambda label: named[label][1] if label in named else None, pl.Int32)
    column.reject(~years.is_between(FIRST_YEAR, LAST_YEAR), RANGE)
    _refuse_numbered_quarters(column, named)
    starts = {
        label: (12 * year if months == 1 else calendar.year_start(year)) + months * (position - 1)
        for label, (months, year, position) in named.items()
    }
    months = each_distinct(text, lambda label: named[label][0] if label in named else None, pl.Int32)
    days = dates.parse(column.holding(text.set(months.is_not_null(), None)))
    month = pl.coalesce(each_distinct(text, starts.get, pl.Int32), month_numbers(pl.lit(days)))
    return PeriodColumn(column, pl.select(month.cast(pl.Int32)).to_series(), months, days)


def _refuse_numbered_quarters(column: Column, named: dict[str, tuple[int, int, int]]) -> None:
    """Refuse numbers that may be quarters: 2021-4 followed by 2022-1 is hardly April and January."""
    months = {
        (year, position)
        for label, (length, year, position) in named.items()
        if length == 1 and not re.search("(?i)[a-z]", label)
    }
    wraps = any((year + 1, 1) in months for year, position in months if position == 4)
    if wraps and all(position <= 4 for _, position in months):
        raise column.error(0, "could be a month or a quarter. Write periods like 2021Q1, or like Jan 2021.")


def _is_date(label: str) -> bool:
    return any(readings(label)[:2]) and not _YEAR_AND_QUARTER.fullmatch(label)


def _split_years(
    column: Column, text: pl.Series, labels: list[str], calendar: Calendar
) -> dict[str, tuple[int, int, int]]:
    """Read labels like 2011/12: a financial year among its like, and December among months."""
    ends = {label: year for label in labels if (year := _split_year_end(label))}
    months = [label for label in labels if (period := named_period(label)) and period[0] == 1]
    if set(months) - set(ends) or (len(ends) == 1 and months):
        ends = {label: year for label, year in ends.items() if label not in months}
    if ends and calendar.year_end_month == 12:
        column.reject(
            text.is_in(list(ends)),
            "spans two calendar years, but the financial year ends in December. Set the month in which it "
            "ends with year_end_month in reserving.toml, or --year-end-month.",
        )
    return {label: (12, year, 1) for label, year in ends.items()}


def first_of_month_order(column: Column) -> str | None:
    """Find the order in which all dates start a month: 01/04/2021 and 01/07/2021 do only day first."""
    found = [readings(label) for label in day_text(column).drop_nulls().unique().to_list()]
    found = [reading for reading in found if reading.dmy != reading.mdy]
    for order in ("dmy", "mdy"):
        days = [getattr(reading, order) for reading in found]
        if len(days) > 1 and all(day and day.day == 1 for day in days):
            return order
    return None

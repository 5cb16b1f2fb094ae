"""Dates as people write them: 2021-03-04, 4.3.2021, 3/4/21, 4 Mar 2021, 20210304, Excel's 44259."""

import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from data_contracts.limits import FIRST_YEAR, LAST_YEAR
from data_contracts.readers.files.source import Column, each_distinct, quote_value
from data_contracts.readers.values.conventions import EITHER, Convention

_MONTHS = "january february march april may june july august september october november december"
MONTH_NAMES = {spelling: number for number, name in enumerate(_MONTHS.split(), 1) for spelling in (name, name[:3])} | {
    "sept": 9
}
ORDERS = {"dmy": "day first", "mdy": "month first"}
EXCEL_EPOCH = date(1899, 12, 30)
SERIALS = "Excel serial numbers, taken as days since 30 December 1899"
SERIALS_1904 = "Excel serial numbers, taken as days since 1 January 1904, as the workbook is set"
TIME = (
    r"(?i)(?:T|,? +|:)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)? ?(?:[ap]m)?"
    r" ?(?:Z|UTC|GMT|[-+][0-9:]{2,5})?$"
)
NO_DATE = r"(?i)^(?:-+|na|n/a|nat|null|none|\\N)$"
RANGE = f"is not in the years {FIRST_YEAR} to {LAST_YEAR}. Correct the year."

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DAY, _YEAR, _NAME = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<y>\d{4}|\d\d)", r"(?P<m>[a-z]{3,9})"
_UNAMBIGUOUS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})[-/. ] ?(?P<m>\d\d?|[a-z]{3,9})[-/. ] ?(?P<d>\d\d?)\.?",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<y>\d{4})年(?P<m>\d\d?)月(?P<d>\d\d?)日",
        rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}",
        rf"{_NAME}[-/. ]*{_DAY}[-/., ]+{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)", re.ASCII)
_SERIAL = re.compile(r"([1-9]\d{4})(?:[.,]\d+)?", re.ASCII)


class Readings(NamedTuple):
    dmy: date | None
    mdy: date | None
    remark: str | None = None
    may_start_with_year: bool = False

    @property
    def vote(self) -> str | None:
        if self.may_start_with_year and (self.dmy or self.mdy):
            return EITHER
        if self.dmy == self.mdy:
            return None
        return EITHER if self.dmy and self.mdy else "dmy" if self.dmy else "mdy"


def full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 69 else 2000)


def _date(year: str, month: str, day: str) -> date | None:
    try:
        return date(full_year(year), MONTH_NAMES.get(month) or int(month), int(day))
    except ValueError:
        return None


@lru_cache(maxsize=1 << 16)
def readings(text: str) -> Readings:
    """The date that a text stands for in either order. It holds no time of day."""
    text = _WEEKDAY.sub("", text.lower())
    short = "two-digit years, taken as 1969 to 2068"
    if match := _EITHER_ORDER.fullmatch(text):
        first, separator, second, year = match.groups()
        dates = _date(year, second, first), _date(year, first, second)
        if len(year) > 2:
            return Readings(*dates)
        return Readings(*dates, short, separator == "-" and _date(first.zfill(2), second, year) is not None)
    for pattern in _UNAMBIGUOUS:
        if match := pattern.fullmatch(text):
            day = _date(match["y"], match["m"], match["d"])
            return Readings(day, day, short if len(match["y"]) == 2 else None)
    if match := _SERIAL.fullmatch(text):
        day = EXCEL_EPOCH + timedelta(int(match[1]))
        return Readings(day, day, SERIALS)
    return Readings(None, None)


def day_text(column: Column) -> pl.Series:
    """Text without the time of day; null where there is no date."""
    text = column.text()
    return text.str.replace(TIME, "") if text.str.contains(":", literal=True).any() else text


def _votes(column: Column) -> pl.Series:
    return each_distinct(day_text(column), lambda text: readings(text).vote, pl.String)


class Dates:
    """Parses the date columns of one file, batch by batch."""

    def __init__(self, declared: str | None, whole_file: Callable[[], Iterable[Column]]) -> None:
        doubt = (
            "can be read in more than one order, and nothing else in the file settles it. "
            "Say which with --date-order dmy or --date-order mdy, or write dates as 2021-03-04."
        )
        self._order = Convention(declared, _votes, doubt, whole_file)
        self._layouts: dict[str, str] = {}

    def parse(self, column: Column) -> pl.Series:
        """Parse a column of dates, null where blank. A time of day is dropped, in the zone that it is written in."""
        values = column.values
        if values.dtype in (pl.Date, pl.Datetime):
            days = values.dt.date()
        elif (uniform := self._parse_uniform(column)) is not None:
            days = uniform
        else:
            days = self._parse_spellings(column)
        column.reject(~days.is_between(date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31)), RANGE)
        return days

    def _parse_uniform(self, column: Column) -> pl.Series | None:
        """The fast path: every value is like 2021-03-04, or like 04/03/2021 once its order has been noted."""
        values = column.values
        if values.dtype != pl.String or (values.str.len_bytes() != len("2021-03-04")).any():
            return None
        layout = self._layouts.get(column.heading, "%Y-%m-%d")
        days = values.str.to_date(layout, strict=False, cache=False)
        return days if days.null_count() == values.null_count() else None

    def _parse_spellings(self, column: Column) -> pl.Series:
        order, text = self._order.of(column), day_text(column)
        remarks = set()

        def convert(spelling: str) -> date | None:
            found = readings(spelling)
            if found.dmy and found.remark == SERIALS and column.source.counts_from_1904:
                day = found.dmy + (date(1904, 1, 1) - EXCEL_EPOCH)
                found = Readings(day, day, SERIALS_1904)
            remarks.add(found.remark)
            if order and found.dmy != found.mdy:
                remarks.add(ORDERS[order])
            return found.mdy if order == "mdy" else found.dmy

        days = each_distinct(text, convert, pl.Date)
        if days.null_count() > text.null_count():
            bad = (days.is_null() & ~text.str.contains(NO_DATE)).arg_true()
            if len(bad) and order and readings(text[bad[0]]).vote:
                problem = f"is not written {ORDERS[order]}. Write all dates alike, or check --date-order."
                raise column.error(bad[0], problem)
            if len(bad):
                raise column.error(bad[0], "is not a date. Write it like 2021-03-04.")
        for remark in sorted(filter(None, remarks)):
            verb = "are read" if remark in ORDERS.values() else "include"
            column.source.note(f"Dates in {quote_value(column.heading)} {verb} {remark}.")
        if remarks & set(ORDERS.values()) and (match := _EITHER_ORDER.fullmatch(text.drop_nulls()[0])):
            parts = ("%d", "%m", "%Y") if order == "dmy" else ("%m", "%d", "%Y")
            self._layouts[column.heading] = match[2].join(parts)
        return days

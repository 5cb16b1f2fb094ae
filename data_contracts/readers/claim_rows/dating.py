"""The dates of claims: days, or the months, quarters, years or period numbers that stand for them."""

import re
from dataclasses import replace
from datetime import date

import polars as pl

from data_contracts.calendar import (
    GRAIN_MONTHS,
    Calendar,
    month_end,
    month_ends,
    month_number,
    month_numbers,
    month_starts,
)
from data_contracts.limits import FIRST_YEAR
from data_contracts.readers.fields import simplified
from data_contracts.readers.files.source import Column, quote_value
from data_contracts.readers.values.dates import NO_DATE, Dates, day_text, readings
from data_contracts.readers.values.periods import GRAINS, named_period, parse_periods, plain_numbers

_CENTURY_BACK_AFTER_YEARS = (
    10  # a two-digit year that is nearer ahead than this is more likely a slip than 90 years ago
)
_PROBED = 100


class ClaimDates:
    """Parses the date columns of one file. An accident falls on its period's first day, and all else on its last."""

    def __init__(self, dates: Dates, calendar: Calendar | None, has_year_column: bool) -> None:
        self._dates, self._calendar, self._has_year_column = dates, calendar, has_year_column
        self._forms: dict[str, str] = {}  # of each field: days, periods or numbers
        self._period_months = 0  # of the transaction dates, if they are periods

    def parse(self, columns: dict[str, Column]) -> dict[str, pl.Series]:
        days = {field: self._parse_column(field, column) for field, column in columns.items()}
        columns["accident_date"].reject(days["accident_date"].is_null(), "is not a date. Fill it in.")
        self._check_numbers(columns, days)
        return _without_future_accidents(columns, days)

    def with_periods(self, claims: pl.DataFrame) -> pl.DataFrame:
        """Add `period_months` to transactions that are dated by period, and put each at the end of its own."""
        if not (length := self._period_months):
            return claims
        month = month_numbers(pl.col("transaction_date"))
        last = month + ((self._calendar or Calendar()).year_end_month - 1 - month) % length
        return claims.with_columns(transaction_date=month_ends(last), period_months=pl.lit(length, pl.Int32))

    def _parse_column(self, field: str, column: Column) -> pl.Series:
        if field not in self._forms and (form := _form(column)):
            self._forms[field] = form
        if self._forms.get(field, "days") == "days":
            return self._dates.parse(column)
        text = column.text()
        firsts = (text.is_first_distinct() & ~text.str.contains(NO_DATE)).arg_true()
        labels = replace(column, values=text.gather(firsts), rows=column.rows.gather(firsts), numeric=None)
        if firsts.is_empty():
            return pl.repeat(None, len(text), dtype=pl.Date, eager=True)
        starts, length = self._numbered(labels) if self._forms[field] == "numbers" else self._named(labels)
        self._check_length(field, labels, length)
        first = pl.lit(starts)
        days = pl.select(month_starts(first) if field == "accident_date" else month_ends(first + length - 1))
        return text.replace_strict(labels.values, days.to_series(), default=None, return_dtype=pl.Date)

    def _named(self, labels: Column) -> tuple[pl.Series, int]:
        calendar = self._calendar or Calendar()
        periods = parse_periods(labels, calendar, self._dates)
        length = periods.months[0] or 1
        labels.reject(
            periods.months.ne_missing(length), f"is not a {GRAINS[length]}, as the others are. Write all alike."
        )
        if length == 1 and calendar.year_end_month != 12 and "period" in simplified(labels.heading):
            labels.source.warn(
                f"{quote_value(labels.heading)} is read as months of the calendar year, so that 01 is January. If it "
                "counts from the start of the financial year, withdraw this load and give dates."
            )
        return periods.month, length

    def _numbered(self, labels: Column) -> tuple[pl.Series, int]:
        """Count periods of the length that the heading names, or else origin periods, from a year that no book has."""
        if self._calendar is None or self._has_year_column:
            raise labels.error(0, "is a number without a year. Write months like 2021-03, in one column.")
        if (numbers := plain_numbers(labels)) is None:
            labels.reject(~labels.values.str.contains(r"^[0-9]{1,3}$"), "is not a period number, as the others are.")
        assert numbers is not None
        named = [months for grain, months in GRAIN_MONTHS.items() if grain in simplified(labels.heading)]
        length, start = min(named, default=self._calendar.period_months), self._calendar.year_start(FIRST_YEAR + 1)
        labels.source.note(
            f"{quote_value(labels.heading)} numbers periods of a {GRAINS[length]}. They have no dates, so period 1 is "
            f"put at the start of {FIRST_YEAR + 1}."
        )
        return start + (numbers - 1) * length, length

    def _check_length(self, field: str, labels: Column, length: int) -> None:
        if length > (self._calendar.period_months if self._calendar else 1):
            raise labels.error(
                0,
                f"is a {GRAINS[length]}, which is longer than an origin period. Give dates or months, or set "
                f'origin_grain = "{GRAINS[length]}" in reserving.toml.',
            )
        if field == "transaction_date":
            self._period_months = max(self._period_months, length)
        side = "first" if field == "accident_date" else "last"
        labels.source.note(f"Each {GRAINS[length]} in {quote_value(labels.heading)} is dated on its {side} day.")

    def _check_numbers(self, columns: dict[str, Column], days: dict[str, pl.Series]) -> None:
        """Refuse numbers that cannot be periods on one count, such as the delays since each accident."""
        numbered = [field for field in columns if self._forms.get(field) == "numbers"]
        if numbered and set(self._forms.values()) != {"numbers"}:
            raise columns[numbered[0]].error(0, "is a number beside dates. Give a date, or a month like 2021-03.")
        if "transaction_date" in numbered:
            columns["transaction_date"].reject(
                days["transaction_date"] < days["accident_date"],
                "is a period before that of the accident. Number both from one start, and not by the delay.",
            )


def _form(column: Column) -> str | None:
    """Tell by a column's first values whether it holds days, periods or numbers. None while it is blank."""
    if column.values.dtype in (pl.Date, pl.Datetime):
        return "days"
    probe = column.holding(day_text(column.holding(column.values.drop_nulls().head(_PROBED))))
    labels = probe.values.filter(~probe.values.str.contains(NO_DATE))
    if labels.is_empty():
        return None
    if plain_numbers(probe.holding(labels)) is not None:
        return "numbers"
    days = sum(any(readings(label)[:2]) for label in labels)
    return "periods" if sum(bool(named_period(label)) for label in labels) > days else "days"


def _without_future_accidents(columns: dict[str, Column], days: dict[str, pl.Series]) -> dict[str, pl.Series]:
    """Take a two-digit year back a century if the accident would lie in the future, and refuse other such accidents.

    A row that is wholly in the future is a plan, which no close reaches.
    """
    today = month_end(month_number(date.today()))
    if not (days["accident_date"] > today).any():
        return days
    accidents, horizon = columns["accident_date"], date(today.year + _CENTURY_BACK_AFTER_YEARS, 1, 1)

    def is_misplaced(field: str) -> pl.Series:
        has_century = day_text(columns[field]).str.contains("[0-9]{4}")
        return ((days[field] >= horizon) & ~has_century).fill_null(False)

    old = is_misplaced("accident_date")
    remark = (
        f"A two-digit year in {quote_value(accidents.heading)} would be in the future, and is read as 19.. on {{rows}}."
    )
    accidents.source.count(accidents.rows.filter(old), remark, warning=True)
    days = {field: day.dt.offset_by("-100y").zip_with(old & is_misplaced(field), day) for field, day in days.items()}
    is_plan = days.get("transaction_date", days["accident_date"].clear(len(old))) > today
    accidents.reject(
        (days["accident_date"] > today) & ~is_plan.fill_null(False),
        "is an accident in the future, so its amounts would be in no triangle. Correct it, with a four-digit year.",
    )
    return days


def date_in_titles(titles: list[str]) -> str | None:
    """Find the evaluation date of a loss run that has it only above the headings: 'Valued as of 31 Dec 2023'."""
    lead = r"(?i)\b(?:as (?:of|at)|(?:e?valuation|eval|as.of) date|valued(?: at| on)?|evaluated(?: at| on)?)[: ]+"
    found = set()
    for title in titles:
        for match in re.finditer(lead, title):
            words = title[match.end() :].split()
            spellings = (" ".join(words[:count]).rstrip(".,;)") for count in (3, 1))
            found.update([text for text in spellings if any(readings(text)[:2])][:1])
    return found.pop() if len(found) == 1 else None

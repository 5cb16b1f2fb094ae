"""The origin period of each row: its first month and its length."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.limits import MAX_PERIODS
from data_contracts.readers.files.source import Column, quote_value
from data_contracts.readers.values.dates import Dates
from data_contracts.readers.values.periods import (
    EXAMPLES,
    GRAINS,
    PeriodColumn,
    first_of_month_order,
    parse_periods,
    plain_numbers,
    spacing,
)

SET_YEAR_END = "year_end_month in reserving.toml, or --year-end-month"
_YEARS_BACK = r"^N(?: ?[-\u2013] ?([0-9]{1,2}))?$"  # as the Solvency II templates label years
SET_GRAIN = "origin_grain in reserving.toml, or --origin-grain"


def parse_origins(column: Column, calendar: Calendar, order: str | None, others: list[Column]) -> PeriodColumn:
    """Parse a column of origin periods.

    `others` are the file's other columns of dates, which may settle the order of day and month.
    """
    dates = Dates(order or first_of_month_order(column), lambda: [column, *others])
    periods = parse_periods(column, calendar, dates)
    column.reject(
        ~(periods.on_first_day | periods.on_last_day),
        "is neither the first nor the last day of a period. Name the origin period; single claims are "
        "loaded with `load claims`.",
    )
    return periods


def first_months(periods: PeriodColumn, length: int, calendar: Calendar) -> pl.Series:
    """Where each period starts, if dates and months stand for periods so long.

    A period may go by its first or its last day or month; a month is its last if it ends a financial period.
    """
    ends = (periods.month + 1 - calendar.year_end_month) % length == 0
    by_its_end = periods.on_last_day.fill_null((periods.months == 1) & ends)
    return (periods.month - by_its_end.cast(pl.Int32) * (length - 1)).cast(pl.Int32)


def implied_length(periods: PeriodColumn, months: pl.Series) -> int | None:
    """The length that the spacing of dates or months shows. Two of them may just have a gap between."""
    step = spacing(months.unique().to_list())
    if periods.months.has_nulls():
        return step
    return step if step == 12 or months.n_unique() > 2 else None


def boundaries(periods: PeriodColumn) -> pl.Series:
    """Months that are evenly spaced whether dates start or end their periods."""
    return periods.month + periods.on_last_day.fill_null(False).cast(pl.Int32)


def counted_origins(column: Column) -> pl.Series | None:
    """Read origins 0, 1, 2 as the first months of the years of those numbers; None for other labels."""
    numbers = plain_numbers(column)
    if numbers is None:
        numbers = _years_back(column)
    if numbers is None:
        return None
    if (numbers < 100).all() and (numbers.unique().sort().diff() > 50).any():
        raise column.source.error(
            f"the origins in {quote_value(column.heading)} have a long gap, as two-digit years do at 2000. "
            "Write years with four digits."
        )
    column.source.note("Origins are plain numbers, and each counts as one year.")
    _check_span(column, 12 * numbers, 12)
    return 12 * numbers


def _years_back(column: Column) -> pl.Series | None:
    """Count the origins N-9 to N from 0."""
    if not column.text().str.contains(_YEARS_BACK).fill_null(False).all():
        return None
    back = column.text().str.extract(_YEARS_BACK).cast(pl.Int32).fill_null(0)
    return -back + back.max()


def refuse_odd_one_out(column: Column) -> None:
    """Where most origins are plain numbers, blame the first that is not."""
    plain = column.text().str.contains(r"^[0-9]{1,3}(?:[.,]0+)?$").fill_null(False)
    if 2 * plain.sum() > len(plain):
        column.reject(
            ~plain, "is not a plain number like the other origins. Correct it, or remove the row if it is not data."
        )


def triangle_origins(periods: PeriodColumn, calendar: Calendar, *, infer_grain: bool) -> tuple[pl.Series, Calendar]:
    """Give the origins' first months, and their calendar: the one declared, or one of shorter periods."""
    column, lengths = periods.column, periods.months.fill_null(1)
    length: int = lengths.mode().max()  # type: ignore[assignment]
    column.reject(lengths != length, f"is not the same kind of period as the rest. Write all like {EXAMPLES}.")
    if length == 1:
        fallback = 1 if infer_grain and not periods.months.has_nulls() else calendar.period_months
        length = implied_length(periods, boundaries(periods)) or fallback
        if not infer_grain and calendar.period_months == 1 and not periods.months.has_nulls():
            length = 1
    if infer_grain or length < calendar.period_months:
        calendar = Calendar(GRAINS[length], calendar.year_end_month)
    elif length != calendar.period_months:
        raise column.error(
            0,
            f"belongs to origins that go by {GRAINS[length]}, but the calendar goes by "
            f"{calendar.origin_grain}. Set {SET_GRAIN}.",
        )
    starts = first_months(periods, length, calendar)
    column.reject(
        (starts - calendar.year_end_month) % length != 0,
        f"neither starts nor ends a {GRAINS[length]} when the financial year ends in month "
        f"{calendar.year_end_month}. Set {SET_YEAR_END}.",
    )
    _check_span(column, starts, length)
    first, last = (calendar.label(month) for month in starts.sort().gather([0, -1]))
    year_end = "" if calendar.year_end_month == 12 else f" (years end in month {calendar.year_end_month})"
    column.source.note(f"Origins go by {calendar.origin_grain}, from {first} to {last}{year_end}.")
    return starts, calendar


def _check_span(column: Column, starts: pl.Series, length: int) -> None:
    first, middle, last = starts.sort().gather([0, len(starts) // 2, -1])
    if (last - first) // length >= MAX_PERIODS:
        column.reject(
            starts == (first if middle - first > last - middle else last),
            f"makes the origins span more than {MAX_PERIODS} periods, which is the limit. Correct it, or use "
            "a coarser grain.",
        )

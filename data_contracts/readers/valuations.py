"""The month in which each cell of a triangle is valued, from its age or from its date."""

import re
from collections import Counter
from math import gcd

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.limits import MAX_PERIODS
from data_contracts.readers.files.source import Column, each_distinct, quote_value, quote_values
from data_contracts.readers.values.dates import Dates
from data_contracts.readers.values.periods import (
    GRAINS,
    named_period,
    names_time,
    parse_periods,
    plain_numbers,
    spacing,
)

_UNITS = {1: "months?|mths?|mos?|m", 3: "quarters?|qtrs?|q", 12: "years?|yrs?|y"}
_UNIT = "|".join(_UNITS.values())
_AGE = re.compile(
    rf"(?:development|dev|lag|age|dy|d|x)?[ _.]*(?:period|lag|({_UNIT}))?[ _.]*"
    rf"((?<![\w.])-\d{{1,4}}|\d{{1,4}})(?:[.,]0+)?[ _]*({_UNIT})?",
    re.ASCII,
)
CHOICES = "Say how they count with --ages from-0, --ages from-1 or --ages months"


def age_of(label: str) -> int | None:
    """Read an age from a label: 3 for '3', 'Dev 3' or '3 months'."""
    match = _AGE.fullmatch(label.lower())
    return int(match[2]) if match else None


def holds_ages(column: Column) -> bool:
    """Say whether a column holds ages: some files keep years or dates under a heading such as 'development'."""
    labels = column.text().drop_nulls().unique().to_list()
    return 2 * sum(map(names_time, labels)) <= len(labels)


def parse_ages(column: Column) -> pl.Series:
    ages = each_distinct(column.text(), age_of, pl.Int32)
    column.reject(ages.is_null(), "is not an age. Give a whole number of periods or months.")
    return ages


def from_ages(
    column: Column, origins: pl.Series, known: pl.Series, period: int, declared: str | None, *, counted: bool
) -> tuple[pl.Series, int | None]:
    """Valuation months, and the months from one age to the next where ages count periods.

    `known` marks the cells with an amount other than 0, and `counted` says that origins are plain numbers.
    """
    ages = parse_ages(column)
    unit = None if counted else _stated_unit(column)
    reading = declared or _infer(column, ages, unit, period)
    unit = 1 if reading == "months" else unit or period
    if not declared:
        _check_shape(column, origins.filter(known), ages.filter(known), unit, period)
    months = (ages + (reading == "from-0")) * unit
    column.reject(
        months.abs() > MAX_PERIODS * period,
        f"is an age of more than {MAX_PERIODS} periods, which is the limit. Correct it, or check --ages.",
    )
    column.source.note(
        "Ages are months since the start of the origin (--ages)."
        if reading == "months"
        else f"Ages count {GRAINS[unit]}s from {reading[-1]} (--ages).".replace("halfs", "halves")
    )
    return origins + months - 1, None if reading == "months" else unit


def _stated_unit(column: Column) -> int | None:
    """The months in a unit of age, where the labels ('12m') or the heading ('dev_quarter') say."""
    labels = column.text().unique().to_list()
    words = {match[1] or match[3] for label in labels if (match := _AGE.fullmatch(label.lower()))} - {None}
    words = words or set(re.findall("month|quarter|qtr|year", column.heading.lower()))
    units = {months for months, names in _UNITS.items() for word in words if re.fullmatch(names, word)}
    if len(units) > 1:
        raise column.source.error(f"the ages mix units ({quote_values(sorted(words))}). Give all in one unit.")
    return units.pop() if units else None


def _infer(column: Column, ages: pl.Series, unit: int | None, period: int) -> str:
    distinct = [age for age in ages.unique().sort() if age >= 0] or [-1]
    first, step = distinct[0], gcd(*(age - distinct[0] for age in distinct))
    like_months = gcd(*distinct) % 3 == 0 or step == 12
    if first > 0 and (unit == 1 or (unit != 3 and like_months and (step or first == period))):
        return "months"
    # A single stray 0 must not move every other cell on by a period.
    if first == 0 and step <= 1 and 2 * (ages == 0).sum() >= (ages == 1).sum():
        return "from-0"
    if first == 1:
        return "from-1"
    advice = " If 0 is the end of the origin period, add its length to each." if first == 0 and step > 1 else ""
    raise column.source.error(
        f"the ages in {quote_value(column.heading)} ({quote_values(distinct, 4)}) can be read in more than one way. "
        f"{CHOICES}.{advice}"
    )


def _check_shape(column: Column, origins: pl.Series, ages: pl.Series, unit: int, period: int) -> None:
    """Check the unit of age: on the latest diagonal each origin is one period younger than the last."""
    latest = pl.DataFrame({"origin": origins, "age": ages}).group_by("origin").max().sort("origin")
    steps = (-latest["age"].diff()).filter(latest["origin"].diff() == period).to_list()
    for step, count in Counter(steps).most_common(1):
        regular = 2 * count > len(steps) and (count > 1 or step >= 4)
        if regular and step > 0 and 12 % step == 0 and step * unit != period:
            raise column.source.error(
                f"the latest age in {quote_value(column.heading)} falls by {step} from one origin to the next, so "
                "the unit of age is not clear. If they count quarters or months, name that in the heading "
                f"(dev_quarter) or in each age (1q, 2q). Or, for whole origin periods: {CHOICES}."
            )


def from_dates(
    column: Column,
    labels: Column,
    origins: pl.Series,
    known: pl.Series,
    calendar: Calendar,
    dates: Dates,
    *,
    counted: bool,
) -> pl.Series:
    """Read valuation months from dates or named periods. A named period is valued at its end.

    `labels` are the origins as written, and `origins` their first months.
    """
    if counted:
        numbers = plain_numbers(column)
        if numbers is None:
            raise column.error(
                0,
                "is a valuation in calendar time, but the origins are plain numbers. Put origins down and "
                "ages across, and write years with four digits.",
            )
        return 12 * numbers + 11
    periods = parse_periods(column, calendar, dates)
    months = periods.month + periods.months.fill_null(1) - 1
    if periods.on_first_day.fill_null(False).all():
        months = _named_by_first_day(column, months, origins.set(~known, None), calendar)
    elif (periods.months == 1).fill_null(False).all():
        months = _named_by_month(column, labels, months, calendar)
    else:
        # From the 26th on, a date can be the last working day of its month.
        column.reject(periods.day.dt.day() < 26, "is not the end of a month. Give the last day of the period.")
    column.reject(
        (months - origins).abs() >= MAX_PERIODS * calendar.period_months,
        f"is more than {MAX_PERIODS} periods from its origin, which is the limit. Correct it.",
    )
    return months


def _named_by_month(column: Column, origins: Column, months: pl.Series, calendar: Calendar) -> pl.Series:
    """Read valuations that are months. Where each starts a longer period, it may be that period's name."""
    length = min(spacing(months.unique().to_list()) or 12, calendar.period_months)
    if length == 1 or ((months - calendar.year_end_month) % length != 0).any():
        return months
    named_alike = all((named_period(label) or [0])[0] == 1 for label in origins.text().unique())
    if named_alike or re.search("(?i)half|quarter|qtr|year", column.heading):
        column.source.note(f"Each valuation month is read as the {GRAINS[length]} that it starts, valued at its end.")
        return months + length - 1
    column.source.warn(
        f"Each valuation in {quote_value(column.heading)} is the first month of a {GRAINS[length]}, and is read as "
        f"the end of that month. If it names the whole {GRAINS[length]}, give its last day. If the financial year "
        "ends then, set year_end_month or --year-end-month."
    )
    return months


def _named_by_first_day(column: Column, months: pl.Series, origins: pl.Series, calendar: Calendar) -> pl.Series:
    """Read valuation dates that are all the first day of a month.

    1 January may mean the year that starts or the one just ended; only the first can equal an origin.
    """
    if (months == origins).any():
        length = min(spacing(months.unique().to_list()) or 12, calendar.period_months)
    else:
        length = 1
        column.reject(
            (months + 1 - calendar.year_end_month) % 3 != 0,
            "could stand for the period that it starts or for the one before. Give its last day.",
        )
    column.source.note(f"Each valuation date is read as the end of the {GRAINS[length]} that it starts.")
    return months + length - 1


def check_agreement(ages: Column, valuations: Column, months_old: pl.Series) -> None:
    """Check that cells which are equally old by their dates have one age. The date of an extract fails this."""
    cells = pl.DataFrame({"age": parse_ages(ages), "months": months_old})
    ages.reject(
        cells.select(pl.col("age") != pl.col("age").mode().min().over("months")).to_series(),
        f"does not agree with the valuation in {quote_value(valuations.heading)}. Correct it, or choose one of the "
        "two with --map dev=COLUMN or --map valuation=COLUMN.",
    )

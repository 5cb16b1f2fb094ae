"""The declared calendar. Time is counted in month numbers: 12 * year + month - 1.

An origin is known by its first month, and a valuation by the month whose last day it is.
"""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeVar

import polars as pl

Grain = Literal["year", "half", "quarter", "month"]
GRAIN_MONTHS: dict[Grain, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}
Months = TypeVar("Months", int, pl.Expr)


def month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def month_end(month: int) -> date:
    year, index = divmod(month, 12)
    return date(year, index + 1, monthrange(year, index + 1)[1])


def month_numbers(days: pl.Expr) -> pl.Expr:
    return 12 * days.dt.year() + days.dt.month().cast(pl.Int32) - 1


def month_starts(months: pl.Expr) -> pl.Expr:
    return pl.date(months // 12, months % 12 + 1, 1)


def month_ends(months: pl.Expr) -> pl.Expr:
    return month_starts(months).dt.month_end()


@dataclass(frozen=True)
class Calendar:
    """The origin grain and year end. A financial year, with its parts, is named after the year of its end."""

    origin_grain: Grain = "year"
    year_end_month: int = 12

    def __str__(self) -> str:
        return f"origin_grain = {self.origin_grain}, year_end_month = {self.year_end_month}"

    @property
    def period_months(self) -> int:
        return GRAIN_MONTHS[self.origin_grain]

    @property
    def periods_per_year(self) -> int:
        return 12 // self.period_months

    @property
    def months_between_closes(self) -> int:
        """A close is at the end of a financial quarter, or of any month when origins are months."""
        return min(self.period_months, 3)

    def period_start(self, month: Months) -> Months:
        """The first month of the origin period that holds this month."""
        return month - (month - self.year_end_month) % self.period_months

    def year_of(self, month: Months) -> Months:
        return (month + 12 - self.year_end_month) // 12

    def year_start(self, year: Months) -> Months:
        return 12 * year + self.year_end_month - 12

    def ends(self, month: int, months: int) -> bool:
        """Whether this month is the last of a financial period of so many months."""
        return (month + 1 - self.year_end_month) % months == 0

    def age(self, origin: pl.Expr, valuation: pl.Expr) -> pl.Expr:
        """Count the origin periods begun, from 1: at annual grain, 6 and 12 months are both age 1."""
        return (valuation - origin) // self.period_months + 1

    def elapsed_share(self, month: int) -> float:
        """How much of its origin period has passed when this month ends."""
        return (month - self.period_start(month) + 1) / self.period_months

    def label(self, month: int) -> str:
        """The name of the origin period that holds this month: 2021, 2021H2, 2021Q3 or 2021-07."""
        if self.origin_grain == "month":
            return f"{month // 12}-{month % 12 + 1:02}"
        year = self.year_of(month)
        if self.origin_grain == "year":
            return str(year)
        position = (month - self.year_start(year)) // self.period_months + 1
        return f"{year}{'H' if self.origin_grain == 'half' else 'Q'}{position}"

    def labels(self, months: pl.Series) -> pl.Series:
        names = {month: self.label(month) for month in months.drop_nulls().unique()}
        return months.replace_strict(names, default=None, return_dtype=pl.String)

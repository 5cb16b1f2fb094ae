"""The data of a backtest as a close would have seen it at any past date, and the dates to cut it at."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from data_contracts.calendar import Calendar, month_end, month_number
from data_contracts.checks import BLOCKING_CHECKS, failed_checks
from data_contracts.errors import InputError
from data_contracts.workspace import Workspace
from tasks.backtest.outcomes import Cut, at_ages_reached
from tasks.planning.valuation_dates import valuation_dates
from tasks.selection.large_claims import EXCESS
from tasks.triangles.building import build_triangles
from tasks.triangles.cells import file_cells, on_grid
from tasks.validation.blocking import blocking_reason
from warehouse.inputs.extract import read_coverage, read_inputs

_LEAST_ORIGINS, _YEARS_BEFORE_CLOSING = 5, 2
_MOST_DEFAULT_CUTS = 20


@dataclass(frozen=True)
class BacktestData:
    """The data of a backtest. `months` end an origin period and have data; `read` gives the cells known at one."""

    source: str
    calendar: Calendar
    months: list[int]
    read: Callable[[int], pl.DataFrame]
    load_ids: list[int] = field(default_factory=list)
    known: dict[int, pl.DataFrame] = field(default_factory=dict)  # the cells read so far

    def cells(self, month: int) -> pl.DataFrame:
        if month not in self.known:
            cells = self.read(month)
            if reason := blocking_reason(failed_checks(cells, BLOCKING_CHECKS), self.calendar):
                raise InputError(reason)
            self.known[month] = cells
        return self.known[month]

    def cut(self, day: date) -> Cut:
        month = month_number(day)
        known = self.cells(month)
        year_later = at_ages_reached(self.cells(month + 12), known) if month + 12 in self.months else None
        return Cut(month, known, year_later, self.cells(self.months[-1]))

    def cut_dates(self, asked: Sequence[date]) -> list[date]:
        """Check the dates asked for, or else choose year ends with enough origins, new business and hindsight."""
        possible = [month_end(month) for month in self.months[:-1]]
        if not possible:
            raise InputError("A backtest needs data at the ends of two origin periods or more. Load more history.")
        for day in asked:
            if day not in possible:
                raise InputError(
                    f"--cut {day} must end an origin period that has data, with later data to compare with. "
                    f"Such dates run from {possible[0]} to {possible[-1]}."
                )
        if asked:
            return sorted(set(asked))
        origins, step = (
            self.cells(self.months[-1])["origin_month"].unique().sort(),
            self.calendar.period_months,
        )
        first, last = (
            origins[0] + _LEAST_ORIGINS * step - 1,
            min(origins[-1] + step + 10, self.months[-1] - 12),
        )
        months = [month for month in self.months if first <= month <= last and self.calendar.ends(month, 12)]
        if not months:
            raise InputError(
                f"No year end has {_LEAST_ORIGINS} origins before it and twelve months of data after it. "
                f"Load more history, or choose a date from {possible[0]} to {possible[-1]} with --cut."
            )
        return [month_end(month) for month in months[-_MOST_DEFAULT_CUTS:]]

    def close_dates(self, last_cut: date) -> list[date]:
        """List the year ends from the third to the one after the last cut, whose CDR shows if that was right."""
        months = [month for month in self.months if self.calendar.ends(month, 12)][_YEARS_BEFORE_CLOSING:]
        return [month_end(month) for month in months if month <= month_number(last_cut) + 12][-_MOST_DEFAULT_CUTS:]


def data_of_file(name: str, rows: pl.DataFrame, calendar: Calendar) -> BacktestData:
    cells = file_cells(rows.with_columns(months_ahead=0), calendar).drop("age")
    valued = cells.filter(pl.any_horizontal(pl.col("paid", "reported").is_not_null()))["valuation_month"]
    months = _period_ends(valued.unique().sort().to_list(), calendar)
    return BacktestData(name, calendar, months, lambda month: on_grid(cells, calendar, month))


def data_of_workspace(workspace: Workspace) -> BacktestData:
    coverage, settings = read_coverage(workspace), workspace.settings
    settings.check_names(coverage.segments)
    (last,) = valuation_dates(coverage, settings, None, None, None)
    reached = set(coverage.triangle_months)
    if coverage.claim_dates:
        first = max(coverage.claim_dates[0], settings.claims.history_starts or date.min)
        reached |= set(range(month_number(first), month_number(last) + 1))

    def read(month: int) -> pl.DataFrame:
        day = month_end(month)
        in_force = settings.on(day)
        cells = build_triangles(read_inputs(workspace, in_force, day, coverage.load_ids), in_force, day).cells
        return cells.drop(EXCESS, strict=False)  # the outcomes are those of the triangles

    return BacktestData(
        "warehouse",
        settings.periods,
        _period_ends(sorted(reached), settings.periods),
        read,
        coverage.load_ids,
    )


def _period_ends(months: list[int], calendar: Calendar) -> list[int]:
    """Keep the ends of origin periods. Within one, later amounts mix in claims that had not happened yet."""
    return [month for month in months if calendar.ends(month, calendar.period_months)]

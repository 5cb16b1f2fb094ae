"""Which dates can be closed, given the calendar and how far the data reaches."""

from collections.abc import Hashable, Iterable
from datetime import date
from itertools import compress, product

from data_contracts.calendar import GRAIN_MONTHS, Calendar, Grain, month_end, month_number
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from warehouse.damage import file_state
from warehouse.inputs.extract import Coverage, read_coverage

_last_coverage: dict[Hashable, Coverage] = {}


def valuation_month(day: date, calendar: Calendar, place: str = "") -> int:
    month, step = month_number(day), calendar.months_between_closes
    if day != month_end(month) or not calendar.ends(month, step):
        after = next(later for later in range(month, month + step) if calendar.ends(later, step))
        raise InputError(
            f"{place}{day} does not end a {'month' if step == 1 else 'quarter'} of the financial year. "
            f"The nearest valuation dates are {month_end(after - step)} and {month_end(after)}."
        )
    return month


def planned_closes(
    workspace: Workspace, as_of: date | None, start: date | None, every: Grain | None
) -> tuple[list[date], list[int]]:
    """Check the settings against the data, and return the dates to close and the loads that they will see."""
    coverage, settings = _coverage(workspace), workspace.settings
    days = valuation_dates(coverage, settings, as_of, start, every)
    settings.check_names(coverage.segments)
    for total in settings.control_totals:
        valuation_month(total.as_of, settings.periods, "reserving.toml, control_totals: ")
    for day in days:
        _check_options(settings.on(day), coverage.segments)
    return days, coverage.load_ids


def _coverage(workspace: Workspace) -> Coverage:
    """Read the coverage, unless nothing has changed since the last time: one command plans its closes up to thrice."""
    settings, path = workspace.settings, workspace.warehouse
    # A write may be in the journal alone, and the company's database is not watched.
    if settings.claims.database or not path.exists() or path.with_name(f"{path.name}.wal").exists():
        return read_coverage(workspace)
    key = (path, file_state(path), settings.periods, *settings.new_names.items())
    if (coverage := _last_coverage.get(key)) is None:
        coverage = read_coverage(workspace)
        _last_coverage.clear()
        _last_coverage[key] = coverage
    return coverage


def _check_options(settings: Settings, segments: Iterable[tuple[str, str]]) -> None:
    """Try every combination of options, so that a wrong value stops a range of closes before its first."""
    rules = settings.assumptions
    combinations = {
        tuple(rule.covers(line, segment, basis) for rule in rules)
        for line, segment in segments
        for basis in settings.close.bases
    }
    for covering, model in product(sorted(combinations), settings.close.models):
        settings.options(model, list(compress(rules, covering)))


def valuation_dates(
    coverage: Coverage, settings: Settings, as_of: date | None, start: date | None, every: Grain | None
) -> list[date]:
    calendar = settings.periods
    months = _months_with_data(coverage, settings)
    last = months[-1] if as_of is None else _checked_month(as_of, months, coverage, calendar)
    if start is None:
        return [month_end(last)]
    if (first := _checked_month(start, months, coverage, calendar)) > last:
        raise InputError(f"--from {start} is after the last valuation date, {month_end(last)}.")
    step = GRAIN_MONTHS[every] if every else 1
    return [
        month_end(month)
        for month in months
        if month in (first, last)
        or (first < month < last and calendar.ends(month, step) and month not in coverage.unknown_months)
    ]


def _months_with_data(coverage: Coverage, settings: Settings) -> list[int]:
    calendar, months = settings.periods, set(coverage.triangle_months)
    if coverage.claim_dates:
        first, last = coverage.claim_dates
        first = max(first, settings.claims.history_starts or first)
        complete_to = settings.claims.complete_to
        reached = (
            month_number(last)
            if complete_to is None
            else month_number(complete_to) - (complete_to != month_end(month_number(complete_to)))
        )
        # Past their end, claims would read as a time without payments, however far triangles go.
        months = {month for month in months if month <= reached} | set(range(month_number(first), reached + 1))
    usable = sorted(month for month in months if calendar.ends(month, calendar.months_between_closes))
    if not usable:
        raise InputError(
            "The data reaches no end of a financial quarter. Check year_end_month, and `reserving export loads`."
            if coverage.segments
            else "The workspace has no data. Add some with `reserving load triangles FILE` or `load claims FILE`."
        )
    return usable


def _checked_month(day: date, months: list[int], coverage: Coverage, calendar: Calendar) -> int:
    month = valuation_month(day, calendar)
    if month in months:
        return month
    span = f"The data can be closed from {month_end(months[0])} to {month_end(months[-1])}."
    if month > months[-1]:
        quiet = " If there were no transactions since, set complete_to under [claims]." if coverage.claim_dates else ""
        raise InputError(f"{day} lies beyond the data. {span} Load later data, or close at an earlier date.{quiet}")
    raise InputError(
        f"No amount is valued at {day}. {span} Choose a date at which the data has a diagonal or a loss run."
    )

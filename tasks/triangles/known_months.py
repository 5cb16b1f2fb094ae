"""The month ends at which a line's claims are known. Elsewhere a cell is unknown, and no close can be made."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar, month_end, month_number
from data_contracts.checks import Severity, finding_rows
from data_contracts.settings.claims import ClaimsSettings, QuietSpell
from reserving_engine.arrays import Ints, Mask
from warehouse.inputs.extract import ClaimSums
from warehouse.inputs.loss_runs import LossRuns
from warehouse.inputs.repeats import toml_text

_LINE_MONTHS = pl.Schema({"line": pl.String(), "valuation_month": pl.Int32()})


@dataclass(frozen=True)
class KnownMonths:
    """Every month from `first` on, but for each line's `unknown` ones."""

    first: int
    unknown: Mapping[str, set[int]]

    def among(self, line: str, months: Ints) -> Mask:
        return (months >= self.first) & ~np.isin(months, list(self.unknown.get(line, ())))

    def mark(self, cells: pl.LazyFrame) -> pl.LazyFrame:
        """Add the column `is_known`."""
        pairs = [(line, month) for line, months in self.unknown.items() for month in months]
        unknown = pl.LazyFrame(pairs, _LINE_MONTHS, orient="row").with_columns(is_known=False)
        marked = cells.join(unknown, on=_LINE_MONTHS.names(), how="left")
        return marked.with_columns(pl.col("is_known").fill_null(pl.col("valuation_month") >= self.first))

    def lines_without(self, month: int) -> list[str]:
        return sorted(line for line, months in self.unknown.items() if month in months)


def known_months(sums: ClaimSums, settings: ClaimsSettings, month: int) -> KnownMonths:
    """Find what is known up to `month`: loss runs at their dates, and transactions at the ends of their periods."""
    unknown: dict[str, set[int]] = {}
    starts = dict(sums.amounts.group_by("line").agg(pl.col("accident_month").min()).rows())
    for line, before, last, step in sums.long_periods.rows():
        unknown.setdefault(line, set()).update(at for at in range(before, last) if (at - before) % step)
    for line, runs in sums.loss_runs.lines.select("line", "months").rows() if sums.loss_runs else ():
        if line in starts:
            spells = [spell for spell in settings.quiet or () if spell.line in (None, line)]
            known = {*(runs or ()), *_vouched_for(runs or (), spells, month)}
            # From a year before the first accident, which is as early as its origin can begin.
            unknown[line] = set(range(starts[line] - 12, month + 1)) - known
    return KnownMonths(month_number(settings.history_starts or date.min), unknown)


def _vouched_for(runs: Sequence[int], spells: Sequence[QuietSpell], month: int) -> Iterator[int]:
    """List the months since a run in which the user says that nothing has moved."""
    for run in runs:
        for spell in (spell for spell in spells if (spell.start - month_end(run)).days <= 1):
            yield from (at for at in range(run + 1, month + 1) if spell.holds_on(month_end(at)))


def unknown_valuation_findings(sums: ClaimSums, known: KnownMonths, day: date) -> list[pl.DataFrame]:
    """Block a close at a date that a line's claims do not speak for."""
    lines = known.lines_without(month_number(day))
    if sums.loss_runs is None:
        message = "its transactions are dated by periods, and none ends at this date. Close at the end of one"
        return [_finding(line, "within_period", "blocks", message) for line in lines]
    last_runs = dict(sums.loss_runs.lines.select("line", "last_run").rows())
    return [
        _finding(line, "no_loss_run", "blocks", _describe_missing_run(line, last_runs[line], day)) for line in lines
    ]


def _describe_missing_run(line: str, last_run: date | None, day: date) -> str:
    return (
        f"there is no loss run at {day}; the last before it is of {last_run}. Load one, or close at the date of a run "
        "with --as-of. If nothing has moved since that run, add this to reserving.toml:\n"
        f"[[claims.quiet]]\nline = {toml_text(line)}\nfrom = {last_run}\n"
        f'until = {day}\nreason = "why nothing has moved"\nThen close again'
    )


def loss_run_findings(runs: LossRuns, totals: pl.DataFrame, day: date) -> list[pl.DataFrame]:
    """Warn of claims that dropped out or moved, and of what the runs do not give."""
    findings = [_finding(line, f"claims_{kind}", "warns", message) for line, kind, message in runs.changes.rows()]
    later = runs.lines.filter(pl.col("first_accident") <= day, pl.col("first_run") > day)
    message = pl.format("the line is left out: it had accidents by now, but its first loss run is of {}", "first_run")
    partly = totals.filter(pl.col("rows_with_case").is_between(0, pl.col("rows"), closed="none"))
    return [
        *findings,
        finding_rows(later, "before_first_loss_run", "warns", message),
        finding_rows(
            partly,
            "partial_case_change",
            "warns",
            "only some loss runs have case reserves or reported amounts, so there is no reported triangle",
        ),
        finding_rows(
            runs.lines.filter("lacks_paid"),
            "loss_run_without_paid",
            "warns",
            "a loss run has no paid amounts, so there is no paid triangle, and reserves lack the case reserves",
        ),
    ]


def lone_diagonal_findings(sums: ClaimSums, known: KnownMonths, calendar: Calendar, month: int) -> list[pl.DataFrame]:
    """Warn where no two runs are neighbouring diagonals of this close, so that no factor can be estimated."""
    findings, step = [], calendar.period_months
    for line, first in sums.amounts.group_by("line").agg(pl.col("origin_month").min()).sort("line").rows():
        diagonals = known.among(line, np.arange(month, first - 1, -step))
        if len(diagonals) > 1 and diagonals[0] and not (diagonals[1:] & diagonals[:-1]).any():
            message = (
                f"no two loss runs on this close's diagonals are one {calendar.origin_grain} apart, so they show no "
                f"development. Load the run of {month_end(month - step)}, give a pattern, or choose an origin_grain "
                "as long as the time between runs"
            )
            findings.append(_finding(line, "lone_diagonal", "warns", message))
    return findings


def _finding(line: str, check: str, severity: Severity, message: str) -> pl.DataFrame:
    return finding_rows(pl.DataFrame({"line": [line]}), check, severity, message)

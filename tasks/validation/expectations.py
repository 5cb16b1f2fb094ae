"""Running the suites of a close, into rows of `validation_results` and of `expectations`."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.checks import ALL_LINES, CHECKS, finding_rows
from data_contracts.expectations.running import Outcome, run_suite
from data_contracts.expectations.suites import BUILT_IN, CELLS, CLAIMS, LOSS_RUNS, Suite, columns_named, severity_of
from data_contracts.schemas import CELL_KEY, SEGMENT_KEY
from data_contracts.tables import RowsByTable
from data_contracts.tables.data import EXPECTATIONS
from tasks.validation.blocking import place_of
from tasks.validation.subjects import TeamSuites

_EXAMPLES, _EXAMPLES_IN_A_MESSAGE = 20, 3
_SHOWN = ("claim_id", "transaction_date", "evaluation_date", "load_id")
_NO_ROWS = {
    CLAIMS: f"the close has no claim transactions. Loss runs are for the suite {LOSS_RUNS}, triangles for {CELLS}",
    LOSS_RUNS: f"the close has no loss runs. Transactions are for the suite {CLAIMS}, triangles for {CELLS}",
}
Checked = tuple[pl.DataFrame, list[dict[str, Any]]]


def validate_close(cells: pl.DataFrame, team: TeamSuites, calendar: Calendar) -> RowsByTable:
    parts = [_check_built_in(cells.sort(CELL_KEY), calendar), *_check_team(team, calendar)]
    return {
        "validations": pl.concat(findings for findings, _ in parts),
        "expectations": pl.DataFrame([record for _, records in parts for record in records], EXPECTATIONS.schema),
    }


def try_team_suites(team: TeamSuites, calendar: Calendar) -> tuple[list[pl.DataFrame], list[bool]]:
    """Give the findings, and whether each expectation passed."""
    parts = list(_check_team(team, calendar))
    return [findings for findings, _ in parts], [record["passed"] for _, records in parts for record in records]


def _check_built_in(cells: pl.DataFrame, calendar: Calendar) -> Checked:
    outcomes = run_suite(BUILT_IN, cells.select(check.measure.cast(pl.Float64).alias(check.name) for check in CHECKS))
    findings, records = [], []
    for position, (check, outcome) in enumerate(zip(CHECKS, outcomes, strict=True)):
        if outcome.error:
            raise RuntimeError(f"Great Expectations could not evaluate {check.name}: {outcome.error}")
        findings.append(finding_rows(cells[outcome.rows], check.name, check.severity, check.message))
        examples = [place_of(row, calendar) for row in findings[-1].head(_EXAMPLES).iter_rows(named=True)]
        records.append(_record(BUILT_IN, position, outcome, examples))
    return pl.concat(findings), records


def _check_team(team: TeamSuites, calendar: Calendar) -> Iterator[Checked]:
    for name in team.gone:
        gone = f"the suite {name}, which the last run used, is gone or empty. Put it back in gx/, if that is not meant"
        yield finding_rows(ALL_LINES, "suite_gone", "warns", gone), []
    for suite in team.suites:
        if suite.subject is None:
            unused = f"{suite.file} is not run. Start its name with {CELLS}, {CLAIMS} or {LOSS_RUNS}, if it should be"
            yield finding_rows(ALL_LINES, "unused_suite", "warns", unused), []
            continue
        rows = team.rows[suite.subject]
        if rows.is_empty() and suite.subject in _NO_ROWS:
            unused = f"{suite.file} has nothing to check: {_NO_ROWS[suite.subject]}"
            yield finding_rows(ALL_LINES, "unused_suite", "warns", unused), []
        for position, outcome in enumerate(run_suite(suite, rows.drop("origin_month", strict=False))):
            unexpected, shown = rows[outcome.rows], columns_named(suite.expectations[position])
            examples = [
                f"{place_of(row, calendar)}: {_values(row, shown)}"
                for row in unexpected.head(_EXAMPLES).iter_rows(named=True)
            ]
            record = _record(suite, position, outcome, examples)
            if not outcome.passed:
                findings = _findings(record, unexpected, shown)
            elif outcome.rows_checked == 0 < rows.height:  # a misspelt row condition would pass for ever
                idle = f"{_title(record)} checked nothing: its column is empty, or no row meets its condition"
                findings = finding_rows(ALL_LINES, "unused_expectation", "warns", idle)
            else:
                findings = finding_rows(ALL_LINES.clear(), "", "warns", "")
            yield findings, [record]


def _record(suite: Suite, position: int, outcome: Outcome, examples: list[str]) -> dict[str, Any]:
    given = suite.expectations[position]
    parameters = {"suite_parameters": suite.parameters} if suite.parameters else {}
    return {
        "suite": suite.name,
        "position": position + 1,
        "check_name": str(given.get("meta", {}).get("name") or _check_name(suite, given)),
        "severity": severity_of(given),
        "expectation": outcome.sentence,
        "passed": outcome.passed,
        "rows_checked": outcome.rows_checked,
        "rows_unexpected": len(outcome.rows) if outcome.by_row else None,
        "found": f"an error in its evaluation: {outcome.error}" if outcome.error else outcome.observed,
        "examples": examples,
        "configuration": json.dumps(given | parameters, ensure_ascii=False),
    }


def _check_name(suite: Suite, given: dict[str, Any]) -> str:
    columns = ", ".join(columns_named(given))
    return f"{suite.name}.{given['type']}" + f"({columns})" * bool(columns)


def _title(record: dict[str, Any]) -> str:
    return f'expectation {record["position"]} of the suite {record["suite"]}, "{record["expectation"].rstrip(".")}",'


def _findings(record: dict[str, Any], unexpected: pl.DataFrame, shown: list[str]) -> pl.DataFrame:
    """Give a row for each cell, as the built-in checks do; for each segment's claims; or one for the whole."""
    name, severity = record["check_name"], record["severity"]
    failed = f"{_title(record)} fails."
    if unexpected.is_empty():
        return finding_rows(ALL_LINES, name, severity, f"{failed} Observed: {record['found'] or 'no value'}")
    if "origin_month" in unexpected:
        return finding_rows(unexpected, name, severity, f"{failed} The Data Docs give the first {_EXAMPLES} amounts")
    places = []
    for place, rows in sorted(unexpected.partition_by(SEGMENT_KEY, as_dict=True).items()):
        first = "; ".join(_values(row, shown) for row in rows.head(_EXAMPLES_IN_A_MESSAGE).iter_rows(named=True))
        places.append((*place, f"{failed} Unexpected rows: {rows.height:,}, starting with {first}"))
    return finding_rows(
        pl.DataFrame(places, [*SEGMENT_KEY, "message"], orient="row"), name, severity, pl.col("message")
    )


def _values(row: dict[str, Any], shown: list[str]) -> str:
    """Write the values that an expectation names, and those by which to find the row."""
    names = dict.fromkeys([*shown, *(name for name in _SHOWN if row.get(name) is not None)])
    return ", ".join(f"{name} {_as_text(row[name])}" for name in names if name in row)


def _as_text(value: object) -> str:
    return "empty" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)

"""Everything that a close knows about its data, built from what was extracted."""

import hashlib
from dataclasses import dataclass
from datetime import date

import polars as pl

from data_contracts.calendar import month_number
from data_contracts.checks import ALL_LINES, described
from data_contracts.settings import Settings
from tasks.triangles import reconciliation
from tasks.triangles.cells import coverage_findings, on_grid
from tasks.triangles.from_claims import claim_cells, claim_findings, excess_by_origin
from tasks.triangles.restatement import restatement_findings
from warehouse.inputs.extract import Inputs
from warehouse.results.runs import Run

_EXCESS = pl.Schema(
    {
        "line": pl.String(),
        "segment": pl.String(),
        "origin_month": pl.Int32(),
        "claims": pl.Int64(),
        "excess_paid": pl.Float64(),
        "excess_reported": pl.Float64(),
    }
)


@dataclass(frozen=True)
class Triangles:
    cells: pl.DataFrame
    large_claims: pl.DataFrame
    reconciliation: pl.DataFrame
    findings: pl.DataFrame  # rows of validation_results that no single cell shows


def build(inputs: Inputs, settings: Settings, day: date) -> Triangles:
    calendar, month, history_starts = settings.periods, month_number(day), settings.claims.history_starts
    parts, excesses, compared, findings = [inputs.cells], [pl.DataFrame(schema=_EXCESS)], [], []
    for sums in inputs.claims:
        parts.append(claim_cells(sums, calendar, month, history_starts))
        excesses.append(excess_by_origin(sums))
        compared.append(reconciliation.against_claims(sums, parts[-1], excesses[-1]))
        findings += claim_findings(sums, calendar, day, history_starts)
    cells, excess = on_grid(pl.concat(parts), calendar, month, inputs.volumes), pl.concat(excesses)
    compared.append(reconciliation.against_control_totals(settings.control_totals, cells, excess))
    reconciled = reconciliation.with_verdicts(pl.concat(compared))
    findings += [
        reconciliation.disagreements(reconciled),
        *coverage_findings(cells, inputs.volumes, calendar, month),
    ]
    for model in sorted({rule.model for rule in settings.assumptions if rule.model} - set(settings.close.models)):
        unused = f"assumptions for {model} have no effect: add it to `models` under [close]"
        findings.append(described(ALL_LINES, "unused_assumption", "warns", unused))
    return Triangles(cells, excess, reconciled, pl.concat(findings))


def input_hash(run: Run, triangles: Triangles, changes: pl.DataFrame | None) -> str:
    """Of all that a close's figures depend on. Data loaded for later dates is no part of it."""
    digest = hashlib.sha256(repr((run.settings, run.earlier_run_ids, run.package_version)).encode())
    for table in (triangles.cells, triangles.large_claims, changes):
        digest.update(b"" if table is None else table.write_csv().encode())
    return digest.hexdigest()


def data_tables(triangles: Triangles, findings: pl.DataFrame, changes: pl.DataFrame | None) -> dict[str, pl.DataFrame]:
    """What a close publishes about its data, by table."""
    tables = {"reconciliations": triangles.reconciliation, "large_claims": triangles.large_claims}
    if changes is None:
        return tables | {"validations": findings}
    return tables | {"restatements": changes, "validations": pl.concat([findings, restatement_findings(changes)])}

"""Everything that a close knows about its data, built from what was extracted."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from data_contracts.calendar import month_number
from data_contracts.checks import ALL_LINES, finding_rows
from data_contracts.scales import MONEY, scale_findings
from data_contracts.settings import Settings
from data_contracts.settings.assumptions import Assumption
from data_contracts.tables import RowsByTable
from data_contracts.tables.data import LARGE_CLAIMS
from reserving_engine.selection.projection import DEFAULT
from tasks.selection.large_claims import with_excess
from tasks.triangles import reconciliation
from tasks.triangles.cells import coverage_findings, on_grid
from tasks.triangles.from_claims import (
    accidents_ahead,
    claim_cells,
    claims_by_month,
    excess_by_origin,
    in_cells,
    transaction_findings,
)
from tasks.triangles.known_months import (
    known_months,
    lone_diagonal_findings,
    loss_run_findings,
    unknown_valuation_findings,
)
from tasks.triangles.part_periods import stored_part_periods
from tasks.triangles.volumes import earned_by_origin
from warehouse.inputs.extract import Inputs


@dataclass(frozen=True)
class Triangles:
    """The cells of a close, and what building them found."""

    cells: pl.DataFrame
    large_claims: pl.DataFrame
    reconciliation: pl.DataFrame
    findings: pl.DataFrame  # rows of validation_results that no single cell shows

    @property
    def tables(self) -> RowsByTable:
        return {
            "cells": self.cells,
            "part_periods": stored_part_periods(self.cells),
            "reconciliations": self.reconciliation,
            "large_claims": self.large_claims,
        }


def build_triangles(inputs: Inputs, settings: Settings, day: date) -> Triangles:
    """Put loaded cells and summed claims on the close's grid, and reconcile them to their sources."""
    calendar, month, history_starts = settings.periods, month_number(day), settings.claims.history_starts
    parts, excesses, compared, findings = [inputs.cells], [pl.DataFrame(schema=LARGE_CLAIMS.schema)], [], []
    sources = [(monthly, known_months(monthly, settings.claims, month)) for monthly in inputs.claims]
    for monthly, known in sources:
        sums = in_cells(monthly, calendar, month)
        parts.append(claim_cells(sums, calendar, month, known))
        excesses.append(excess_by_origin(sums))
        compared.append(reconciliation.against_claims(sums, parts[-1], excesses[-1], known.lines_without(month)))
        findings += [*accidents_ahead(sums), *unknown_valuation_findings(sums, known, day)]
        if sums.loss_runs:
            findings += loss_run_findings(sums.loss_runs, sums.totals, day)
            findings += lone_diagonal_findings(sums, known, calendar, month)
        elif not sums.totals.is_empty():
            findings += transaction_findings(sums, calendar, day, history_starts)
    detailed = (each for monthly, known in sources for each in claims_by_month(monthly, calendar, month, known))
    cells, excess = on_grid(pl.concat(parts), calendar, month, inputs.volumes, detailed), pl.concat(excesses)
    compared.append(reconciliation.against_control_totals(settings.control_totals, cells, excess))
    reconciled = reconciliation.with_verdicts(pl.concat(compared))
    findings += [
        reconciliation.disagreements(reconciled),
        *coverage_findings(cells, earned_by_origin(inputs.volumes, calendar, month), calendar, month),
    ]
    if any(cells[name].count() for name in MONEY):
        findings += scale_findings(cells, inputs.volumes, settings.claims.scale_checked or ())
    fitted = {model.name for model in settings.fits.values()}
    for model in sorted({rule.model for rule in settings.assumptions if rule.model} - fitted):
        remedy = 'set selection = "single"' if model == DEFAULT else "add it to `models`"
        unused = f"assumptions for {model} have no effect: {remedy} under [close]"
        findings.append(finding_rows(ALL_LINES, "unused_assumption", "warns", unused))
    if _prior_moves_on(settings):
        moving = (
            "loss_ratio or loss_cost is taken at the level of the latest origin, which moves on and would lower the "
            "earlier priors: set prior_origin"
        )
        findings.append(finding_rows(ALL_LINES, "prior_not_anchored", "warns", moving))
    return Triangles(with_excess(cells, excess), excess, reconciled, pl.concat(findings))


def _prior_moves_on(settings: Settings) -> bool:
    """Tell whether some segments may have a trend or rate changes on a prior that is stated for no origin."""

    def giving(*names: str) -> list[Assumption]:
        return [rule for rule in settings.assumptions if any(rule.options.get(name) for name in names)]

    return any(
        not any(anchor.scope.items() <= (prior.scope | level.scope).items() for anchor in giving("prior_origin"))
        for prior in giving("loss_ratio", "loss_cost")
        for level in giving("trend", "rate_changes")
        if prior.scope | level.scope == level.scope | prior.scope and level.model != "cape_cod"
    )

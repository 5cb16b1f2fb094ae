"""The figures of one close, from its triangles and the closes before it. Nothing here writes."""

from dataclasses import dataclass

import polars as pl

from data_contracts.calendar import month_number
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from flows.valuation import fit_models, unwalked
from tasks import steps
from tasks.blocks import blocks_by_line
from tasks.building import Triangles
from tasks.cdr import development_result
from tasks.monitoring import monitor
from tasks.restatement import restatement_findings, restatements
from warehouse.connection import open_warehouse
from warehouse.history import EarlierClose, History, read_history
from warehouse.runs import Run

Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Closing:
    workspace: Workspace
    settings: Settings  # those in force at the valuation date
    run: Run

    @property
    def month(self) -> int:
        return month_number(self.run.valuation_date)

    def triangles(self) -> Triangles:
        day, settings = self.run.valuation_date, unwalked(self.settings)
        inputs = steps.extract(unwalked(self.workspace), settings, day, self.run.load_ids)
        return steps.build_triangles(unwalked(inputs), settings, day)

    def figures(self, triangles: Triangles, findings: pl.DataFrame) -> Tables:
        """The rows to publish, by table."""
        calendar = self.settings.periods
        with open_warehouse(self.workspace) as database:
            history = read_history(database, calendar, self.month, self.run.earlier_run_ids)
        by_line = blocks_by_line(triangles.cells, calendar, self.month, self.settings.close.bases)
        fits = fit_models(by_line, self.settings, self.run.valuation_date)
        cdrs = self._cdrs(history, fits.results)
        tables = {
            "cells": triangles.cells,
            "reconciliations": triangles.reconciliation,
            "large_claims": triangles.large_claims,
            "validations": findings,
            "fits": fits.status,
            "results": fits.results,
            "parameters": fits.parameters,
            "ranges": fits.ranges,
            "cdrs": cdrs,
        }
        totals = (
            []
            if cdrs.is_empty()
            else [cdrs.filter(pl.col("origin_month").is_null()).select(history.cdrs.columns)]
        )
        blocks = [block for blocks in by_line.values() for block in blocks]
        tables |= monitor(blocks, fits, pl.concat([history.cdrs, *totals]), self.settings, self.month)
        if (opening := history.last_close) and (restated := self._restated_cells(opening)) is not None:
            changes = restatements(opening.cells, restated)
            tables["restatements"] = changes.with_columns(opening_run_id=opening.run_id)
            tables["validations"] = pl.concat([findings, restatement_findings(changes)])
        return tables

    def _cdrs(self, history: History, results: pl.DataFrame) -> pl.DataFrame:
        calendar = self.settings.periods
        parts = [
            development_result(
                opening.results, results, calendar.year_start(calendar.year_of(self.month))
            ).with_columns(
                since=pl.lit(since),
                new_age_cdr=0.0,
                opening_run_id=opening.run_id,
                month=self.month,
                months=self.month - opening.month,
            )
            for since, opening in (("last_close", history.last_close), ("year_end", history.year_end))
            if opening
        ]
        return pl.concat(parts) if parts else pl.DataFrame()

    def _restated_cells(self, opening: EarlierClose) -> pl.DataFrame | None:
        """The last close's cells as they stand now; None where they cannot have changed."""
        claims = self.settings.claims
        if (
            opening.run.load_ids == self.run.load_ids
            and opening.settings.claims == claims
            and not claims.database
        ):
            return None
        settings = unwalked(opening.settings.model_copy(update={"claims": claims}))
        day = opening.run.valuation_date
        inputs = steps.extract(unwalked(self.workspace), settings, day, self.run.load_ids)
        return steps.build_triangles(unwalked(inputs), settings, day).cells

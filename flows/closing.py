"""The figures of one close, from its triangles and the closes before it. Nothing here writes."""

from dataclasses import dataclass
from datetime import date
from typing import Any, TypeVar, cast

import polars as pl
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from data_contracts.calendar import month_number
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from tasks import steps
from tasks.change.revaluation import Valuation
from tasks.fitting.models import booked_blocks, chunked
from tasks.fitting.result_rows import combined
from tasks.fitting.stacks import blocks_by_line
from tasks.triangles.building import Triangles, build
from tasks.triangles.restatement import with_transfers_marked
from warehouse.connection import open_warehouse
from warehouse.inputs.extract import read_inputs
from warehouse.results.history import History, read_history

T = TypeVar("T")
Tables = dict[str, pl.DataFrame]


def unwalked(value: T) -> T:
    """A task argument that Prefect hands over as it is."""
    return cast(T, quote(value))


def one_thread() -> ThreadPoolTaskRunner[Any]:
    """Fits hold Python's interpreter lock, so more threads only slow each other down."""
    return ThreadPoolTaskRunner(max_workers=1)


@dataclass(frozen=True)
class Closing:
    workspace: Workspace
    settings: Settings  # those in force at the valuation date
    day: date
    load_ids: list[int]

    def triangles(self) -> Triangles:
        inputs = steps.extract(unwalked(self.workspace), unwalked(self.settings), self.day, self.load_ids)
        return steps.build_triangles(unwalked(inputs), unwalked(self.settings), self.day)

    def value(self, cells: pl.DataFrame) -> Valuation:
        """One task for each line and model, then the selection."""
        settings = self.settings
        if cells.is_empty():
            raise InputError(f"There are no claims or triangles up to {self.day}. Close at a later date.")
        by_line = blocks_by_line(cells, settings.periods, month_number(self.day), settings.close.bases)
        futures = [
            steps.fit.submit(unwalked(chunk), unwalked(settings), model, line, self.day)
            for line, blocks in by_line.items()
            for chunk in chunked(blocks)
            for model in settings.close.models
        ]
        blocks = [block for blocks in by_line.values() for block in blocks]
        fits = combined([*(future.result() for future in futures), booked_blocks(blocks)])
        return steps.select_ultimates(unwalked(cells), unwalked(blocks), unwalked(fits), unwalked(settings), self.day)

    def history(self, earlier_run_ids: list[int]) -> History:
        with open_warehouse(self.workspace) as database:
            return read_history(database, self.settings.periods, month_number(self.day), earlier_run_ids)

    def restated_cells(self, history: History) -> pl.DataFrame | None:
        """The last close's cells as they stand now; None where they cannot have changed."""
        if (opening := history.last_close) is None:
            return None
        before, claims = opening.settings, self.settings.claims
        can_move = claims.database or any(rule.treatment == "set_apart" for rule in claims.large)
        if opening.run.load_ids == self.load_ids and before.claims == claims and not can_move:
            return None
        settings, day = before.model_copy(update={"claims": claims}), opening.run.valuation_date
        then = build(read_inputs(self.workspace, settings, day, self.load_ids, large_by=self.day), settings, day)
        return with_transfers_marked(then.cells, opening.large_claims, then.large_claims)

    def figures(self, cells: pl.DataFrame, history: History, restated: pl.DataFrame | None) -> Tables:
        """The rows to publish, by table."""
        valuation = self.value(cells)
        shared = unwalked(valuation), unwalked(self.settings), self.day
        tables = {
            "cells": cells,
            "fits": valuation.fits.status,
            "results": valuation.fits.results,
            "parameters": valuation.fits.parameters,
            "ranges": valuation.fits.ranges,
            "link_ratios": valuation.fits.link_ratios,
            "selections": valuation.choices,
        }
        tables["cash_flows"], tables["totals"] = steps.add_up(*shared)
        if history.last_close:
            tables["movements"], tables["cdrs"] = steps.compare(unwalked(history), unwalked(restated), *shared)
        return tables | steps.watch(unwalked(history), unwalked(tables.get("cdrs")), *shared)

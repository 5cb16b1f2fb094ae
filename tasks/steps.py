"""The steps of a close as Prefect tasks. The work is in the plain functions that they call.

Large arguments are passed with `quote`, and nothing is cached: Prefect would otherwise walk and hash them.
"""

import errno
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import polars as pl
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from data_contracts.calendar import month_number
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from reporting.report import write_report
from tasks.change.cdr import development_results
from tasks.change.revaluation import Valuation, analyse_change
from tasks.finance.cash_flows import cash_flows
from tasks.finance.totals import totals
from tasks.fitting.models import fit_blocks
from tasks.fitting.result_rows import FitRows, Fits
from tasks.fitting.stacks import Block
from tasks.frames import IS_ORIGIN
from tasks.monitor.verdicts import monitor
from tasks.selection.blending import SELECTED, select
from tasks.selection.choice import check_origins
from tasks.selection.maturity import origin_facts
from tasks.triangles.building import Triangles, build
from warehouse.inputs.extract import Inputs, read_inputs
from warehouse.locks import BusyError
from warehouse.results.history import History

P = ParamSpec("P")
R = TypeVar("R")
RETRY_DELAYS = [1.0, 5.0]
_PASSING = (errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT)


def may_pass(task: object, run: TaskRun, state: State[Any]) -> bool:
    """A file that is held, or a network drive that falters. Bad data and bugs would only fail again."""
    error = state.data
    return isinstance(error, BusyError) or (isinstance(error, OSError) and error.errno in _PASSING)


def step(name: str, about: str = "{day}", *, retried: bool = False) -> Callable[[Callable[P, R]], Task[P, R]]:
    """Only a step that touches files has reason to be `retried`."""
    return lambda work: Task(
        work,
        name=name,
        task_run_name=f"{name} {about}",
        cache_policy=NO_CACHE,
        retries=len(RETRY_DELAYS) if retried else 0,
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=may_pass,
    )


@step("extract", retried=True)
def extract(workspace: Workspace, settings: Settings, day: date, load_ids: Sequence[int]) -> Inputs:
    return read_inputs(workspace, settings, day, load_ids)


@step("build triangles")
def build_triangles(inputs: Inputs, settings: Settings, day: date) -> Triangles:
    return build(inputs, settings, day)


@step("validate")
def validate(triangles: Triangles, day: date) -> pl.DataFrame:
    # Great Expectations takes seconds to import, which a Dask worker that only fits need not spend.
    from data_contracts.suite import validate_cells

    return pl.concat([validate_cells(triangles.cells), triangles.findings])


@step("fit", "{model} {line} {day}")
def fit(blocks: Sequence[Block], settings: Settings, model: str, line: str, day: date) -> list[FitRows]:
    return fit_blocks(blocks, model, settings)


@step("select")
def select_ultimates(cells: pl.DataFrame, blocks: list[Block], fits: Fits, settings: Settings, day: date) -> Valuation:
    origins = origin_facts(blocks)
    check_origins(origins, settings)
    selected = select(origins, fits, settings)
    return Valuation(month_number(day), cells, blocks, origins, fits.plus(selected.fits), selected.choices)


@step("cash flows and totals")
def add_up(valuation: Valuation, settings: Settings, day: date) -> tuple[pl.DataFrame, pl.DataFrame]:
    results = valuation.fits.results
    flows = cash_flows(valuation.origins, results.filter(model=SELECTED), settings, valuation.month)
    return flows, totals(results, flows, settings)


@step("compare with earlier closes")
def compare(
    history: History, restated: pl.DataFrame | None, valuation: Valuation, settings: Settings, day: date
) -> tuple[pl.DataFrame, pl.DataFrame]:
    assert history.last_close is not None
    movements = analyse_change(history.last_close, restated, valuation, settings)
    cdrs = development_results(history, valuation, movements, settings.periods)
    return movements.with_columns(opening_run_id=history.last_close.run_id), cdrs


@step("monitor")
def watch(
    history: History, cdrs: pl.DataFrame | None, valuation: Valuation, settings: Settings, day: date
) -> dict[str, pl.DataFrame]:
    latest = [] if cdrs is None else [cdrs.filter(~IS_ORIGIN).select(history.cdrs.columns)]
    return monitor(valuation.blocks, valuation.fits, pl.concat([history.cdrs, *latest]), settings, valuation.month)


@step("report", retried=True)
def report(workspace: Workspace, day: date) -> Path:
    return write_report(workspace, day)

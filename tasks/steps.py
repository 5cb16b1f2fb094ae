"""The steps of a close as Prefect tasks. The work is in the plain functions that they call.

Large arguments are passed with `quote`, and nothing is cached: Prefect would otherwise walk and hash them.
"""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl
from prefect import task
from prefect.cache_policies import NO_CACHE

from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from reporting.report import write_report
from tasks.blocks import Block
from tasks.building import Triangles, build
from tasks.fitting import fit_blocks
from tasks.tabulating import Fits
from warehouse.extract import Inputs, read_inputs


@task(name="extract", task_run_name="extract {day}", cache_policy=NO_CACHE)
def extract(workspace: Workspace, settings: Settings, day: date, load_ids: Sequence[int]) -> Inputs:
    return read_inputs(workspace, settings, day, load_ids)


@task(name="build triangles", task_run_name="build triangles {day}", cache_policy=NO_CACHE)
def build_triangles(inputs: Inputs, settings: Settings, day: date) -> Triangles:
    return build(inputs, settings, day)


@task(name="validate", task_run_name="validate {day}", cache_policy=NO_CACHE)
def validate(triangles: Triangles, day: date) -> pl.DataFrame:
    # Great Expectations takes seconds to import, which a Dask worker that only fits need not spend.
    from data_contracts.suite import validate_cells

    return pl.concat([validate_cells(triangles.cells), triangles.findings])


@task(name="fit", task_run_name="fit {model} {line} {day}", cache_policy=NO_CACHE)
def fit(blocks: Sequence[Block], settings: Settings, model: str, line: str, day: date) -> Fits:
    return fit_blocks(blocks, model, settings)


@task(name="report", task_run_name="report {day}", cache_policy=NO_CACHE)
def report(workspace: Workspace, day: date) -> Path:
    return write_report(workspace, day)

"""The dry run as a flow."""

from datetime import date

import polars as pl
from prefect import flow

from data_contracts.workspace import open_workspace
from flows.checklists.dry_run import compare_settings
from flows.runtime.task_runners import fit_threads


@flow(name="dry-run", task_runner=fit_threads())
def dry_run(workspace: str = ".", as_of: date | None = None) -> tuple[date | None, pl.DataFrame]:
    """Value the data under the last close's settings and under today's. Return that close's date, and the reserves."""
    return compare_settings(open_workspace(workspace), as_of)

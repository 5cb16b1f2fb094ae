"""The dry run as a flow."""

from datetime import date

import polars as pl
from prefect import flow

from data_contracts.workspace import open_workspace
from flows.checklists.dry_run import compare_settings
from flows.runtime.task_runners import fit_threads
from tasks.planning.valuation_dates import planned_closes


@flow(name="dry-run", task_runner=fit_threads())
def dry_run(workspace: str = ".", as_of: date | None = None) -> tuple[date | None, pl.DataFrame]:
    """Value the data under the last close's settings and under today's. Return that close's date, and the reserves."""
    opened = open_workspace(workspace)
    (day,), load_ids = planned_closes(opened, as_of, None, None)
    return compare_settings(opened, day, load_ids)

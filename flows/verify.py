"""The check of a stored close as a flow."""

import polars as pl
from prefect import flow

from data_contracts.workspace import open_workspace
from flows.checklists.verify import work_out_again
from flows.runtime.task_runners import fit_threads


@flow(name="verify", task_runner=fit_threads())
def verify(workspace: str, run_id: int) -> tuple[int, pl.DataFrame]:
    """Work a run out again. Return the number of rows compared, and the figures, statuses and verdicts that differ.

    For a run of an earlier release, `correction` names the correction that explains a difference, if one does.
    """
    return work_out_again(open_workspace(workspace), run_id)

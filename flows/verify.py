"""The check of a stored close as a flow."""

from pathlib import Path

import polars as pl

from flows.checklists.verify import work_out_again
from flows.runtime.own_flow import own_flow
from flows.runtime.run_names import name_run
from tasks import steps


@own_flow("verify")
def verify(workspace: str, run_id: int) -> tuple[int, pl.DataFrame]:
    """Work a run out again. Return the number of rows compared, and the figures, statuses and verdicts that differ.

    For a run of an earlier release, `correction` names the correction that explains a difference, if one does.
    """
    name_run(Path(workspace))
    return work_out_again(steps.read_settings(workspace), run_id)

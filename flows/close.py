"""The close as a flow. Its steps are in `flows.checklists.close`."""

from datetime import date

from prefect import flow

from data_contracts.calendar import Grain
from data_contracts.workspace import open_workspace
from flows.checklists.close import close_range
from flows.recording import BlockedError, Closed
from flows.runtime.task_runners import fit_threads

__all__ = ["BlockedError", "Closed", "close"]


@flow(name="close", task_runner=fit_threads())
def close(
    workspace: str = ".",
    as_of: date | None = None,
    from_date: date | None = None,
    every: Grain | None = None,
    dask_address: str | None = None,
) -> list[Closed]:
    """Close at `as_of` (default: the end of the data), or at each date from `from_date` to it, in order."""
    return close_range(open_workspace(workspace), as_of, from_date, every, dask_address)

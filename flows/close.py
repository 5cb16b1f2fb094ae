"""The close as a flow. Its steps are in `flows.checklists.close`."""

from datetime import date
from pathlib import Path

from data_contracts.calendar import Grain
from flows.checklists.close import close_range
from flows.recording import BlockedError, Closed
from flows.runtime.own_flow import own_flow
from flows.runtime.run_names import name_run
from tasks import steps

__all__ = ["BlockedError", "Closed", "close"]


@own_flow("close")
def close(
    workspace: str = ".",
    as_of: date | None = None,
    from_date: date | None = None,
    every: Grain | None = None,
    dask_address: str | None = None,
) -> list[Closed]:
    """Close at `as_of` (default: the end of the data), or at each date from `from_date` to it, in order."""
    name_run(Path(workspace), from_date, as_of)
    return close_range(steps.read_settings(workspace), as_of, from_date, every, dask_address)

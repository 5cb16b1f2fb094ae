"""The dry run as a flow."""

from datetime import date
from pathlib import Path

import polars as pl

from flows.checklists.dry_run import compare_settings
from flows.runtime.own_flow import own_flow
from flows.runtime.run_names import name_run
from tasks import steps


@own_flow("dry-run")
def dry_run(workspace: str = ".", as_of: date | None = None) -> tuple[date | None, pl.DataFrame]:
    """Value the data under the last close's settings and under today's. Return that close's date, and the reserves."""
    name_run(Path(workspace), as_of)
    opened = steps.read_settings(workspace)
    (day,), load_ids = steps.plan_dates(opened, as_of, None, None)
    name_run(opened, day)
    return compare_settings(opened, day, load_ids)

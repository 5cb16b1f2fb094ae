"""Running a stored close again from the loads and settings that it recorded. Nothing is stored."""

import polars as pl
from prefect import flow

from data_contracts.workspace import open_workspace
from flows.closing import Closing, one_thread
from flows.runtime.logs import log
from tasks.verification import differences
from warehouse.connection import open_warehouse
from warehouse.results.history import recorded_settings
from warehouse.results.runs import stored_rows, stored_run

_COMPARED = (
    "cells",
    "results",
    "parameters",
    "ranges",
    "link_ratios",
    "selections",
    "cash_flows",
    "totals",
    "cdrs",
    "movements",
    "sign_runs",
)


@flow(name="verify", task_runner=one_thread())
def verify(workspace: str, run_id: int) -> tuple[int, pl.DataFrame]:
    """The number of rows compared, and the figures that differ."""
    opened = open_workspace(workspace)
    with open_warehouse(opened) as database:
        run = stored_run(database, run_id)
        stored = {table: stored_rows(database, table, run_id) for table in _COMPARED}
        was_restated = not stored_rows(database, "restatements", run_id).is_empty()
    settings = recorded_settings(run)
    closing = Closing(opened, settings, run.valuation_date, run.load_ids)
    history = closing.history(run.earlier_run_ids)
    if settings.claims.database:
        log.info("The company's database keeps no history, so the close's stored triangles are the input.")
        tables = closing.figures(stored["cells"], history, None)
        # The last close's triangles as they stood at this one are gone, if they had changed.
        for table in ("movements", "cdrs", "sign_runs") if was_restated else ():
            del stored[table]
    else:
        tables = closing.figures(closing.triangles().cells, history, closing.restated_cells(history))
    found = [differences(name, rows, tables.get(name, rows.clear()), settings.periods) for name, rows in stored.items()]
    return sum(rows.height for rows in stored.values()), pl.concat(found)

"""How far each line's data reaches."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from data_contracts.calendar import month_end, month_number
from data_contracts.workspace import Workspace
from warehouse.connection import open_warehouse
from warehouse.database import sql
from warehouse.inputs.company_database import open_company_claims
from warehouse.inputs.scope import choose_loads

LastDates = dict[str, date]


def last_dates(workspace: Workspace, day: date, load_ids: Sequence[int]) -> tuple[LastDates, LastDates]:
    """Find each line's last diagonal or loss run, and its last transaction up to `day`."""
    settings, query = workspace.settings, sql("inputs/last_transactions")
    with open_warehouse(workspace) as database:
        choose_loads(database, load_ids, settings.new_names)
        covered = pl.concat(database.frame(sql(name)) for name in ("inputs/triangle_coverage", "loss_runs/coverage"))
        months = covered.select("line", month=pl.col("valuation_months"))
        transactions = database.rows(query, day=day)
    if company := settings.claims.database:
        with open_company_claims(workspace.folder, company, settings.run.wait_seconds, settings.new_names) as database:
            transactions += database.rows(query, day=day)
    diagonals = months.explode("month").filter(pl.col("month") <= month_number(day)).group_by("line").max()
    return {line: month_end(month) for line, month in diagonals.rows()}, dict(sorted(transactions))

"""How far each line's data reaches, and which source files have been seen."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from data_contracts.calendar import month_end, month_number
from data_contracts.workspace import Workspace
from warehouse.connection import open_warehouse
from warehouse.database import Database, sql
from warehouse.inputs.company_database import open_company_claims
from warehouse.inputs.fingerprint import Fingerprint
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


def picked_up_before(database: Database, kind: str, source: str, fingerprint: Fingerprint) -> int | None:
    """Find the load of this very file, even a withdrawn one, unless another file has followed it under this name."""
    load_id: int | None = database.value(
        sql("inputs/picked_up_before"), kind=kind, source=source, fingerprints=fingerprint.forms
    )
    return load_id


def live_load_from(database: Database, kind: str, source: str) -> int | None:
    query = "SELECT max(load_id) FROM loads WHERE kind = $kind AND source = $source AND withdrawn_at IS NULL"
    load_id: int | None = database.value(query, kind=kind, source=source)
    return load_id

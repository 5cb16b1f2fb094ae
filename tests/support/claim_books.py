"""Claims in a workspace, and the triangles that a close would build from them, without Prefect."""

import shlex
from datetime import date
from functools import lru_cache

import polars as pl

from data_contracts.workspace import SETTINGS_FILE, open_workspace
from tasks.ingest.synthetic import Portfolio, _claims
from tasks.triangles.building import build_triangles
from warehouse.damage import file_state
from warehouse.inputs.extract import read_coverage, read_inputs


def built(product, day):
    folder = product.folder
    if open_workspace(folder).settings.claims.database:
        return _build(folder, day)
    return _build_once(folder, day, file_state(folder / "warehouse.duckdb"), (folder / SETTINGS_FILE).read_bytes())


@lru_cache(maxsize=4)
def _build_once(folder, day, *state):
    return _build(folder, day)


def _build(folder, day):
    workspace, day = open_workspace(folder), date.fromisoformat(day)
    settings = workspace.settings.on(day)
    return build_triangles(read_inputs(workspace, settings, day, read_coverage(workspace).load_ids), settings, day)


def cells(product, day, *measures, **where):
    """Each cell's measures, by the year of its origin and its age. The triangles must reconcile."""
    triangles = built(product, day)
    assert triangles.reconciliation["agrees"].all()
    rows = triangles.cells.filter(True, **where).select(pl.col("origin_month") // 12, "age", *measures).rows()
    return {(year, age): values[0] if len(values) == 1 else tuple(values) for year, age, *values in rows}


def latest(product, day, *measures, **where):
    """The totals of the latest diagonal."""
    triangles = built(product, day)
    assert triangles.reconciliation["agrees"].all()
    diagonal = triangles.cells.filter(pl.col("valuation_month") == pl.col("valuation_month").max(), **where)
    return diagonal.select(pl.col(name).sum() for name in measures).row(0)


def findings(product, day):
    return {row["check_name"]: row for row in built(product, day).findings.iter_rows(named=True)}


def advised(message, start, end):
    """The flags that a message advises, between two of its phrases, as a shell would split them."""
    return shlex.split(message.split(start, 1)[1].split(end, 1)[0])


def simulated_transactions(claims=1500, lines=2):
    return pl.concat(_claims(Portfolio(claims, lines, date(2018, 1, 1), date(2023, 12, 31))))


def as_loss_runs(transactions, days):
    """Add the transactions up to each date, as a claims system would."""
    return pl.concat(
        transactions.filter(pl.col("transaction_date") <= day)
        .group_by("line", "claim_id", "accident_date", maintain_order=True)
        .agg(paid=pl.col("paid").sum(), case_reserve=pl.col("case_change").sum())
        .with_columns(evaluation_date=day)
        for day in days
    )

"""The public views, by name."""

import polars as pl

from data_contracts.errors import InputError
from reserving_engine.model import suggestion
from warehouse.database import Database, quoted

# Rows come out in the order of whichever of these columns a view has.
_ORDER = (
    *("valuation_date", "calendar_year", "line", "segment", "basis", "model", "origin", "age"),
    *("name", "position", "level", "step", "measure", "check_name", "load_id", "alert_id"),
)


def view_names(database: Database) -> list[str]:
    query = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal AND NOT temporary"
    return sorted(name for (name,) in database.rows(query))


def read_view(database: Database, name: str) -> pl.DataFrame:
    if name not in (known := view_names(database)):
        raise InputError(f"There is no view {name!r}. {suggestion(name, known)}")
    view = database.frame(f"SELECT * FROM main.{quoted(name)}")
    order = ["run_id"] if name == "runs" else [column for column in _ORDER if column in view]
    return view.sort(order, nulls_last=True, maintain_order=True)

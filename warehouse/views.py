"""The public views, by name."""

from io import BytesIO
from pathlib import Path

import polars as pl

from data_contracts.errors import InputError
from data_contracts.tables import VIEWS
from data_contracts.writing import replacing_together
from reserving_engine.model import suggestion
from warehouse.database import Database, quoted


def read_view(database: Database, name: str) -> pl.DataFrame:
    """Read a whole view, in its declared order. A view that a user has added comes as it is."""
    if name not in (known := view_names(database)):
        raise InputError(f"There is no view {name!r}. {suggestion(name, known)}")
    rows = database.frame(f"SELECT * FROM main.{quoted(name)}")
    return rows.sort(VIEWS[name].order, nulls_last=True, maintain_order=True) if name in VIEWS else rows


def view_names(database: Database) -> list[str]:
    query = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal AND NOT temporary"
    return sorted(name for (name,) in database.rows(query))


def write_parquet(database: Database, names: list[str], folder: Path) -> None:
    """Write a file for each view. All take the places of the old ones, or none does."""
    try:
        with replacing_together() as draft_of:
            for name in names:
                # Through memory, so that a full disk is an OSError and not one of Polars' own.
                read_view(database, name).write_parquet(content := BytesIO())
                folder.mkdir(parents=True, exist_ok=True)
                draft_of(folder / f"{name}.parquet").write_bytes(content.getbuffer())
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}. The files in {folder} are as they were. Close any "
            "program that has it open, check the folder's permissions, and export again."
        ) from None

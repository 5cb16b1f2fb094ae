"""The declarations of tables and views are those of the warehouse that the migrations build."""

import duckdb
import polars as pl
import pytest

from data_contracts.tables import CLOSE_TABLES, VIEWS, backtest, column_named
from warehouse.database import Database
from warehouse.schema import migrate
from warehouse.views import read_view, view_names


@pytest.fixture(scope="module")
def database():
    migrate(empty := Database(duckdb.connect()))
    return empty


@pytest.mark.parametrize("table", [*CLOSE_TABLES.values(), *backtest.TABLES], ids=lambda table: table.name)
def test_a_table_has_the_declared_columns_and_types(database, table):
    stored = database.frame(f"FROM store.{table.name}").drop("run_id", "backtest_id", "origin", strict=False)
    assert dict(stored.schema) == dict(table.schema)


def test_every_table_of_a_run_and_every_view_is_declared(database):
    by_run = database.rows(
        "SELECT table_name FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid) "
        "WHERE column_name = 'run_id'"
    )
    assert {name for (name,) in by_run} == {*CLOSE_TABLES, "runs", "approvals"}
    assert view_names(database) == sorted(VIEWS)


@pytest.mark.parametrize("name", VIEWS)
def test_every_column_of_a_view_has_a_meaning_and_a_format_that_suits_it(database, name):
    shown = read_view(database, name).schema
    assert {column.name for column in VIEWS[name].own} <= set(shown)
    for column, dtype in shown.items():
        declared = column_named(column, name)
        assert declared and declared.meaning.endswith("."), column
        dtype = dtype.inner if isinstance(dtype, pl.List) else dtype
        assert dtype.is_numeric() == (declared.kind not in ("text", "date", "time", "flag")), column

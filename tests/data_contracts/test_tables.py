"""The declarations of tables and views are those of the warehouse that the migrations build."""

from datetime import date

import duckdb
import polars as pl
import pytest

from data_contracts.settings import settings_from
from data_contracts.tables import CLOSE_TABLES, VIEWS, backtest, column_named
from warehouse.database import Database
from warehouse.results.runs import new_run, publish, stored_rows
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


@pytest.mark.parametrize(
    "table", [each for each in CLOSE_TABLES.values() if each.stored_by], ids=lambda each: each.name
)
def test_rows_that_are_stored_in_another_order_come_back_whole_and_by_their_key(table):
    migrate(database := Database(duckdb.connect()))
    key = [column.name for column in table.key]

    def values(name, dtype):
        numbers = pl.Series(name, [1, 2, 3] if name == key[0] else [3, 2, 1])
        return numbers.cast(dtype) if dtype != pl.List else numbers.cast(pl.Float64).reshape((3, 1)).arr.to_list()

    rows = pl.DataFrame([values(name, dtype) for name, dtype in table.schema.items()])
    settings = settings_from({}, "The settings")
    run = new_run(date(2025, 12, 31), settings, [])
    run_id = publish(database, run, "succeeded", None, settings.periods, [(table.name, rows[[1, 2, 0]])])
    assert database.frame(f"FROM store.{table.name}")[table.stored_by[0]].is_sorted()
    stored = stored_rows(database, table.name, run_id)
    assert stored.select(rows.columns).equals(rows)
    if "origin_month" in key:
        assert stored["origin"].to_list() == settings.periods.labels(rows["origin_month"]).to_list()

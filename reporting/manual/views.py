"""Every view and column, with the types that the migrations give them and the meanings that are declared."""

import duckdb

from data_contracts.tables import VIEWS_BY_SUBJECT, Column, View, column_named
from data_contracts.tables.shared import IN_VIEWS
from reporting.manual.markdown import table
from warehouse.database import Database, quoted
from warehouse.schema import migrate

_HEADINGS = ("Column", "Type", "Meaning")
TypedColumns = dict[Column, str]


def view_reference() -> str:
    """List the views by subject, then the common columns, then each view's other columns."""
    with duckdb.connect() as connection:
        migrate(database := Database(connection))
        columns = {view.name: _typed_columns(database, view) for views in VIEWS_BY_SUBJECT.values() for view in views}
    common = {column: next(typed[column] for typed in columns.values() if column in typed) for column in IN_VIEWS}
    parts = [_index(), "## Common columns\n", _column_table(common)]
    for subject, views in VIEWS_BY_SUBJECT.items():
        parts += [f"## {subject}\n", *(_section(view, columns[view.name], common) for view in views)]
    return "\n".join(parts)


def _typed_columns(database: Database, view: View) -> TypedColumns:
    typed = {}
    for name, sql_type, *_ in database.rows(f"DESCRIBE main.{quoted(view.name)}"):
        column = column_named(name, view.name)
        assert column, f"Declare {name} of {view.name} in data_contracts.tables."
        typed[column] = sql_type
    return typed


def _index() -> str:
    rows = (
        f"| {subject} | {', '.join(f'[`{view.name}`](#view-{view.name})' for view in views)} |\n"
        for subject, views in VIEWS_BY_SUBJECT.items()
    )
    return "| Subject | Views |\n| --- | --- |\n" + "".join(rows)


def _section(view: View, columns: TypedColumns, common: TypedColumns) -> str:
    own = {column: sql_type for column, sql_type in columns.items() if common.get(column) != sql_type}
    shared = ", ".join(f"`{column.name}`" for column in columns if column not in own)
    also = f" Common columns: {shared}." if shared else ""
    return f"### View `{view.name}`\n\nA row for each {view.rows}.{also}\n\n{_column_table(own)}"


def _column_table(columns: TypedColumns) -> str:
    return table(_HEADINGS, [(column.name, sql_type, column.meaning) for column, sql_type in columns.items()])

"""Every result table and view, declared once: its key, and its columns with their meanings and formats.

Publishing, `verify`, exports, the report's headings and number formats, and the manual's reference follow from these
declarations. A test holds the migrations to them.
"""

import polars as pl

from data_contracts.tables import audit, backtest, change, data, finance, monitor, reserves, selected, shared
from data_contracts.tables.declaration import Column, Kind, Table, View

__all__ = [
    "CLOSE_TABLES",
    "VIEWS",
    "VIEWS_BY_SUBJECT",
    "Column",
    "Kind",
    "RowsByTable",
    "Table",
    "View",
    "column_named",
]

RowsByTable = dict[str, pl.DataFrame]
CLOSE_TABLES = {
    table.name: table for subject in (data, reserves, finance, change, selected, monitor) for table in subject.TABLES
}
VIEWS_BY_SUBJECT = {
    "Reserves": reserves.VIEWS,
    "Totals and finance": finance.VIEWS,
    "Change": change.VIEWS,
    "The reserve to book": selected.VIEWS,
    "Monitor": monitor.VIEWS,
    "Data": data.VIEWS,
    "Backtests": backtest.VIEWS,
    "Audit": audit.VIEWS,
}
VIEWS = {view.name: view for views in VIEWS_BY_SUBJECT.values() for view in views}


def _columns_of(*views: View) -> dict[str, Column]:
    """List the columns that these views can show. Of several with one name, the first counts."""
    declared = [column for view in views for part in (view.own, *(t.columns for t in view.tables)) for column in part]
    return {column.name: column for column in reversed([*declared, *shared.IN_VIEWS])}


_IN_VIEW = {name: _columns_of(view) for name, view in VIEWS.items()}
_ANYWHERE = _columns_of(*VIEWS.values())


def column_named(name: str, view: str | None = None) -> Column | None:
    """Find a column's declaration in one view, or else in the first view that has one."""
    return (_ANYWHERE if view is None else _IN_VIEW[view]).get(name)

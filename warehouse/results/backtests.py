"""Publishing a backtest in one transaction."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from warehouse.database import Database, now


def publish_backtest(database: Database, about: Mapping[str, Any], tables: Mapping[str, pl.DataFrame]) -> int:
    with database.transaction():
        backtest_id = database.next_id("backtests", "backtest_id")
        database.append_row("backtests", {**about, "backtest_id": backtest_id, "finished_at": now()})
        for table, rows in tables.items():
            database.append(table, rows.with_columns(backtest_id=pl.lit(backtest_id, pl.Int32)))
    return backtest_id

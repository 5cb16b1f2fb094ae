"""Reading a close's verdicts and alerts, and acknowledging an alert."""

from datetime import date

import polars as pl

from data_contracts.errors import InputError
from warehouse.database import Database, now


def verdicts_at(database: Database, day: date) -> pl.DataFrame:
    """The rows of the `monitor` view, those to review first."""
    return database.frame(
        "SELECT * FROM monitor WHERE valuation_date = $day ORDER BY review_rank NULLS LAST, line, segment, basis, model",
        day=day,
    )


def alerts_at(database: Database, day: date) -> pl.DataFrame:
    """The alerts of the date's current run, in the order of review."""
    return database.frame("SELECT * FROM alerts WHERE valuation_date = $day ORDER BY alert_id", day=day)


def open_alerts(database: Database, day: date) -> pl.DataFrame:
    return alerts_at(database, day).filter("is_open")


def acknowledge(database: Database, alert_id: int, author: str, reason: str) -> None:
    """A second acknowledgement is kept too, and is the one shown."""
    if not 1 <= alert_id <= database.value("SELECT count(*) FROM store.alerts"):
        raise InputError(f"There is no alert {alert_id}. `reserving monitor` lists the alerts with their numbers.")
    database.append_row(
        "acknowledgements",
        {
            "acknowledgement_id": database.next_id("acknowledgements", "acknowledgement_id"),
            "alert_id": alert_id,
            "acknowledged_by": author,
            "acknowledged_at": now(),
            "reason": reason,
        },
    )

"""Reading a close's verdicts and alerts, and acknowledging an alert."""

from datetime import date

import polars as pl

from data_contracts.errors import InputError
from warehouse.database import Database, now


def verdicts_of_run(database: Database, run_id: int) -> pl.DataFrame:
    """Read a run's rows of the `monitor` view, those to review first."""
    order = "review_rank NULLS LAST, line, segment, basis, model"
    return database.frame(f"SELECT * FROM monitor WHERE run_id = $run_id ORDER BY {order}", run_id=run_id)


def held_verdicts(database: Database, run_id: int) -> pl.DataFrame:
    """Read a run's rows of the `verdicts` view. A run of an earlier release has none."""
    order = "line NULLS LAST, segment NULLS FIRST"
    return database.frame(f"SELECT * FROM verdicts WHERE run_id = $run_id ORDER BY {order}", run_id=run_id)


def alerts_of_run(database: Database, run_id: int) -> pl.DataFrame:
    """Read a run's alerts in the order of review. It has none unless it is current."""
    return database.frame("SELECT * FROM alerts WHERE run_id = $run_id ORDER BY alert_id", run_id=run_id)


def open_alerts(database: Database, day: date) -> pl.DataFrame:
    """Read the alerts of the date's current run that no acknowledgement covers."""
    return database.frame("SELECT * FROM alerts WHERE valuation_date = $day AND is_open ORDER BY alert_id", day=day)


def acknowledge(database: Database, alert_id: int, author: str, reason: str) -> None:
    """Record that an alert was looked into. A second acknowledgement is kept too, and is the one shown."""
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

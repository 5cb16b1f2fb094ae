"""Telling Prefect about a published close: its summary and its alerts."""

import re
from datetime import date
from textwrap import indent

from data_contracts.workspace import Workspace
from flows.runtime.logs import log
from reporting.formats import place_name
from warehouse.connection import open_warehouse
from warehouse.results.alerts import alerts_of_run

EVENT = "reserving.alert.raised"


def announce_close(day: date, outcomes: list[str], summary: str) -> None:
    """Leave the close's summary in Prefect's UI, as an artifact."""
    from prefect.artifacts import create_markdown_artifact

    # An indented block shows the names of lines and folders as the text they are.
    block = indent("\n".join([*outcomes, "", summary]), "    ")
    try:
        create_markdown_artifact(f"# Close at {day}\n\n{block}", key="reserving-close", description=f"Close at {day}")
    except Exception as error:
        log.warning("Warning: the close at %s is published, but Prefect did not take its summary: %s", day, error)


def announce_alerts(workspace: Workspace, run_id: int) -> None:
    """Emit an event for each open alert, and one artifact that lists them. A run that is not current has none."""
    from prefect.artifacts import create_markdown_artifact
    from prefect.events import emit_event

    with open_warehouse(workspace) as database:
        alerts = alerts_of_run(database, run_id).filter("is_open").to_dicts()
    if not alerts:
        return
    day = alerts[0]["valuation_date"]
    lines = [f"# Open alerts at {day}", ""]
    for alert in alerts:
        name = place_name(alert)
        payload = {key: value for key, value in alert.items() if value is not None} | {"valuation_date": str(day)}
        resource = {"prefect.resource.id": f"reserving.alert.{alert['alert_id']}", "prefect.resource.name": name}
        emit_event(EVENT, resource | {key: alert[key] or "" for key in ("line", "segment", "verdict")}, payload=payload)
        title = f"{alert['alert_id']}. {name}, {alert['model']}: {alert['verdict']}"
        lines += [f"**{_as_text(title)}**", "", _as_text(alert["sentence"]), ""]
    try:
        create_markdown_artifact("\n".join(lines), key="reserving-alerts", description=f"{len(alerts)} open at {day}")
    except Exception as error:
        # The close is published by now, and its alerts are safe in the warehouse.
        log.warning("Warning: Prefect did not take the list of alerts at %s: %s", day, error)


def _as_text(text: str) -> str:
    """Escape text so that Markdown shows it as it is."""
    return re.sub(r"[^\w ,.%]|_", lambda found: f"&#{ord(found[0])};", text)

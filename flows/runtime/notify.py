"""Telling Prefect about a published close: its summary and its alerts."""

import re
import warnings
from datetime import date
from textwrap import indent

from data_contracts.workspace import Workspace
from flows.runtime.logs import log
from flows.runtime.run_names import artifact_key, workspace_name
from reporting.formats import place_name
from warehouse.connection import open_warehouse
from warehouse.results.alerts import alerts_of_run, open_alerts
from warehouse.results.runs import current_close

EVENT = "reserving.alert.raised"


def announce_close(workspace: Workspace, day: date, outcomes: list[str], summary: str) -> None:
    """Leave the close's summary and the workspace's open alerts in Prefect's UI, as artifacts."""
    # An indented block shows the names of lines and folders as the text they are.
    _leave(workspace, "close", f"Close at {day}", indent("\n".join([*outcomes, "", summary]), "    "))
    list_alerts(workspace)


def list_alerts(workspace: Workspace) -> None:
    """List the open alerts of the latest close, or say that there are none, so that no older list stands."""
    with open_warehouse(workspace) as database:
        day, _ = current_close(database, None)
        alerts = open_alerts(database, day).to_dicts()
    entries = [
        f"**{_as_text(title)}**\n\n{_as_text(alert['sentence'])}"
        for alert in alerts
        for title in [f"Alert {alert['alert_id']}: {place_name(alert)}, {alert['model']}: {alert['verdict']}"]
    ]
    _leave(workspace, "alerts", f"Open alerts at {day}: {len(alerts)}", "\n\n".join(entries) or "No alert is open.")


def announce_alerts(workspace: Workspace, run_id: int) -> None:
    """Emit an event for each open alert. A run that is not current has none."""
    from prefect.events import emit_event

    with open_warehouse(workspace) as database:
        alerts = alerts_of_run(database, run_id).filter("is_open").to_dicts()
    for alert in alerts:
        about = {"workspace": str(workspace.folder), "valuation_date": str(alert["valuation_date"])}
        resource = {
            "prefect.resource.id": f"reserving.alert.{alert['alert_id']}",
            "prefect.resource.name": place_name(alert),
            **{key: alert[key] or "" for key in ("line", "segment", "verdict")},
        }
        payload = {key: value for key, value in alert.items() if value is not None}
        emit_event(EVENT, resource | about, payload=payload | about)


def _leave(workspace: Workspace, kind: str, title: str, markdown: str) -> None:
    from prefect.artifacts import create_markdown_artifact

    page = f"# {title}\n\nOf {_as_text(workspace_name(workspace))}, in {_as_text(str(workspace.folder))}.\n\n{markdown}"
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # of an artifact outside a flow
            create_markdown_artifact(page, key=artifact_key(kind, workspace), description=title)
    except Exception as error:
        # The warehouse has it all by now.
        log.warning('Warning: Prefect did not take the artifact "%s": %s', title, error)


def _as_text(text: str) -> str:
    """Escape text so that Markdown shows it as it is."""
    return re.sub(r"[^\w ,.%]|_", lambda found: f"&#{ord(found[0])};", text)

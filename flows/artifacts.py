"""What a close leaves in Prefect's UI."""

from datetime import date
from pathlib import Path
from textwrap import indent

from prefect.artifacts import create_markdown_artifact

from data_contracts.workspace import Workspace
from flows.runtime.logs import log
from reporting.terminal.close import summary_text
from warehouse.connection import open_warehouse


def summarise(workspace: Workspace, day: date, outcomes: list[str], report: Path) -> None:
    with open_warehouse(workspace) as database:
        figures = summary_text(database, day, workspace.settings.report.units)
    # An indented block shows the names of lines and folders as the text they are.
    block = indent("\n".join([*outcomes, "", figures, "", f"Report: {report}"]), "    ")
    try:
        create_markdown_artifact(f"# Close at {day}\n\n{block}", key="reserving-close", description=f"Close at {day}")
    except Exception as error:
        log.warning("Warning: the close at %s is published, but Prefect did not take its summary: %s", day, error)

"""The HTML report of a close."""

from datetime import date
from pathlib import Path

from jinja2 import Environment, PackageLoader

from data_contracts.workspace import Workspace, replacing
from reporting.summary import summary_table
from warehouse.connection import open_warehouse


def report_path(workspace: Workspace, day: date) -> Path:
    return workspace.reports / f"close-{day}.html"


def write_report(workspace: Workspace, day: date) -> Path:
    with open_warehouse(workspace) as database:
        summary = {"Reserves": summary_table(database, day)}
    template = Environment(loader=PackageLoader("reporting"), autoescape=True).get_template("report.html")
    workspace.reports.mkdir(exist_ok=True)
    with replacing(report_path(workspace, day)) as draft:
        draft.write_text(template.render(settings=workspace.settings.report, day=day, tables=summary), encoding="utf-8")
    return report_path(workspace, day)

"""From the warehouse to the Data Docs beside the reports."""

from pathlib import Path

from data_contracts.workspace import Workspace
from reporting.report import write_together
from warehouse.connection import open_warehouse
from warehouse.database import sql


def write_data_docs(workspace: Workspace) -> Path:
    """Write the pages that are missing or differ, and return the path of the index."""
    from reporting.html.data_docs import FOLDER, INDEX, render_data_docs

    with open_warehouse(workspace) as database:
        expectations = database.frame(sql("report/expectations"))
    folder = workspace.reports / FOLDER
    if expectations.height:
        pages = {folder / name: text for name, text in render_data_docs(expectations)}
        kept = {path for path, text in pages.items() if path.is_file() and path.read_bytes() == text.encode()}
        write_together({path: text.encode for path, text in pages.items() if path not in kept})
    return folder / INDEX

"""The report of a close: one HTML page, and a workbook beside it."""

from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace, replacing
from reporting.excel.sheets import sheets
from reporting.excel.workbook import workbook
from reporting.html.page import page
from warehouse.connection import open_warehouse
from warehouse.results.report import read_close


def report_path(workspace: Workspace, day: date) -> Path:
    return workspace.reports / f"close-{day}.html"


def write_report(workspace: Workspace, day: date) -> Path:
    """The page's path. The workbook has the same name, ending in .xlsx."""
    with open_warehouse(workspace) as database:
        close = read_close(database, day)
    path, labels = report_path(workspace, day), workspace.settings.report
    beside = path.with_suffix(".xlsx")
    _write(path, page(close, labels, beside.name).encode())
    _write(beside, workbook(close, labels, sheets(close)))
    return path


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"The close is stored, but {path} cannot be written: {error.strerror}. Close any program that has it "
            "open, check the disk's free space, and run `reserving report`."
        ) from None

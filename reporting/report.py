"""The report of a close: one HTML page, and a workbook beside it."""

from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace, replacing
from reporting.excel.sheets import sheets
from reporting.excel.workbook import workbook
from reporting.html.page import render_page
from reporting.summary import CloseSummary


def report_path(workspace: Workspace, day: date) -> Path:
    return workspace.reports / f"close-{day}.html"


def write_files(workspace: Workspace, close: CloseSummary) -> Path:
    """Write the page and return its path. The workbook has the same name, ending in .xlsx."""
    path, labels = report_path(workspace, close.run["valuation_date"]), workspace.settings.report
    beside = path.with_suffix(".xlsx")
    _write(path, render_page(close, labels, beside.name).encode())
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

"""From the warehouse to a close's summary and report."""

from datetime import date
from pathlib import Path

from data_contracts.workspace import Workspace
from reporting.report import write_files
from reporting.summary import CloseSummary
from tasks.summary.close import summarise_close
from warehouse.connection import open_warehouse
from warehouse.results.report import read_close


def read_summary(workspace: Workspace, day: date) -> CloseSummary:
    with open_warehouse(workspace) as database:
        stored = read_close(database, day)
    return summarise_close(stored)


def write_report(workspace: Workspace, day: date) -> Path:
    """Write the page and the workbook of a date's current run, and return the page's path."""
    return write_files(workspace, read_summary(workspace, day))

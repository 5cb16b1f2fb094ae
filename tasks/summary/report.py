"""From the warehouse to a close's summary and report."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from data_contracts.workspace import Workspace
from reporting.report import is_outdated, write_files
from reporting.summary import CloseSummary
from tasks.memory import release_freed_memory
from tasks.summary.close import summarise_close
from tasks.summary.data_docs import write_data_docs
from tasks.summary.exhibits import segments_shown, with_exhibits
from warehouse.connection import open_warehouse
from warehouse.results.report import read_close, read_workings, report_states

log = logging.getLogger("reserving")


def read_summary(workspace: Workspace, day: date) -> CloseSummary:
    with open_warehouse(workspace) as database:
        stored = read_close(database, day)
    return summarise_close(stored)


def write_report(workspace: Workspace, day: date, formulas: Sequence[str] = ()) -> Path:
    """Write the page and the workbook of a date's current run, and any outdated report. Return the page's path."""
    return write_summary(workspace, read_summary(workspace, day), formulas)


def write_summary(workspace: Workspace, close: CloseSummary, formulas: Sequence[str] = ()) -> Path:
    path = _write(workspace, close, formulas)
    rewrite_outdated_reports(workspace)
    return path


def _write(workspace: Workspace, close: CloseSummary, formulas: Sequence[str] = ()) -> Path:
    if close.is_very_large:
        with open_warehouse(workspace) as database:
            workings: dict[str, Any] = read_workings(database, close.run["run_id"], segments_shown(close, formulas)[0])
        close = replace(close, **workings)
    close = with_exhibits(close, formulas)
    release_freed_memory()
    return write_files(workspace, close)


def rewrite_outdated_reports(workspace: Workspace) -> None:
    """Write again each report on disk whose run, or whose earlier closes, are no longer the current ones.

    The Data Docs are brought up to date with them.
    """
    with open_warehouse(workspace) as database:
        states = report_states(database)
    for day, state in states.items():
        if is_outdated(workspace, day, state):
            log.info("Brought up to date: %s", _write(workspace, read_summary(workspace, day)))
    write_data_docs(workspace)

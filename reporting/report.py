"""The report of a close: one HTML page, and a workbook beside it."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace
from data_contracts.writing import replacing_together
from reporting.summary import CloseSummary
from warehouse.damage import file_state
from warehouse.results.report import ReportState

_HEAD_BYTES = 1024
_NOTE = ".report.written"


def report_path(workspace: Workspace, day: date) -> Path:
    return workspace.reports / f"close-{day}.html"


def write_files(workspace: Workspace, close: CloseSummary) -> Path:
    """Write the page and return its path. The workbook has the same name, ending in .xlsx."""
    # Work that writes no report is spared these imports.
    from reporting.excel.sheets import sheets
    from reporting.excel.workbook import workbook
    from reporting.html.page import render_page

    path, labels = report_path(workspace, close.run["valuation_date"]), workspace.settings.report
    beside = path.with_suffix(".xlsx")
    write_together(
        {
            beside: lambda: workbook(close, labels, sheets(close)),
            path: lambda: render_page(close, labels, beside.name).encode(),  # last, as its stamp speaks for both
        }
    )
    return path


def report_sources(workspace: Workspace) -> str:
    """Describe what a report is made from, in a way that any write, copy or replacement changes."""
    store = workspace.warehouse
    return _states(store, store.with_name(f"{store.name}.wal")) + workspace.settings.report.model_dump_json()


def note_report(workspace: Workspace, day: date, sources: str) -> None:
    """Note the report just written, and its sources before they were read. A lost note only costs a rewrite."""
    with suppress(OSError):
        (workspace.folder / _NOTE).write_bytes(_with_its_files(workspace, day, sources))


def is_as_noted(workspace: Workspace, day: date) -> bool:
    """Tell whether a date's report and its sources are untouched since a close wrote it."""
    with suppress(OSError):
        return (workspace.folder / _NOTE).read_bytes() == _with_its_files(workspace, day, report_sources(workspace))
    return False


def _with_its_files(workspace: Workspace, day: date, sources: str) -> bytes:
    page = report_path(workspace, day)
    return (sources + _states(page, page.with_suffix(".xlsx"))).encode()


def _states(*paths: Path) -> str:
    return "".join(f"{file_state(path) if path.exists() else None}\n" for path in paths)


def is_outdated(workspace: Workspace, day: date, state: ReportState) -> bool:
    """Tell whether a date has a report on disk that may show other runs than the current ones."""
    path = report_path(workspace, day)
    if not path.is_file():
        return path.with_suffix(".xlsx").is_file()
    with path.open("rb") as page:
        if stamp := re.search(rb'<meta name="rests-on" content="(.*?)">', page.read(_HEAD_BYTES)):
            return stamp[1] != state.stamp.encode()
        # Pages of release 0.1.0 have no stamp, but name their run.
        return state.history_changed or f"reserving verify --run {state.run_id}<".encode() not in page.read()


def write_together(contents: Mapping[Path, Callable[[], bytes]]) -> None:
    """Replace all these files or none. Each is made in its turn, so that only one is in memory."""
    try:
        with replacing_together() as draft_of:
            for path, content in contents.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                draft_of(path).write_bytes(content())
    except OSError as error:
        raise InputError(
            f"The warehouse is up to date, but {error.filename if error.filename in map(str, contents) else path} "
            f"cannot be written: {error.strerror}. It and the files that go with it are as they were. Close any "
            "program that has it open, check the folder's permissions, and run `reserving report`."
        ) from None

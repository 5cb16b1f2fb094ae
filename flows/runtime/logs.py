"""The pipeline's own log: plain lines on standard error, and a copy with the flow run in Prefect.

On a terminal, long work shows as a spinner or a bar in place of its lines.
"""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import TYPE_CHECKING

from reporting.text import one_line, printable

if TYPE_CHECKING:
    from rich.progress import Progress

log = logging.getLogger("reserving")
_displays: list[Progress] = []  # of nested pieces of work; only the innermost shows


class StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not getattr(record, "is_on_display", False):
            print(printable(self.format(record)), file=sys.stderr, flush=True)


def show_progress() -> None:
    log.handlers, log.propagate = [StderrHandler()], False
    log.setLevel(logging.INFO)


@contextmanager
def spinner(work: str, *, or_log: bool = False) -> Iterator[None]:
    """Show a terminal that work of unknown length is going on. Elsewhere, `or_log` says so in a line."""
    with _display(work, None) as display:
        if or_log and not display:
            log.info("%s.", work)
        yield


@contextmanager
def progress(work: str, steps: int) -> Iterator[Callable[[str], None]]:
    """Yield a function to call with each step's outcome, which is logged. A terminal gets a bar, and the last one."""
    numbers = count(1)
    with _display(work, steps if steps > 1 else None) as display:

        def step_done(outcome: str) -> None:
            number = next(numbers)
            log.info("[%d/%d] %s", number, steps, outcome, extra={"is_on_display": bool(display) and number < steps})
            if display:
                display.update(display.task_ids[0], completed=number)

        yield step_done


@contextmanager
def _display(work: str, steps: int | None) -> Iterator[Progress | None]:
    """Draw on standard error until the work ends, if a command is running on a terminal that can redraw a line."""
    is_command = any(isinstance(handler, StderrHandler) for handler in log.handlers)
    if not (_displays or (is_command and sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown"))):
        yield None
        return
    from rich import progress as parts
    from rich.console import Console

    for outer in _displays[-1:]:
        outer.stop()
    display = parts.Progress(
        parts.SpinnerColumn("line"),
        parts.TextColumn("{task.description}", markup=False),
        *((parts.BarColumn(), parts.MofNCompleteColumn()) if steps else ()),
        parts.TimeElapsedColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    )
    display.add_task(one_line(work), total=steps)
    _displays.append(display)
    try:
        with display:
            yield display
    finally:
        _displays.pop()
        for outer in _displays[-1:]:
            outer.start()


@contextmanager
def logged_with_flow_run() -> Iterator[None]:
    from prefect.logging.handlers import APILogHandler

    log.addHandler(handler := APILogHandler())
    try:
        yield
    finally:
        log.removeHandler(handler)

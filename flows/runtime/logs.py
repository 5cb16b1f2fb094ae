"""The pipeline's own log: plain lines on standard error, and a copy with the flow run in Prefect."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("reserving")


class Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from reporting.terminal.tables import printable

        print(printable(self.format(record)), file=sys.stderr, flush=True)


def show_progress() -> None:
    log.handlers, log.propagate = [Progress()], False
    log.setLevel(logging.INFO)


@contextmanager
def logged_with_flow_run() -> Iterator[None]:
    from prefect.logging.handlers import APILogHandler

    log.addHandler(handler := APILogHandler())
    try:
        yield
    finally:
        log.removeHandler(handler)

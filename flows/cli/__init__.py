"""The `reserving` command. Each handler is imported only when it runs, so that help answers at once."""

import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from data_contracts.errors import InputError
from flows.cli.arguments import build_parser

REFUSED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from reporting.text import printable

        print(printable(record.getMessage()), file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    log = logging.getLogger("reserving")
    log.handlers, log.propagate = [_Progress()], False
    log.setLevel(logging.INFO)
    # Prefect still records its logs and any traceback with the flow run.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    module, _, function = options.handler.rpartition(".")
    try:
        status = getattr(import_module(f"flows.cli.{module}"), function)(options) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (InputError, OSError) as error:
        log.error("Error: %s", error)
        return REFUSED
    except KeyboardInterrupt:
        log.error("Interrupted. Nothing is half written.")
        return INTERRUPTED
    return status

"""The `reserving` command. Each handler is imported only when it runs, so that help answers at once."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module

from data_contracts.errors import InputError
from flows.cli.arguments import build_parser
from flows.runtime.logs import log, show_progress

REFUSED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141
_RUN_FLOWS = ("backtest.backtest", "close.close", "demo.demo", "sign_off.verify")


def _server_for(handler: str) -> AbstractContextManager[object]:
    if handler not in _RUN_FLOWS:
        return nullcontext()
    from flows.runtime.server import prefect_server

    return prefect_server()


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    show_progress()
    # Prefect still records its logs and any traceback with the flow run.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    # The libraries make millions of objects and little garbage: collect seldom, and not at exit.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    module, _, function = options.handler.rpartition(".")
    if module == "demo":
        # On tables this small, waking a second thread costs more than the work.
        os.environ.setdefault("POLARS_MAX_THREADS", "1")
    try:
        with _server_for(options.handler):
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

"""The `reserving` command: one module a command, with its flags beside its handler.

Building the parser imports every one of them, so they import anything heavy inside the functions that use it.
"""

import atexit
import gc
import os
import sys
from argparse import SUPPRESS, Action, ArgumentParser
from collections.abc import Sequence

from data_contracts.errors import InputError
from flows.cli import (
    acknowledge,
    approve,
    backtest,
    close,
    demo,
    export,
    fit,
    init,
    load,
    models,
    monitor,
    report,
    review,
    runs,
    serve,
    simulate,
    verify,
    withdraw,
)
from flows.runtime.environment import configure_libraries
from flows.runtime.logs import log, show_progress

REFUSED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141
_COMMANDS = (  # in the order of the help
    *(demo, init, load, withdraw, simulate),
    *(review, close, approve, verify, report, monitor, acknowledge),
    *(fit, models, backtest),
    *(runs, export, serve),
)


class _PrintVersion(Action):
    """Looks the version up only when asked, which argparse's own action cannot."""

    def __call__(self, parser: ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(parser.prog, version("reserving-pipeline"))
        parser.exit()


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="reserving",
        description="Reserves, their errors and the claims development result (CDR). Start with `reserving demo`.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, default=SUPPRESS, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        module.add_command(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    configure_libraries()
    options = build_parser().parse_args(arguments)
    show_progress()
    # The libraries make millions of objects and little garbage: collect seldom, and not at exit.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    if options.handler in (demo.demo, review.review):
        # On tables this small, waking a second thread costs more than the work.
        os.environ.setdefault("POLARS_MAX_THREADS", "1")
    try:
        status = options.handler(options) or 0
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

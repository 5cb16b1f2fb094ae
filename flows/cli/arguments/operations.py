"""Running the pipeline unattended, and getting results out."""

from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import cast

from flows.cli.arguments import flags


def add_to(commands: flags.Commands) -> None:
    flags.command(
        commands, "runs", "look.runs", "list the closes that have been run", flags.workspace_flag, flags.format_flag
    )

    export = flags.command(
        commands,
        "export",
        "look.export",
        "print a view of the warehouse, or write views to files",
        flags.workspace_flag,
    )
    export.set_defaults(usage_error=export.error)
    export.add_argument(
        "view", nargs="?", metavar="VIEW", help="such as reserves, reserve_totals, cdr_history or sign_runs"
    )
    form = export.add_mutually_exclusive_group()
    flags.format_flag(cast(ArgumentParser, form))
    form.add_argument("--parquet", type=Path, metavar="DIR", help="write VIEW, or else every view, to DIR/VIEW.parquet")

    serve = flags.command(
        commands, "serve", "serve.serve", "run closes on the schedule in reserving.toml", flags.workspace_flag
    )
    serve.add_argument(
        "--port", type=_port, metavar="N", help="of its own Prefect server; default: 4200, or else any that is free"
    )


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)

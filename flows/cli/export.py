"""`reserving export`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import cast

from flows.cli import flags
from flows.cli.output import say, show


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "export", export, "print a view of the warehouse, or write views to files", flags.workspace_flag
    )
    parser.set_defaults(usage_error=parser.error)
    parser.add_argument(
        "view", nargs="?", metavar="VIEW", help="such as reserves, reserve_totals, cdr_history or sign_runs"
    )
    form = parser.add_mutually_exclusive_group()
    flags.format_flag(cast(ArgumentParser, form))
    form.add_argument("--parquet", type=Path, metavar="DIR", help="write VIEW, or else every view, to DIR/VIEW.parquet")


def export(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from warehouse.connection import open_warehouse
    from warehouse.views import read_view, view_names, write_parquet

    if not (options.view or options.parquet):
        options.usage_error("name a VIEW, or give --parquet DIR to write them all")
    workspace = open_workspace(options.workspace)
    if options.parquet:
        # No one can write while the file is open, so all views show the same moment.
        with open_warehouse(workspace) as database:
            names = [options.view] if options.view else view_names(database)
            write_parquet(database, names, options.parquet)
        say(f"Wrote {len(names)} view{'s' * (len(names) > 1)} to {options.parquet}.")
        return
    with open_warehouse(workspace) as database:
        rows = read_view(database, options.view)
    show(rows, options.format)

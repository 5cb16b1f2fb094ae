"""`reserving runs`."""

from argparse import Namespace

from flows.cli import flags
from flows.cli.output import show

_RUN_COLUMNS = (
    "run_id",
    "valuation_date",
    "status",
    "is_current",
    "history_changed",
    "os_user",
    "approved_by",
    "started_at",
    "reason",
)


def add_command(commands: flags.Commands) -> None:
    flags.command(commands, "runs", runs, "list the closes that have been run", flags.workspace_flag, flags.format_flag)


def runs(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from warehouse.connection import open_warehouse
    from warehouse.views import read_view

    with open_warehouse(open_workspace(options.workspace)) as database:
        listing = read_view(database, "runs")
    show(listing.select(_RUN_COLUMNS) if options.format == "table" else listing, options.format)

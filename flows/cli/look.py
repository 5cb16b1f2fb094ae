"""Commands that look at what the warehouse holds."""

from argparse import Namespace

from data_contracts.workspace import open_workspace
from flows.cli.output import say, show
from warehouse.connection import open_warehouse
from warehouse.results.runs import current_close
from warehouse.views import read_view, view_names, write_parquet

_RUN_COLUMNS = (
    "run_id",
    "valuation_date",
    "status",
    "is_current",
    "history_changed",
    "approved_by",
    "started_at",
    "reason",
)


def runs(options: Namespace) -> None:
    with open_warehouse(open_workspace(options.workspace)) as database:
        listing = read_view(database, "runs")
    show(listing.select(_RUN_COLUMNS) if options.format == "table" else listing, options.format)


def export(options: Namespace) -> None:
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


def report(options: Namespace) -> None:
    from reporting.report import write_report

    workspace = open_workspace(options.workspace)
    with open_warehouse(workspace) as database:
        day, _ = current_close(database, options.as_of)
    say(f"Report: {write_report(workspace, day)}")

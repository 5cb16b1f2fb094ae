"""`reserving close`."""

from argparse import Namespace
from datetime import date

from data_contracts.calendar import Grain
from data_contracts.workspace import Workspace, open_workspace
from flows.cli.output import log, say, show
from reporting.report import report_path
from reporting.summary import read_summary
from reporting.text import Format
from tasks.schedule import planned_closes
from warehouse.connection import open_warehouse


def close(options: Namespace) -> None:
    run_closes(open_workspace(options.workspace), options.as_of, options.start, options.every, options.format)


def run_closes(
    workspace: Workspace, as_of: date | None, start: date | None, every: Grain | None, form: Format
) -> None:
    # Planning here too turns a wrong date down before Prefect has spent seconds on starting.
    days, _ = planned_closes(workspace, as_of, start, every)
    log.info("Starting Prefect for %d close%s.", len(days), "s" * (len(days) > 1))
    from flows.close import close as close_flow

    close_flow(str(workspace.folder), as_of, start, every)
    with open_warehouse(workspace) as database:
        summary = read_summary(database, days[-1])
    show(summary["Reserves"], form)
    say(f"Report: {report_path(workspace, days[-1])}")

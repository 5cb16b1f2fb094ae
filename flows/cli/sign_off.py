"""`reserving approve` and `reserving verify`."""

import getpass
from argparse import Namespace

from data_contracts.errors import InputError
from data_contracts.workspace import open_workspace
from flows.cli.output import log, say, show
from warehouse.connection import open_warehouse
from warehouse.database import Database
from warehouse.results import approvals
from warehouse.results.runs import current_close


def approve(options: Namespace) -> None:
    from reporting.report import write_report

    workspace, by = open_workspace(options.workspace), options.by or getpass.getuser()
    with open_warehouse(workspace, write=True) as database:
        run_id = approvals.latest_published(database, options.as_of) if options.run is None else options.run
        approval = approvals.approve(database, run_id, by, options.replace, options.reason)
        warn_of_changed_history(database)
    replaced = f", in place of run {approval.replaced_run_id}" if approval.replaced_run_id else ""
    state = f"is approved by {by}{replaced}" if approval.is_new else "was already approved"
    say(f"Run {run_id}, the close at {approval.valuation_date}, {state}.")
    say(f"Report: {write_report(workspace, approval.valuation_date)}")


def verify(options: Namespace) -> None:
    workspace = open_workspace(options.workspace)
    with open_warehouse(workspace) as database:
        run_id = current_close(database, options.as_of)[1] if options.run is None else options.run
        name = f"Run {run_id}, the close at {approvals.published_date(database, run_id)},"
    from flows.verify import verify as verify_flow

    compared, differences = verify_flow(str(workspace.folder), run_id)
    if options.format != "table" or not differences.is_empty():
        show(differences, options.format)
    if not differences.is_empty():
        raise InputError(f"{name} is not confirmed: {differences.height:,} figures differ.")
    tell = say if options.format == "table" else log.info
    tell(f"{name} is confirmed: all {compared:,} rows come out the same.")


def warn_of_changed_history(database: Database) -> None:
    if days := approvals.closes_on_changed_history(database):
        log.warning(
            "Warning: %d closes, from %s on, were measured against earlier runs that are no longer the current ones. "
            "`reserving close --from %s` measures them again.",
            len(days),
            days[0],
            days[0],
        )

"""`reserving close`."""

from argparse import Namespace
from datetime import date

from data_contracts.calendar import Grain
from data_contracts.errors import InputError
from data_contracts.workspace import Workspace, open_workspace
from flows.cli.output import log, say, show
from flows.cli.sign_off import warn_of_changed_history
from reporting.summary import summary_table, summary_text
from reporting.text import Format
from tasks.schedule import planned_closes
from warehouse.connection import open_warehouse
from warehouse.runs import current_runs


def close(options: Namespace) -> int | None:
    workspace = open_workspace(options.workspace)
    if options.dry_run:
        _dry_run(workspace, options)
        return None
    run_closes(workspace, options.as_of, options.start, options.every, options.format)
    return None


def run_closes(workspace: Workspace, as_of: date | None, start: date | None, every: Grain | None, form: Format) -> date:
    # Planning here too turns a wrong date down before Prefect has spent seconds on starting.
    days, _ = planned_closes(workspace, as_of, start, every)
    log.info("Starting Prefect for %d close%s.", len(days), "s" * (len(days) > 1))
    from flows.close import close as close_flow
    from reporting.report import report_path

    closed = close_flow(str(workspace.folder), as_of, start, every)
    with open_warehouse(workspace) as database:
        current = current_runs(database)
        for run in closed:
            if current[run.valuation_date] != run.run_id:
                log.warning(
                    "Warning: run %d is approved for %s and stays current, so it is the one shown. To put run %d in "
                    "its place: `reserving approve --run %d --replace --reason TEXT`.",
                    *(current[run.valuation_date], run.valuation_date, run.run_id, run.run_id),
                )
        warn_of_changed_history(database)
        if form == "table":
            say(summary_text(database, days[-1], workspace.settings.report.units))
        else:
            show(summary_table(database, days[-1]), form)
    (say if form == "table" else log.info)(f"Report: {report_path(workspace, days[-1])}")
    return days[-1]


def _dry_run(workspace: Workspace, options: Namespace) -> None:
    if options.start:
        raise InputError("--dry-run looks at one date. Leave out --from.")
    (day,), _ = planned_closes(workspace, options.as_of, None, None)
    from flows.preview import dry_run

    baseline, changes = dry_run(str(workspace.folder), options.as_of)
    show(changes, options.format)
    before = (
        f"`reserve_before` has the settings of the close at {baseline}" if baseline else "There is no earlier close"
    )
    log.info("Dry run at %s; nothing was stored. %s.", day, before)

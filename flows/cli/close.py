"""`reserving close`."""

from argparse import Namespace
from datetime import date
from importlib import import_module

from data_contracts.calendar import Grain
from data_contracts.errors import InputError
from data_contracts.workspace import Workspace, open_workspace
from flows.cli.monitor import ALERTS_OPEN
from flows.cli.output import log, say, show
from flows.cli.sign_off import warn_of_changed_history
from reporting.terminal.close import summary_table, summary_text
from reporting.terminal.tables import Format
from tasks.planning.valuation_dates import planned_closes
from warehouse.connection import open_warehouse
from warehouse.results.alerts import open_alerts
from warehouse.results.runs import current_runs


def close(options: Namespace) -> int | None:
    workspace = open_workspace(options.workspace)
    if options.dry_run:
        _dry_run(workspace, options)
        return None
    day = run_closes(workspace, options.as_of, options.start, options.every, options.format, options.dask_address)
    if not options.fail_on_alert:
        return None
    with open_warehouse(workspace) as database:
        alerts = open_alerts(database, day).height
    if alerts:
        log.warning("Open alerts at %s: %d. See `reserving monitor`.", day, alerts)
    return ALERTS_OPEN if alerts else None


def _import_validation() -> None:
    """Great Expectations takes seconds to import, which cost nothing while the server is still starting."""
    import_module("data_contracts.suite")


def run_closes(
    workspace: Workspace,
    as_of: date | None,
    start: date | None,
    every: Grain | None,
    form: Format,
    dask_address: str | None = None,
) -> date:
    # Planning here too turns a wrong date down before Prefect has spent seconds on starting.
    days, _ = planned_closes(workspace, as_of, start, every)
    log.info("Starting Prefect for %d close%s.", len(days), "s" * (len(days) > 1))
    from flows.close import close as close_flow
    from reporting.report import report_path

    _import_validation()
    closed = close_flow(str(workspace.folder), as_of, start, every, dask_address)
    day = closed[-1].valuation_date  # data may have been loaded since the plan above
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
            say(summary_text(database, day, workspace.settings.report.units))
        else:
            show(summary_table(database, day), form)
    (say if form == "table" else log.info)(f"Report: {report_path(workspace, day)}")
    return day


def _dry_run(workspace: Workspace, options: Namespace) -> None:
    if options.start:
        raise InputError("--dry-run looks at one date. Leave out --from.")
    if options.dask_address or options.fail_on_alert:
        raise InputError(
            "--dry-run fits on this machine and raises no alerts. Leave out --dask-address and --fail-on-alert."
        )
    (day,), _ = planned_closes(workspace, options.as_of, None, None)
    from flows.dry_run import dry_run

    _import_validation()
    baseline, changes = dry_run(str(workspace.folder), options.as_of)
    show(changes, options.format)
    before = (
        f"`reserve_before` has the settings of the close at {baseline}" if baseline else "There is no earlier close"
    )
    log.info("Dry run at %s; nothing was stored. %s.", day, before)

"""`reserving close`."""

from __future__ import annotations

from argparse import Namespace
from datetime import date
from importlib import import_module
from typing import TYPE_CHECKING

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.approve import warn_of_changed_history
from flows.cli.flags import ALERTS_OPEN
from flows.cli.output import say, show
from flows.cli.prefect_server import running_flows
from flows.runtime.logs import log, spinner

if TYPE_CHECKING:
    from data_contracts.calendar import Grain
    from data_contracts.workspace import Workspace
    from flows.recording import Closed

_SINGLE_SINCE = "0.3.0"
_SINGLE_SELECTION_NEWS = (
    'This workspace selects a reserve for each basis, and keeps doing so. With selection = "single" under [close] it '
    "gets one reserve, to ultimate and with a calibrated range; `reserving close --dry-run` shows the effect."
)


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "close",
        close,
        "run one close, or every close of a range",
        flags.workspace_flag,
        flags.format_flag,
        flags.verbose_flag,
    )
    flags.as_of_flag(parser, "the end of the data")
    flags.alert_flag(parser)
    parser.add_argument("--dry-run", action="store_true", help="show what changed settings would do; store nothing")
    parser.add_argument("--from", dest="start", type=flags.day, metavar="DATE", help="the first close of a range")
    parser.add_argument(
        "--every", choices=flags.GRAINS, help="the range's step; default: every date that can be closed"
    )
    parser.add_argument(
        "--dask-address", type=flags.words, metavar="ADDRESS", help="fit on this Dask scheduler's workers"
    )


def close(options: Namespace) -> int | None:
    from data_contracts.workspace import open_workspace
    from warehouse.connection import open_warehouse
    from warehouse.results.alerts import open_alerts

    workspace = open_workspace(options.workspace)
    if options.dry_run:
        _dry_run(workspace, options)
        return None
    last = _run_closes(workspace, options)
    print_close(workspace, last, options)
    day = last.valuation_date
    if not options.fail_on_alert:
        return None
    with open_warehouse(workspace) as database:
        alerts = open_alerts(database, day).height
    if alerts:
        log.warning("Open alerts at %s: %d. See `reserving monitor`.", day, alerts)
    return ALERTS_OPEN if alerts else None


def _run_closes(workspace: Workspace, options: Namespace) -> Closed:
    """Run the closes, warn of any that do not become current, and return the last one."""
    from flows.checklists.close import confirm_unchanged
    from tasks.planning.valuation_dates import planned_closes
    from warehouse.connection import open_warehouse
    from warehouse.results.runs import current_runs, has_closed_since

    dates = options.as_of, options.start, options.every
    with open_warehouse(workspace) as database:
        days, _ = planned_closes(workspace, *dates)
        is_news = workspace.settings.close.selection is None and not has_closed_since(database, _SINGLE_SINCE)
    if not (closed := confirm_unchanged(workspace, *dates)):
        with running_flows(workspace.folder):
            closed = run_close_flow(workspace, len(days), *dates, options.dask_address)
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
    if closed[-1].valuation_date > date.today():
        log.warning(
            "Warning: %s has not come yet, so its data cannot be complete. Close again once it is over; for a period "
            "that is, give --as-of.",
            closed[-1].valuation_date,
        )
    if is_news:
        log.info(_SINGLE_SELECTION_NEWS)
    return closed[-1]


def run_close_flow(
    workspace: Workspace,
    count: int,
    as_of: date | None,
    start: date | None,
    every: Grain | None,
    dask_address: str | None = None,
) -> list[Closed]:
    from reporting.formats import format_count

    with spinner(f"Starting Prefect for {format_count(count, 'close')}", or_log=True):
        from flows.close import close as close_flow

        # Great Expectations takes seconds to import, which cost nothing while the server is still starting.
        import_module("tasks.validation.expectations")
        return close_flow(str(workspace.folder), as_of, start, every, dask_address)


def print_close(workspace: Workspace, closed: Closed, options: Namespace) -> None:
    """Print a close's summary, or for programs every series, and where its report is."""
    from reporting.report import report_path
    from reporting.terminal.close import close_text
    from reporting.terminal.details import details_text
    from tasks.summary.close import summarise_close
    from warehouse.connection import open_warehouse
    from warehouse.results.report import read_close, read_series

    if closed._summary and options.format == "table" and not options.verbose:
        say(closed._summary)
        return
    day = closed.valuation_date
    report = f"Report: {report_path(workspace, day)}"
    if options.format != "table":
        with open_warehouse(workspace) as database:
            series = read_series(database, day)
        show(series, options.format)
        log.info(report)
        return
    with open_warehouse(workspace) as database:
        stored = read_close(database, day, in_brief=True)
    summary = summarise_close(stored)
    if options.verbose:
        say(details_text(summary))
    say(close_text(summary, workspace.settings.report.units))
    say(report)


def _dry_run(workspace: Workspace, options: Namespace) -> None:
    from tasks.planning.valuation_dates import planned_closes

    if options.start:
        raise InputError("--dry-run looks at one date. Leave out --from.")
    if options.dask_address or options.fail_on_alert:
        raise InputError(
            "--dry-run fits on this machine and raises no alerts. Leave out --dask-address and --fail-on-alert."
        )
    (day,), load_ids = planned_closes(workspace, options.as_of, None, None)
    with spinner(f"Dry run at {day}"):
        from flows.checklists.dry_run import compare_settings

        baseline, changes = compare_settings(workspace, day, load_ids)
    show(changes, options.format)
    before = (
        f"`reserve_before` has the settings of the close at {baseline}" if baseline else "There is no earlier close"
    )
    log.info("Dry run at %s; nothing was stored. %s.", day, before)

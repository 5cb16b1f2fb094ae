"""`reserving serve`."""

from __future__ import annotations

import signal
import sys
from argparse import Namespace
from contextlib import nullcontext, suppress
from datetime import UTC, datetime
from importlib import import_module
from typing import TYPE_CHECKING

from flows.cli import flags
from flows.cli.output import say
from flows.runtime.logs import log

if TYPE_CHECKING:
    from data_contracts.settings.operations import ScheduleSettings


_USUAL_PORT = 4200


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "serve", serve, "run closes on the schedule in reserving.toml", flags.workspace_flag
    )
    parser.add_argument(
        "--port",
        type=flags.port,
        metavar="N",
        help="of its own Prefect server; default: 4200, or else any that is free",
    )


def serve(options: Namespace) -> None:
    from tempfile import TemporaryDirectory

    from data_contracts.workspace import open_workspace
    from flows.runtime.server import ANY_PORT, prefect_server
    from flows.runtime.serving import noted_as_serving
    from warehouse.connection import open_warehouse
    from warehouse.inputs.scope import check_calendar

    workspace = open_workspace(options.workspace)
    with open_warehouse(workspace) as database:
        check_calendar(database, workspace.settings.periods)
    ports = (_USUAL_PORT, *ANY_PORT) if options.port is None else (options.port,)
    log.info("Starting Prefect.")
    # The runner takes SIGTERM over only once it has started; until then it stops us as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), prefect_server(ports, scheduling=True) as own, TemporaryDirectory() as scratch:
        from prefect.settings import get_current_settings

        from flows.runtime.deployment import register, starts_around
        from flows.runtime.environment import runs_starting_in
        from flows.runtime.supervision import supervise
        from tasks.planning.schedule import due_date

        # The runner would import this as it starts, where a signal could land in the middle of the import.
        import_module("prefect.runner.server")
        runner, name, deployment = register(workspace, scratch)
        _, start = starts_around(datetime.now(UTC), workspace.settings)
        with noted_as_serving(workspace.folder, own.port, deployment) if own else nullcontext():
            say(f"Serving {name}: {_describe_schedule(workspace.settings.schedule)}.")
            say(f"Next scheduled run: {start:%Y-%m-%d %H:%M}, for {due_date(start, workspace.settings)}.")
            say(f"Prefect UI: {own.address if own else get_current_settings().ui_url}")
            sys.stdout.flush()
            with runs_starting_in(scratch):
                supervise(runner, deployment, workspace.folder, own)
    log.info("Stopped. What is due and not closed is closed when `reserving serve` is back.")


def _describe_schedule(schedule: ScheduleSettings) -> str:
    if schedule.cron:
        return f"cron {schedule.cron} ({schedule.timezone}), closing the last {schedule.every}"
    return f"working day {schedule.working_day} after each {schedule.every}, {schedule.at:%H:%M} ({schedule.timezone})"

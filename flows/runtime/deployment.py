"""The scheduled close as a Prefect deployment, served by this process."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import cast
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import get_client
from prefect._vendor.croniter.croniter import croniter
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron, RRule, Schedule
from prefect.types.entrypoint import EntrypointType

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from flows.runtime.logs import StderrHandler
from flows.runtime.run_names import workspace_name
from flows.scheduled import scheduled_close
from tasks.planning.schedule import working_day_rule, working_day_starts


def prefect_schedule(settings: Settings) -> Schedule:
    schedule = settings.schedule
    try:
        if schedule.cron:
            return Cron(schedule.cron, timezone=schedule.timezone)
        return RRule(working_day_rule(settings), timezone=schedule.timezone)
    except ValueError as error:
        example = ' Write one such as cron = "0 6 5 1,4,7,10 *".' if schedule.cron else " List fewer holidays."
        raise InputError(f"reserving.toml, schedule: {str(error)[:200].rstrip('.')}.{example}") from None


def starts_around(moment: datetime, settings: Settings) -> tuple[datetime, datetime]:
    """Find the schedule's last start up to this moment, and its next one."""
    if not (cron := settings.schedule.cron):
        return working_day_starts(moment, settings)
    prefect_schedule(settings)  # refuses a faulty rule in words
    local = moment.astimezone(ZoneInfo(settings.schedule.timezone))
    return croniter(cron, local).get_prev(datetime), croniter(cron, local).get_next(datetime)  # type: ignore[no-untyped-call]


def register(workspace: Workspace, scratch: str) -> tuple[Runner, str, UUID]:
    """Register the deployment. Return a runner that takes one run at a time, and the deployment's full name and id."""
    name = workspace_name(workspace)
    full_name = f"{scheduled_close.name}/{name}"
    deployment = RunnerDeployment.from_flow(
        scheduled_close,
        name,
        schedule=prefect_schedule(workspace.settings),
        parameters={"workspace": str(workspace.folder)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    _check_name_is_ours(full_name, workspace)
    # Left unpaused, a run that falls due while nothing serves it starts late and is not lost.
    with _temporary_files_in(scratch):
        runner = Runner(name=name, limit=1, pause_on_shutdown=False)
    deployment_id = cast(UUID, runner.add_deployment(deployment))
    logging.getLogger("prefect.runner").addHandler(StderrHandler(logging.WARNING))
    return runner, full_name, deployment_id


@contextmanager
def _temporary_files_in(folder: str) -> Iterator[None]:
    """Every user's runner would work in one folder of the machine, which only its first user can write to."""
    usual, tempfile.tempdir = tempfile.tempdir, folder
    try:
        yield
    finally:
        tempfile.tempdir = usual


def _check_name_is_ours(full_name: str, workspace: Workspace) -> None:
    with get_client(sync_client=True) as client:
        try:
            owner = client.read_deployment_by_name(full_name).parameters.get("workspace")
        except ObjectNotFound:
            return
    if owner != str(workspace.folder):
        raise InputError(
            f"The deployment {full_name} already closes {owner}. Give this workspace another `name` under "
            f"[schedule], or, if it has moved, run `prefect deployment delete '{full_name}'`."
        )

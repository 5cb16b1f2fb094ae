"""The scheduled close as a Prefect deployment, served by this process."""

import logging
import re
from typing import cast
from uuid import UUID

from prefect import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron, RRule, Schedule
from prefect.types.entrypoint import EntrypointType

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from flows.runtime.logs import StderrHandler
from flows.scheduled import scheduled_close
from tasks.planning.schedule import working_day_rule


def prefect_schedule(settings: Settings) -> Schedule:
    schedule = settings.schedule
    try:
        if schedule.cron:
            return Cron(schedule.cron, timezone=schedule.timezone)
        return RRule(working_day_rule(settings), timezone=schedule.timezone)
    except ValueError as error:
        example = ' Write one such as cron = "0 6 5 1,4,7,10 *".' if schedule.cron else " List fewer holidays."
        raise InputError(f"reserving.toml, schedule: {str(error)[:200].rstrip('.')}.{example}") from None


def register(workspace: Workspace) -> tuple[Runner, str, UUID]:
    """Register the deployment. Return a runner that takes one run at a time, and the deployment's full name and id."""
    name = workspace.settings.schedule.name or re.sub(r"[/%&><]", "-", workspace.folder.name)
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
    runner = Runner(name=name, limit=1, pause_on_shutdown=False)
    deployment_id = cast(UUID, runner.add_deployment(deployment))
    logging.getLogger("prefect.runner").addHandler(StderrHandler(logging.WARNING))
    return runner, full_name, deployment_id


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

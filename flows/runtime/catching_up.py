"""What `serve` does beside Prefect's schedule, which starts each run once: it starts runs until the date is closed."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.states import Crashed

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace, open_workspace
from flows.runtime.deployment import starts_around
from flows.runtime.logs import log
from flows.runtime.run_names import run_name
from tasks.planning.overdue import Attempt, Due, left_alone, why_run
from tasks.planning.schedule import due_date
from warehouse.locks import BusyError
from warehouse.results.close_lock import is_closing

_RUNS_READ = 20


@dataclass
class CatchUp:
    deployment: UUID
    folder: Path
    calm: timedelta
    since: datetime = field(default_factory=lambda: datetime.now(UTC))
    _remark: str | None = None

    def look(self, is_idle: bool) -> None:
        """Name the coming runs, and start one if it is needed. Only a fault of Prefect's server is raised."""
        with get_client(sync_client=True) as client:
            deployment = client.read_deployment(self.deployment)
            is_paused = deployment.paused or not any(schedule.active for schedule in deployment.schedules)
            try:
                workspace = open_workspace(self.folder)
                self._name_coming_runs(client, workspace)
                if not is_idle or is_paused:
                    return
                remark = self._start_if_needed(client, workspace)
            except BusyError:
                return  # until the next look
            except (InputError, OSError) as error:
                remark = f"Cannot tell whether a close is due. {error}"
        if remark and remark != self._remark:
            log.warning("Warning: %s", remark)
        self._remark = remark

    def _start_if_needed(self, client: SyncPrefectClient, workspace: Workspace) -> str | None:
        """Give a remark, if a user may expect a run and none is started."""
        now = datetime.now(UTC)
        start, _ = starts_around(now, workspace.settings)
        due = due_date(start, workspace.settings)
        window = {"after_": start, "before_": now}
        found = self._runs(client, FlowRunSort.EXPECTED_START_TIME_DESC, expected_start_time=window)
        runs = [run for run in reversed(found) if _date_of(run, workspace) == due]
        if any(run.state and run.state.is_scheduled() for run in runs):
            return None
        if why := why_run(workspace, Due(due, start), list(map(_attempt, runs)), self.since, now, self.calm):
            log.info("Starting a run for %s, as %s.", due, why)
            # Left to itself the run would take the last period end, whose own day may not have come.
            client.create_flow_run_from_deployment(
                self.deployment, parameters={"as_of": str(due)}, name=run_name(workspace, due)
            )
        return None if why else left_alone(workspace, due)

    def mark_the_dead(self) -> None:
        """Call those runs crashed that were killed with the last `serve`. Prefect would show them running for ever."""
        with get_client(sync_client=True) as client:
            unfinished = {"type": {"any_": ["RUNNING", "CANCELLING"]}}
            runs = self._runs(client, FlowRunSort.EXPECTED_START_TIME_ASC, state=unfinished)
            for run in () if not runs or is_closing(self.folder) else runs:
                client.set_flow_run_state(run.id, Crashed(message="Its process ended before it finished."), force=True)
        self.since = datetime.now(UTC)

    def _name_coming_runs(self, client: SyncPrefectClient, workspace: Workspace) -> None:
        for run in self._runs(client, FlowRunSort.EXPECTED_START_TIME_ASC, state={"type": {"any_": ["SCHEDULED"]}}):
            if (day := _date_of(run, workspace)) and run.name != (name := run_name(workspace, day)):
                with suppress(ObjectNotFound):  # a change of the schedule removes its runs
                    client.update_flow_run(run.id, name=name)

    def _runs(self, client: SyncPrefectClient, order: FlowRunSort, **filters: object) -> list[FlowRun]:
        wanted = FlowRunFilter.model_validate({"deployment_id": {"any_": [self.deployment]}, **filters})
        return client.read_flow_runs(flow_run_filter=wanted, sort=order, limit=_RUNS_READ)


def _date_of(run: FlowRun, workspace: Workspace) -> date | None:
    if not (given := run.parameters.get("as_of")):
        return run.expected_start_time and due_date(run.expected_start_time, workspace.settings)
    with suppress(ValueError):
        return date.fromisoformat(str(given))
    return None


def _attempt(run: FlowRun) -> Attempt:
    assert run.state is not None
    started, ended = run.start_time or run.state.timestamp, run.state.timestamp
    if run.state.is_completed():
        return Attempt(started, ended, "completed")
    return Attempt(started, ended, "failed" if run.state.is_failed() else "cut short")

"""The life of `serve`: it runs the deployment and catches up, until it is told to stop or its server is gone."""

import asyncio
import signal
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import UUID

import httpx
from prefect import get_client
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner

from data_contracts.errors import InputError
from flows.runtime.catching_up import CatchUp
from flows.runtime.server import OwnServer

_CALM_LOOKS = 3
_SECONDS_TO_NOTIFY = 30
_ACTED = ["prefect.automation.action.executed", "prefect.automation.action.failed"]


def supervise(runner: Runner, deployment: UUID, folder: Path, own: OwnServer | None) -> None:
    catch_up = CatchUp(deployment, folder, calm=timedelta(seconds=_CALM_LOOKS * runner.query_seconds))
    supervisor = _Supervisor(runner, catch_up, own)
    try:
        catch_up.mark_the_dead()
        catch_up.look(is_idle=True)
        asyncio.run(supervisor.run())
    except ObjectNotFound:
        raise InputError("The deployment has been deleted in Prefect. Start `reserving serve` again.") from None
    finally:
        if own and not own.has_ended and supervisor.busy_at:
            _let_automations_act(supervisor.busy_at)


def _let_automations_act(since: datetime) -> None:
    """Keep our server up until an automation has told of the cancelled run, if there is any that might."""
    deadline = time.monotonic() + _SECONDS_TO_NOTIFY
    acted = {"event": {"name": _ACTED}, "occurred": {"since": since.isoformat()}}
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while time.monotonic() < deadline and any(automation.enabled for automation in client.read_automations()):
            if client.request("POST", "/events/filter", json={"filter": acted}).json()["events"]:
                return
            time.sleep(0.5)


@dataclass
class _Supervisor:
    runner: Runner
    catch_up: CatchUp
    own: OwnServer | None
    busy_at: datetime | None = None  # if a run was under way when we last served

    async def run(self) -> None:
        """End with the first of these to end. Leaving the loop cancels the others, and with the runner its run."""
        signal.signal(signal.SIGINT, self.runner.handle_sigterm)  # which cancels its run in good order
        work = (self.runner.start(), self._keep_looking(), self._watch_server())
        done, _ = await asyncio.wait(map(asyncio.create_task, work), return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()

    @property
    def _is_serving(self) -> bool:
        return self.runner.started and not self.runner.stopping

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(self.runner.query_seconds)
            if self._is_serving:
                await asyncio.to_thread(self.catch_up.look, self.runner.has_slots_available())

    async def _watch_server(self) -> None:
        while not (self.own and self.own.has_ended):
            if self._is_serving:
                self.busy_at = None if self.runner.has_slots_available() else datetime.now(UTC)
            await asyncio.sleep(0.2)
        raise InputError(
            f"The Prefect server that `serve` started has ended with status {self.own.process.returncode}. Start "
            f"`reserving serve` again, which closes what is due. {self.own.last_words()}".strip()
        )

"""The life of `serve`: it runs the deployment and catches up, until it is told to stop or its server is gone."""

import asyncio
import time
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from uuid import UUID

from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner

from data_contracts.errors import InputError
from flows.runtime.catching_up import CatchUp
from flows.runtime.server import OwnServer

_CALM_LOOKS = 3
_SECONDS_TO_NOTIFY = 5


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
        # Our server would stop before an automation has told anyone of the cancelled run.
        if own and not own.has_ended and supervisor.was_busy:
            time.sleep(_SECONDS_TO_NOTIFY)


@dataclass
class _Supervisor:
    runner: Runner
    catch_up: CatchUp
    own: OwnServer | None
    was_busy: bool = False

    async def run(self) -> None:
        """End with the first of these to end. Leaving the loop cancels the others, and with the runner its run."""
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
                self.was_busy = not self.runner.has_slots_available()
            await asyncio.sleep(0.2)
        raise InputError(
            f"The Prefect server that `serve` started has ended with status {self.own.process.returncode}. Start "
            f"`reserving serve` again, which closes what is due. {self.own.last_words()}".strip()
        )

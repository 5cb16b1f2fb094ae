"""How a plain function becomes a step: a Prefect task in a flow, and elsewhere a call that imports no Prefect."""

import errno
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, ParamSpec, TypeVar, cast

from tasks.memory import release_freed_memory
from warehouse.locks import BusyError

P = ParamSpec("P")
R = TypeVar("R")
RETRY_DELAYS = [1.0, 5.0]
_TRANSIENT = (errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT)


def current_flow_run() -> str | None:
    """Give the id of the flow run that this code is part of, if any."""
    prefect = sys.modules.get("prefect.context")
    context = prefect and prefect.FlowRunContext.get()
    return str(context.flow_run.id) if context else None


@dataclass
class Step(Generic[P, R]):
    work: Callable[P, R]
    name: str
    about: str
    retry_delays: list[float]

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        release_freed_memory()
        if current_flow_run():
            return cast(R, _with_quoted(self._task, *arguments, **keywords))
        for delay in self.retry_delays:
            try:
                return self.work(*arguments, **keywords)
            except Exception as error:
                if not is_transient(error):
                    raise
                time.sleep(delay)
        return self.work(*arguments, **keywords)

    def submit(self, *arguments: P.args, **keywords: P.kwargs) -> Callable[[], R]:
        """Hand the task to the flow's task runner. Return a function that waits for its result."""
        return cast(Callable[[], R], _with_quoted(self._task.submit, *arguments, **keywords).result)

    @cached_property
    def _task(self) -> Any:
        from prefect import Task
        from prefect.cache_policies import NO_CACHE

        return Task(
            self.work,
            name=self.name,
            task_run_name=f"{self.name} {self.about}",
            cache_policy=NO_CACHE,
            retries=len(self.retry_delays),
            retry_delay_seconds=RETRY_DELAYS,
            retry_condition_fn=lambda task, run, state: is_transient(state.data),
        )


def _with_quoted(call: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Have Prefect hand the arguments over as they are. It would otherwise walk and hash every frame."""
    from prefect.utilities.annotations import quote

    return call(*map(quote, arguments), **{name: quote(value) for name, value in keywords.items()})


def is_transient(error: object) -> bool:
    """Tell a held file or a faltering network drive from bad data and bugs, which would only fail again."""
    return isinstance(error, BusyError) or (isinstance(error, OSError) and error.errno in _TRANSIENT)


def step(name: str, about: str = "{plan.day}", *, retried: bool = False) -> Callable[[Callable[P, R]], Step[P, R]]:
    """Make a function a step. `about` names each run from its arguments; only one that reads files is `retried`."""
    return lambda work: Step(work, name, about, RETRY_DELAYS if retried else [])

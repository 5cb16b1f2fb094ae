"""How a plain function becomes a step: a Prefect task in a flow, and elsewhere a call that imports no Prefect."""

import errno
import logging
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, ParamSpec, TypeVar, cast

from data_contracts.errors import InputError
from tasks.memory import release_freed_memory
from tasks.step_order import order_in_flow
from warehouse.locks import BusyError

log = logging.getLogger("reserving")
P = ParamSpec("P")
R = TypeVar("R")
RETRY_DELAYS = [1.0, 5.0]
# Windows and its network drives report a file that another program holds as "permission denied".
_HELD = (errno.EACCES, errno.EPERM, errno.EAGAIN, errno.EBUSY, errno.ETXTBSY)
_DRIVE_FALTERS = (errno.ESTALE, errno.ETIMEDOUT, errno.EHOSTDOWN, errno.ECONNRESET)
_WINDOWS_DRIVE_FALTERS = (59, 64, 121)  # Python has no errno of their own for these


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
        if flow_run := current_flow_run():
            order = order_in_flow(flow_run)
            state = _with_quoted(self._task, arguments, keywords, wait_for=order.before_call(), return_state=True)
            order.called(state.state_details.task_run_id)
            return cast(R, state.result())
        for delay in self.retry_delays:
            try:
                return self.work(*arguments, **keywords)
            except Exception as error:
                if not self._is_worth_another_try(error):
                    raise
                time.sleep(delay)
        return self.work(*arguments, **keywords)

    def submit(self, *arguments: P.args, **keywords: P.kwargs) -> Callable[[], R]:
        """Hand the task to the flow's task runner. Return a function that waits for its result."""
        order = order_in_flow(current_flow_run())
        future = _with_quoted(self._task.submit, arguments, keywords, wait_for=order.before_submit())
        order.submitted(future.task_run_id)
        return cast(Callable[[], R], future.result)

    def _is_worth_another_try(self, error: object) -> bool:
        if worth := is_transient(error):
            log.warning('The step "%s" is tried again. %s', self.name, error)
        return worth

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
            retry_condition_fn=(lambda task, run, state: self._is_worth_another_try(state.data))
            if self.retry_delays
            else None,
        )


def _with_quoted(call: Any, arguments: tuple[Any, ...], keywords: dict[str, Any], **options: Any) -> Any:
    """Have Prefect hand the arguments over as they are. It would otherwise walk and hash every frame."""
    from prefect.utilities.annotations import quote

    return call(*map(quote, arguments), **{name: quote(value) for name, value in keywords.items()}, **options)


def is_transient(error: object) -> bool:
    """Tell a held file or a faltering network drive from bad data and bugs, which would only fail again."""
    while isinstance(error, InputError) and not isinstance(error, BusyError):
        error = error.__cause__ or error.__context__  # the system's error, which this one put into words
    if isinstance(error, OSError):
        return error.errno in (*_HELD, *_DRIVE_FALTERS) or getattr(error, "winerror", 0) in _WINDOWS_DRIVE_FALTERS
    return isinstance(error, BusyError)


def step(name: str, about: str = "{plan.day}", *, retried: bool = False) -> Callable[[Callable[P, R]], Step[P, R]]:
    """Make a function a step. `about` names each run from its arguments; only one that touches files is `retried`."""
    return lambda work: Step(work, name, about, RETRY_DELAYS if retried else [])

"""How a plain function becomes a Prefect task."""

import errno
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar, cast

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import quote

from warehouse.locks import BusyError

P = ParamSpec("P")
R = TypeVar("R")
RETRY_DELAYS = [1.0, 5.0]
_TRANSIENT = (errno.EAGAIN, errno.EBUSY, errno.ESTALE, errno.ETIMEDOUT)


class Step(Generic[P, R]):
    """A task whose arguments Prefect hands over as they are. It would otherwise walk and hash every frame."""

    def __init__(self, task: Task[P, R]) -> None:
        self.task: Any = task

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        return cast(R, self.task(*map(quote, arguments), **_quote_each(keywords)))

    def submit(self, *arguments: P.args, **keywords: P.kwargs) -> PrefectFuture[R]:
        return cast(PrefectFuture[R], self.task.submit(*map(quote, arguments), **_quote_each(keywords)))


def _quote_each(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: quote(value) for name, value in keywords.items()}


def is_transient(task: object, run: TaskRun, state: State[Any]) -> bool:
    """Tell a held file or a faltering network drive from bad data and bugs, which would only fail again."""
    error = state.data
    return isinstance(error, BusyError) or (isinstance(error, OSError) and error.errno in _TRANSIENT)


def step(name: str, about: str = "{plan.day}", *, retried: bool = False) -> Callable[[Callable[P, R]], Step[P, R]]:
    """Make a function a step. `about` names each run from its arguments; only one that reads files is `retried`."""
    return lambda work: Step(
        Task(
            work,
            name=name,
            task_run_name=f"{name} {about}",
            cache_policy=NO_CACHE,
            retries=len(RETRY_DELAYS) if retried else 0,
            retry_delay_seconds=RETRY_DELAYS,
            retry_condition_fn=is_transient,
        )
    )

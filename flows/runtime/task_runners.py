"""Where a flow's tasks run when there is no cluster."""

from threading import Event
from typing import Any, Self

from prefect.task_runners import ThreadPoolTaskRunner

from reserving_engine.cores import CALLED_OFF, usable_cores


class _FitThreads(ThreadPoolTaskRunner[Any]):
    """Prefect waits for running tasks when a flow ends early, as on Ctrl-C, so simulations are told to stop."""

    def __enter__(self) -> Self:
        self._ended = Event()
        self._outer = CALLED_OFF.set(self._ended)
        return super().__enter__()

    def __exit__(self, *error: Any) -> None:
        self._ended.set()
        CALLED_OFF.reset(self._outer)
        del self._ended, self._outer  # a runner must pickle
        super().__exit__(*error)


def fit_threads() -> ThreadPoolTaskRunner[Any]:
    return _FitThreads(max_workers=usable_cores())

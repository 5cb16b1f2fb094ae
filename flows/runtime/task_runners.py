"""Where a flow's tasks run when there is no cluster."""

from contextlib import ExitStack
from typing import Any, Self

from prefect.task_runners import ThreadPoolTaskRunner

from tasks.fitting.cores import sharing_processes, usable_cores


class _FitThreads(ThreadPoolTaskRunner[Any]):
    """Prefect waits for running tasks when a flow ends early, as on Ctrl-C, so long simulations are ended first."""

    def __enter__(self) -> Self:
        self._simulations = ExitStack()
        self._simulations.enter_context(sharing_processes())
        return super().__enter__()

    def __exit__(self, *error: Any) -> None:
        self._simulations.close()
        super().__exit__(*error)


def fit_threads() -> ThreadPoolTaskRunner[Any]:
    return _FitThreads(max_workers=usable_cores())

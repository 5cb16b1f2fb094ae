"""Where a flow's tasks run when there is no cluster."""

from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from reserving_engine.cores import usable_cores


def fit_threads() -> ThreadPoolTaskRunner[Any]:
    return ThreadPoolTaskRunner(max_workers=usable_cores())

"""Where a flow's tasks run when there is no cluster."""

from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner


def one_thread() -> ThreadPoolTaskRunner[Any]:
    """Run tasks on one thread: fits hold Python's interpreter lock, so more only slow each other down."""
    return ThreadPoolTaskRunner(max_workers=1)

"""Settings that the libraries read when they are first imported. Whatever the user has set is kept.

Only a command sets them for good, since its process is its own. A program that imports the flows keeps its environment.
"""

import os
import signal
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

PREFECT_DEFAULTS = {
    # Nothing leaves the machine.
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # The temporary server: allowed, given time on a busy machine, and able to keep up with many tasks.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}
_NO_TRACKING = "DO_NOT_TRACK"
_SERVED_FROM = "RESERVING_SERVED_FROM"
_FOR_A_COMMAND = {
    **PREFECT_DEFAULTS,
    _NO_TRACKING: "1",
    "GX_ANALYTICS_ENABLED": "false",
    # The matrices are small, and idle threads of the linear algebra library would spin.
    "OPENBLAS_NUM_THREADS": "1",
    # Polars would keep what it has freed for over a second, in which a large close asks for as much again.
    "_RJEM_MALLOC_CONF": "dirty_decay_ms:100,muzzy_decay_ms:0",
    # A log line for each finished task says no more than its recorded state.
    "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL": "WARNING",
    # Prefect still records its logs and any traceback with the flow run.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}


def configure_libraries() -> None:
    for name, value in _FOR_A_COMMAND.items():
        os.environ.setdefault(name, value)


@contextmanager
def untracked() -> Iterator[None]:
    """Keep Prefect from reporting its use meanwhile, for which it has no setting but this variable."""
    is_ours = _NO_TRACKING not in os.environ
    os.environ.setdefault(_NO_TRACKING, "1")
    try:
        yield
    finally:
        if is_ours:
            os.environ.pop(_NO_TRACKING, None)


@contextmanager
def runs_starting_in(empty_folder: str) -> Iterator[None]:
    """Prefect imports a flow from the working folder first, where a user may have a `tasks` or `flows` of their own."""
    os.environ[_SERVED_FROM] = str(Path.cwd())
    with chdir(empty_folder):
        yield


def settle_in_served_run() -> None:
    """In a run of `serve`, go back to its folder, for relative paths in a database's URL, and leave Ctrl-C to it."""
    if folder := os.environ.get(_SERVED_FROM):
        os.chdir(folder)
        with suppress(ValueError):  # outside the main thread
            signal.signal(signal.SIGINT, signal.SIG_IGN)

"""Settings that the libraries read when they are first imported. Whatever the user has set is kept."""

import os

_DEFAULTS = {
    # Nothing leaves the machine.
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "GX_ANALYTICS_ENABLED": "false",
    # The temporary server: allowed, given time on a busy machine, and able to keep up with many tasks.
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    # The matrices are small, and idle threads of the linear algebra library would spin.
    "OPENBLAS_NUM_THREADS": "1",
    # Polars would keep what it has freed for over a second, in which a large close asks for as much again.
    "_RJEM_MALLOC_CONF": "dirty_decay_ms:100,muzzy_decay_ms:0",
    # A log line for each finished task says no more than its recorded state.
    "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL": "WARNING",
    # Prefect starts it with `python -m`, which would import modules from the user's folder.
    "PYTHONSAFEPATH": "1",
}


def configure_libraries() -> None:
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)

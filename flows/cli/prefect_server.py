"""The Prefect server of a command that has something to publish."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from flows.runtime.logs import spinner


def has_standing_server(workspace: Path) -> bool:
    from flows.runtime.serving import serving_port

    return bool(os.environ.get("PREFECT_API_URL") or serving_port(workspace))


@contextmanager
def running_flows(workspace: Path | None = None) -> Iterator[None]:
    from flows.runtime.server import prefect_server

    with ExitStack() as stack:
        with spinner("Starting Prefect"):
            stack.enter_context(prefect_server(workspace=workspace))
        yield

"""Sending a flow's fit tasks to an existing Dask cluster. Everything else stays in the flow's process."""

import logging
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

from data_contracts.errors import InputError
from flows.runtime.logs import log
from warehouse.locks import BusyError

_CONNECT_SECONDS = (1, 30)


def _check_dask_is_installed() -> None:
    if find_spec("prefect_dask") is None:
        raise InputError("A Dask cluster needs the extra `dask`: in the checkout, pip install '.[dask]'.")


@contextmanager
def fitting_on(address: str | None, wait_seconds: float) -> Iterator[None]:
    """Send the tasks that a flow submits inside it to this scheduler's workers. Without an address they run here."""
    if address is None:
        yield
        return
    _check_dask_is_installed()
    from distributed import KilledWorker
    from prefect.context import FlowRunContext

    from flows.runtime.dask_runner import QuoteKeepingRunner

    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # what matters arrives as an exception
    timeout = min(max(wait_seconds, _CONNECT_SECONDS[0]), _CONNECT_SECONDS[1])
    context = FlowRunContext.get()
    assert context is not None
    with QuoteKeepingRunner(address=address, client_kwargs={"timeout": timeout}) as runner:
        try:
            client = runner.client
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Start it, or correct the address."
            ) from None
        _check_workers(client, address, wait_seconds)
        # The address is a setting of the workspace, so the runner cannot be chosen before the flow has started.
        with context.model_copy(update={"task_runner": runner}), _while_there_are_workers(client, wait_seconds):
            try:
                yield
            except KilledWorker:
                raise InputError(f"A fit ended several workers of {address} in turn. Give them more memory.") from None
            except CancelledError:
                raise InputError(
                    f"The Dask cluster at {address} lost its scheduler or all its workers. Restart it and close again."
                ) from None


def _check_workers(client: Any, address: str, wait_seconds: float) -> None:
    from prefect.context import SettingsContext

    deadline = time.monotonic() + wait_seconds
    if not client.nthreads():
        log.warning("Waiting up to %g s: the Dask cluster at %s has no worker.", wait_seconds, address)
    while not client.nthreads():
        if time.monotonic() >= deadline:
            raise BusyError(f"The Dask cluster at {address} has no worker after {wait_seconds:g} s. Start one.")
        time.sleep(0.2)
    ours, settings = version("reserving-pipeline"), SettingsContext.get()
    try:
        problems = client.run(_worker_problem, ours, settings and settings.serialize())
    except ImportError as error:
        problems = {"": f"cannot import the pipeline ({error}). Install release {ours} with its extra `dask` there"}
    for worker, problem in problems.items():
        if problem:
            raise InputError(f"A worker of {address} {problem}. {worker}".strip())
    log.info("Fitting on %d workers of %s.", len(problems), address)


def _worker_problem(expected: str, settings: dict[str, Any]) -> str | None:
    """Say what keeps the worker on which this runs from fitting, if anything."""
    from prefect import get_client
    from prefect.context import SettingsContext

    if (found := version("reserving-pipeline")) != expected:
        return f"has reserving-pipeline {found}, whose figures may differ. Install {expected} there"
    with SettingsContext(**settings), get_client(sync_client=True) as prefect:
        if error := prefect.api_healthcheck():
            return f"cannot reach the Prefect server ({error}). Set PREFECT_API_URL to one that the workers can reach"
    return None


@contextmanager
def _while_there_are_workers(client: Any, wait_seconds: float) -> Iterator[None]:
    """Cancel the flow's fits once the cluster has been without workers too long: Dask would wait for ever."""
    done = threading.Event()

    def watch() -> None:
        last_seen = time.monotonic()
        while not done.wait(1):
            with suppress(Exception):  # a scheduler that does not answer has no workers to offer
                if client.nthreads():
                    last_seen = time.monotonic()
                    continue
            if time.monotonic() - last_seen > wait_seconds:
                client.close()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()

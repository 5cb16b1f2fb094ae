"""The Prefect server that a command talks to: the configured one, that of `serve`, or one that cannot outlive it."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from data_contracts.errors import InputError
from flows.runtime import server_process
from flows.runtime.server_process import HOST
from flows.runtime.serving import serving_port
from tasks.fitting.cores import APART_FROM_CTRL_C

ANY_PORT = (0,)
_START_SECONDS = 180
_FLUSH_SECONDS = 20
_HOW_FAR_AHEAD = "PREFECT_SERVER_SERVICES_SCHEDULER_MAX_SCHEDULED_TIME"


@dataclass(frozen=True)
class OwnServer:
    port: int
    process: subprocess.Popen[bytes]
    output: IO[bytes]

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.port}"

    @property
    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def last_words(self) -> str:
        return _last_words(self.output)


@contextmanager
def own_server(ports: Sequence[int] = ANY_PORT, *, scheduling: bool = False) -> Iterator[OwnServer]:
    """Start a server without waiting for it: requests queue. Only a `scheduling` one has a UI and fires schedules."""
    environment = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    if not scheduling:
        environment |= {"PREFECT__SERVER_EPHEMERAL": "1", "PREFECT_UI_ENABLED": "0"}
    else:
        # Prefect would copy its UI into its own package, and schedule only 100 days ahead.
        defaults = {"PREFECT_UI_STATIC_DIRECTORY": str(_home() / "ui"), _HOW_FAR_AHEAD: "P400D"}
        environment = defaults | environment
    command = [sys.executable, "-P", server_process.__file__, *map(str, ports)]
    # In a session of its own, so that it is still there to record a run that Ctrl-C ends.
    with (
        TemporaryFile() as output,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=output,
            env=environment,
            **APART_FROM_CTRL_C,
        ) as process,
    ):
        assert process.stdout is not None
        if not (port := process.stdout.readline()):
            process.wait()
            raise InputError(f"Cannot start a Prefect server. {_last_words(output)}")
        yield OwnServer(int(port), process, output)


def _home() -> Path:
    return Path(os.path.expanduser(os.environ.get("PREFECT_HOME") or "~/.prefect"))  # noqa: PTH111


def _check_home() -> None:
    try:
        _home().mkdir(mode=0o700, parents=True, exist_ok=True)
        TemporaryFile(dir=_home()).close()
    except OSError as error:
        raise InputError(
            f"Prefect cannot keep its files in {_home()}: {error.strerror}. Set PREFECT_HOME to a folder that this "
            "user can write to."
        ) from None


@contextmanager
def prefect_server(
    ports: Sequence[int] = ANY_PORT, *, scheduling: bool = False, workspace: Path | None = None
) -> Iterator[OwnServer | None]:
    """Provide a server for the flows run inside it. Enter it before importing Prefect: both start side by side."""
    with ExitStack() as stack:
        url, own = os.environ.get("PREFECT_API_URL"), None
        if not url:
            if not (port := workspace and serving_port(workspace.resolve())):
                _check_home()
                own = stack.enter_context(own_server(ports, scheduling=scheduling))
                port = own.port
            from prefect.settings import get_current_settings

            if url := get_current_settings().api.url:
                stack.close()
                own = None
            else:
                url = stack.enter_context(_talking_to(port))
        try:
            yield own
        except Exception as error:
            if fault := _server_fault(error):
                raise InputError(_explain_fault(fault, url, own)) from None
            raise


@contextmanager
def _talking_to(port: int) -> Iterator[str]:
    from prefect import settings

    # A company's proxy must not be asked for an address on this machine.
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if direct != "*" and HOST not in direct.split(","):
        os.environ["no_proxy"] = f"{direct},{HOST}".lstrip(",")
    url = f"http://{HOST}:{port}/api"
    with settings.temporary_settings(
        {settings.PREFECT_API_URL: url, settings.PREFECT_API_REQUEST_TIMEOUT: _START_SECONDS}
    ):
        try:
            yield url
        finally:
            send_what_is_queued()


def send_what_is_queued() -> None:
    """Send Prefect's queued events and logs now. It would do so at exit, by when our server is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    for worker in (EventsWorker, APILogWorker):
        worker.drain_all(timeout=_FLUSH_SECONDS, at_exit=False)


def _server_fault(error: BaseException | None) -> BaseException | None:
    """Find the failed request behind an error. Only Prefect's client makes any."""
    import httpx

    while error and not isinstance(error, httpx.HTTPError | httpx.InvalidURL | InputError):
        error = error.__cause__
    return None if isinstance(error, InputError) else error


def _explain_fault(fault: BaseException, url: str, own: OwnServer | None) -> str:
    problem = (str(fault) or type(fault).__name__).splitlines()[0]
    if own:
        message = (
            f"The Prefect server that this command started failed: {problem}. If its database is damaged or the "
            f"disk is full, set PREFECT_HOME to another folder. {own.last_words()}"
        )
    else:
        message = (
            f"Cannot use the Prefect server at {url}: {problem}. Start it or correct PREFECT_API_URL; without that "
            "setting, the command starts a server of its own."
        )
    return re.sub(r"(?<=://)[^/\s]*@", "", message).strip()


def _last_words(output: IO[bytes]) -> str:
    output.seek(0)
    return "\n".join(output.read().decode(errors="replace").strip().splitlines()[-8:])

"""The close that the page runs: the command itself, in a process of its own, which alone needs Prefect."""

import os
import subprocess
import sys
from threading import Thread
from typing import Any

from data_contracts.errors import InputError
from tasks.review.session import Session


class Closing:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._thread: Thread | None = None
        self.progress: dict[str, Any] = {"state": "idle"}

    def start(self) -> None:
        if self.progress["state"] == "running":
            raise InputError("The close is running already.")
        self._session.check_ready_to_close()
        self.progress = {"state": "running"}
        self._thread = Thread(target=self._run)
        self._thread.start()

    def wait(self) -> None:
        if self._thread:
            self._thread.join()

    def _run(self) -> None:
        plan = self._session.book.plan
        command = [
            sys.executable,
            "-P",
            "-m",
            "flows.cli",
            "close",
            "-w",
            str(plan.workspace.folder),
            "--as-of",
            str(plan.day),
        ]
        environment = {name: value for name, value in os.environ.items() if name != "POLARS_MAX_THREADS"}
        ended = subprocess.run(
            command, capture_output=True, env=environment | {"PYTHONIOENCODING": "utf-8"}, check=False
        )
        said, logged = (text.decode(errors="replace").strip() for text in (ended.stdout, ended.stderr))
        try:
            if ended.returncode:
                raise InputError(logged.rpartition("Error: ")[2] or "The close was stopped. Nothing is half written.")
            self.progress = {"state": "done", "summary": said, "doubt": self._session.after_close()}
        except (InputError, OSError) as error:
            self.progress = {"state": "failed", "summary": str(error)}

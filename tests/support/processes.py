"""Real processes with a fault at a chosen call. They are forked from one that has done the slow imports."""

import functools
import itertools
import multiprocessing
import os
import pkgutil
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

import psutil

from flows.cli import main
from tests.product import COMMAND, Outcome
from tests.support.permissions import obey_permissions

ROOT = str(Path(__file__).parents[2])
PATIENCE = 300  # only a failing test waits so long
FORK = multiprocessing.get_context("forkserver")
SLOW_IMPORTS = ["tasks.validation.expectations", "prefect_dask", "scipy.optimize", "scipy.stats"]
FORK.set_forkserver_preload([__name__, "flows.runtime.supervision", "flows.cli.close", "flows.cli.load", *SLOW_IMPORTS])


@dataclass(frozen=True)
class Fault:
    """On the `call`-th return from any of these functions, the process sends itself a signal."""

    functions: tuple[str, ...]
    call: int = 1
    sends: signal.Signals = signal.SIGKILL

    def install(self):
        calls = itertools.count(1)

        def faulty(function):
            @functools.wraps(function)
            def wrapper(*arguments, **keywords):
                result = function(*arguments, **keywords)
                if next(calls) == self.call:
                    os.kill(os.getpid(), self.sends)
                return result

            return wrapper

        for name in self.functions:
            patch(name, faulty(pkgutil.resolve_name(name))).start()


def after(*functions, call=1, sends=signal.SIGKILL):
    return Fault(functions, call, sends)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Running:
    """A command under way, with its output in files beside the workspace."""

    def __init__(self, logs):
        self.out, self.err = logs.with_suffix(".out"), logs.with_suffix(".err")
        self.out.touch()
        self.err.touch()
        self.process = None

    def says(self, text, times=1):
        def said():
            ended = has_ended(self.process)
            output = self.out.read_text() + self.err.read_text()
            assert output.count(text) >= times or not ended, output
            return output.count(text) >= times

        until(said)

    def stands_still(self):
        until(lambda: self.process.status() == psutil.STATUS_STOPPED)

    def outcome(self):
        return Outcome(self.wait(), self.out.read_text(), self.err.read_text())


class Processes:
    """Starts processes for one test, and ends those that are left."""

    def __init__(self, logs):
        self.logs, self.started = logs, []

    def fork(self, function, *arguments):
        with patch.dict(os.environ, PYTHONPATH=ROOT):
            forkserver.ensure_running()
        running = Running(self.logs / str(len(self.started)))
        child = FORK.Process(target=_redirected, args=(running.out, running.err, function, *arguments))
        child.start()
        running.wait = lambda: child.join(PATIENCE) or child.exitcode
        return self._keep(running, child.pid)

    def start(self, product, *arguments, fault=None, room=None):
        """`room` is the size in bytes beyond which no file can grow."""
        return self.fork(_command, product.folder, list(map(str, arguments)), fault, room)

    def run(self, product, *arguments, **faults):
        return self.start(product, *arguments, **faults).outcome()

    def launch(self, product, *arguments, through=(), **variables):
        """The installed command, from scratch, `through` any other. A variable that is None is unset."""
        merged = {**os.environ, "PYTHONPATH": ROOT, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": None, **variables}
        environment = {name: str(value) for name, value in merged.items() if value is not None}
        running = Running(self.logs / str(len(self.started)))
        with running.out.open("w") as out, running.err.open("w") as err:
            child = subprocess.Popen(
                [*through, COMMAND, *map(str, arguments)], cwd=product.folder, env=environment, stdout=out, stderr=err
            )
        running.wait = lambda: child.wait(PATIENCE)
        return self._keep(running, child.pid)

    def _keep(self, running, pid):
        self.started.append(running)
        with suppress(psutil.NoSuchProcess):
            running.process = psutil.Process(pid)
        return running

    def end_all(self):
        for running in self.started:
            if running.process and not has_ended(running.process):
                running.process.kill()
            running.wait()


def _redirected(out, err, function, *arguments):
    for number, path in ((1, out), (2, err)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), number)
    sys.exit(function(*arguments))


def command_obeying_permissions(folder, *arguments):
    obey_permissions()
    return _command(folder, list(arguments), None, None)


def call_scheduled_close(folder, day):
    obey_permissions()
    pkgutil.resolve_name("flows.scheduled.scheduled_close")(str(folder), day)


def _command(folder, arguments, fault, room):
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # ignored when the suite runs in the background
    if room:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    if fault:
        fault.install()
    return main(arguments)

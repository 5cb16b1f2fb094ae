"""Work on several cores. Long work needs processes: between numpy's short calls, threads wait for each other."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from threading import Semaphore, Thread
from typing import Any, TypeVar, cast

from data_contracts.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
APART_FROM_CTRL_C: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
}
MOST_CORES = 8  # each holds one segment's draws
_PIPE_CLOSED = (OSError, ValueError, EOFError, pickle.UnpicklingError)


def usable_cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return min(len(allowed(0)) if allowed else os.cpu_count() or 1, MOST_CORES)


@dataclass
class _Crew:
    """The processes that work for one run. Each takes a second to start, so it is used again."""

    processes: list[subprocess.Popen[bytes]] = field(default_factory=list)
    idle: list[subprocess.Popen[bytes]] = field(default_factory=list)
    is_called_off: bool = False

    def take(self) -> subprocess.Popen[bytes]:
        with suppress(IndexError):
            return self.idle.pop()
        command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=variables, **APART_FROM_CTRL_C)
        self.processes.append(process)
        if self.is_called_off:
            _end(process)
        return process


def _end(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


_CREW: ContextVar[_Crew | None] = ContextVar("crew", default=None)
_FREE_CORE = Semaphore(usable_cores())  # shared by all fits that run at once, which bounds their memory


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Do the work on each item in threads, and give the results in the items' order."""
    if (threads := min(usable_cores(), len(items))) < 2:
        return [work(item) for item in items]
    # Unlike an executor's threads, these do not hold up Ctrl-C.
    from multiprocessing.pool import ThreadPool

    context = copy_context()
    with ThreadPool(threads) as pool:
        return list(pool.imap(lambda item: context.copy().run(work, item), items))


@contextmanager
def sharing_processes() -> Iterator[_Crew]:
    """Let `in_own_process` use its processes again. The outermost block ends them, also those that are at work."""
    if crew := _CREW.get():
        yield crew
        return
    outer = _CREW.set(crew := _Crew())
    try:
        yield crew
    finally:
        _CREW.reset(outer)
        crew.is_called_off = True
        for process in crew.processes:
            _end(process)


def in_own_process(work: Callable[[Item], Result], item: Item) -> Result:
    """Call a module's function in another process, once a core is free.

    `multiprocessing` would run the caller's own script again, and its workers outlive a parent that is killed.
    """
    import cloudpickle  # type: ignore[import-untyped]

    with _FREE_CORE, sharing_processes() as crew:
        process = crew.take()
        assert process.stdin is not None and process.stdout is not None
        try:
            cloudpickle.dump((work, item), process.stdin)  # the findings of a part year hold functions
            process.stdin.flush()
            result, error = pickle.load(process.stdout)
        except _PIPE_CLOSED:
            _end(process)
            if crew.is_called_off:
                raise InputError("The simulation was stopped with its run.") from None
            raise InputError(
                f"A simulation's process ended with status {process.returncode}. If memory ran out, lower `draws` or "
                "allow the command fewer cores."
            ) from None
        crew.idle.append(process)
    if error:
        raise error
    return cast(Result, result)


def _answer(work: Callable[[object], object], item: object) -> None:
    outcome: tuple[object, Exception | None]
    try:
        outcome = work(item), None
    except Exception as error:
        outcome = None, error
    try:
        pickle.dump(outcome, sys.stdout.buffer)
        sys.stdout.flush()
    except Exception:
        os._exit(1)  # or the parent would wait for ever


def _serve_parent() -> None:
    """Work in a thread while listening, since the system closes the pipe however the parent ends."""
    # On Windows, a wait on standard input itself holds up any library that the other thread loads.
    orders = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with suppress(*_PIPE_CLOSED):
        while True:
            Thread(target=_answer, args=pickle.load(orders)).start()
    os._exit(0)


if __name__ == "__main__":
    _serve_parent()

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
from typing import TypeVar, cast

from data_contracts.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
MOST_CORES = 8  # each holds one segment's draws


def usable_cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return min(len(allowed(0)) if allowed else os.cpu_count() or 1, MOST_CORES)


@dataclass
class _Crew:
    """The processes that work for one run."""

    processes: list[subprocess.Popen[bytes]] = field(default_factory=list)
    is_called_off: bool = False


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
def ending_its_processes() -> Iterator[None]:
    """End, with the block, whatever `in_own_process` has started or will start for it in other threads."""
    outer = _CREW.set(crew := _Crew())
    try:
        yield
    finally:
        _CREW.reset(outer)
        crew.is_called_off = True
        for process in crew.processes:
            process.kill()


def in_own_process(work: Callable[[Item], Result], item: Item) -> Result:
    """Call a module's function in a new process, once a core is free.

    `multiprocessing` would run the caller's own script again, and its workers outlive a parent that is killed.
    """
    command = [sys.executable, "-P", "-m", __name__]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    crew, pipe = _CREW.get() or _Crew(), subprocess.PIPE
    with (
        _FREE_CORE,
        subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, env=variables, start_new_session=True) as own,
    ):
        assert own.stdin is not None and own.stdout is not None
        crew.processes.append(own)
        if crew.is_called_off:
            own.kill()
        with suppress(BrokenPipeError), open(own.stdin.fileno(), "wb", closefd=False) as request:
            pickle.dump((work, item), request)
        answer = own.stdout.read()
        own.wait()
    if own.returncode:
        raise InputError(
            f"A simulation's process ended with status {own.returncode}. If memory ran out, lower `draws` or allow "
            "the command fewer cores."
        )
    result, error = pickle.loads(answer)
    if error:
        raise error
    return cast(Result, result)


def _end_with_parent() -> None:
    os.read(0, 1)  # the system closes the pipe however the parent ends
    os._exit(1)


def _answer_parent() -> None:
    work, item = pickle.load(sys.stdin.buffer)
    Thread(target=_end_with_parent, daemon=True).start()
    outcome: tuple[object, Exception | None]
    try:
        outcome = work(item), None
    except Exception as error:
        outcome = None, error
    pickle.dump(outcome, sys.stdout.buffer)
    sys.stdout.flush()


if __name__ == "__main__":
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):  # the parent is gone
        _answer_parent()
        os._exit(0)
    os._exit(1)

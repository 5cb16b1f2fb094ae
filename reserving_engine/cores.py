"""Work on several cores. Threads do for simulations, since numpy lets go of the interpreter on large arrays."""

import os
from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_CORES = 8  # each holds one segment's draws
# A thread cannot be stopped from outside, so long work looks here between its batches.
CALLED_OFF: ContextVar[Event | None] = ContextVar("called_off", default=None)


def stop_if_called_off() -> None:
    if (called_off := CALLED_OFF.get()) and called_off.is_set():
        raise RuntimeError("The fit was called off, because its run has ended.")


def usable_cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return min(len(allowed(0)) if allowed else os.cpu_count() or 1, _MOST_CORES)


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Do the work on each item, and give the results in the items' order."""
    if (threads := min(usable_cores(), len(items))) < 2:
        return [work(item) for item in items]
    # Unlike an executor's threads, these do not hold up Ctrl-C.
    from multiprocessing.pool import ThreadPool

    context = copy_context()  # holds numpy's error state
    with ThreadPool(threads) as pool:
        return list(pool.imap(lambda item: context.copy().run(work, item), items))

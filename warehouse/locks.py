"""Waiting for what another program holds: with a message, and for a bounded time."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from data_contracts.errors import InputError

log = logging.getLogger("reserving")
T = TypeVar("T")


class BusyError(InputError):
    """Another program holds what is needed. Unlike most errors, this one may pass."""


def wait_for(attempt: Callable[[], T | None], seconds: float, what: str, holder: Callable[[], str]) -> T:
    """Repeat `attempt` for at most so many seconds. It gives None while `what` is held."""
    deadline, told = time.monotonic() + seconds, False
    while (taken := attempt()) is None:
        if time.monotonic() >= deadline:
            raise BusyError(
                f"After {seconds:g} s, {what} is still held by {holder()}. Try again when that has let go, or raise "
                "wait_seconds under [run] in reserving.toml."
            )
        if not told:
            log.warning("Waiting up to %g s: %s is held by %s.", seconds, what, holder())
            told = True
        time.sleep(0.1)
    return taken


@contextmanager
def holding(lock_file: Path, seconds: float, what: str, holder: Callable[[], str]) -> Iterator[None]:
    lock = FileLock(lock_file)

    def attempt() -> object:
        try:
            return lock.acquire(blocking=False)
        except Timeout:
            return None

    wait_for(attempt, seconds, what, holder)
    try:
        yield
    finally:
        lock.release()

"""Timing a piece of work in a fresh process, so that its memory is its own."""

import os
import platform
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

Work = Callable[[], Any]


@dataclass(frozen=True)
class Measured:
    seconds: float  # the best of the repeats
    peak_mb: float  # of the whole process
    added_mb: float  # beyond what the process held before the work
    result: Any


def measured(prepare: Callable[..., Work], *arguments: Any, repeats: int = 3, warm: bool = False) -> Measured:
    """`prepare(*arguments)` does the imports and the set-up, and returns the work to time."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measure, prepare, arguments, repeats, warm).result()


def _measure(prepare: Callable[..., Work], arguments: tuple[Any, ...], repeats: int, warm: bool) -> Measured:
    work = prepare(*arguments)
    # Until it has freed one large block, glibc maps fresh pages for every array. Any working process is past that.
    bytearray(30_000_000 if warm else 0)
    before, times = _memory_mb("VmRSS"), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    peak = _memory_mb("VmHWM")
    return Measured(min(times), peak, peak - before, result)


def _memory_mb(field: str) -> float:
    """From /proc, so the benchmarks run on Linux only."""
    lines = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(lines[field].split()[0]) / 1024


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print(f"\n{machine()}\n")
    print_row(*names)
    print_row(*["---"] * len(names))

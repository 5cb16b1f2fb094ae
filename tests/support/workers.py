"""A Dask scheduler and its workers on 127.0.0.1, each to be run in a process of its own."""

import asyncio
from unittest.mock import patch

from distributed import Scheduler, Worker

from tasks.fitting.models import run_fit

LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}


def scheduler(port):
    asyncio.run(_serve(lambda: Scheduler(port=port, **LOOPBACK)))


def worker(address, fault):
    def told(*arguments):
        print("fitted", flush=True)
        return run_fit(*arguments)

    patch("tasks.fitting.models.run_fit", told).start()
    patch("tasks.valuation.run_fit", told).start()
    if fault:
        fault.install()
    asyncio.run(_serve(lambda: Worker(address, nthreads=1, memory_limit=0, **LOOPBACK)))


async def _serve(make):
    async with make() as node:
        print("ready", flush=True)
        await node.finished()

"""When a Dask cluster pays: the same close with light and with heavy fits, here and on workers over loopback.

    python benchmarks/cluster.py

Prints a Markdown table for docs/studies/performance.md, after checking that both ways give the same figures.
"""

import argparse
import logging
import os
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from data_contracts.readers import ReadOptions
from data_contracts.workspace import create_workspace, open_workspace
from flows.runtime.environment import configure_libraries
from flows.runtime.server import prefect_server
from tasks.ingest.loading import load_triangles
from warehouse.connection import open_warehouse
from warehouse.views import read_view

LINES, SEGMENTS, ORIGINS = 8, 5, 10
LIGHT = '[close]\nbases = ["paid"]\n'


def simulating(draws: int) -> str:
    return f'[close]\nbases = ["paid"]\nmodels = ["odp"]\n[[assumptions]]\nbootstrap = "residual"\ndraws = {draws}\n'


def write_triangles(path: Path) -> None:
    rng = np.random.default_rng(0)
    paid = rng.gamma(50, 20 * 0.7 ** np.arange(ORIGINS), (LINES, SEGMENTS, ORIGINS, ORIGINS)).cumsum(axis=-1)
    line, segment, origin, age = np.indices(paid.shape).reshape(4, -1)
    cells = {"line": line, "segment": segment, "origin": 2010 + origin, "dev": age + 1, "paid": paid.ravel().round(2)}
    pl.DataFrame(cells).filter(origin + age < ORIGINS).with_columns(premium=5000).write_csv(path)


def timed_close(folder: Path, settings: str, triangles: Path, address: str | None) -> tuple[float, pl.DataFrame]:
    from flows.close import close

    load_triangles(create_workspace(folder, settings), triangles, ReadOptions())
    start = time.perf_counter()
    close(str(folder), dask_address=address)
    seconds = time.perf_counter() - start
    with open_warehouse(open_workspace(folder)) as database:
        return seconds, read_view(database, "reserves")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--draws", type=int, default=20_000, help="of the bootstrap in the heavy close")
    options = parser.parse_args()
    configure_libraries()
    cases = {"Default models": LIGHT, f"ODP bootstrap, {options.draws:,} draws": simulating(options.draws)}
    with prefect_server(), TemporaryDirectory() as scratch:
        from distributed import LocalCluster

        folder, loopback = Path(scratch), "127.0.0.1:0"
        write_triangles(triangles := folder / "triangles.csv")
        with LocalCluster(
            n_workers=options.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=loopback,
            worker_dashboard_address=loopback,
            silence_logs=logging.CRITICAL,
        ) as cluster:
            places = {"here": None, "there": cluster.scheduler_address}
            for place, address in places.items():  # imports and the server's start are not what is measured
                timed_close(folder / f"warm-{place}", simulating(100), triangles, address)
            print(f"{LINES * SEGMENTS} segments in {LINES} lines, {os.cpu_count()} cores.\n")
            print(f"| Close | Fit tasks | Here | On {options.workers} workers | Difference a task |")
            print("|---|---|---|---|---|")
            for number, (name, settings) in enumerate(cases.items()):
                (here, local), (there, remote) = (
                    timed_close(folder / f"{number}-{place}", settings, triangles, address)
                    for place, address in places.items()
                )
                if not local.equals(remote):
                    raise SystemExit(f"{name}: the figures differ.")
                tasks = LINES * len(open_workspace(folder / f"{number}-here").settings.close.models)
                print(f"| {name} | {tasks} | {here:.1f} s | {there:.1f} s | {1000 * (there - here) / tasks:+.0f} ms |")


if __name__ == "__main__":
    main()

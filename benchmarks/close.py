"""Whole commands beside an empty Prefect flow, all on the temporary server."""

import os
import resource
import shutil
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.measuring import Work, measured, print_header, print_row, verdict
from benchmarks.triangles import portfolio, squares_flag

COMMAND = str(Path(sys.executable).with_name("reserving"))
EMPTY_FLOW = "import flows; from prefect import flow; flow(name='empty')(lambda: None)()"


def command(home: Path, *words: str) -> Work:
    """The work's result is the peak memory of the command's largest process, in MB."""
    variables = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}

    def run() -> float:
        subprocess.run(words, check=True, capture_output=True, env=variables | {"PREFECT_HOME": str(home)})
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024

    return run


def run(squares: Path | None, folder: Path) -> None:
    def timed(*words: str | Path) -> tuple[float, float]:
        found = measured(command, folder / "prefect", *map(str, words), repeats=1)
        return found.seconds, found.result

    def close(copies: int) -> tuple[float, float]:
        rows, workspace = portfolio(squares), folder / "workspace"
        named = (rows.with_columns(segment=pl.format("{}-{}", "segment", pl.lit(copy))) for copy in range(copies))
        pl.concat(named).write_parquet(folder / "triangles.parquet")
        shutil.rmtree(workspace, ignore_errors=True)
        timed(COMMAND, "init", "-w", workspace)
        timed(COMMAND, "load", "triangles", folder / "triangles.parquet", "-w", workspace)
        return timed(COMMAND, "close", "-w", workspace)

    # The first start creates Prefect's own database, which no later one pays for.
    empty = min(timed(sys.executable, "-c", EMPTY_FLOW)[0] for _ in range(3))
    print_row("An empty flow", f"{empty:.1f} s", "", "")
    demo, peak = min(timed(COMMAND, "demo", folder / f"demo-{attempt}") for attempt in range(3))
    print_row(
        "`reserving demo`",
        f"{demo:.1f} s",
        f"{peak:,.0f} MB",
        f"15 s more: {demo - empty:.1f} s, {verdict(demo - empty <= 15)}",
    )
    once, peak = close(1)
    print_row(
        "Default close of 779 segments, with report",
        f"{once:.1f} s",
        f"{peak:,.0f} MB",
        f"twice the empty flow: {once / empty:.1f}, {verdict(once <= 2 * empty)}",
    )
    tenfold, peak = close(10)
    growth = (tenfold - empty) / (once - empty)
    print_row(
        "The same with 7,790 segments",
        f"{tenfold:.1f} s",
        f"{peak:,.0f} MB",
        f"ten times the added time, 4 GB: {growth:.1f}, {verdict(growth <= 10 and peak < 4096)}",
    )


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    squares_flag(parser)
    given = parser.parse_args().squares
    print_header("Work", "Time", "Peak memory", "Target")
    with TemporaryDirectory() as scratch:
        run(given, Path(scratch))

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

from benchmarks.measuring import Work, measured, print_header, print_row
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

    def report(work: str, seconds: float, peak: float) -> None:
        print_row(work, f"{seconds:.1f} s", f"{seconds - empty:.1f} s", f"{peak:,.0f} MB")

    report("`reserving demo`", *min(timed(COMMAND, "demo", folder / f"demo-{attempt}") for attempt in range(3)))
    report("Default close of 779 segments, with report", *close(1))
    report("The same with 7,790 segments", *close(10))


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    squares_flag(parser)
    given = parser.parse_args().squares
    print_header("Work", "Time", "Beyond the empty flow", "Peak memory")
    with TemporaryDirectory() as scratch:
        run(given, Path(scratch))

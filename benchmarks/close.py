"""Whole commands: those that publish nothing beside `fit`, and closes beside an empty Prefect flow."""

import os
import resource
import shutil
import subprocess
import sys
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from benchmarks.measuring import Work, measured, print_header, print_row
from benchmarks.triangles import portfolio, simulated, squares_flag

COMMAND = str(Path(sys.executable).with_name("reserving"))
EMPTY_FLOW = """
from flows.runtime.environment import configure_libraries
configure_libraries()
from prefect import flow
flow(name="empty")(lambda: None)()
"""
BOOTSTRAP = '[close]\nmodels = ["odp"]\n[[assumptions]]\nbootstrap = "residual"\ndraws = 500000\n'
SIMULATED_SEGMENTS = 40
_NOT_PASSED_ON = ("PREFECT_API_URL", "_RJEM_MALLOC_CONF")


def command(home: Path, *words: str) -> Work:
    """The work's result is the peak memory of the command's largest process, in MB."""
    # Polars has set its allocator's variable in this process, and the command would take that for the user's.
    variables = {name: value for name, value in os.environ.items() if name not in _NOT_PASSED_ON}

    def run() -> float:
        subprocess.run(words, check=True, capture_output=True, env=variables | {"PREFECT_HOME": str(home)})
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024

    return run


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder, self.workspace, self.file = folder, folder / "workspace", folder / "triangles.csv"

    def timed(self, *words: str | Path, repeats: int = 1) -> tuple[float, float]:
        found = measured(command, self.folder / "prefect", *map(str, words), repeats=repeats)
        return found.seconds, found.result

    def close(self, rows: pl.DataFrame, *prefix: str, settings: str | None = None) -> tuple[float, float]:
        """Time the first close of a new workspace."""
        rows.write_csv(self.file)
        shutil.rmtree(self.workspace, ignore_errors=True)
        self.timed(COMMAND, "init", "-w", self.workspace)
        if settings:
            (self.workspace / "reserving.toml").write_text(settings)
        self.timed(COMMAND, "load", "triangles", self.file, "-w", self.workspace)
        return self.timed(*prefix, COMMAND, "close", "-w", self.workspace)


def without_publishing(bench: Bench, squares: Path | None) -> None:
    print_header("On one triangle", "Time", "Against `fit`")
    bench.close(simulated(1, 10))
    fit, _ = bench.timed(COMMAND, "fit", bench.file, repeats=7)
    print_row("`fit`", f"{fit:.2f} s", "")
    for words in ("close --dry-run", "verify", "close"):
        seconds, _ = bench.timed(COMMAND, *words.split(), "-w", bench.workspace, repeats=7)
        print_row(f"`{words}`" + ", unchanged" * (words == "close"), f"{seconds:.2f} s", f"{seconds / fit:.1f} times")


def whole_closes(bench: Bench, squares: Path | None) -> None:
    print_header("Work", "Time", "Beyond the empty flow", "Peak memory")
    # The first start creates Prefect's own database, which no later one pays for.
    empty, _ = bench.timed(sys.executable, "-c", EMPTY_FLOW, repeats=2)
    print_row("An empty flow", f"{empty:.1f} s", "", "")

    def report(work: str, seconds: float, peak: float) -> None:
        print_row(work, f"{seconds:.1f} s", f"{seconds - empty:.1f} s", f"{peak:,.0f} MB")

    report("`reserving demo`", *bench.timed(COMMAND, "demo", bench.folder / "demo"))
    rows = portfolio(squares)
    for copies in (1, 10):
        named = (rows.with_columns(segment=pl.format("{}-{}", "segment", pl.lit(copy))) for copy in range(copies))
        report(f"Default close of {779 * copies:,} segments, with report", *bench.close(pl.concat(named)))


def on_more_cores(bench: Bench, squares: Path | None) -> None:
    print_header("Whole close", "One core", "Two cores", "Ratio")
    bench.timed(sys.executable, "-c", EMPTY_FLOW)  # creates Prefect's own database
    times, figures, cores = [], [], sorted(os.sched_getaffinity(0))
    for count in (1, 2):
        pinned = "taskset", "--cpu-list", ",".join(map(str, cores[:count]))
        times.append(bench.close(simulated(SIMULATED_SEGMENTS, 10), *pinned, settings=BOOTSTRAP)[0])
        with duckdb.connect(bench.workspace / "warehouse.duckdb", read_only=True) as database:
            figures.append(database.sql("FROM ranges WHERE model = 'odp' ORDER BY ALL").fetchall())
    if not figures[0] or figures[0] != figures[1]:
        raise SystemExit("The figures differ, so the times cannot be compared.")
    work = f"ODP bootstrap of {SIMULATED_SEGMENTS} segments on both bases, 500,000 draws"
    print_row(work, *(f"{seconds:.1f} s" for seconds in times), f"{times[0] / times[1]:.2f} times faster")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (without_publishing, whole_closes, on_more_cores)}
    parser = ArgumentParser(description=__doc__)
    squares_flag(parser)
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        for name in [options.only] if options.only else parts:
            parts[name](Bench(Path(scratch)), options.squares)

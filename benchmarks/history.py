"""What a close adds to the warehouse, and what forty closes do to the cost of the next."""

import shutil
from argparse import ArgumentParser
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.close import COMMAND, command
from benchmarks.measuring import measured, print_header, print_row
from benchmarks.triangles import portfolio, squares_flag
from data_contracts.workspace import SETTINGS_FILE, open_workspace
from tasks.ingest.synthetic import Portfolio, write_portfolio

SEGMENTS, LINES = 236, 4
THREE_MODELS = '[close]\nmodels = ["chain_ladder", "bornhuetter_ferguson", "cape_cod"]\n'
YEAR_ENDS = [date(year, 12, 31) for year in range(1993, 1998)]
# The 2nd and the 40th of these are each measured against one earlier close, not against a year end besides.
QUARTER_ENDS = pl.date_range(date(2015, 6, 1), date(2025, 3, 1), "3mo", eager=True).dt.month_end().to_list()


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float


def reserving(workspace: Path, *words: object) -> Cost:
    """Run a whole command in a process of its own."""
    line = map(str, (COMMAND, *words, "-w", workspace))
    found = measured(command, workspace.with_name("prefect"), *line, repeats=1)
    return Cost(found.seconds, found.result)


def new_workspace(workspace: Path, **files: Path) -> Path:
    reserving(workspace, "init")
    (workspace / SETTINGS_FILE).write_text(THREE_MODELS, encoding="utf-8")
    for kind, file in files.items():
        reserving(workspace, "load", kind, file)
    return workspace


def copy_of(workspace: Path, name: str) -> Path:
    shutil.rmtree(copy := workspace.with_name(name), ignore_errors=True)
    return shutil.copytree(workspace, copy)


def stored_mb(workspace: Path) -> float:
    return open_workspace(workspace).warehouse.stat().st_size / 1e6


def print_storage(squares: Path | None, folder: Path) -> None:
    rows = portfolio(squares)
    rows.filter(pl.struct("line", "segment").rle_id() < SEGMENTS).write_parquet(file := folder / "triangles.parquet")
    workspace = new_workspace(folder / "year-ends", triangles=file)
    loaded = stored_mb(workspace)
    reserving(workspace, "close", "--as-of", YEAR_ENDS[0])
    first = stored_mb(workspace)
    reserving(workspace, "close", "--from", YEAR_ENDS[1])
    further = (stored_mb(workspace) - first) / len(YEAR_ENDS[1:])
    print_header(f"{SEGMENTS} segments, three models", "Growth of the warehouse")
    print_row("The first close", f"{first - loaded:.1f} MB")
    print_row(f"Each of {len(YEAR_ENDS[1:])} further year ends, on average", f"{further:.1f} MB")


def claims_by_segment(folder: Path) -> dict[str, Path]:
    """Write twenty years of claims, ten of them before the first close, spread evenly over the segments."""
    book = Portfolio(200_000, LINES, date(2005, 1, 1), QUARTER_ENDS[-1])
    claims, exposure = write_portfolio(book, folder, "parquet")
    count = SEGMENTS // LINES
    segments = pl.select(segment=pl.int_range(count).cast(pl.String))
    segment = (pl.col("claim_id").rank("dense") % count).cast(pl.String)
    pl.read_parquet(claims).with_columns(segment=segment).write_parquet(folder / "segment_claims.parquet")
    shares = pl.read_parquet(exposure).drop("segment", strict=False).join(segments, how="cross")
    shares.with_columns(pl.col("premium") / count).write_parquet(folder / "segment_exposure.parquet")
    return {"claims": folder / "segment_claims.parquet", "exposure": folder / "segment_exposure.parquet"}


def cost_of_close(workspace: Path, before: date, day: date, repeats: int) -> Cost:
    """Close at both dates in copies of the workspace, and keep the least of each figure for the later one."""
    costs = []
    for _ in range(repeats):
        reserving(copy := copy_of(workspace, "timed"), "close", "--as-of", before)
        costs.append(reserving(copy, "close", "--as-of", day))
    return Cost(min(cost.seconds for cost in costs), min(cost.peak_mb for cost in costs))


def print_history(folder: Path, repeats: int) -> None:
    loaded = new_workspace(folder / "quarters", **claims_by_segment(folder))
    reserving(old := copy_of(loaded, "old"), "close", "--from", QUARTER_ENDS[0], "--as-of", QUARTER_ENDS[37])
    second = cost_of_close(loaded, QUARTER_ENDS[0], QUARTER_ENDS[1], repeats)
    fortieth = cost_of_close(old, QUARTER_ENDS[38], QUARTER_ENDS[39], repeats)
    # The triangles grow over ten years. To tell that from the history, the last ones are also closed without it.
    same_date = cost_of_close(loaded, QUARTER_ENDS[38], QUARTER_ENDS[39], repeats)

    print_header("Quarterly close", "Time", "Peak memory", "The 40th's time over it", "The 40th's memory over it")
    closes = {"The 2nd": second, "The 40th": fortieth, "The 40th's date, as a workspace's 2nd close": same_date}
    for name, cost in closes.items():
        ratios = f"{fortieth.seconds / cost.seconds:.2f}", f"{fortieth.peak_mb / cost.peak_mb:.2f}"
        print_row(name, f"{cost.seconds:.1f} s", f"{cost.peak_mb:,.0f} MB", *ratios)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    squares_flag(parser)
    parser.add_argument("--repeats", type=int, default=3, help="of each timed close; default: 3")
    given = parser.parse_args()
    with TemporaryDirectory() as scratch:
        print_storage(given.squares, Path(scratch))
        print_history(Path(scratch), given.repeats)

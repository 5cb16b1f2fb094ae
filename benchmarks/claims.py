"""Loading claim transactions and turning them into quarterly triangles, beside DuckDB on its own."""

import math
from argparse import ArgumentParser
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.measuring import Measured, Work, measured, print_header, print_row
from data_contracts.calendar import Calendar, month_number
from data_contracts.readers import ReadOptions
from data_contracts.workspace import commented_settings, create_workspace, open_workspace
from tasks.fitting.stacks import blocks_by_line
from tasks.ingest.loading import load_claims
from tasks.ingest.synthetic import Portfolio, write_portfolio
from tasks.triangles.building import build_triangles
from warehouse.inputs.extract import read_inputs

START, UNTIL = date(2016, 1, 1), date(2025, 12, 31)
_ROWS_A_CLAIM = 3.88  # of those that fall within these ten years

_BARE_SUMS = """
    SELECT line, segment, date_trunc('quarter', accident_date), date_trunc('quarter', transaction_date),
        sum(paid), sum(case_change)
    FROM store.claim_rows GROUP BY ALL"""
_BARE_COUNTS = """
    SELECT line, segment, date_trunc('quarter', accident), date_trunc('quarter', opened), count(*)
    FROM (
        SELECT line, segment, min(accident_date) AS accident, min(transaction_date) AS opened
        FROM store.claim_rows GROUP BY line, segment, claim_id
    ) GROUP BY ALL"""


def synthetic_claims(folder: Path, rows: int, lines: int) -> Path:
    return write_portfolio(Portfolio(round(rows / _ROWS_A_CLAIM), lines, START, UNTIL), folder, "csv")[0]


def our_load(file: Path, folder: Path, with_ids: bool) -> Work:
    workspace = create_workspace(folder, commented_settings(Calendar("quarter")))
    options = ReadOptions(mapping={} if with_ids else {"claim_id": ""})
    return lambda: getattr(load_claims(workspace, file, options), "row_count", None)


def duckdb_load(file: Path, database: Path) -> Work:
    def load() -> None:
        with duckdb.connect(database) as connection:
            connection.execute("SET enable_progress_bar = false")
            connection.execute("CREATE TABLE claims AS SELECT * FROM read_csv(?)", [str(file)])

    return load


def our_triangles(folder: Path) -> Work:
    """All that a close does before it validates: sums, reconciliation, the complete grid and the stacks."""
    workspace = open_workspace(folder)
    settings = workspace.settings.on(UNTIL)

    def triangles() -> float:
        cells = build_triangles(read_inputs(workspace, settings, UNTIL, [1]), settings, UNTIL).cells
        by_line = blocks_by_line(cells, settings.periods, month_number(UNTIL), settings.close.bases)
        return sum(float(blocks[0].latest.sum()) for blocks in by_line.values())

    return triangles


def bare_sql(folder: Path, with_ids: bool) -> Work:
    def group() -> float:
        with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
            connection.execute("SET enable_progress_bar = false")
            if with_ids:
                connection.execute(_BARE_COUNTS).fetchall()
            return float(sum(row[4] for row in connection.execute(_BARE_SUMS).fetchall()))

    return group


def _compare(work: str, rows: int, ours: Measured, theirs: Measured) -> None:
    ratio = ours.seconds / theirs.seconds
    times = f"{ours.seconds:.2f} s", f"{theirs.seconds:.2f} s", f"{ratio:.1f}", f"{ours.peak_mb:,.0f} MB"
    print_row(work, f"{rows:,}", *times)


def run(folder: Path, size: int) -> None:
    file = synthetic_claims(folder, size, lines=6)
    for with_ids, work in ((True, "Paid, reported and count triangles"), (False, "Paid and reported triangles")):
        workspace = folder / f"workspace-{with_ids}"
        load = measured(our_load, file, workspace, with_ids, repeats=1)
        if with_ids:
            theirs = measured(duckdb_load, file, folder / "own.duckdb", repeats=1)
            _compare("Load the CSV", load.result, load, theirs)
        ours, theirs = measured(our_triangles, workspace), measured(bare_sql, workspace, with_ids)
        if not math.isclose(ours.result, theirs.result, rel_tol=1e-12):
            raise SystemExit(f"The triangles hold {ours.result} and the bare query {theirs.result}")
        _compare(work, load.result, ours, theirs)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[2_000_000, 20_000_000])
    sizes = parser.parse_args().rows
    print_header("Work", "Rows", "Ours", "DuckDB alone", "Ratio", "Our peak")
    for size in sizes:
        with TemporaryDirectory() as scratch:
            run(Path(scratch), size)

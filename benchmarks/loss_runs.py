"""Loading quarterly loss runs beside DuckDB's own read of the file, and turning them into triangles."""

import math
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.claims import duckdb_load, our_triangles
from benchmarks.measuring import Work, measured, print_header, print_row
from data_contracts.calendar import Calendar
from data_contracts.readers import ReadOptions
from data_contracts.workspace import commented_settings, create_workspace
from tasks.ingest.loading import load_claims

_ROWS_A_CLAIM = 20.5  # in the runs of ten years, from the quarter of its accident on

# Each claim is paid evenly over up to twelve quarters, and holds the rest as its case reserve.
_RUNS = """
    WITH claims AS (
        SELECT i, DATE '2016-01-01' + (hash(i, 1) % 3653)::INTEGER AS accident,
            (100 + hash(i, 2) % 2000000 / 100)::DECIMAL(18, 2) AS cost, 1 + hash(i, 3) % 12 AS quarters
        FROM range($claims) t(i)
    )
    SELECT 'line ' || i % 6 AS line, 'C' || i AS claim_id, accident AS accident_date, $day AS evaluation_date,
        (cost * least(date_diff('quarter', accident, $day) / quarters, 1))::DECIMAL(18, 2) AS paid,
        cost - paid AS case_reserve, cost AS incurred
    FROM claims WHERE accident <= $day"""
_QUARTER_ENDS = "SELECT last_day(DATE '2016-03-01' + INTERVAL (3 * i) MONTH) FROM range(40) t(i)"


def write_runs(file: Path, rows: int) -> float:
    """Write the runs one after another, and return the paid of the last."""
    part = file.with_suffix(".part")
    with duckdb.connect() as connection, file.open("wb") as whole:
        for number, (day,) in enumerate(connection.execute(_QUARTER_ENDS).fetchall()):
            run = connection.sql(_RUNS, params={"claims": round(rows / _ROWS_A_CLAIM), "day": day})
            run.write_csv(str(part), header=number == 0)
            whole.write(part.read_bytes())
        return float(run.sum("paid").fetchall()[0][0])


def our_load(file: Path, folder: Path) -> Work:
    workspace = create_workspace(folder, commented_settings(Calendar("quarter")))
    return lambda: getattr(load_claims(workspace, file, ReadOptions(balances=True)), "row_count", None)


def run(folder: Path, size: int) -> None:
    file, workspace = folder / "runs.csv", folder / "workspace"
    paid = write_runs(file, size)
    load = measured(our_load, file, workspace, repeats=1)
    theirs = measured(duckdb_load, file, folder / "own.duckdb", repeats=1)
    triangles = measured(our_triangles, workspace, repeats=1)
    if not math.isclose(triangles.result, paid, rel_tol=1e-12):
        raise SystemExit(f"The triangles hold {triangles.result} and the last run {paid}")
    loading = f"{load.seconds:.2f} s", f"{theirs.seconds:.2f} s", f"{load.seconds / theirs.seconds:.1f}"
    summing = f"{triangles.seconds:.2f} s", f"{triangles.peak_mb:,.0f} MB"
    print_row(f"{load.result:,}", *loading, f"{load.peak_mb:,.0f} MB", *summing)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[2_000_000, 20_000_000])
    sizes = parser.parse_args().rows
    print_header("Rows", "Our load", "DuckDB's read", "Ratio", "Our peak", "Triangles", "Their peak")
    for size in sizes:
        with TemporaryDirectory() as scratch:
            run(Path(scratch), size)

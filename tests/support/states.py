"""What a workspace holds, in a form that two of them can be compared in."""

import duckdb

from warehouse.database import CONFIG

_RUNS = "SELECT valuation_date::VARCHAR, status FROM runs ORDER BY run_id"


def runs(product):
    return product.rows(_RUNS)


def contents(product, file="warehouse.duckdb", but=()):
    """Every stored row, without the times and numbers that tell one attempt from another."""
    kept = "COLUMNS(lambda name: NOT regexp_matches(name, '_at$|^run_id$|^flow_run_id$'))"
    with duckdb.connect(product.folder / file, read_only=True, config=CONFIG) as connection:
        tables = connection.execute("SELECT table_name FROM duckdb_tables() WHERE schema_name = 'store'").fetchall()
        return {
            table: sorted(map(repr, connection.execute(f"SELECT {kept} FROM store.{table}").fetchall()))
            for (table,) in tables
            if table not in but
        }


def figures(product):
    return contents(product, but=("runs",))


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def leftovers(product):
    return [path.name for path in product.folder.rglob("*") if ".part" in path.name or path.name == ".close.json"]


def wait_at_most(product, seconds):
    product.settings(f"[run]\nwait_seconds = {seconds}")

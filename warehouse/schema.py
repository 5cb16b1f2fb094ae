"""The schema's version, and the numbered migrations that bring a warehouse up to it."""

import re
from functools import cache
from importlib.resources import files

from warehouse.database import Database, now

# The version of the schema that each release wrote.
RELEASED_VERSIONS = {"0.1.0": 7, "0.2.0": 8, "0.3.0": 12, "0.4.0": 14, "0.5.0": 15}


@cache
def migrations() -> dict[int, str]:
    scripts = sorted((files("warehouse") / "migrations").iterdir(), key=lambda script: script.name)
    return {int(script.name[:4]): script.read_text(encoding="utf-8") for script in scripts}


def latest_version() -> int:
    return max(migrations())


def added_since(release: str) -> set[tuple[str, str]]:
    """List the tables and columns that a release could not store. A whole table has an empty name for its column."""
    version = RELEASED_VERSIONS.get(release, latest_version())
    later = "\n".join(script for number, script in migrations().items() if number > version)
    return set(re.findall(r"(?:CREATE|ALTER) TABLE store\.(\w+) (?:\(|ADD COLUMN (\w+))", later))


def stored_version(database: Database) -> int | None:
    """Read the schema's version; None for a DuckDB file that is not a warehouse."""
    has_table = "SELECT count(*) FROM duckdb_tables() WHERE schema_name = 'store' AND table_name = 'migrations'"
    return database.value("SELECT max(version) FROM store.migrations") if database.value(has_table) else None


def migrate(database: Database) -> None:
    """Apply all pending migrations, or none."""
    current = stored_version(database) or 0
    with database.transaction():
        database.execute("CREATE SCHEMA IF NOT EXISTS store")
        database.execute("CREATE TABLE IF NOT EXISTS store.migrations (version INTEGER, applied_at TIMESTAMP)")
        for version, script in migrations().items():
            if version > current:
                database.execute(script)
                database.append_row("migrations", {"version": version, "applied_at": now()})

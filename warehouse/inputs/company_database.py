"""Claims in the company's own DuckDB file or Parquet files, as the same `reserving_claims` view as loaded ones."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb

from data_contracts.errors import InputError
from data_contracts.limits import FIRST_YEAR, LAST_YEAR
from data_contracts.readers import resolve_claim_columns
from data_contracts.settings.claims import ClaimsDatabase
from warehouse.connection import connect
from warehouse.database import Database, quoted
from warehouse.inputs.company_parquet import PARQUET_TABLE, is_parquet, open_parquet
from warehouse.inputs.scope import choose_names

_AMOUNT = "DECIMAL(18, 6)"
# Each field's type, and its value when the source has no such column.
_FIELDS = {
    "line": ("VARCHAR", "'all'"),
    "segment": ("VARCHAR", "'all'"),
    "claim_id": ("VARCHAR", "NULL"),
    "accident_date": ("DATE", "NULL"),
    "report_date": ("DATE", "NULL"),
    "transaction_date": ("DATE", "NULL"),
    "paid": (_AMOUNT, "NULL"),
    "case_change": (_AMOUNT, "NULL"),
}


@contextmanager
def open_company_claims(
    folder: Path, source: ClaimsDatabase, wait_seconds: float, new_names: Mapping[str, str]
) -> Iterator[Database]:
    path = folder / source.path
    if is_parquet(path):
        source = source.model_copy(update={"table": source.table or PARQUET_TABLE})
    elif not path.is_file():
        raise InputError(f"reserving.toml, claims.database: there is no file {path}. Correct `path`.")
    elif not (source.table or source.query):
        raise InputError("reserving.toml, claims.database: give either `table` or `query`.")
    with open_parquet(source.path, folder) if is_parquet(path) else connect(path, wait_seconds) as database:
        try:
            choose_names(database, new_names)
            _define_transactions(database, source)
            yield database
        except (duckdb.ProgrammingError, duckdb.DataError) as error:
            raise InputError(f"reserving.toml, claims.database: {path.name} cannot be read as set: {error}") from None


def _define_transactions(database: Database, source: ClaimsDatabase) -> None:
    query = source.query or "SELECT * FROM " + ".".join(map(quoted, (source.table or "").split(".")))
    statements = database.connection.extract_statements(query)
    if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
        raise InputError("reserving.toml, claims.database: `query` must be one SELECT statement.")
    database.execute(f"CREATE TEMP VIEW reserving_source AS {query}")
    columns = resolve_claim_columns(database.connection.table("reserving_source").columns, source.map)

    def typed(field: str) -> str:
        kind, absent = _FIELDS[field]
        value = f"CAST({quoted(columns[field]) if field in columns else absent} AS {kind})"
        return f"coalesce({value}, 0)" if kind == _AMOUNT and field in columns else value

    fields = ", ".join(f"{typed(field)} AS {field}" for field in _FIELDS)
    database.execute(
        "CREATE TEMP VIEW reserving_claims AS SELECT r.* REPLACE (coalesce(new_name, r.line) AS line), 0 AS load_id "
        f"FROM (SELECT {fields}, row_number() OVER () AS row_id, 1 AS row_count FROM reserving_source) r "
        "LEFT JOIN new_names USING (line)"
    )
    database.execute(
        "CREATE TEMP MACRO loaded_claims(day) AS TABLE "
        "SELECT *, greatest(transaction_date, accident_date) > day AS is_late, "
        "false AS is_superseded FROM reserving_claims"
    )
    bad = database.frame(
        "SELECT * EXCLUDE (row_id) FROM reserving_claims WHERE line IS NULL OR segment IS NULL OR NOT coalesce("
        "year(accident_date) BETWEEN $first AND $last "
        "AND year(transaction_date) BETWEEN $first AND $last, false) LIMIT 1",
        first=FIRST_YEAR,
        last=LAST_YEAR,
    )
    if not bad.is_empty():
        row = ", ".join(f"{name} {value}" for name, value in bad.row(0, named=True).items() if name in columns)
        raise InputError(
            f"{source.path} has a row without a line, a segment or dates from {FIRST_YEAR} to {LAST_YEAR}: {row}. "
            "Correct it there, or in the `query` under [claims.database]."
        )

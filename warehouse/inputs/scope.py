"""Which loads a query sees. A close records them, so that it can see the same ones again."""

from collections.abc import Mapping, Sequence

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from warehouse.database import Database, sql


def live_load_ids(database: Database) -> list[int]:
    return [load_id for (load_id,) in database.rows("SELECT load_id FROM loads WHERE withdrawn_at IS NULL")]


def choose_names(database: Database, new_names: Mapping[str, str]) -> None:
    """Define the temporary table `new_names`, by which rows of a renamed line take its present name."""
    database.execute(
        "CREATE OR REPLACE TEMP TABLE new_names AS "
        "SELECT unnest($old::VARCHAR[]) AS line, unnest($new::VARCHAR[]) AS new_name",
        old=list(new_names),
        new=list(new_names.values()),
    )


def choose_loads(database: Database, load_ids: Sequence[int], new_names: Mapping[str, str]) -> None:
    """Define the temporary views over these loads, such as `triangle_values`, `reserving_claims` and `loaded_runs`."""
    database.execute(
        "CREATE OR REPLACE TEMP TABLE chosen_loads AS SELECT unnest($ids::INTEGER[]) AS load_id",
        ids=list(load_ids),
    )
    choose_names(database, new_names)
    database.execute(sql("inputs/scope"))


def check_calendar(database: Database, calendar: Calendar) -> None:
    for (used,) in database.rows(sql("inputs/calendars_in_use")):
        if used != str(calendar):
            raise InputError(
                f"The warehouse holds triangles or closes with {used}, but reserving.toml says {calendar}. "
                "Put [calendar] back, or start a new workspace for the new calendar."
            )

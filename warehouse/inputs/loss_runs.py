"""Loss runs as movements. Rows are stored as they came, and a close takes the differences between its own loads."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from data_contracts.readers.files.source import quote_value
from warehouse.database import Database, sql

_CHANGES = {
    "dropped": (
        "a later loss run no longer lists {claims}. Paid of {paid} stays in the triangles, and case reserves of "
        "{case_reserve} are released"
    ),
    "missed": (
        "a loss run lacks {claims} that a later one lists again. At that run paid stays as it was, and case reserves "
        "of {case_reserve} are left out"
    ),
    "shrunk": (
        "a later loss run has fewer rows for {claims}, whose paid falls by {paid}. If closed coverages are purged, "
        "withdraw the runs and load them with --map segment=COLUMN, so that each coverage is followed by itself"
    ),
    "moved": (
        "a later loss run gives {claims} another line, segment or accident date. The whole history moves there, so "
        "that nothing is paid twice or paid back"
    ),
}
_OPEN_WHEN_DROPPED = ". What was paid after a claim's last run is not known: check that the run is complete"


@dataclass(frozen=True)
class LossRuns:
    """What a close needs to know of loss runs, beyond their movements.

    Attributes:
        lines: For each line its `first_run`, its `last_run` by the valuation date, the `months` that runs end, its
            `first_accident`, and whether it `lacks_paid`.
        changes: A `message` for each `line` and `kind` of claim that did not simply go on from run to run.
    """

    lines: pl.DataFrame
    changes: pl.DataFrame


def has_loss_runs(database: Database) -> bool:
    return bool(database.value("SELECT count(*) FROM loaded_runs"))


def follow_claims(database: Database, day: date, placed_by: date) -> None:
    """Follow the claims through the runs up to `day`, each where the runs by `placed_by` put it."""
    database.execute(
        "CREATE OR REPLACE TEMP TABLE run_scope AS SELECT $day AS day, $placed_by AS placed_by",
        day=day,
        placed_by=placed_by,
    )
    database.execute(sql("loss_runs/places"))
    database.execute(sql("loss_runs/steps"))


def switch_to_loss_runs(database: Database, day: date, until: date, placed_by: date) -> LossRuns:
    """Make `reserving_claims` the movements of the runs up to `until`, in place of the transactions."""
    follow_claims(database, until, placed_by)
    database.execute(sql("loss_runs/movements"))
    return LossRuns(database.frame(sql("loss_runs/lines"), day=day), describe_changes(database))


def describe_changes(database: Database, one_in: int = 1) -> pl.DataFrame:
    """Say what happened to the claims that were followed, scaled up if they are a sample."""
    changes, about, messages = database.frame(sql("loss_runs/changes")), "about " * (one_in > 1), []
    for row in changes.iter_rows(named=True):
        count, example = row["claims"] * one_in, quote_value(row["example"])
        message = _CHANGES[row["kind"]].format(
            claims=f"claim {example}" if count == 1 else f"{about}{count:,} claims (such as {example})",
            **{name: f"{about}{row[name] * one_in:,.2f}" for name in ("paid", "case_reserve")},
        )
        messages.append(message + _OPEN_WHEN_DROPPED * (row["kind"] == "dropped" and row["open_claims"] > 0))
    return changes.select("line", "kind", message=pl.Series(messages, dtype=pl.String))

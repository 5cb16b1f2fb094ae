"""Adding loss runs, and refusing rows that would count twice or are no whole runs."""

from collections.abc import Iterable
from datetime import date
from math import ceil
from typing import TYPE_CHECKING

import polars as pl

from data_contracts.errors import InputError
from warehouse.database import Database, sql
from warehouse.inputs.loss_runs import describe_changes, follow_claims

if TYPE_CHECKING:
    from warehouse.inputs.loads import Load

_RUN = ("line", "evaluation_date")
_ROWS_EXAMINED = 200_000  # a load looks at a sample of claims of about this size; a close follows them all
_LINES_NAMED = 10


def add_loss_runs(database: Database, load: "Load", batches: Iterable[pl.DataFrame]) -> None:
    """Add the rows of any number of runs, in any order."""
    sums = [pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in ("paid", "reported", "row_count")]
    parts = []
    for batch in batches:
        load.add(database, "balance_rows", batch)
        parts.append(batch.with_columns(row_count=pl.lit(1, pl.Int64)).group_by(_RUN).agg(sums))
    runs = pl.concat(parts).group_by(_RUN).agg(sums)
    database.append("loss_runs", runs.with_columns(load_id=load.load_id, supersedes=load.mode == "supersede"))
    _settle_overlaps(database, load)
    load.notes.append(_describe_runs(runs))
    database.execute("INSERT INTO chosen_loads VALUES ($load_id)", load_id=load.load_id)
    _warn_of_runs_within_months(database, load, runs)
    _examine_claims(database, load)


def refuse_both_kinds(database: Database, load: "Load") -> None:
    """Refuse a line with both transactions and loss runs, since a run holds all that was ever paid."""
    for line, other in database.rows(sql("loss_runs/beside_transactions"), load_id=load.load_id):
        raise InputError(
            f"With load {other}, {load.source} would give the line {line} both transactions and loss runs, so payments "
            f"would count twice. Nothing was loaded. Run `reserving withdraw {other}` first, or if these are other "
            "claims, load them under another line."
        )


def _describe_runs(runs: pl.DataFrame) -> str:
    dates = runs["evaluation_date"].unique().sort()
    latest = runs.filter(evaluation_date=dates[-1])
    totals = " and ".join(f"{name} {latest[name].sum():,.2f}" for name in ("paid", "reported") if latest[name].count())
    if len(dates) == 1:
        return f"A loss run at {dates[0]}, with {totals}. Each run gives one diagonal of the triangles."
    return f"Loss runs at {len(dates):,} dates from {dates[0]} to {dates[-1]}. The last has {totals}."


def _settle_overlaps(database: Database, load: "Load") -> None:
    earlier = database.frame(sql("loss_runs/overlaps"), load_id=load.load_id)
    same = earlier.drop_nulls("new_rows")
    if same.is_empty() or load.mode == "append":
        return
    if load.mode is None:
        load_id, line, day = same.row(0)[:3]
        raise InputError(
            f"{load.source} has a loss run of {line} at {day}, and so has load {load_id}. Nothing was loaded. Give "
            "--supersede if its runs replace those of the same line and date, or --append if they list other claims."
        )
    load.notes.append(f"Replaces {same['row_count'].sum():,} rows of loss runs of the same lines and dates.")
    by_run = same.group_by(_RUN).agg(pl.col("row_count").sum(), pl.col("new_rows").first())
    if shrunk := sorted(set(by_run.filter(pl.col("row_count") > 1.1 * pl.col("new_rows"))["line"])):
        load.warnings.append(
            f"For {', '.join(shrunk)} it replaces clearly more rows than it brings. If its runs do not list all "
            f"claims of the line, run `reserving withdraw {load.load_id}`."
        )
    kept = earlier.filter(pl.col("new_rows").is_null()).join(same, on=("load_id", "evaluation_date"), how="semi")
    if not kept.is_empty():
        load.warnings.append(
            f"It has no run of {', '.join(sorted(set(kept['line'])))}, so the earlier one still counts."
        )


def _warn_of_runs_within_months(database: Database, load: "Load", runs: pl.DataFrame) -> None:
    ended = {(month // 12, month % 12 + 1) for (month,) in database.rows("SELECT DISTINCT month FROM run_months")}
    if days := sorted({day for day in runs["evaluation_date"] if (day.year, day.month) not in ended}):
        load.warnings.append(
            f"No close or cell can use a run that is not at the end of a month, such as that of {days[-1]}. If it "
            f"stands for one, run `reserving withdraw {load.load_id}`, give it that date and load it again."
        )


def _examine_claims(database: Database, load: "Load") -> None:
    one_in = ceil(database.value("SELECT sum(row_count) FROM loaded_runs WHERE NOT is_superseded") / _ROWS_EXAMINED)
    database.execute(sql("loss_runs/sample"), one_in=one_in)
    database.execute("CREATE OR REPLACE TEMP VIEW examined_balance_rows AS FROM sampled_balance_rows")
    follow_claims(database, date.max, date.max)
    for (line,) in database.rows(sql("loss_runs/partial_lists")):
        raise InputError(
            f"With {load.source}, most dates of {line} list only some of its open claims, whose case reserves would "
            "then come and go. Nothing was loaded. A loss run lists every open claim at each evaluation date: if this "
            "file lists a claim only when it changes, give --map paid_to_date=COLUMN and --map case_reserve=COLUMN in "
            "the place of --balances."
        )
    for line, day, old, new in database.rows(sql("loss_runs/renumbered")):
        raise InputError(
            f"With {load.source}, claims of {line} seem to get new numbers at {day}, such as {old!r} and {new!r}, so "
            "what they had paid would count twice. Nothing was loaded. Give each claim one number in all runs."
        )
    for line, day, claims, copied, example in database.rows(sql("loss_runs/copies"), load_id=load.load_id)[:1]:
        found = f"In the run of {line} at {day}, claim {example!r} has two rows with the same amounts"
        if copied > 1 and 2 * copied > claims:
            raise InputError(
                f"{load.source}: {found}, and so have most others. Nothing was loaded. A claim's rows are added up, so "
                "give each run once, and do not repeat a claim's total on each of its rows."
            )
        load.warnings.append(f"{found}. They are added up, like any rows of one claim: remove one if it is a copy.")
    lines = database.frame("SELECT line FROM loaded_runs WHERE load_id = $load_id", load_id=load.load_id)
    changes = describe_changes(database, one_in).join(lines, on="line", how="semi", maintain_order="left")
    load.warnings += [f"In {line}, {message}." for line, _, message in changes.head(_LINES_NAMED).rows()]

"""Adding a file's rows, all or none, so that nothing is ever counted twice."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from typing import Literal

import polars as pl

from data_contracts.calendar import Calendar, month_end, month_number, month_numbers, month_starts
from data_contracts.errors import InputError
from data_contracts.measures import BALANCES
from data_contracts.readers.files.source import FILE_ROWS
from warehouse.database import Database, now, sql
from warehouse.inputs.batches import read_ahead
from warehouse.inputs.fingerprint import of_all
from warehouse.inputs.loaded_files import HashedFile, is_read_otherwise, live_loads, loaded_files, record_files
from warehouse.inputs.loss_run_loads import add_loss_runs, refuse_both_kinds
from warehouse.inputs.repeats import find_repeats
from warehouse.inputs.scope import choose_loads, live_load_ids
from warehouse.inputs.stated_balances import STATED, refuse_to_undercut, take_changes
from warehouse.os_user import os_user

Mode = Literal["append", "supersede"]


@dataclass
class Load:
    """A load under way. `notes`, `warnings` and `totals` gather what the user is told."""

    load_id: int
    kind: str
    source: str
    mode: Mode | None
    files: Sequence[HashedFile]
    row_count: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    totals: list[str] = field(default_factory=list)

    def add(self, database: Database, table: str, rows: pl.DataFrame) -> None:
        database.append(table, rows.with_columns(load_id=pl.lit(self.load_id, pl.Int32)))
        self.row_count += rows.height

    def place(self, source_row: int) -> str:
        """Name a stored row as the user would look for it."""
        position, row = divmod(source_row, FILE_ROWS)
        return f"line {row}" + (f" of {self.files[position].name}" if len(self.files) > 1 else "")


def _settle_other_readings(database: Database, load: Load) -> None:
    """Refuse or withdraw a load of the same file with other flags: under another line, no overlap would show."""
    if load.kind == "exposure" or load.mode == "append":
        return
    tables, forms = {file.hashes.table for file in load.files}, {file.hashes.forms[0] for file in load.files}
    for load_id, held in live_loads(loaded_files(database, load.kind)).items():
        others = [old for old in held if old.table in tables and old.fingerprint not in forms]
        again = [new for new in load.files for old in others if is_read_otherwise(new, old)]
        if not again:
            continue
        if load.mode is None:
            name = load.source if len(load.files) == 1 else again[0].name
            raise InputError(
                f"{name} is already loaded, as load {load_id}, but was read with other flags. Nothing was "
                "loaded. Give --supersede to take that load's place, or --append if these flags read other data."
            )
        names = {file.name for file in load.files}
        if left_out := [old.name for old in held if old.table not in tables and old.name not in names]:
            raise InputError(
                f"{again[0].name} is already loaded with other flags, in load {load_id}, together with "
                f"{left_out[0]}. Nothing was loaded. Name all the files of that load, or run "
                f"`reserving withdraw {load_id}` first if the others should no longer count."
            )
        withdraw(database, load_id, f"the same file was read again as load {load.load_id}")
        load.notes.append(f"Withdraws load {load_id}, which read the same file with other flags.")


@contextmanager
def loading(
    database: Database,
    kind: str,
    source: str,
    files: Sequence[HashedFile],
    mode: Mode | None,
    calendar: Calendar | None,
    new_names: Mapping[str, str],
) -> Iterator[Load]:
    with database.transaction():
        load = Load(database.next_id("loads", "load_id"), kind, source, mode, files)
        _settle_other_readings(database, load)
        choose_loads(database, live_load_ids(database), new_names)
        yield load
        database.append_row(
            "loads",
            {
                "load_id": load.load_id,
                "kind": kind,
                "source": source,
                "fingerprint": of_all([file.hashes for file in files]),
                "supersedes": mode == "supersede",
                "appends": mode == "append",
                "calendar": calendar and str(calendar),
                "row_count": load.row_count,
                "loaded_at": now(),
                "os_user": os_user(),
                "notes": "\n".join(load.notes + load.totals + load.warnings),
            },
        )
        record_files(database, load.load_id, files)
        _refuse_repeats(database, load, new_names)


def _refuse_repeats(database: Database, load: Load, new_names: Mapping[str, str]) -> None:
    """Refuse a load that brings, under another name, amounts that still count under their old one, unless appended."""
    choose_loads(database, live_load_ids(database), new_names)
    for repeat in find_repeats(database, load.kind):
        if repeat.new_load != load.load_id:
            continue
        if not repeat.is_allowed(new_names):
            raise InputError(
                f"In {load.source}, {repeat}, so they would count twice. Nothing was loaded. "
                f"{repeat.remedy(new_names)}."
            )
        load.warnings.append(f"{repeat}, and both count. To undo this, run `reserving withdraw {load.load_id}`.")


def add_triangles(database: Database, load: Load, cells: pl.DataFrame, calendar: Calendar) -> None:
    """Add cells. One that comes again with the same value is no overlap, so next year's whole triangle loads."""
    absent = [pl.lit(None, pl.Float64).alias(name) for name in BALANCES if name not in cells]
    load.add(database, "triangle_rows", cells.with_columns(absent))
    for line, segment, load_id in database.rows(sql("inputs/mixed_origin_lengths"), load_id=load.load_id):
        raise InputError(
            f"{load.source} has origins of another length than load {load_id} has for {line}/{segment}, so they could "
            f"count twice. Nothing was loaded. To use this file instead, run `reserving withdraw {load_id}` first."
        )
    changed = database.frame(sql("inputs/changed_triangle_values"), load_id=load.load_id)
    if not changed.is_empty():
        row = changed.row(0, named=True)
        place = f"origin {calendar.label(row['origin_month'])} at {month_end(row['valuation_month'])}"
        _replace_or_refuse(load, changed, place)


def add_exposure(database: Database, load: Load, rows: pl.DataFrame) -> None:
    load.add(database, "exposure_rows", rows)
    changed = database.frame(sql("inputs/changed_exposure_values"), load_id=load.load_id)
    if not changed.is_empty():
        place = f"the period from {month_end(changed['origin_month'][0]):%Y-%m}"
        _replace_or_refuse(load, changed, place, ", or --known-from DATE to revise them from a date on")


def _replace_or_refuse(load: Load, changed: pl.DataFrame, place: str, alternative: str = "") -> None:
    row = changed.row(0, named=True)
    example = (
        f"{row['field']} of {row['line']}/{row['segment']}, {place}, was {row['old']:,.15g} and is "
        f"{row['new']:,.15g} on {load.place(row['source_row'])}"
    )
    if load.mode != "supersede":
        raise InputError(
            f"{load.source} changes {changed.height:,} values that are already loaded: {example}. Nothing was "
            f"loaded. Give --supersede to replace them{alternative}."
        )
    load.notes.append(f"Replaces {changed.height:,} earlier values: {example}.")


def add_claims(database: Database, load: Load, batches: Iterable[pl.DataFrame]) -> None:
    """Add transactions or loss runs, whichever the batches hold."""
    coming = read_ahead(batches)
    first = next(coming)
    add = add_loss_runs if "evaluation_date" in first else _add_transactions
    add(database, load, chain([first], coming))
    refuse_both_kinds(database, load)


def _add_transactions(database: Database, load: Load, batches: Iterable[pl.DataFrame]) -> None:
    extent = (pl.col("first_date").min(), pl.col("last_date", "period_months").max(), pl.col("new_rows").sum())
    parts, stated = [], []
    for batch in batches:
        stated = [name for name in STATED if name in batch]
        load.add(database, "claim_rows", batch.with_columns(pl.col(name).alias(STATED[name]) for name in stated))
        parts.append(_days_covered(batch).group_by("line").agg(extent))
    spans = pl.concat(parts).group_by("line").agg(extent).with_columns(load_id=load.load_id)
    first, last = spans.select(pl.col("first_date").min(), pl.col("last_date").max()).row(0)
    load.notes.append(f"Transactions run from {first} to {last}.")
    if last > month_end(month_number(date.today())):
        load.warnings.append(f"Transactions are dated up to {last}, in the future. No close reaches them yet.")
    # A later extract also speaks for the rest of its last month, from which it may have moved an entry.
    ends = pl.col("last_date").dt.month_end() if load.mode == "supersede" else pl.col("last_date")
    database.append("claim_spans", spans.with_columns(ends, states_balances=bool(stated)))

    earlier = database.frame(sql("inputs/claims_in_spans"), load_id=load.load_id)
    overlap = f"{earlier['rows'].sum():,} rows with {earlier['paid'].sum():,.2f} paid"
    if load.mode is None and earlier["rows"].sum():
        raise InputError(
            f"{load.source} runs from {first} to {last}, and {overlap} are already loaded for its lines "
            "between those dates. Nothing was loaded. Give --append if every row of the file is new, or "
            "--supersede if it replaces all of those."
        )
    if load.mode == "supersede":
        load.notes.append(f"Replaces {overlap}.")
        load.warnings += _supersede_warnings(load, earlier, spans)
    take_changes(database, load, stated)
    if load.mode == "append" and earlier["rows"].sum():
        again = database.value(sql("inputs/appended_again"), load_id=load.load_id)
        if again > 1 and 4 * again > earlier["rows"].sum():
            load.warnings.append(
                f"{again:,} of its rows are already loaded, and now count twice. If it is a later extract, run "
                f"`reserving withdraw {load.load_id}`, and load it with --supersede."
            )


def _days_covered(batch: pl.DataFrame) -> pl.DataFrame:
    """Give each row's first and last day. One that is dated by a period speaks for all of it."""
    first = last = pl.col("transaction_date")
    months = pl.lit(None, pl.Int32)
    if "period_months" in batch:
        months = pl.col("period_months")
        first = month_starts(month_numbers(last) + 1 - months).fill_null(last)
    return batch.select("line", period_months=months, first_date=first, last_date=last, new_rows=1)


def _supersede_warnings(load: Load, earlier: pl.DataFrame, spans: pl.DataFrame) -> Iterator[str]:
    """Warn of a replacement that looks incomplete. `earlier` counts replaced `rows` and those `kept`."""
    by_line = earlier.group_by("line").agg(pl.col("rows").sum()).join(spans, on="line")
    if shrunk := sorted(by_line.filter(pl.col("rows") > 1.1 * pl.col("new_rows"))["line"]):
        yield (
            f"For {', '.join(shrunk)} it replaces clearly more rows than it brings. If the file is not complete "
            f"between its first and last date, run `reserving withdraw {load.load_id}`."
        )
    by_load = earlier.group_by("load_id").agg(pl.col("rows", "kept").sum(), pl.col("line").filter(pl.col("kept") > 0))
    for row in by_load.filter(pl.col("kept").is_between(1, pl.col("rows"))).sort("load_id").iter_rows(named=True):
        yield (
            f"{row['kept']:,} rows of load {row['load_id']} ({', '.join(sorted(row['line']))}) lie outside this "
            f"file's lines or dates, and still count. If they should not, run `reserving withdraw {row['load_id']}`."
        )


def withdraw(database: Database, load_id: int, reason: str) -> None:
    """Take a load out of later closes, keeping its rows. What it superseded counts again."""
    if load_id not in live_load_ids(database):
        raise InputError(f"There is no load {load_id}, or it is already withdrawn. See `reserving export loads`.")
    refuse_to_undercut(database, load_id)
    withdrawal = {"load_id": load_id, "withdrawn_at": now(), "reason": reason, "os_user": os_user()}
    database.append_row("withdrawals", withdrawal)

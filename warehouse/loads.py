"""Adding a file's rows, all or none, so that nothing is ever counted twice."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Literal

import polars as pl

from data_contracts.calendar import Calendar, month_end
from data_contracts.errors import InputError
from warehouse.database import Database, now, sql
from warehouse.scope import choose_loads, live_load_ids

Mode = Literal["append", "supersede"]


@dataclass
class Load:
    """A load under way. `notes` and `warnings` gather what the user is told."""

    load_id: int
    kind: str
    source: str
    mode: Mode | None
    row_count: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, database: Database, table: str, rows: pl.DataFrame) -> None:
        database.append(table, rows.with_columns(load_id=pl.lit(self.load_id, pl.Int32)))
        self.row_count += rows.height


def fingerprint(path: Path, reading: object) -> str:
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file's name.") from None
    digest.update(repr(reading).encode())
    return digest.hexdigest()


def earlier_copy(database: Database, kind: str, fingerprint: str, mode: Mode | None) -> int | None:
    """The live load of this same file. Superseding with it again counts once others have followed it."""
    found = database.rows(sql("live_loads_of_kind"), kind=kind)
    candidates = found[-1:] if mode == "supersede" else found
    return next((load_id for load_id, known in candidates if known == fingerprint), None)


@contextmanager
def loading(
    database: Database, kind: str, source: str, fingerprint: str, mode: Mode | None, calendar: Calendar | None
) -> Iterator[Load]:
    with database.transaction():
        choose_loads(database, live_load_ids(database))
        load = Load(database.next_id("loads", "load_id"), kind, source, mode)
        yield load
        database.append_row(
            "loads",
            {
                "load_id": load.load_id,
                "kind": kind,
                "source": source,
                "fingerprint": fingerprint,
                "supersedes": mode == "supersede",
                "calendar": calendar and str(calendar),
                "row_count": load.row_count,
                "loaded_at": now(),
                "notes": "\n".join(load.notes + load.warnings),
            },
        )


def add_triangles(database: Database, load: Load, cells: pl.DataFrame, calendar: Calendar) -> None:
    """A cell loaded again with the same value is no overlap, so next year's whole triangle just loads."""
    load.add(database, "triangle_rows", cells)
    changed = database.frame(sql("changed_triangle_values"), load_id=load.load_id)
    if not changed.is_empty():
        row = changed.row(0, named=True)
        place = f"origin {calendar.label(row['origin_month'])} at {month_end(row['valuation_month'])}"
        _replace_or_refuse(load, changed, place)


def add_exposure(database: Database, load: Load, rows: pl.DataFrame) -> None:
    load.add(database, "exposure_rows", rows)
    changed = database.frame(sql("changed_exposure_values"), load_id=load.load_id)
    if not changed.is_empty():
        place = f"the period from {month_end(changed['origin_month'][0]):%Y-%m}"
        _replace_or_refuse(load, changed, place, ", or --known-from DATE to revise them from a date on")


def _replace_or_refuse(load: Load, changed: pl.DataFrame, place: str, alternative: str = "") -> None:
    row = changed.row(0, named=True)
    example = (
        f"{row['field']} of {row['line']}/{row['segment']}, {place}, was {row['old']:,.15g} and is "
        f"{row['new']:,.15g} on line {row['source_row']}"
    )
    if load.mode != "supersede":
        raise InputError(
            f"{load.source} changes {changed.height:,} values that are already loaded: {example}. Nothing was "
            f"loaded. Give --supersede to replace them{alternative}."
        )
    load.notes.append(f"Replaces {changed.height:,} earlier values: {example}.")


def add_claims(database: Database, load: Load, batches: Iterable[pl.DataFrame]) -> None:
    lines: set[str] = set()
    first, last = date.max, date.min
    for batch in batches:
        if batch.is_empty():
            continue
        load.add(database, "claim_rows", batch)
        lines.update(batch["line"].unique())
        dates = pl.col("transaction_date")
        earliest, latest = batch.select(first=dates.min(), last=dates.max()).row(0)
        first, last = min(first, earliest), max(last, latest)
    spans = pl.DataFrame({"load_id": load.load_id, "line": sorted(lines), "first_date": first, "last_date": last})
    database.append("claim_spans", spans)
    load.notes.append(f"Transactions run from {first} to {last}.")

    overlap = database.frame(sql("claims_in_span"), first=first, last=last)
    same_lines = overlap.filter(pl.col("line").is_in(lines))
    earlier = f"{same_lines['rows'].sum():,} rows with {same_lines['paid'].sum():,.2f} paid"
    if load.mode is None and not same_lines.is_empty():
        raise InputError(
            f"{load.source} runs from {first} to {last}, and {earlier} are already loaded for its lines "
            "between those dates. Nothing was loaded. Give --append if every row of the file is new, or "
            "--supersede if it replaces all of those."
        )
    if load.mode == "supersede":
        load.notes.append(f"Replaces {earlier}.")
        if same_lines["rows"].sum() > 1.1 * load.row_count:
            load.warnings.append(
                "It replaces clearly more rows than it brings. If the file is not complete between its first "
                f"and last date, run `reserving withdraw {load.load_id}`."
            )
        if kept := sorted(set(overlap["line"]) - lines):
            load.warnings.append(f"Lines that are not in the file keep their earlier rows: {', '.join(kept)}.")


def withdraw(database: Database, load_id: int, reason: str) -> None:
    """Later closes do without the load, and what it superseded counts again. Its rows are kept."""
    if load_id not in live_load_ids(database):
        raise InputError(f"There is no load {load_id}, or it is already withdrawn. See `reserving export loads`.")
    database.append_row("withdrawals", {"load_id": load_id, "withdrawn_at": now(), "reason": reason})

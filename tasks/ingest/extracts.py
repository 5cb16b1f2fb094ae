"""Telling the parts of one extract of claims from extracts that follow each other.

Parts share no rows, and leave no stretch of time out. A later extract repeats the rows of an earlier one.
"""

import polars as pl

from data_contracts.readers.files.source import FILE_ROWS
from data_contracts.settings import Settings
from data_contracts.sources.delivery import SeveralDeliveriesError
from tasks.ingest.gaps import find_gaps
from warehouse.database import Database, sql
from warehouse.inputs.loads import Load

SAMPLE = 200  # rows of each file and line that are looked for in the others
MOST = 0.5  # the share of them that makes a repeat; a few equal rows are ordinary


def check_one_extract(database: Database, load: Load, settings: Settings, *, is_scheduled: bool) -> None:
    """Refuse the files of a load that would count rows twice or hide a gap."""
    if len(load.files) < 2:
        return
    shared = database.frame(sql("sources/shared_rows"), load_id=load.load_id, file_rows=FILE_ROWS, sample=SAMPLE)
    if pairs := _repeating(shared, "same"):
        _settle_repeats(load, pairs)
    elif pairs := _repeating(shared, "alike"):
        _settle_doubt(load, pairs[0], is_scheduled=is_scheduled)
    _refuse_gaps(database, load, settings)


def _repeating(shared: pl.DataFrame, how: str) -> list[tuple[int, int]]:
    """List pairs of files, the earlier name first. A file's rows may recur spread over several others."""
    share = pl.col(how) / pl.col("within")
    repeats = shared.filter(share.sum().over("file") >= MOST, share >= share.max().over("file") / 10)
    return sorted({(min(pair), max(pair)) for pair in repeats.select("file", "other").rows()})


def _settle_repeats(load: Load, pairs: list[tuple[int, int]]) -> None:
    earlier, later = (load.files[position].name for position in pairs[0])
    found = f"{later} repeats rows of {earlier}"
    if load.mode == "append":
        load.warnings.append(f"{found}, and both count. To undo this, run `reserving withdraw {load.load_id}`.")
        return
    turns = [0] * len(load.files)
    for first, second in pairs:
        turns[second] = max(turns[second], turns[first] + 1)
    # A file that repeats nothing is a part of the latest extract that its name has reached.
    involved = {position for pair in pairs for position in pair}
    turns = [turn if position in involved else max(turns[: position + 1]) for position, turn in enumerate(turns)]
    raise SeveralDeliveriesError(
        f"{found}, so they would count twice. Nothing was loaded. Name the files of one extract only, and load a "
        "later extract after it with --supersede. If every row is a transaction of its own, give --append.",
        _grouped(load, turns),
    )


def _settle_doubt(load: Load, pair: tuple[int, int], *, is_scheduled: bool) -> None:
    """Other amounts for the same claims and days may be a revision, or another kind of payment."""
    earlier, later = (load.files[position].name for position in pair)
    found = f"{later} has other amounts for the same claims and dates as {earlier}"
    if load.mode == "append":
        load.warnings.append(f"{found}, and both count.")
        return
    both = "join them in one file, or load them by hand with --append" if is_scheduled else "give --append"
    raise SeveralDeliveriesError(
        f"{found}. Nothing was loaded. If it revises that file, take the older one away. If both count, {both}."
    )


def _refuse_gaps(database: Database, load: Load, settings: Settings) -> None:
    """A close sees no gap within a load, so one between its files has to be found now."""
    counts = database.frame(sql("sources/days_by_file"), load_id=load.load_id, file_rows=FILE_ROWS).with_columns(
        pl.col("line").replace(settings.new_names)
    )
    if start := settings.claims.history_starts:
        counts = counts.filter(pl.col("day") >= start)
    spans = counts.group_by("file", "line").agg(first=pl.col("day").min(), last=pl.col("day").max())
    for gap in find_gaps(counts.rename({"file": "load_id"}), settings.claims.quiet or ()):
        own = spans.filter(line=gap.line)
        after = set(own.filter(pl.col("first") > gap.last)["file"])
        if not after or own.filter(pl.col("first") < gap.first, pl.col("last") > gap.last).height:
            continue
        after |= set(spans.group_by("file").agg(pl.col("first").min()).filter(pl.col("first") > gap.last)["file"])
        raise SeveralDeliveriesError(
            f"None of the files covers {gap.first} to {gap.last}, when {gap.line} would usually have transactions. "
            "Nothing was loaded. Add the file that is missing. If those days are already loaded, or had no "
            "transactions, load the files before them and those after them separately.",
            _grouped(load, [int(position in after) for position in range(len(load.files))]),
        )


def _grouped(load: Load, turns: list[int]) -> list[list[str]]:
    return [
        [file.name for file, own in zip(load.files, turns, strict=True) if own == turn] for turn in sorted(set(turns))
    ]

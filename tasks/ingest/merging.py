"""Triangles or exposure from several files. Their values are levels, so two files may repeat one but not differ."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.measures import AMOUNTS, VOLUMES
from data_contracts.readers import ReadOptions, read_exposure, read_triangles
from data_contracts.readers.files.source import FILE_ROWS
from data_contracts.readers.files.table import ROW, Readable
from data_contracts.readers.kinds import unlike_kinds
from data_contracts.schemas import CELL_KEY, SEGMENT_KEY
from data_contracts.sources.delivery import Delivery, SeveralDeliveriesError
from data_contracts.sources.joining import readable
from data_contracts.sources.remarks import merge_remarks

_FILE = pl.col(ROW) // FILE_ROWS


class RowsRead(NamedTuple):
    rows: pl.DataFrame
    notes: list[str]
    warnings: list[str]
    kinds: Collection[tuple[str, str, str]] = ()


def read_triangle_files(delivery: Delivery, options: ReadOptions, calendar: Calendar) -> RowsRead:
    def read(files: Readable) -> RowsRead:
        file = read_triangles(files, options, calendar)
        return RowsRead(file.cells, file.notes, file.warnings, file.kinds)

    try:
        found = _read_each(delivery, options, read)
    except InputError as error:
        if "increments are never summed" not in str(error):
            raise
        # Each file may be a whole triangle, a year on from the one before.
        raise SeveralDeliveriesError(str(error), [[file.name] for file in delivery.files]) from None
    if len(delivery.files) == 1:
        return found
    lengths = found.rows.with_columns(pl.col("origin_length").fill_null(0))
    _refuse_differences(delivery, lengths, SEGMENT_KEY, ["origin_length"])
    return found._replace(rows=_once(delivery, found.rows, CELL_KEY, (*AMOUNTS, *VOLUMES)))


def read_exposure_files(
    delivery: Delivery, options: ReadOptions, calendar: Calendar, known_from: date | None
) -> RowsRead:
    def read(files: Readable) -> RowsRead:
        file = read_exposure(files, options, calendar)
        dated = pl.coalesce("known_from", pl.lit(known_from, pl.Date))
        return RowsRead(file.rows.with_columns(known_from=dated), file.notes, file.warnings, file.kinds)

    found, version = _read_each(delivery, options, read), (*SEGMENT_KEY, "known_from")
    if len(delivery.files) == 1:
        return found
    months = found.rows.with_columns(month=pl.int_ranges("origin_month", pl.col("origin_month") + pl.col("months")))
    for name in VOLUMES:
        given = months.drop_nulls(name).explode("month").rename({"months": "period_length"})
        _refuse_differences(delivery, given, (*version, "month"), ["period_length", name])
    return found._replace(rows=_once(delivery, found.rows, (*version, "origin_month", "months"), VOLUMES))


def _read_each(delivery: Delivery, options: ReadOptions, read: Callable[[Readable], RowsRead]) -> RowsRead:
    """Read each file with its own layout and ages; but as one table where rows add up, or are chosen, across files."""
    if len(delivery.files) == 1 or options.incremental or options.where:
        return read(readable(delivery))
    parts = {file.name: read(readable(delivery.only([file]))) for file in delivery.files}
    _judge_kinds(parts)
    numbered = (
        part.rows.with_columns(pl.col(ROW).cast(pl.Int64) + position * FILE_ROWS)
        for position, part in enumerate(parts.values())
    )
    return RowsRead(
        pl.concat(numbered, how="diagonal_relaxed"),
        merge_remarks([(name, part.notes) for name, part in parts.items()]),
        merge_remarks([(name, part.warnings) for name, part in parts.items()]),
    )


def _judge_kinds(parts: Mapping[str, RowsRead]) -> None:
    """Refuse files that give one line amounts of unlike kinds, and warn of lines that are unlike."""
    lines = {name: set(part.rows["line"]) for name, part in parts.items()}
    for line in sorted(set().union(*lines.values())):
        if unlike := unlike_kinds({name: part.kinds for name, part in parts.items() if line in lines[name]}):
            raise InputError(
                f"The files of {line} hold {unlike}. Nothing was loaded. Load those of one kind, and any others under "
                "another line. If the amounts really are alike, load the files one after the other."
            )
    if unlike := unlike_kinds({name: part.kinds for name, part in parts.items()}):
        for part in parts.values():
            part.warnings.append(f"The files hold {unlike}, and a total over their lines adds those up.")


def _once(delivery: Delivery, rows: pl.DataFrame, key: Sequence[str], measures: Sequence[str]) -> pl.DataFrame:
    """Make one row of those that several files give for a key. Repeats within a file stay, for validation."""
    measures = [name for name in measures if name in rows]
    _refuse_differences(delivery, rows, key, measures)
    filled = rows.with_columns(pl.col(name).fill_null(pl.col(name).max().over(key)) for name in measures)
    repeats_itself = pl.len().over(*key, _FILE) > 1
    return filled.filter((_FILE.min().over(key) == _FILE) | repeats_itself)


def _refuse_differences(delivery: Delivery, rows: pl.DataFrame, key: Sequence[str], measures: Sequence[str]) -> None:
    for name in measures:
        given = rows.drop_nulls(name)
        clashes = given.filter(pl.col(name).n_unique().over(key) > 1, _FILE.n_unique().over(key) > 1)
        if clashes.is_empty():
            continue
        rivals = clashes.join(clashes.head(1), on=key, how="semi", nulls_equal=True).sort(ROW)
        first, second = (
            f"{row[name]:,.15g} on line {row[ROW] % FILE_ROWS} of {delivery.files[row[ROW] // FILE_ROWS].name}"
            for row in (rivals.row(0, named=True), rivals.row(-1, named=True))
        )
        raise SeveralDeliveriesError(
            f"The files disagree: {name.replace('_', ' ')} of {rivals['line'][0]}/{rivals['segment'][0]} is {first}, "
            f"and {second}. Nothing was loaded. If one corrects the other, load them one after the other, the later "
            "with --supersede. If one holds reported claims, load it alone with --basis reported. If they are "
            "different business, give them a column or folders such as line=motor.",
            [[file.name] for file in delivery.files],
        )

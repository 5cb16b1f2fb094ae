"""Several files as one table, so that whatever is judged by a file's values is judged on all of them.

Columns are matched by heading, in any order, and a file's partitions are columns like its others.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import PurePath

import polars as pl

from data_contracts.readers.claim_rows.columns import claim_fields
from data_contracts.readers.claim_rows.dating import date_in_titles
from data_contracts.readers.fields import UNNAMED_AMOUNT, simplified
from data_contracts.readers.files.opening import WhichSheetError
from data_contracts.readers.files.source import FILE_ROWS, quote_value, quote_values
from data_contracts.readers.files.table import (
    CELLS,
    OVERFLOW,
    ROW,
    Readable,
    Recogniser,
    Table,
    TableMaker,
    numeric_flag,
)
from data_contracts.readers.options import ReadOptions
from data_contracts.sources.delivery import DataFile, Delivery, SeveralDeliveriesError
from data_contracts.sources.remarks import JoinedSource, name_files

_TITLE_DATE = "Evaluation date"
Key = tuple[str, int]  # a heading without case and spacing, and how many like it come before


def _keys(headings: Sequence[str]) -> list[Key]:
    """Units stay in, unlike in `simplified`: 'Paid (EUR)' is not 'Paid (USD)'."""
    seen: Counter[str] = Counter()
    keys = []
    for heading in headings:
        name = "".join(heading.casefold().replace("_", "").split())
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


@dataclass(frozen=True)
class _Part:
    file: DataFile
    table: Table
    own: list[Key]
    constants: dict[Key, str]
    headings: dict[Key, str]

    @classmethod
    def of(cls, file: DataFile, table: Table) -> "_Part":
        own, extra = _keys(table.headings), _keys(list(file.partitions))
        constants = {key: value for key, value in zip(extra, file.partitions.values(), strict=True) if key not in own}
        headings = dict(zip([*own, *extra], [*table.headings, *file.partitions], strict=True))
        return cls(file, table, own, constants, headings | dict(zip(own, table.headings, strict=True)))

    def dated_by_title(self, options: ReadOptions) -> "_Part":
        """Give a loss run whose date is only above its headings a column of it, since each file has its own."""
        names = {position: simplified(heading) for position, heading in enumerate(self.headings.values())}
        has_dates = "transaction_date" in options.mapping or claim_fields(options)["transaction_date"].candidates(names)
        if has_dates or (day := date_in_titles(self.table.titles)) is None:
            return self
        (key,) = _keys([_TITLE_DATE])
        return replace(self, constants=self.constants | {key: day}, headings=self.headings | {key: _TITLE_DATE})

    def batches(self, columns: list[Key], positions: Sequence[int], *, as_text: bool) -> Iterator[pl.DataFrame]:
        """Yield the file's rows with its cells at the positions of `columns`."""
        targets = [columns.index(key) for key in self.own]
        wanted = [own for own, target in enumerate(targets) if target in positions] or [0]
        filled = [
            pl.lit(self.constants.get(key) or None, pl.String).alias(str(position))
            for position, key in enumerate(columns)
            if key not in self.own
        ]
        for batch in self.table.batches(range(len(targets)) if as_text else wanted):
            cells = _as_text(batch, len(targets)) if as_text else batch
            names = {name(own): name(target) for own, target in enumerate(targets) for name in (str, numeric_flag)} | {
                name: name for name in (ROW, CELLS, OVERFLOW)
            }
            moved = cells.select(pl.col(old).alias(new) for old, new in names.items() if old in cells)
            yield moved.with_columns(*filled, *([_row_length(targets, len(columns))] if CELLS in moved else []))


def _row_length(targets: list[int], width: int) -> pl.Expr:
    """A short row now ends before the first of the columns that it lacks."""
    ends = {length: min(targets[length:]) for length in range(len(targets))}
    return pl.col(CELLS).replace_strict(ends, default=pl.col(CELLS) + (width - len(targets)), return_dtype=pl.Int64)


def _as_text(batch: pl.DataFrame, width: int) -> pl.DataFrame:
    """Make typed cells like those of a sheet, to be read beside text: a number keeps its point whatever --decimal."""
    cells = [batch[str(position)] for position in range(width)]
    return batch.with_columns(
        *(pl.lit(None, pl.String).alias(c.name) if c.dtype.is_nested() else c.cast(pl.String) for c in cells),
        *(pl.lit(c.dtype.is_numeric()).alias(numeric_flag(position)) for position, c in enumerate(cells)),
    )


def _parts_of(file: DataFile, options: ReadOptions, recognise: Recogniser, among: int) -> list[_Part]:
    """Open a file. A lone workbook of loss runs may have a sheet for each date, which its title or name gives."""
    try:
        return [_Part.of(file, file.open(options, recognise))]
    except WhichSheetError as error:
        if not options.balances or among > 1:
            raise
        tables = {name: file.open(replace(options, sheet=name), recognise) for name in error.sheets}
        titled = (replace(table, above=[*table.above, [f"As of {name}"]]) for name, table in tables.items())
        parts = [
            _Part.of(file, own if date_in_titles(own.titles) else named)
            for own, named in zip(tables.values(), titled, strict=True)
        ]
        if len({date_in_titles(part.table.titles) for part in parts} - {None}) < len(parts):
            raise
        return parts


@dataclass(frozen=True)
class JoinedFiles(TableMaker):
    delivery: Delivery

    def open(self, options: ReadOptions, recognise: Recogniser) -> Table:
        files = self.delivery.files
        parts = [part for file in files for part in _parts_of(file, replace(options, where={}), recognise, len(files))]
        first = parts[0].table
        if len(parts) == 1 and not parts[0].constants:
            return first
        name = self.delivery.name if len(parts) > 1 else first.source.name
        source = JoinedSource(name, first.source.row_word, parts=[part.table.source for part in parts])
        if len({part.table.source.counts_from_1904 for part in parts}) > 1:
            raise SeveralDeliveriesError(
                f"Of {name}, only some count days from 1904. Load them one after the other.",
                [[part.file.name] for part in parts],
            )
        source.counts_from_1904 = first.source.counts_from_1904
        if constants := list(dict.fromkeys(part.headings[key] for part in parts for key in part.constants)):
            source.note(f"The folders' names give {quote_values(constants)}.")
        if options.balances:
            parts = [part.dated_by_title(options) for part in parts]
        headings = {key: heading for part in parts for key, heading in part.headings.items()}
        columns = _in_order(parts[0].own, list(headings))
        _check_columns(parts, headings, source, lambda heading: _is_read(heading, options, recognise))
        typed = all(part.table.typed for part in parts)

        def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
            for number, part in enumerate(parts):
                rows = 0
                for batch in part.batches(columns, positions, as_text=part.table.typed and not typed):
                    rows += batch.height
                    yield batch.with_columns(pl.col(ROW).cast(pl.Int64) + number * FILE_ROWS)
                if not rows:
                    part.table.source.warn("There are no rows under the headings.")

        names, delimited = [headings[key] for key in columns], any(part.table.delimited for part in parts)
        return Table(source, names, batches, first.heading_row, first.above, delimited=delimited, typed=typed)


def readable(delivery: Delivery, may_be_sheets: bool = False) -> Readable:
    """Give the readers a plain file as itself, and anything else as one table."""
    file, *others = delivery.files
    is_plain = type(file) is DataFile and not file.partitions and file.path.name == PurePath(file.name).name
    return file.path if is_plain and not others and not may_be_sheets else JoinedFiles(delivery)


def _in_order(first: list[Key], every: list[Key]) -> list[Key]:
    """Put further columns after the first file's last heading, so that a value beyond that is still noticed."""
    end = max((position + 1 for position, (name, _) in enumerate(first) if name), default=0)
    further = sorted((key for key in every if key not in first), key=lambda key: not key[0])
    return [*first[:end], *further, *first[end:]]


def _is_read(heading: str, options: ReadOptions, recognise: Recogniser) -> bool:
    name = simplified(heading)
    named = {simplified(column) for column in (*options.mapping.values(), *options.where)}
    is_term = any(name in {*map(simplified, re.split("[+-]", column))} for column in options.mapping.values())
    return name in named or is_term or bool(recognise([heading]) or UNNAMED_AMOUNT.candidates({0: name}))


def _check_columns(
    parts: list[_Part], headings: dict[Key, str], source: JoinedSource, is_read: Callable[[str], bool]
) -> None:
    """Refuse files of which only some have a column that is read: in the others it would count as blank."""
    uneven = [key for key in headings if key[0] and not all(key in part.headings for part in parts)]
    needed = [key for key in uneven if is_read(headings[key])]
    for key in needed or uneven:
        having = next(part.file.name for part in parts if key in part.headings)
        lacking = name_files([part.file.name for part in parts if key not in part.headings])
        if needed:
            alike = groupby(parts, lambda part: [key in part.headings for key in needed])
            raise SeveralDeliveriesError(
                f"{having} has the column {quote_value(headings[key])}, which is missing from {lacking}. Nothing "
                "was loaded. Give the files of one load the same headings, or load them one after the other.",
                [[part.file.name for part in group] for _, group in alike],
            )
        source.note(f"The column {quote_value(headings[key])} is missing from {lacking}, and is taken as blank there.")

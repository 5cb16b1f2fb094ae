"""Cells under headings, whatever the kind of file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from data_contracts.readers.files.source import SPACES, Column, InputSource, quote_values
from data_contracts.readers.options import ReadOptions

HEAD_ROWS = 100  # the headings are looked for among so many rows
BATCH_ROWS = 250_000

# A batch names its cells by position ("0", "1", ...), since headings may be blank or repeat. Beside them:
ROW = "source_row"
CELLS = "cells"  # of delimited text, where rows differ in length: how many cells the line has
OVERFLOW = "overflow"  # likewise: the first value beyond the last column

Recogniser = Callable[[Sequence[str]], int]
"""How much a row looks like the headings: 0 for not at all, and `CONVINCING` or more for surely."""
CONVINCING = 2


def numeric_flag(position: int) -> str:
    return f"{position} is numeric"


@dataclass(frozen=True)
class Table:
    source: InputSource
    headings: list[str]
    batches: Callable[[Sequence[int]], Iterator[pl.DataFrame]]  # holding at least these positions
    heading_row: int = 0
    above: list[list[str]] = field(default_factory=list)  # titles
    delimited: bool = False
    typed: bool = False  # written by a program, so every row is data
    title_outside: str = ""  # of a table whose titles --range leaves out
    wordless: frozenset[int] = frozenset()  # positions whose type says that they hold no text
    chosen: frozenset[int] = frozenset()  # positions that --where names

    def changed(self, change: Callable[[pl.DataFrame], pl.DataFrame], headings: Sequence[str]) -> "Table":
        """Make a table whose batches pass through `change`, which is given every column."""
        every = range(len(self.headings))
        return replace(self, headings=list(headings), batches=lambda _: map(change, self.batches(every)))

    def first_batch(self) -> pl.DataFrame | None:
        return next((batch for batch in self.batches(range(len(self.headings))) if batch.height), None)

    def name(self, position: int) -> str:
        return self.headings[position] or f"(no heading, column {position + 1})"

    def column(self, batch: pl.DataFrame, position: int) -> Column:
        numeric = batch.get_column(numeric_flag(position), default=None)
        return Column(self.source, self.name(position), batch[str(position)], batch[ROW], numeric)

    @property
    def titles(self) -> list[str]:
        return [" ".join(filter(None, cells)) for cells in self.above if any(cells)]

    def note_titles(self) -> None:
        if self.titles:
            self.source.note(
                f"The headings are on {self.source.row_word} {self.heading_row}. "
                f"Left out above them: {quote_values(self.titles, 5)}."
            )


class TableMaker(ABC):
    """What the readers take in place of a path: several files as one, or the result of a query."""

    @abstractmethod
    def open(self, options: ReadOptions, recognise: Recogniser) -> Table:
        """Give every row. `open_table` applies `options.where` afterwards."""


Readable = Path | str | TableMaker


def trim_cells(cells: Sequence[str | None]) -> list[str]:
    return [(cell or "").strip(SPACES) for cell in cells]


def find_headings(rows: Sequence[Sequence[str]], recognise: Recogniser) -> tuple[int, int]:
    """The score and index of the first row that scores best; failing any, of the first of the fullest."""
    scores = [recognise(cells) for cells in rows]
    if best := max(scores):
        return best, scores.index(best)
    filled = [sum(map(bool, cells)) for cells in rows]
    return 0, filled.index(max(filled))

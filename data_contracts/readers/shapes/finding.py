"""Where the tables of a sheet or a text file lie, when there are several: stacked, side by side, or both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

from data_contracts.readers.files.area import Area
from data_contracts.readers.files.opening import Grid
from data_contracts.readers.files.rows import FOOTNOTE, NUMBER_LIKE, STATISTIC, TOTAL
from data_contracts.readers.files.source import SPACES
from data_contracts.readers.files.table import HEAD_ROWS, ROW, trim_cells

HeadsTable = Callable[[Sequence[str]], bool]
"""Whether a row of cells is surely the headings of a table."""

_CUTS_TRIED = 3


@dataclass(frozen=True)
class Block:
    """A table's place, from its titles to its last row."""

    area: Area
    titles: list[str]
    headings: list[str]


@dataclass(frozen=True)
class _Band:
    """Rows with one table, or several side by side. `top` and `heading` are indices of rows."""

    top: int
    heading: int
    starts: list[int]  # the first column of each table


def find_blocks(grid: Grid, area: Area, heads: HeadsTable) -> list[Block]:
    cells = area.crop(grid.cells, grid.cells.width - 1)
    if cells.width < 2 or cells.is_empty():
        return []
    rows, cells = cells[ROW], cells.drop(ROW).select(pl.all().str.strip_chars(SPACES).replace("", None))
    bands, blocks = _bands(cells, heads), []
    for band, end in zip(bands, [*(band.top for band in bands[1:]), cells.height], strict=False):
        for left, after in pairwise([*band.starts, cells.width]):
            own = cells[band.top : end, left:after]
            filled = own.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_true()
            right = left + max(i for i, column in enumerate(own) if column.count())
            top, bottom = (rows[band.top + filled[i]] for i in (0, -1))
            above = band.heading - band.top
            place = Area(top, bottom, area.left + left, area.left + right)
            blocks.append(Block(place, _titles(own.head(above)), trim_cells(own.row(above))))
    return blocks


def _titles(cells: pl.DataFrame) -> list[str]:
    text = cells.select(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True)).to_series()
    return text.filter(text.str.contains(r"[\p{L}0-9]") & ~text.str.contains(f"{FOOTNOTE}|^[#*]")).to_list()


def _bands(cells: pl.DataFrame, heads: HeadsTable) -> list[_Band]:
    filled = pl.sum_horizontal(pl.all().is_not_null())
    has_number = pl.lit(_has_number(cells))
    is_summary = pl.coalesce(pl.all()).str.contains(f"{STATISTIC}|{TOTAL}").fill_null(False)
    marks = cells.select(words=~has_number, data=has_number & ~is_summary & (filled > 1), several=filled > 1)
    words, data = marks["words"], marks["data"]
    follows_words = words.shift(fill_value=True)
    bands: list[_Band] = []
    for index in (marks["several"] & (follows_words | (pl.int_range(cells.height, eager=True) < HEAD_ROWS))).arg_true():
        if bands and (not follows_words[index] or index == bands[-1].heading + 1):
            continue
        if starts := _table_starts(cells, index, heads):
            if bands and not data[bands[-1].heading + 1 : index].any():
                bands.pop()
            top = index if bands else 0
            while top and words[top - 1]:
                top -= 1
            if not bands or _is_new(cells, bands[-1].heading, top, index):
                bands.append(_Band(top, index, starts))
    return bands[:-1] if bands and not data[bands[-1].heading + 1 :].any() else bands


def _has_number(cells: pl.DataFrame) -> pl.Series:
    """Mark the rows with a number. Most have one in their last column, and are not looked at again."""
    wordy = pl.int_range(cells.height, eager=True)
    for column in reversed(cells.get_columns()):
        wordy = wordy.filter(~column.gather(wordy).str.contains(NUMBER_LIKE).fill_null(False))
    return pl.repeat(True, cells.height, eager=True).scatter(wordy, False)


def _is_new(cells: pl.DataFrame, before: int, top: int, heading: int) -> bool:
    """Tell another table from the same headings repeated, as after a page break."""
    pairs = zip(cells.row(before), cells.row(heading), strict=True)
    return bool(_titles(cells[top:heading])) or any(new and new.lower() != (old or "").lower() for old, new in pairs)


def _table_starts(cells: pl.DataFrame, index: int, heads: HeadsTable) -> list[int]:
    """Cut a row into the headings of tables, after blank columns or where its first heading comes again."""
    row = trim_cells(cells.row(index))
    below = [bool(column.count()) for column in cells[index + 1 : index + 4]]
    used = [i for i, heading in enumerate(row) if heading or below[i]]
    cuts = [i for before, i in pairwise(used) if i > before + 1 or row[i] == row[used[0]]]
    starts = [0]
    for number, cut in enumerate(cuts):
        ends = [*cuts[number + 1 : number + _CUTS_TRIED], len(row)]
        if heads(row[starts[-1] : cut]) and any(heads(row[cut:end]) for end in ends):
            starts.append(cut)
    return starts if len(starts) > 1 or heads(row) else []

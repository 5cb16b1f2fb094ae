"""Rows of data, told from the blank rows, repeated headings, totals and footnotes among them.

A row is left out only for a positive reason, and the notes name it. Any other odd row stays in, so that the
parser of its cells refuses it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from data_contracts.readers.files.source import ERROR_CELL, FILE_ROWS, SPACES, quote_value
from data_contracts.readers.files.table import CELLS, OVERFLOW, ROW, Table
from data_contracts.readers.values.dates import MONTH_NAMES

TOTAL = r"(?i)\b(?:(?:sub|grand)?total[se]?|sum|summe|gesamt|totaal|totaux|totalt)\b|^all$"
STATISTIC = r"(?i)\b(?:average|avg|mean|factors?|ratios?|[lc]dfs?|ata|selected|weighted|age.to.age)\b"
FOOTNOTE = r"(?i)^(?:source|notes?) ?:"
NUMBER_LIKE = r"^(?:[A-Z]{3})?[^\p{L}]*[0-9][^\p{L}]*(?:[eE][-+]?[0-9]+|\p{L}{1,3})?$"


@dataclass(frozen=True)
class Layout:
    """Positions of columns. `keys` place a row in time: its origin and age, or its dates."""

    keys: Sequence[int]
    amounts: Sequence[int]
    read: Sequence[int]
    wide: bool = False


def data_batches(table: Table, layout: Layout) -> Iterator[pl.DataFrame]:
    source, found = table.source, False
    footnote: tuple[int, str] | None = None
    for batch in table.batches(layout.read):
        if not table.typed:
            batch, notes = _split_off_non_data(table, layout, batch)
            if footnote and batch.height and batch[ROW][0] // FILE_ROWS > footnote[0] // FILE_ROWS:
                footnote = None  # it ended the file before
            footnote = footnote or next(notes.iter_rows(), None)
            if footnote and batch.height and batch[ROW][-1] > footnote[0]:
                # It may be the title of the rows below, which would then be mixed up with those above.
                raise source.error(
                    f"{quote_value(footnote[1])} is not a row of data, yet data follows it. If it starts another "
                    "table, choose one with --range, like A1:K12. If it names a line, give that a column. Start a "
                    "comment with #.",
                    footnote[0],
                )
            _check_lengths(table, layout, batch)
        if batch.height:
            found = True
            yield batch
    if not found:
        raise source.error("there are no rows of data under the headings.")


def all_data(table: Table, layout: Layout) -> pl.DataFrame:
    return pl.concat(data_batches(table, layout), how="diagonal_relaxed")


def _is_prose(text: pl.Expr) -> pl.Expr:
    """Mark text that cannot be a date, a period or an age."""
    rest = text.str.replace_all(f"(?i)\\b(?:{'|'.join(MONTH_NAMES)}|months?|years?|quarters?)\\b", "")
    return (~text.str.contains("[0-9]") | rest.str.contains(r"\p{L}{4}|^\s*#")).fill_null(True)


def _suspects(table: Table, layout: Layout, batch: pl.DataFrame) -> pl.Series:
    """Mark the rows that may not be data. Only the keys' distinct values are tested, so a clean batch is cheap."""
    suspect = pl.repeat(False, batch.height, eager=True)
    for position in layout.keys:
        key = pl.col(str(position))
        distinct = batch.select(key.unique()).filter(~key.str.contains("^[0-9][-0-9/.: T]*$").fill_null(False))
        odd = distinct.filter(_is_prose(key) | key.str.contains(TOTAL) | (key == table.headings[position]))
        if odd.height:
            suspect |= batch[str(position)].is_in(odd.to_series().implode(), nulls_equal=True)
    return suspect


def _split_off_non_data(table: Table, layout: Layout, batch: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows of data, and the row and text of each footnote."""
    suspect = _suspects(table, layout, batch)
    if not suspect.any():
        return batch, pl.DataFrame()
    names = [str(position) for position in range(len(table.headings))]
    asides = (
        batch.filter(suspect)
        .with_columns(pl.col(names).str.strip_chars(SPACES).replace("", None))
        .select(ROW, kind=_kind(table, layout), text=pl.concat_str(names, separator=" ", ignore_nulls=True))
        .drop_nulls("kind")
    )
    for (kind,), rows in asides.group_by("kind", maintain_order=True):
        if kind != "blank":
            table.source.count(rows[ROW], f"Left out as {kind}: {{rows}}.")
    footnotes = asides.filter(kind="a footnote").select(ROW, "text")
    return batch.filter(~pl.col(ROW).is_in(asides[ROW].implode())), footnotes


def _kind(table: Table, layout: Layout) -> pl.Expr:
    """Why a row is not data; null if it is."""
    cells = [pl.col(str(position)) for position in range(len(table.headings))]
    keys, first = [cells[position] for position in layout.keys], pl.coalesce(cells)

    def any_match(columns: Sequence[pl.Expr], pattern: str) -> pl.Expr:
        return pl.any_horizontal(column.str.contains(pattern).fill_null(False) for column in columns)

    def labelled(pattern: str) -> pl.Expr:
        return any_match(keys, pattern) | (keys[0].is_null() & first.str.contains(pattern))

    repeated = pl.all_horizontal(
        cells[position].str.to_lowercase().eq_missing(table.headings[position].lower() or None)
        for position in (layout.amounts if layout.wide else layout.read)
    ) & _is_prose(keys[0])
    no_amounts = ~any_match([cells[position] for position in layout.amounts], NUMBER_LIKE)
    no_amounts &= ~any_match(cells, ERROR_CELL)
    only_words = no_amounts & pl.all_horizontal(_is_prose(key) for key in keys) & any_match(cells, r"\p{L}")
    # A pivoted frame has the name of its origins on a row of its own, under the ages.
    corner = pl.lit(layout.wide) & only_words & (pl.col(ROW) == table.heading_row + 1)
    return (
        pl.when(~any_match(cells, r"[^-=_+*`~ ]"))
        .then(pl.lit("blank"))
        .when(repeated | corner)
        .then(pl.lit("repeated headings"))
        .when(labelled(TOTAL))
        .then(pl.lit("totals"))
        .when(pl.lit(layout.wide) & labelled(STATISTIC))
        .then(pl.lit("factors or averages"))
        .when(first.str.contains("^#(?: |$)") | (only_words & first.str.starts_with("#")))
        .then(pl.lit("a comment"))
        .when(only_words | (_is_prose(keys[0]) & first.str.contains(FOOTNOTE)))
        .then(pl.lit("a footnote"))
    )


def _check_lengths(table: Table, layout: Layout, batch: pl.DataFrame) -> None:
    """Check for a separator too many or too few, which moves a row's later values into the wrong columns."""
    width = len(table.headings)
    unheaded = [i for i, heading in enumerate(table.headings) if not heading and i not in layout.read]
    last = max(set(range(width)) - set(unheaded))
    for name in [*map(str, unheaded), *([OVERFLOW] if OVERFLOW in batch else [])]:
        filled = batch.filter(pl.col(name).str.strip_chars(SPACES) != "")
        if filled.height and table.delimited and (name == OVERFLOW or int(name) > last):
            raise table.source.error(
                f"{quote_value(filled[name][0])} lies beyond the last heading. Put quotes around a value that "
                "holds the separator, or give the column a heading.",
                filled[ROW][0],
            )
        if filled.height:
            table.source.warn(f"Column {int(name) + 1} has values but no heading, and was ignored.")
    if CELLS in batch and not layout.wide:
        table.source.count(
            batch.filter(~pl.col(CELLS).is_between(last + 1, width))[ROW],
            "There are more or fewer cells than headings on {rows}. Cells were matched to headings from the "
            "left: check that none has moved.",
            warning=True,
        )

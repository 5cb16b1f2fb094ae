"""The rows that --where chooses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from data_contracts.readers.fields import columns_named
from data_contracts.readers.files.source import SPACES, Column, each_distinct, quote_value, quote_values
from data_contracts.readers.files.table import ROW, Table
from data_contracts.readers.values.amounts import NO_VALUE

ANY = "*"  # every row: it says that the column's values make no difference to the amounts
_VALUES_NAMED = 20


def comparable(value: str) -> str:
    """Without case and spacing, and without the midnight that a sheet adds to a date."""
    return " ".join(value.strip(SPACES).split()).casefold().removesuffix(" 00:00:00")


def keep_rows(table: Table, where: Mapping[str, str]) -> Table:
    """Keep the rows that have each column's value. The notes are made when the last batch has been read."""
    for column, value in where.items():
        position = _position(table, column)
        table = replace(table, chosen=table.chosen | {position})
        if value.strip() == ANY:
            table.source.note(f"Amounts count alike whatever {quote_value(table.name(position))} says (--where).")
        else:
            table = _with_value(table, position, value)
    return table


def _position(table: Table, column: str) -> int:
    found = columns_named(table.headings, column)
    if len(found) > 1:
        raise table.source.error(f"--where names {quote_value(column)}, which heads several columns. Rename one.")
    if not found:
        columns = quote_values(filter(None, table.headings))
        raise table.source.error(f"--where names the column {quote_value(column)}, but the columns are {columns}.")
    return found[0]


def _with_value(table: Table, position: int, value: str) -> Table:
    source, heading = table.source, quote_value(table.name(position))

    def batches(positions: Sequence[int]) -> Iterator[pl.DataFrame]:
        kept, left_out, blank = 0, 0, 0
        others: set[str] = set()
        for batch in table.batches([*positions, position]):
            column = table.column(batch, position)
            matches = _matches(column, value)
            rest = table.column(batch.filter(~matches), position).text()
            if len(others) <= _VALUES_NAMED:
                others.update(rest.drop_nulls().unique().sort().head(_VALUES_NAMED + 2))
            kept, left_out = kept + int(matches.sum()), left_out + rest.count()
            if rest.has_nulls():
                blank += _count_filled(table, batch.filter(~matches).filter(rest.is_null()))
            if matches.any():
                yield batch.filter(matches)
        named = sorted(others - {table.headings[position]})
        values = quote_values(named[:_VALUES_NAMED]) + (" and others" if len(named) > _VALUES_NAMED else "")
        if not kept:
            raise source.error(
                f"no row has {quote_value(value)} in {heading} (--where). It has {values or 'no values'}."
            )
        remark = f"Rows with {quote_value(value)} in {heading} (--where): {kept:,}. Left out: {left_out + blank:,}"
        source.note(f"{remark}, with {values}." if values else f"{remark}.")
        if blank:
            source.warn(
                f"{heading} is blank in {blank:,} of the rows that --where leaves out. If they belong to "
                f"{quote_value(value)}, as under a merged cell, fill it in."
            )

    return replace(table, batches=batches)


def _matches(column: Column, value: str) -> pl.Series:
    wanted, text = comparable(value), column.text()
    if not wanted:
        return text.str.contains(NO_VALUE).fill_null(True)
    return each_distinct(text, lambda cell: comparable(cell) == wanted, pl.Boolean).fill_null(False)


def _count_filled(table: Table, rows: pl.DataFrame) -> int:
    """Count the rows with more in them than a title or a footnote has."""
    if table.typed:
        return rows.height
    cells = (pl.col(str(i)).str.strip_chars(SPACES) != "" for i in range(len(table.headings)) if str(i) in rows)
    return len(rows.filter(pl.sum_horizontal(cells) > 1)[ROW])

"""Headings of a wide triangle that take more than one row, or follow the Solvency II template S.19.01."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import polars as pl

from data_contracts.measures import VOLUMES
from data_contracts.readers.fields import TRIANGLE_FIELDS, Fields, recognised
from data_contracts.readers.files.source import SPACES, quote_value
from data_contracts.readers.files.table import ROW, Table, trim_cells
from data_contracts.readers.valuations import age_of
from data_contracts.readers.values.periods import names_time

_OPEN_AGE = re.compile(r"(?i)(\d{1,3}) *(?:& *\+|\+|(?:and|&) (?:later|over|more))")
_COLUMN_CODE, _ROW_CODE = r"^C[0-9]{4}$", r"^R[0-9]{4}$"
_PRIOR = r"(?i)^(?:prior|previous|earlier)(?: years?)?$"
_UNIT = re.compile(r"(?i)\W*(?:(?:dev|development|age|lag|in|months?|quarters?|years?|periods?)\W*)*")
_BESIDE = {name: TRIANGLE_FIELDS[name] for name in ("line", "segment", *VOLUMES)}
_TIMES = {name: TRIANGLE_FIELDS[name] for name in ("origin", "dev", "valuation")}


def with_upper_headings(table: Table, fields: Fields) -> Table:
    """Fill blank headings from the row above, where those merged over two rows have their text."""
    upper = [*(table.above[-1] if table.above else []), *[""] * len(table.headings)]
    headings = [
        heading or (above if recognised([above], fields, {}) else "")
        for heading, above in zip(table.headings, upper, strict=False)
    ]
    return replace(table, headings=headings)


def upper_labels(table: Table, across: Sequence[int]) -> list[str] | None:
    """Find what tells apart several runs of the same ages: a label above the first age of each, or above all."""
    ages = [table.headings[i] for i in across]
    if len(set(ages)) == len(ages):
        return None
    for cells in reversed(table.above):
        row = [*cells, *[""] * len(table.headings)]
        labels = pl.Series([row[i] or None for i in across], dtype=pl.String).forward_fill().to_list()
        runs = {tuple(age for age, own in zip(ages, labels, strict=True) if own == label) for label in labels}
        if all(labels) and len(runs) == 1 and len(set(*runs)) == len(*runs):
            return labels
    return None


def with_one_row_of_ages(table: Table, across: Sequence[int], *, counted: bool) -> Table:
    """Leave out a second row of ages under the headings.

    Of two such rows, one in months says more and is used, unless the user says that ages are `counted`.
    """
    batch = None if table.typed else table.first_batch()
    if batch is None:
        return table
    below = trim_cells(batch.select(map(str, range(len(table.headings)))).row(0))
    others = table.above[-1:]
    if batch[ROW][0] == table.heading_row + 1 and _continues_headings(below, across):
        others, row = [below], table.heading_row + 1
        table.source.note(f"Left out as a second row of headings: {table.source.places([row])}.")
        headings = [
            heading or (text if recognised([text], _TIMES, {}) else "")
            for heading, text in zip(table.headings, below, strict=True)
        ]
        table = table.changed(lambda batch: batch.filter(pl.col(ROW) != row), headings)
    for cells in others:
        steps = [_step(row, across) for row in (table.headings, cells)]
        if (steps[1] == 1 and steps[0] != 1) if counted else (steps[0] == 1 and steps[1] in (3, 6, 12)):
            table.source.note(f"Of the two rows of ages, that in {'periods' if counted else 'months'} is used.")
            return replace(table, headings=[cells[i] if i in across else name for i, name in enumerate(table.headings)])
    return table


def _continues_headings(cells: Sequence[str], across: Sequence[int]) -> bool:
    unlabelled = all(_UNIT.fullmatch(cell) or recognised([cell], _TIMES, {}) for cell in cells[: across[0]])
    dates = all(names_time(cells[i]) and not cells[i].replace(".", "").isdigit() for i in across)
    return unlabelled and (dates or _step(cells, across) in (1, 3, 6, 12))


def _step(cells: Sequence[str], across: Sequence[int]) -> int | None:
    """Find the even step between a row's ages, if it holds ages."""
    ages = [age for i in across if i < len(cells) and (age := age_of(cells[i])) is not None]
    steps = {after - before for before, after in pairwise(ages)}
    return steps.pop() if len(ages) == len(across) and len(steps) == 1 and ages[0] <= 120 else None


def without_template(table: Table, across: Sequence[int]) -> Table:
    """Reduce S.19.01 to its triangle. It is known by a last age such as '10 & +', or by its codes of columns."""
    batch = None if table.typed else table.first_batch()
    if batch is None:
        return table
    last = across[-1]
    open_age = last + 1 < len(table.headings) and _OPEN_AGE.fullmatch(table.headings[last + 1])
    if not open_age and not batch[str(last)].str.contains(_COLUMN_CODE).any():
        return table
    last += bool(open_age)
    codes = [i for i in range(across[0]) if batch[str(i)].str.contains(_ROW_CODE).any()]
    after = range(last + 1, len(table.headings))
    dropped = [*codes, *(i for i in after if not recognised([table.headings[i]], _BESIDE, {}))]
    headings = ["" if i in dropped else heading for i, heading in enumerate(table.headings)]
    headings[last] = open_age[1] if open_age else headings[last]
    table.source.note("Read like the template S.19.01, without any codes or sums beside the triangle.")

    def triangle(batch: pl.DataFrame) -> pl.DataFrame:
        batch = _without_prior(table, batch, across[0])
        batch = batch.filter(~pl.col(str(across[0])).str.contains(_COLUMN_CODE).fill_null(False))
        if open_age and batch[str(last)].str.contains("[1-9]").sum() > 1:
            table.source.warn(
                f"{quote_value(open_age[0])} is read as age {open_age[1]}. If it holds later ages too, give each its "
                "own column."
            )
        return batch.with_columns(pl.lit(None, pl.String).alias(str(i)) for i in dropped)

    return table.changed(triangle, headings)


def _without_prior(table: Table, batch: pl.DataFrame, first_age: int) -> pl.DataFrame:
    labels = (pl.col(str(i)).str.strip_chars(SPACES) for i in range(first_age))
    is_prior = pl.any_horizontal(label.str.contains(_PRIOR).fill_null(False) for label in labels)
    for row in batch.filter(is_prior)[ROW]:
        table.source.warn(
            f"The 'Prior' row ({table.source.places([row])}) adds up several origins, and is left out. The results "
            "hold no reserve for those years, and no development that only they show."
        )
    return batch.filter(~is_prior)

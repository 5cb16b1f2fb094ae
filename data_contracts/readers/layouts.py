"""A triangle file, long or wide, as columns with one entry per cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from data_contracts.readers import fields
from data_contracts.readers.fields import (
    TRIANGLE_FIELDS,
    UNNAMED_AMOUNT,
    note_columns,
    require,
    resolve,
    simplified,
    unread,
)
from data_contracts.readers.files.rows import Layout, all_data
from data_contracts.readers.files.source import ERROR_CELL, Column, quote_value, quote_values
from data_contracts.readers.files.table import CONVINCING, Table
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.valuations import age_of
from data_contracts.readers.values.periods import names_time, plain_numbers

DEVELOPING = ("paid", "reported", "booked_ultimate", "claim_count", "case_reserve", "closed_count", "open_count")
BY_ORIGIN = ("premium", "prior_ultimate", "exposure")
BULK = "bulk reserves"
WIDE_FIELDS = {name: TRIANGLE_FIELDS[name] for name in ("line", "segment", "origin", *BY_ORIGIN)}


@dataclass(frozen=True)
class CellColumns:
    columns: dict[str, Column]  # by field
    ignored: list[Column]
    wide: bool


def recognise(cells: Sequence[str], mapping: Mapping[str, str]) -> int:
    """Score how much a row looks like a triangle's headings.

    Ages across score the same however many, so that no row of amounts can outdo the headings above it.
    """
    named = fields.recognised(cells, TRIANGLE_FIELDS, mapping)
    if _heads_wide(cells, named):
        return max(named, CONVINCING + 1)
    amounts = {"paid": TRIANGLE_FIELDS["paid"], "reported": TRIANGLE_FIELDS["reported"], "": UNNAMED_AMOUNT}
    return named if named <= CONVINCING or fields.recognised(cells, amounts, mapping) else CONVINCING


def _across(headings: Sequence[str]) -> list[int]:
    return [i for i, heading in enumerate(headings) if age_of(heading) is not None or names_time(heading)]


def _heads_wide(cells: Sequence[str], named: int) -> bool:
    across = _across(cells)
    if not across or across[0] == 0:
        return False
    if fields.recognised(cells, {"origin": TRIANGLE_FIELDS["origin"]}, {}):
        return len(across) > 1 or named == sum(map(bool, cells)) - 1
    if all(names_time(cells[i]) for i in across):
        return len(across) > 2 or (len(across) == 2 and not any(cells[: across[0]]))
    ages = [age_of(cells[i]) for i in across]
    steps = {b - a for a, b in pairwise(ages) if a is not None and b is not None}
    return ages[0] is not None and ages[0] <= 120 and bool(steps) and steps <= {1, 3, 6, 9, 12}


def read_cells(table: Table, options: ReadOptions) -> CellColumns:
    mapped = {name: column for name, column in options.mapping.items() if column}
    taken = {simplified(column) for column in mapped.values()}
    across = [i for i in _across(table.headings) if simplified(table.headings[i]) not in taken]
    timed = {name: TRIANGLE_FIELDS[name] for name in ("dev", "valuation")}
    # In the corner of a wide triangle, 'dev' may only say what runs across.
    corner_only = across and across[0] > 0 and not any(table.headings[: across[0] - 1])
    beside = table.headings[across[0] :] if corner_only else table.headings
    if across and across[0] > 0 and not (fields.recognised(beside, timed, mapped) or mapped.keys() & timed.keys()):
        return _wide(_with_upper_headings(table), across, options)
    return _long(table, options)


def _long(table: Table, options: ReadOptions) -> CellColumns:
    mapping, headings, source = dict(options.mapping), table.headings, table.source
    for chosen, other in (("dev", "valuation"), ("valuation", "dev")):
        if mapping.get(chosen):
            mapping.setdefault(other, "")
    positions = resolve(headings, TRIANGLE_FIELDS, mapping, source)
    require(["origin"], positions, headings, source)
    require(["dev", "valuation"], positions, headings, source)
    _separate_bulk_reserves(table, positions, mapping)
    if not positions.keys() & {"paid", "reported"}:
        basis = options.basis or "paid"
        if found := UNNAMED_AMOUNT.candidates(unread(headings, positions)):
            positions[basis] = fields.only(found, basis, headings, source)
            _note_basis(table, options, quote_value(headings[positions[basis]]))
        if BULK not in positions:
            require(["paid", "reported"], positions, headings, source)
    for name in ("paid", "reported", "claim_count"):
        if name in positions and name not in mapping:
            _check_kind(table, name, headings[positions[name]], options)
    note_columns(table, positions)
    keys = [positions[name] for name in ("origin", "dev", "valuation") if name in positions]
    amounts = [positions[name] for name in (*DEVELOPING, *BY_ORIGIN) if name in positions]
    data = all_data(table, Layout(keys, amounts, _to_read(table, list(positions.values()))))
    columns = {name: table.column(data, position) for name, position in positions.items()}
    return CellColumns(columns, [table.column(data, i) for i in unread(headings, positions)], wide=False)


def _to_read(table: Table, used: list[int]) -> list[int]:
    """List the columns to load. Ignored ones are needed too, as one of them may explain repeated cells."""
    return list(range(len(table.headings))) if table.typed else used


def _separate_bulk_reserves(table: Table, positions: dict[str, int], mapping: Mapping[str, str]) -> None:
    """Read Schedule P's incurred as the booked ultimate, not as reported: it includes bulk and IBNR reserves."""
    bulk = fields.BULK_RESERVES.candidates(unread(table.headings, positions))
    if len(bulk) != 1 or "reported" in mapping:
        return
    if "reported" in positions and "booked_ultimate" not in {*positions, *mapping}:
        if not simplified(table.headings[positions["reported"]]).startswith("incurred"):
            return
        positions["booked_ultimate"] = positions.pop("reported")
    if "booked_ultimate" in positions and "reported" not in positions:
        positions[BULK] = bulk[0]
        incurred = table.headings[positions["booked_ultimate"]]
        table.source.note(f"Reported is {quote_value(incurred)} less {quote_value(table.headings[bulk[0]])}.")


def _check_kind(table: Table, field: str, heading: str, options: ReadOptions) -> None:
    name = simplified(heading)
    if re.search("^inc(?!ur)|incr$|incremental", name) and not options.incremental:
        problem = "is headed as incremental. Add --incremental"
    elif re.search("^cum|cum$|cumulative|todate", name) and options.incremental:
        problem = "is headed as cumulative. Leave out --incremental"
    else:
        return
    raise table.source.error(f"{quote_value(heading)} {problem}, or overrule the heading with --map {field}=COLUMN.")


def _note_basis(table: Table, options: ReadOptions, subject: str) -> None:
    table.source.note(f"The amounts in {subject} are taken as {options.basis or 'paid'} (--basis).")
    name = re.split(r"[/\\]", table.source.name)[-1]
    titles = " ".join([name, *table.titles, table.headings[0]]).lower()
    if not options.basis and re.search("incurred|reported", titles):
        table.source.warn(
            "The file's name or title speaks of incurred or reported claims, but the amounts are taken as "
            "paid. Say which they are with --basis."
        )
    if not options.incremental and "incremental" in titles:
        table.source.warn("The file's name or title says incremental. If the amounts are, add --incremental.")


def _with_upper_headings(table: Table) -> Table:
    """Fill blank headings from the row above, where those merged over two rows have their text."""
    upper = [*(table.above[-1] if table.above else []), *[""] * len(table.headings)]
    headings = [
        heading or (above if fields.recognised([above], WIDE_FIELDS, {}) else "")
        for heading, above in zip(table.headings, upper, strict=False)
    ]
    return replace(table, headings=headings)


def _wide(table: Table, across: list[int], options: ReadOptions) -> CellColumns:
    headings, source = table.headings, table.source
    for name in DEVELOPING:
        if options.mapping.get(name):
            raise source.error(
                f"this is a wide triangle, which has no column for {name}. Leave it out of --map, and say "
                "what the amounts are with --basis."
            )
    mapping = {name: column for name, column in options.mapping.items() if column or name in WIDE_FIELDS}
    positions = resolve(headings, WIDE_FIELDS, mapping, source)
    others = [i for i in unread(headings, positions) if i not in across]
    if "origin" not in positions:
        before = [i for i in others if i < across[0] and (headings[i] or i == across[0] - 1)]
        if len(before) == 1:
            positions["origin"] = others.pop(others.index(before[0]))
        require(["origin"], positions, headings, source)
    _check_across(table, across, others, positions["origin"])
    note_columns(table, positions, across)
    span = f"the columns from {quote_value(headings[across[0]])} to {quote_value(headings[across[-1]])}"
    _note_basis(table, options, span)
    layout = Layout([positions["origin"]], across, _to_read(table, [*positions.values(), *across]), wide=True)
    data = all_data(table, layout)
    origin = table.column(data, positions["origin"])
    if fields.recognised([origin.heading], {"dev": TRIANGLE_FIELDS["dev"]}, {}) and plain_numbers(origin) is not None:
        raise source.error(
            f"ages seem to run down, under {quote_value(origin.heading)}. Put origins down and ages across."
        )

    # Cell k is row k // n under age k % n, so that cells stay in the order of the file.
    index = pl.int_range(data.height * len(across), eager=True)
    row, age = index // len(across), index % len(across)
    repeated = data[row]
    columns = {name: table.column(repeated, position) for name, position in positions.items()}
    labels = pl.Series([headings[i] for i in across]).gather(age)
    columns["dev"] = Column(source, "headings", labels, pl.repeat(table.heading_row, len(index), eager=True))
    amounts, order = [table.column(data, i) for i in across], age * data.height + row
    values = [column.values for column in amounts]
    if len({series.dtype for series in values}) > 1:
        as_numbers = all(series.dtype.is_numeric() or series.dtype == pl.Null for series in values)
        values = [column.values.cast(pl.Float64) if as_numbers else column.text() for column in amounts]
    flags = [column.numeric for column in amounts if column.numeric is not None]
    numeric = pl.concat(flags).gather(order) if flags else None
    columns[options.basis or "paid"] = Column(
        source, "amounts", pl.concat(values).gather(order), columns["origin"].rows, numeric, labels
    )
    return CellColumns(columns, [table.column(repeated, i) for i in others], wide=True)


def _check_across(table: Table, across: list[int], others: list[int], origin: int) -> None:
    names = [table.headings[i] for i in across]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise table.source.error(
            f"several columns are headed {quote_values(twice, 3)}. Keep one triangle in a file or sheet.",
            table.heading_row or None,
        )
    for position in others:
        heading, between = table.headings[position], across[0] < position < across[-1]
        beside = position in (across[0] - 1, across[-1] + 1)
        if (between and heading) or (beside and re.match(rf"\W*\d|{ERROR_CELL}", heading)):
            raise table.source.error(
                f"the heading {quote_value(heading)} is neither an age nor a valuation date. Correct it, or remove "
                "the column.",
                table.heading_row or None,
            )
        if heading and origin < position == across[0] - 1:
            table.source.warn(f"{quote_value(heading)} is ignored. If it is the first age, head it like the others.")

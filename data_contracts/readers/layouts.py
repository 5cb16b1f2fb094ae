"""A triangle file, long or wide, as columns with one entry per cell."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import polars as pl

from data_contracts.readers import fields
from data_contracts.readers.fields import (
    NAMED_ONLY,
    TRIANGLE_FIELDS,
    UNNAMED_AMOUNT,
    note_columns,
    require,
    require_all,
    resolve,
    simplified,
    unread,
)
from data_contracts.readers.files.rows import Layout, all_data
from data_contracts.readers.files.source import ERROR_CELL, Column, quote_value, quote_values
from data_contracts.readers.files.table import CONVINCING, Table
from data_contracts.readers.kinds import with_like_amounts
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.shapes import wide_headings
from data_contracts.readers.shapes.measure_column import MEASURE, find_measure_column, name_measures, spread_measures
from data_contracts.readers.shapes.split_periods import join_split_periods
from data_contracts.readers.shapes.titles import INCREMENTAL, basis_in, holds_no_basis, measure_named, subject_of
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


def heads_table(cells: Sequence[str], mapping: Mapping[str, str]) -> bool:
    """Say whether a row is surely a triangle's headings, even among rows of data."""
    names_origin = fields.recognised(cells, {"origin": TRIANGLE_FIELDS["origin"]}, mapping)
    timed = {name: TRIANGLE_FIELDS[name] for name in ("dev", "valuation")}
    amounts = {**{name: TRIANGLE_FIELDS[name] for name in DEVELOPING}, "": UNNAMED_AMOUNT}
    if names_origin and fields.recognised(cells, timed, mapping) and fields.recognised(cells, amounts, mapping):
        return True
    if not _heads_wide(cells, fields.recognised(cells, TRIANGLE_FIELDS, mapping)):
        return False
    return bool(names_origin) or _is_unlike_data(cells)


def _is_unlike_data(cells: Sequence[str]) -> bool:
    """Tell ages or dates across from a row of data: amounts near 2000 look like years, and near 40000 like dates."""
    across = _across(cells)
    if any(re.fullmatch(r"[-(]?[0-9][0-9 .,]*\)?", cell) for i, cell in enumerate(cells) if i not in across):
        return False
    if not any(names_time(cells[i]) and cells[i].replace(".", "").isdigit() for i in across):
        return True
    return all(cells[a].isdigit() and cells[b] == str(int(cells[a]) + 1) for a, b in pairwise(across))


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
    table, mapping = join_split_periods(table, options.mapping)
    options = replace(options, mapping=mapping)
    mapped = {name: column for name, column in mapping.items() if column}
    taken = {simplified(column) for column in mapped.values()}
    across = [i for i in _across(table.headings) if simplified(table.headings[i]) not in taken]
    timed = {name: TRIANGLE_FIELDS[name] for name in ("dev", "valuation")}
    # In the corner of a wide triangle, 'dev' may only say what runs across.
    corner_only = across and across[0] > 0 and not any(table.headings[: across[0] - 1])
    beside = table.headings[across[0] :] if corner_only else table.headings
    if across and across[0] > 0 and not (fields.recognised(beside, timed, mapped) or mapped.keys() & timed.keys()):
        table = wide_headings.with_upper_headings(table, WIDE_FIELDS)
        table = wide_headings.with_one_row_of_ages(table, across, counted=options.ages in ("from-0", "from-1"))
        table = wide_headings.without_template(table, across)
        return _wide(table, [i for i in _across(table.headings) if i in across or i == across[-1] + 1], options)
    return _long(table, options)


def _long(table: Table, options: ReadOptions) -> CellColumns:
    mapping, headings, source = dict(options.mapping), table.headings, table.source
    for chosen, other in (("dev", "valuation"), ("valuation", "dev")):
        if mapping.get(chosen):
            mapping.setdefault(other, "")
    positions = resolve(headings, {**TRIANGLE_FIELDS, MEASURE: NAMED_ONLY}, mapping, source)
    _separate_bulk_reserves(table, positions, mapping)
    unnamed = [] if positions.keys() & {"paid", "reported"} else UNNAMED_AMOUNT.candidates(unread(headings, positions))
    needs = [["origin"], ["dev", "valuation"], *([] if unnamed or BULK in positions else [["paid", "reported"]])]
    require_all(needs, positions, headings, source)
    if unnamed:
        basis = options.basis or "paid"
        positions[basis] = fields.only(unnamed, basis, headings, source)
        _place_measures(table, positions, [], options)
        if MEASURE not in positions:
            _note_basis(table, options, quote_value(headings[positions[basis]]))
    for name in ("paid", "reported", "claim_count"):
        if name in positions and name not in mapping:
            _check_kind(table, name, headings[positions[name]], options)
    note_columns(table, positions)
    keys = [positions[name] for name in ("origin", "dev", "valuation") if name in positions]
    amounts = [positions[name] for name in (*DEVELOPING, *BY_ORIGIN) if name in positions]
    developing = [positions[name] for name in DEVELOPING if name in positions]
    table = with_like_amounts(table, positions, developing, MEASURE if len(developing) == 1 else None)
    data = all_data(table, Layout(keys, amounts, _to_read(table, list(positions.values()))))
    columns = {name: table.column(data, position) for name, position in positions.items()}
    found = CellColumns(columns, [table.column(data, i) for i in unread(headings, positions)], wide=False)
    return _by_measure(found, table, options)


def _place_measures(table: Table, positions: dict[str, int], across: Sequence[int], options: ReadOptions) -> None:
    """Look for a column of measures beside amounts that no heading names, also in one given as the segment."""
    if MEASURE in options.mapping:
        return
    candidates = [i for i in unread(table.headings, positions) if i not in across]
    candidates += [positions["segment"]] if "segment" in positions else []
    found = find_measure_column(table, candidates, basis_given=bool(options.basis))
    if found is None:
        return
    if positions.get("segment") == found:
        del positions["segment"]
        table.source.warn(f"{quote_value(table.name(found))} names measures, which are not read as segments to add up.")
    positions[MEASURE] = found


def _by_measure(found: CellColumns, table: Table, options: ReadOptions) -> CellColumns:
    """Spread the one column of amounts over the measures that another column names, if there is one."""
    if MEASURE not in found.columns:
        return found
    columns = dict(found.columns)
    labels, bases = columns.pop(MEASURE), [name for name in ("paid", "reported") if name in columns]
    if len(bases) != 1:
        raise table.source.error("--map measure is for a file with one column of amounts. Leave it out.")
    amounts = columns.pop(bases[0])
    named = name_measures(labels, (*DEVELOPING, *BY_ORIGIN), declared=bool(options.mapping.get(MEASURE)))
    if not set(named.values()) & set(DEVELOPING):
        raise table.source.error(
            f"{quote_values(named)} in {quote_value(labels.heading)} is no triangle of claims. Use `load exposure`."
        )
    for label, name in named.items():
        if name in ("paid", "reported", "claim_count") and not options.mapping.get(MEASURE):
            _check_kind(table, MEASURE, label, options)
    columns, cells = spread_measures(columns, amounts, labels, named)
    return CellColumns(columns, [column.gather(cells) for column in found.ignored], found.wide)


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
    titles = " ".join([name, table.title_outside, *table.titles, table.headings[0]]).lower()
    if not options.basis and (re.search("incurred|reported", titles) or basis_in(titles) == "reported"):
        table.source.warn(
            "The file's name or title speaks of incurred or reported claims, but the amounts are taken as "
            "paid. Say which they are with --basis."
        )
    labels = [*reversed(table.titles or [table.title_outside]), *re.findall(r", sheet '(.*)'$", name)]
    title = next((label for label in labels if holds_no_basis(label) or basis_in(label)), "")
    if not options.basis and holds_no_basis(title):
        table.source.warn(f"The title {quote_value(title)} speaks of other figures, but the amounts are taken as paid.")
    if not options.incremental and re.search("non.?cumulative", " ".join(table.titles[-3:]).lower()):
        raise table.source.error(
            "the title says that the amounts are not cumulative. Add --incremental, or overrule the title by "
            "leaving it out of --range."
        )
    if not options.incremental and INCREMENTAL.search(titles):
        table.source.warn("The file's name or title says incremental. If the amounts are, add --incremental.")


def _wide(table: Table, across: list[int], options: ReadOptions) -> CellColumns:
    headings, source = table.headings, table.source
    for name in DEVELOPING:
        if options.mapping.get(name):
            raise source.error(
                f"this is a wide triangle, which has no column for {name}. Leave it out of --map, and say "
                "what the amounts are with --basis."
            )
    mapping = {name: column for name, column in options.mapping.items() if column or name in WIDE_FIELDS}
    positions = resolve(headings, {**WIDE_FIELDS, MEASURE: NAMED_ONLY}, mapping, source)
    _place_measures(table, positions, across, options)
    others = [i for i in unread(headings, positions) if i not in across]
    if "origin" not in positions:
        before = [i for i in others if i < across[0] and (headings[i] or i == across[0] - 1)]
        if len(before) == 1:
            positions["origin"] = others.pop(others.index(before[0]))
        require(["origin"], positions, headings, source)
    runs = None if MEASURE in positions else wide_headings.upper_labels(table, across)
    _check_across(table, across, others, positions["origin"], repeats=bool(runs))
    note_columns(table, positions, across)
    span = f"the columns from {quote_value(headings[across[0]])} to {quote_value(headings[across[-1]])}"
    if not runs and MEASURE not in positions:
        _note_basis(table, options, span)
    table = with_like_amounts(table, positions, across, MEASURE)
    layout = Layout([positions["origin"]], across, _to_read(table, [*positions.values(), *across]), wide=True)
    data = all_data(table, layout)
    origin = table.column(data, positions["origin"])
    if fields.recognised([origin.heading], {"dev": TRIANGLE_FIELDS["dev"]}, {}) and plain_numbers(origin) is not None:
        raise source.error(
            f"ages seem to run down, under {quote_value(origin.heading)}. Put origins down and ages across."
        )
    found = _stacked(table, data, positions, across, others, options.basis or "paid")
    if runs:
        labels = pl.concat([_run_labels(table, runs)] * data.height)
        found.columns[MEASURE] = replace(found.columns["dev"], heading="the row above the ages", values=labels)
    return _by_measure(found, table, options)


def _stacked(
    table: Table, data: pl.DataFrame, positions: Mapping[str, int], across: list[int], others: list[int], basis: str
) -> CellColumns:
    """Stack the columns of ages into one column of amounts."""
    headings, source = table.headings, table.source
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
    columns[basis] = Column(source, "amounts", pl.concat(values).gather(order), columns["origin"].rows, numeric, labels)
    return CellColumns(columns, [table.column(repeated, i) for i in others], wide=True)


def _run_labels(table: Table, runs: list[str]) -> pl.Series:
    """Check that the labels above several runs of ages are different measures of the same claims."""
    labels = list(dict.fromkeys(runs))
    named = [measure_named(label) or basis_in(label) for label in labels]
    subjects = {"" if measure_named(label) else subject_of(label) for label in labels}
    if not all(named) or len(set(named)) < len(named) or len(subjects) > 1:
        raise table.source.error(
            f"the ages run once for each of {quote_values(labels, 10)}. Give each triangle its own column of origins, "
            "or read the first with --range."
        )
    return pl.Series(runs)


def _check_across(table: Table, across: list[int], others: list[int], origin: int, *, repeats: bool) -> None:
    names = [table.headings[i] for i in across]
    if not repeats and (twice := sorted({name for name in names if names.count(name) > 1})):
        raise table.source.error(
            f"several columns are headed {quote_values(twice, 3)}. Choose one triangle with --range, like A1:K12.",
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

"""One column of amounts, beside a column that says which measure each is."""

from collections.abc import Mapping, Sequence

import polars as pl

from data_contracts.measures import VOLUMES
from data_contracts.readers.fields import simplified
from data_contracts.readers.files.source import Column, as_flag, each_distinct, quote_value, quote_values
from data_contracts.readers.files.table import Table
from data_contracts.readers.kinds import MEASURES, STATUS
from data_contracts.readers.shapes.titles import basis_in, measure_named, subject_of

MEASURE = "measure"
_MOST_MEASURES = 30
_ORIGIN_KEYS, _AGE_KEYS = ("line", "segment", "origin", "known_from"), ("dev", "valuation")


def find_measure_column(table: Table, candidates: Sequence[int], *, basis_given: bool) -> int | None:
    """Find the column whose values name measures. A single value does not overrule --basis."""
    candidates = [
        i for i in candidates if i not in table.wordless and not STATUS.fullmatch(simplified(table.headings[i]))
    ]
    batch = table.first_batch() if candidates else None
    if batch is None:
        return None
    for position in candidates:
        values = set(table.column(batch, position).text().drop_nulls().unique().head(_MOST_MEASURES + 1))
        values.discard(table.headings[position])
        named = [value for value in values if MEASURES.kind_of(value)]
        if len(values) > _MOST_MEASURES or 2 * len(named) < len(values) or (basis_given and len(values) == 1):
            continue
        if any(map(basis_in, named)) or (named and position in table.chosen):
            return position
    return None


def name_measures(labels: Column, fields: Sequence[str], *, declared: bool) -> dict[str, str]:
    """Give the field of each label. A label that names none is left out only if the user `declared` the column."""
    values = labels.text().drop_nulls().unique().sort().to_list()
    named = {value: field for value in values if (field := measure_named(value) or basis_in(value)) in fields}
    heading, source = quote_value(labels.heading), labels.source
    if not named:
        raise source.error(
            f"none of {quote_values(values, 10)} in {heading} names a measure ({', '.join(fields)}). Rename them, or "
            "read one at a time with --where COLUMN=VALUE and --basis, without --map measure."
        )
    spellings = {(field, simplified(value)) for value, field in named.items()}
    subjects = {"" if measure_named(value) else subject_of(value).casefold() for value in named if basis_in(value)}
    if len(spellings) > len(set(named.values())) or len(subjects) > 1:
        raise source.error(
            f"{heading} holds several kinds of the same measure ({quote_values(named, 10)}). Read one at a time, as "
            f"with {as_flag('--where', labels.heading, next(iter(named)))}."
        )
    if unknown := [value for value in values if value not in named]:
        if not declared:
            raise source.error(
                f"{heading} names measures, but not {quote_values(unknown, 10)}. Add such amounts to the measure that "
                f"they are part of, or leave them out with {as_flag('--map', MEASURE, labels.heading)}."
            )
        source.warn(f"Left out, as no measure is so called: the rows with {quote_values(unknown, 10)} in {heading}.")
    source.note(f"Measures in {heading}: {', '.join(f'{field} = {quote_value(v)}' for v, field in named.items())}.")
    return {value: field for value, field in named.items() if field}


def spread_measures(
    columns: Mapping[str, Column], amounts: Column, labels: Column, named: Mapping[str, str]
) -> tuple[dict[str, Column], pl.Series]:
    """Give each measure a column, with one entry for each cell, and list the first entry of each cell as it was.

    A repeated measure makes a repeated cell. A volume without an age goes to every cell of its origin.
    """
    labels.reject(
        labels.text().is_null() & amounts.text().is_not_null(),
        "names no measure. Fill in every row, also under a merged cell.",
    )
    if twice := set(named.values()) & columns.keys():
        name = min(twice)
        raise labels.source.error(
            f"{name} is both a column and a value of {quote_value(labels.heading)}. Ignore the column with "
            f"--map {name}=."
        )
    origin, ages = ([name for name in names if name in columns] for names in (_ORIGIN_KEYS, _AGE_KEYS))
    keys = {name: columns[name].text() for name in (*origin, *ages)}
    entries = pl.DataFrame({**keys, MEASURE: each_distinct(labels.text(), named.get, pl.String)})
    entries = entries.with_row_index().drop_nulls(MEASURE)
    entries = entries.with_columns(copy=pl.int_range(pl.len()).over(*keys, MEASURE))
    ageless = pl.col(MEASURE).is_in(VOLUMES) & pl.all_horizontal(pl.col(ages).is_null()) if ages else pl.lit(False)
    repeated = entries.filter(ageless, pl.col("copy") > 0)["index"]
    for index in repeated.head(1):
        raise labels.error(index, "is given twice for this origin. Keep one row.")
    cells = entries.filter(~ageless).unique([*keys, "copy"], keep="first", maintain_order=True)

    def lookup(rows: pl.DataFrame, on: Sequence[str]) -> pl.Series:
        first = rows.select(*on, found="index").unique(on, keep="first")
        return cells.join(first, on=on, how="left", nulls_equal=True, maintain_order="left")["found"]

    spread = {}
    for name, column in columns.items():
        filled = entries.filter(column.text().is_not_null().gather(entries["index"]))
        spread[name] = column.gather(lookup(filled, [*keys, "copy"]).fill_null(cells["index"]))
    for field in set(named.values()):
        own = entries.filter(pl.col(MEASURE) == field)
        spread[field] = amounts.gather(lookup(own, [*keys, "copy"]).fill_null(lookup(own.filter(ageless), origin)))
    return spread, cells["index"]

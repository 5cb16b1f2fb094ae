"""A year in one column and its half, quarter or month in another, joined into one period."""

import re
from collections.abc import Mapping

import polars as pl

from data_contracts.readers.fields import TRIANGLE_FIELDS, columns_named, recognised, simplified
from data_contracts.readers.files.source import Column, each_distinct, quote_value
from data_contracts.readers.files.table import Table
from data_contracts.readers.valuations import age_of
from data_contracts.readers.values.dates import MONTH_NAMES

_YEAR = re.compile("(.*?)(?:year|yr)|(a|uw|d|c)y")
_PART = re.compile("(.*?)(?:(?P<H>half|halfyear|semester)|(?P<Q>quarter|qtr|q)|(?P<M>month|mth))(?:no|number)?")
_PER_YEAR = {"H": 2, "Q": 4, "M": 12}
_STEMS = {"a": "accident", "acc": "accident", "uw": "underwriting", "d": "dev", "development": "dev", "c": "calendar"}
_TIMES = ("origin", "valuation", "dev")
_KEYS = {name: TRIANGLE_FIELDS[name] for name in ("line", "segment", *_TIMES)}


def join_split_periods(table: Table, mapping: Mapping[str, str]) -> tuple[Table, dict[str, str]]:
    """Put each such period in its year's column, and give the mapping that then applies."""
    mapping = dict(mapping)
    mapped = {i: field for field, name in mapping.items() if name for i in columns_named(table.headings, name)}
    for year in range(len(table.headings)):
        if mapped.get(year) not in _TIMES and not recognised([table.headings[year]], _KEYS, {}):
            continue
        # A part that is mapped to another field is not the year's, though a segment may turn out to be.
        free = (None, "segment", mapped.get(year) or _field_of(table.headings[year]))
        parts = {i: unit for i, unit in _parts_beside(table, year).items() if mapped.get(i) in free}
        batch = table.first_batch() if parts else None
        if batch is None or not _holds_years(table.column(batch, year)):
            continue
        parts = {i: unit for i, unit in parts.items() if _is_part(table, batch, year, i, unit)}
        parts = {
            i: unit
            for i, unit in parts.items()
            if mapped.get(i) != "segment" or _ages_count_from(table, batch, i, unit)
        }
        if parts:
            mapping |= {mapped[i]: "" if mapped[i] == "segment" else table.headings[year] for i in parts if i in mapped}
            table = _joined(table, year, parts)
    return table, mapping


def _field_of(heading: str) -> str | None:
    return next((name for name in _TIMES if recognised([heading], {name: _KEYS[name]}, {})), None)


def _stem(heading: str, pattern: re.Pattern[str]) -> str | None:
    """Take what a heading says besides its unit: accident, of 'Acc. year'."""
    match = pattern.fullmatch(simplified(heading))
    stem = match and (match[1] if match[1] is not None else match[2])
    return None if stem is None else _STEMS.get(stem, stem)


def _parts_beside(table: Table, year: int) -> dict[int, str]:
    """Find the columns headed like the year's, and a plain 'Quarter' right after it, with their units."""
    stem, parts = _stem(table.headings[year], _YEAR), {}
    for position, heading in enumerate(table.headings):
        match = _PART.fullmatch(simplified(heading))
        if stem is not None and match and position != year:
            own = _stem(heading, _PART)
            if own == stem or (not own and position == year + 1):
                parts[position] = str(match.lastgroup)
    return parts


def _holds_years(column: Column) -> bool:
    return _mostly(_whole(column).str.contains(r"^(?:[A-Za-z]{2} ?)?(?:19|20|21)[0-9]{2}$"))


def _whole(column: Column) -> pl.Series:
    """Text without the .0 that some programs add to whole numbers."""
    return column.text().str.replace(r"[.,]0+$", "")


def _mostly(marks: pl.Series) -> bool:
    return 2 * marks.sum() > marks.count()


def _number(label: str, unit: str) -> int | None:
    match = re.fullmatch(rf"(?i)(?:{unit}|qtr|quarter)? ?([0-9]{{1,4}}){unit}?", label)
    return int(match[1]) if match else MONTH_NAMES.get(label.lower()) if unit == "M" else None


def _numbers(column: Column, unit: str) -> pl.Series:
    return each_distinct(_whole(column), lambda label: _number(label, unit), pl.Int32)


def _is_part(table: Table, batch: pl.DataFrame, year: int, part: int, unit: str) -> bool:
    column = table.column(batch, part)
    numbers = _numbers(column, unit)
    is_age = _field_of(column.heading) == "dev"
    within = numbers.is_between(1, _PER_YEAR[unit]).fill_null(False).filter(column.text().is_not_null())
    if not _mostly(within) or (is_age and not numbers.is_between(1, _PER_YEAR[unit]).all()):
        return False
    if _stem(column.heading, _PART) == _stem(table.headings[year], _YEAR):
        return True
    # A plain 'Quarter' may be that of the valuation, or an age. It is the year's if rows repeat without it.
    keys = {i: name for i, name in enumerate(table.headings) if i != part and recognised([name], _KEYS, {})}
    dated = batch.filter(numbers.is_not_null())
    rows = dated.select(*map(str, {*keys, year}))
    return rows.n_unique() < rows.with_columns(dated[str(part)]).n_unique()


def _ages_count_from(table: Table, batch: pl.DataFrame, part: int, unit: str) -> bool:
    """Say whether ages count from a part given as the segment: from the year's start, some would end before it."""
    start = (_numbers(table.column(batch, part), unit) - 1) * (12 // _PER_YEAR[unit])
    name = quote_value(table.name(part))
    for position, heading in enumerate(table.headings):
        if position == part or _field_of(heading) != "dev":
            continue
        ages = each_distinct(table.column(batch, position).text(), age_of, pl.Int32)
        months = 3 if re.search("(?i)quarter|qtr", heading) else 1 if re.search("(?i)month", heading) else None
        if months and (ages * months <= start).filter(start > 0).any():
            table.source.warn(f"The ages count from {name}, so it is read as part of the origin, not as the segment.")
            return True
        table.source.warn(
            f"With {name} as the segment, ages count from the start of the year. If they count from the start of "
            "that part of it, leave out --map segment."
        )
    return False


def _joined(table: Table, year: int, parts: Mapping[int, str]) -> Table:
    part, unit = max(parts.items(), key=lambda item: _PER_YEAR[item[1]])
    names = f"{quote_value(table.headings[year])} and {quote_value(table.headings[part])}"
    if unit == "M" and re.search("(?i)fiscal|financial", names):
        raise table.source.error(f"{names} do not show the calendar month. Give one column with months like 2021-07.")
    table.source.note(f"{names} are read together, as one period.")

    def join(batch: pl.DataFrame) -> pl.DataFrame:
        years, labels = _whole(table.column(batch, year)), table.column(batch, part)
        numbers = _numbers(labels, unit)
        # A year may be written once for all its parts, as in a merged cell.
        years = years.forward_fill().zip_with(years.is_null() & (numbers > 1).fill_null(False), years)
        dated = years.str.contains("[0-9]{4}$")
        is_total = labels.text().str.contains("(?i)total").fill_null(False)
        labels.reject(
            dated & ~is_total & ~numbers.is_between(1, _PER_YEAR[unit]).fill_null(False),
            f"is not a number from 1 to {_PER_YEAR[unit]}. Correct it, or remove the row if it is not data.",
        )
        suffix = (unit + numbers.cast(pl.String)).fill_null(" " + labels.text()).fill_null("")
        blanks = (pl.lit(None, pl.String).alias(str(position)) for position in parts)
        return batch.with_columns((years + suffix).zip_with(dated.fill_null(False), years).alias(str(year)), *blanks)

    return table.changed(join, ["" if i in parts else heading for i, heading in enumerate(table.headings)])

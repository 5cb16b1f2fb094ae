"""Benchmark patterns: a row for each age, with its factor, its factor to ultimate or its share developed."""

from pathlib import Path
from typing import Any

import polars as pl

from data_contracts.readers.fields import Field, recognised, resolve
from data_contracts.readers.files.opening import open_table
from data_contracts.readers.files.rows import Layout, all_data
from data_contracts.readers.files.source import Column
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.values.amounts import Amounts

_FIELDS = {
    "name": Field("name|benchmark|benchmarkname|pattern", "line|lob|lineofbusiness"),
    "basis": Field("basis"),
    "months": Field("(age|dev|development)?(in)?months?", "age|dev|maturity"),
    "to_ultimate": Field("(factor|age)?toult(imate)?|cdf|cumulativefactor"),
    "developed": Field("(share|percent)?developed(percent)?"),
    "factor": Field("factor|agetoage(factor)?|ata"),
}
_FIGURES = ("to_ultimate", "developed", "factor")
_BASES = {"paid": "paid", "reported": "reported", "incurred": "reported"}


def read_benchmarks(path: Path) -> list[dict[str, Any]]:
    """Read a file as the entries of the option `benchmark`."""
    table = open_table(path, ReadOptions(), lambda cells: recognised(cells, _FIELDS, {}))
    positions = resolve(table.headings, _FIELDS, {}, table.source)
    figure = next((name for name in _FIGURES if name in positions), None)
    if figure is None or "months" not in positions:
        raise table.source.error(
            "a benchmark needs the column `months`, and one of `to_ultimate`, `developed` and `factor`. "
            "It may have `name` and `basis` too."
        )
    data = all_data(table, Layout([positions["months"]], [positions[figure]], list(positions.values())))
    columns = {name: table.column(data, position) for name, position in positions.items()}
    pattern: list[str] = [name for name in ("name", "basis") if name in columns]
    rows = pl.DataFrame({"months": _months(columns["months"]), "figure": _figures(columns[figure], figure)})
    rows = rows.with_columns(_labels(columns[name], name).alias(name) for name in pattern)
    columns["months"].reject(rows.select(*pattern, "months").is_duplicated(), "is given twice in one pattern.")
    value, key = pl.col("figure"), [pl.lit(0), *map(pl.col, pattern)]
    to_ultimate = {"to_ultimate": value, "developed": 1 / value, "factor": value.cum_prod(reverse=True).over(key)}
    return rows.sort(*pattern, "months").select(*pattern, "months", to_ultimate=to_ultimate[figure]).rows(named=True)


def _months(column: Column) -> pl.Series:
    months = column.text().str.extract(r"^(\d{1,4})(?:[.,]0+)?$").cast(pl.Int32)
    column.reject(months.fill_null(0) == 0, "is not an age in months, such as 12.")
    return months


def _figures(column: Column, figure: str) -> pl.Series:
    is_percent = column.text().str.ends_with("%").fill_null(False)
    bare = column.holding(column.text().str.strip_chars_end("% ")) if is_percent.any() else column
    # No factor has thousands, so a mark is the decimal one.
    mark = "comma" if bare.text().str.contains(",").any() else "point"
    values = Amounts(mark, lambda: [bare]).floats(bare) / (1 + 99 * is_percent.cast(pl.Int32))
    column.reject(~((values > 0) & values.is_finite()).fill_null(False), "is not a number above 0.")
    if figure == "developed":
        column.reject(values > 2, "is no share of the ultimate. Write 0.45 or 45%.")
    return values


def _labels(column: Column, name: str) -> pl.Series:
    if name == "name":
        column.reject(column.text().fill_null("") == "", "is blank. Give every row its pattern's name.")
        return column.text()
    bases = column.text().str.to_lowercase().replace_strict(_BASES, default=None, return_dtype=pl.String)
    column.reject(bases.is_null(), "is neither paid nor reported.")
    return bases

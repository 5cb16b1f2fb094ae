"""A pandas or Polars frame as a `Table`, so that it is read as a file is. Neither needs pyarrow."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import polars as pl

from data_contracts.readers.fields import TRIANGLE_FIELDS, recognised
from data_contracts.readers.files.opening import frame_table
from data_contracts.readers.files.source import InputSource, quote_value
from data_contracts.readers.files.table import ROW, Recogniser, Table, TableMaker, numeric_flag, trim_cells
from data_contracts.readers.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class _Column:
    headings: Sequence[str]  # from the top, where pandas has several levels
    values: pl.Series
    numeric: pl.Series  # the cells that hold a number, to which no decimal comma applies


@dataclass(frozen=True)
class FrameSource(TableMaker):
    """A frame to read. `year_end_month` is that of the calendar, which pandas' periods must agree with."""

    frame: "pd.DataFrame | pl.DataFrame"
    year_end_month: int = 12

    def open(self, options: ReadOptions, recognise: Recogniser) -> Table:
        source = InputSource("The frame", "row")
        for name in ("sheet", "range", "encoding"):
            if getattr(options, name):
                raise source.error(f"--{name} is for files. Leave it out.")
        if 0 in self.frame.shape:
            raise source.error("it is empty.")
        if isinstance(self.frame, pl.DataFrame):
            return _table([_typed([values.name], values) for values in self.frame], source)
        return _table(list(self._pandas_columns(self.frame, options, source)), source)

    def _pandas_columns(self, frame: "pd.DataFrame", options: ReadOptions, source: InputSource) -> Iterator[_Column]:
        """Give the index, and then the columns. An index without a name counts only if no column has the origins."""
        depth = frame.columns.nlevels
        labels = [label if depth > 1 else (label,) for label in frame.columns.tolist()]
        headings = [[self._text(part, source) for part in label] for label in labels]
        names = [part for heading in headings for part in heading]
        has_origin = recognised(names, {"origin": TRIANGLE_FIELDS["origin"]}, options.mapping)
        for level, name in enumerate(self._text(name, source) for name in frame.index.names):
            if name not in names if name else not has_origin:
                yield self._column([*[""] * (depth - 1), name], frame.index.get_level_values(level), source)
        for position, heading in enumerate(headings):
            yield self._column(heading, frame.iloc[:, position], source)

    def _column(self, headings: list[str], values: "pd.Series[Any] | pd.Index[Any]", source: InputSource) -> _Column:
        cells = [None if missing else cell for cell, missing in zip(values.tolist(), values.isna(), strict=True)]
        kinds = {type(cell) for cell in cells if cell is not None}
        if all(issubclass(kind, Real) for kind in kinds) and bool not in kinds:
            are_whole = kinds and all(issubclass(kind, Integral) for kind in kinds)
            return _typed(headings, pl.Series(cells, dtype=pl.Int64 if are_whole else pl.Float64))
        text = pl.Series([None if cell is None else self._text(cell, source) for cell in cells], dtype=pl.String)
        return _Column(headings, text, pl.Series([_is_number(cell) for cell in cells]))

    def _text(self, value: Any, source: InputSource) -> str:
        if isinstance(value, date):
            return value.isoformat()[:10]
        if hasattr(value, "qyear") and not value.freqstr.endswith("M"):
            self._check_period(value, source)
        return "" if value is None else str(value)

    def _check_period(self, period: "pd.Period", source: InputSource) -> None:
        """Refuse a year or quarter of another financial year: its name would be taken for other months."""
        month = getattr(period.freq, "startingMonth", None) or getattr(period.freq, "month", self.year_end_month)
        if month != self.year_end_month:
            raise source.error(
                f"the period {quote_value(period)} is of a year that ends in month {month}. "
                f"Give --year-end-month {month}, or turn the periods into dates."
            )


def _is_number(cell: object) -> bool:
    return hasattr(cell, "as_integer_ratio") and not isinstance(cell, bool)


def _typed(headings: Sequence[str], values: pl.Series) -> _Column:
    return _Column(headings, values, pl.repeat(values.dtype.is_numeric(), len(values), eager=True))


def _table(columns: Sequence[_Column], source: InputSource) -> Table:
    table = frame_table(pl.LazyFrame({str(at): column.values for at, column in enumerate(columns)}), source)
    flags = pl.DataFrame({numeric_flag(at): column.numeric for at, column in enumerate(columns)})
    *above, headings = (trim_cells(row) for row in zip(*(column.headings for column in columns), strict=True))
    return replace(table.changed(lambda batch: batch.hstack(flags[batch[ROW] - 1]), headings), above=above)

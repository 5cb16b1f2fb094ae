"""`read_stack`: the readers of `reserving fit`, with keywords for its flags."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from data_contracts.calendar import GRAIN_MONTHS, Calendar, Grain
from data_contracts.errors import InputError
from data_contracts.measures import BASES
from data_contracts.readers import ReadOptions, read_triangles
from data_contracts.readers.files.table import Readable
from data_contracts.readers.frames import FrameSource
from reserving_engine import Stack
from tasks.notebook.keywords import with_keywords
from tasks.notebook.stacking import Names, stack_file

if TYPE_CHECKING:
    import pandas as pd

_CHOICES: dict[str, Sequence[object]] = {
    "basis": (*BASES, None),
    "incremental": (True, False),
    "ages": ("from-0", "from-1", "months", None),
    "origin_grain": (*GRAIN_MONTHS, None),
    "year_end_month": range(1, 13),
    "decimal": ("point", "comma", None),
    "date_order": ("dmy", "mdy", None),
}


def read_stack(
    source: str | PathLike[str] | pd.DataFrame | pl.DataFrame,
    /,
    *,
    basis: Literal["paid", "reported"] | None = None,
    as_of: date | str | None = None,
    line: Names = None,
    segment: Names = None,
    mapping: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    incremental: bool = False,
    ages: Literal["from-0", "from-1", "months"] | None = None,
    origin_grain: Grain | None = None,
    year_end_month: int = 12,
    sheet: str | None = None,
    range: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
) -> Stack:
    """Read triangles as `reserving fit` does, so that `reserving_engine.fit` gives that command's results.

    Doubts about how the data were read are Python warnings. Printing the stack shows how they were understood.

    Args:
        source: A CSV, Parquet or Excel file, or a pandas or Polars frame. It has a row for each cell, or
            origins down and ages across. A pandas index counts as columns.
        basis: What to project, and what amounts without a name are. By default paid, if there is any.
        as_of: The valuation date, such as "2024-12-31". By default the latest diagonal.
        line: The line or lines to take; by default all. For data without lines, the name to give theirs.
        segment: The segment or segments to take; by default all. The others stay in the line's triangle.
        mapping: The column of each field that is not recognised, such as `{"paid": "Net paid"}`.
        where: Read only the rows with these values, such as `{"currency": "EUR"}`.
        incremental: The amounts are increments, not cumulative.
        ages: How the data count ages: from-0, from-1 or months.
        origin_grain: The length of an origin period: year, half, quarter or month. By default that of the data.
        year_end_month: The month that ends the financial year.
        sheet: The sheet of a workbook.
        range: The part of a sheet or file that holds the table, such as "A1:K12".
        encoding: The code page of a text file, such as "cp1252".
        decimal: The decimal mark of numbers in text: point or comma.
        date_order: How to read 03/04/2021: dmy or mdy.

    Returns:
        The triangles, with any premium, priors, counts and other basis that the data have.

    Raises:
        ValueError: The data are ambiguous or faulty, or the segments differ in shape. It says what to do.

    Example:
        >>> frame = pl.DataFrame({"origin": [2023, 2023, 2024], "dev": [1, 2, 1], "paid": [100, 150, 200]})
        >>> read_stack(frame).latest.tolist()
        [[150.0, 200.0]]
    """
    _check_choices(locals())
    options = ReadOptions(
        mapping=_as_text(mapping),
        where=_as_text(where),
        basis=basis,
        incremental=incremental,
        ages=ages,
        sheet=sheet,
        range=range,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
    )
    declared = Calendar(origin_grain, year_end_month) if origin_grain else None
    try:
        file = read_triangles(_readable(source, year_end_month), options, declared, year_end_month)
        for warning in file.warnings:
            warnings.warn(with_keywords(warning), stacklevel=2)
        return stack_file(file, basis, _day(as_of), line, segment)
    except InputError as error:
        raise ValueError(with_keywords(str(error))) from None


def _check_choices(given: Mapping[str, Any]) -> None:
    for name, choices in _CHOICES.items():
        if given[name] not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {given[name]!r}.")


def _as_text(pairs: Mapping[str, object] | None) -> dict[str, str]:
    return {str(name): "" if value is None else str(value) for name, value in (pairs or {}).items()}


def _readable(source: Any, year_end_month: int) -> Readable:
    if isinstance(source, str | PathLike):
        return Path(source).expanduser()
    pandas = sys.modules.get("pandas")  # whoever has such a frame has imported it; others need not wait for that
    if isinstance(source, pl.DataFrame) or (pandas and isinstance(source, pandas.DataFrame)):
        return FrameSource(source, year_end_month)
    raise TypeError(f"read_stack takes a path, or a DataFrame of pandas or Polars, not a {type(source).__name__}.")


def _day(as_of: date | str | None) -> date | None:
    if as_of is None:
        return None
    try:
        return date.fromisoformat(as_of.isoformat()[:10] if isinstance(as_of, date) else str(as_of))
    except ValueError:
        raise InputError(f'as_of must be a date such as "2024-12-31", not {as_of!r}.') from None

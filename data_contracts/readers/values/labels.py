"""Lines, segments and claim numbers: users' text, tidied only of what cannot be seen."""

import re
import unicodedata
from collections.abc import Collection, Mapping

import polars as pl

from data_contracts.limits import MAX_SEGMENTS
from data_contracts.readers.files.source import (
    BROKEN,
    ERROR_CELL,
    SPACES,
    Column,
    InputSource,
    each_distinct,
    quote_value,
    quote_values,
)

DEFAULT = "all"
KEPT_AS_TEXT = r'^="(.*)"$'  # how exports stop a spreadsheet from dropping leading zeros


def _tidy_label(label: str) -> str | None:
    label = re.sub(KEPT_AS_TEXT, r"\1", " ".join(label.strip(SPACES).split()))
    return unicodedata.normalize("NFC", label) or None


class LabelParser:
    """The line and segment of each row of one file, batch by batch."""

    def __init__(
        self, source: InputSource, line: str | None, fields: Collection[str], segment: str | None = None
    ) -> None:
        if line is not None and "line" in fields:
            raise source.error(
                "--line is for a file without a line column, and this one has one. Leave out --line, "
                "or ignore the column with --map line=."
            )
        self._defaults = {"line": _tidy_label(line or "") or DEFAULT, "segment": _tidy_label(segment or "") or DEFAULT}
        self._seen: dict[str, set[str]] = {"line": set(), "segment": set()}
        if "line" not in fields:
            source.note(f"There is no line column: the line is {quote_value(self._defaults['line'])} (--line).")

    def parse(self, columns: Mapping[str, Column], height: int) -> dict[str, pl.Series]:
        return {
            field: self._labels(field, columns[field])
            if field in columns
            else pl.repeat(default, height, dtype=pl.String, eager=True)
            for field, default in self._defaults.items()
        }

    def _labels(self, field: str, column: Column) -> pl.Series:
        labels = column.values if column.values.dtype == pl.String else column.text()
        distinct = labels.unique().drop_nulls()
        if len(distinct) + len(self._seen[field] - set(distinct)) > MAX_SEGMENTS:
            raise column.source.error(
                f"column {quote_value(column.heading)} has more than {MAX_SEGMENTS:,} different values, the limit "
                f"for segments. Choose a coarser column with --map {field}=COLUMN."
            )
        if distinct.str.contains(ERROR_CELL).any():
            column.reject(labels.str.contains(ERROR_CELL), BROKEN)
        tidied = {label: _tidy_label(label) for label in distinct.to_list()}
        if any(label != tidy for label, tidy in tidied.items()):
            labels = each_distinct(labels, tidied.get, pl.String)
        self._watch_case(field, column, set(filter(None, tidied.values())))
        if field == "line":
            remedy = "Fill in every row, also under a merged cell, or ignore the column with --map line=."
            column.reject(labels.is_null(), f"names no line. {remedy}")
        elif labels.has_nulls():
            remark = f"The segment is blank on {{rows}}, and is taken as '{DEFAULT}'."
            column.source.count(column.rows.filter(labels.is_null()), remark, warning=True)
        return labels.fill_null(DEFAULT)

    def _watch_case(self, field: str, column: Column, labels: set[str]) -> None:
        if labels <= self._seen[field]:
            return
        self._seen[field] |= labels
        spellings: dict[str, list[str]] = {}
        for label in sorted(self._seen[field]):
            spellings.setdefault(label.casefold(), []).append(label)
        for alike in [alike for alike in spellings.values() if len(alike) > 1][:5]:
            column.source.warn(
                f"{quote_values(alike)} in {quote_value(column.heading)} differ only in case, and are kept apart. "
                f"Spell them alike if they are one {field}."
            )
        for name in sorted(spellings.keys() & {"total", "grand total", "all lines"}):
            column.source.warn(
                f"{quote_values(spellings[name])} is read as a {field} of its own. If its rows sum up the others, "
                "remove them, or they count twice."
            )


def claim_numbers(column: Column) -> pl.Series:
    """Text as written, leading zeros included; null where blank."""
    numbers = column.text()
    if not numbers.str.contains(r"^(?:[#=\\]|NULL$|NA$|[0-9][.,][0-9]+E\+)").any():
        return numbers
    column.reject(numbers.str.contains(ERROR_CELL), BROKEN)
    column.source.count(
        column.rows.filter(numbers.str.contains(r"^[0-9][.,][0-9]+E\+[0-9]+$")),
        "A spreadsheet has shortened the claim number to a form like 1.23E+11 on {rows}, so different claims "
        "may now share one. Export the column as text.",
        warning=True,
    )
    return numbers.str.replace(KEPT_AS_TEXT, "${1}").replace(["NULL", "NA", "\\N", ""], None)

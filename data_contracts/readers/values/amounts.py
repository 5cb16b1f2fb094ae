"""Amounts as people write them: 1234.5, 1.234,50, 1 234, (1,234), 1234-, $1,234."""

from collections.abc import Callable, Iterable

import polars as pl

from data_contracts.readers.files.source import BROKEN, ERROR_CELL, SPACES, Column, quote_value, quote_values
from data_contracts.readers.values.conventions import EITHER, Convention

EXACT = pl.Decimal(18, 6)
CURRENCY = (
    r"(?:(?:US|AU|CA|NZ|HK|[ACRS])?\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|HKD|SGD|INR|ZAR|BRL|MXN|SEK|NOK"
    r"|DKK|PLN|CZK|HUF|kr\.?|Fr\.?|Rs\.?|zł|Kč|Ft)"
)
DASH = r"^-+$"
NO_VALUE = r"(?i)^(?:-*|na|n/a|n\.a\.|null|none|\\N|\.)$"
NOT_AVAILABLE = ["#N/A", "#NV"]
SAMPLE = 2000


def _number(decimal: str, group: str) -> str:
    grouped = f"[1-9][0-9]{{0,2}}(?:(?:[{group}][0-9]{{3}})+|(?:[ '][0-9]{{3}})+)"
    lakhs = f"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    digits = f"(?:(?:[0-9]+|{grouped}|{lakhs})(?:[{decimal}][0-9]+)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    return f"^(?:[-+]? ?{digits}|{digits} ?-|\\( ?{digits} ?\\))$"


NUMBER = {"point": _number(".", ","), "comma": _number(",", ".")}
_TEXT = pl.col("text")


def _tidy_amounts(values: pl.Series) -> pl.DataFrame:
    """Return the values as `text`, without currency and with one kind of space, minus sign and apostrophe."""
    odd = {**dict.fromkeys("\xa0\u2007\u2009\u202f", " "), **dict.fromkeys("\u2212\u2013\u2014", "-")}
    return values.to_frame("text").select(
        _TEXT.str.strip_chars(SPACES)
        .str.replace_many(odd | {"\u2019": "'"})
        .str.replace(f"^([-+(]?) *{CURRENCY} *", "${1}")
        .str.replace(f" *{CURRENCY} *([-)]?)$", "${1}")
    )


def _votes(column: Column) -> pl.Series:
    values = column.values
    if values.dtype != pl.String or not values.str.contains_any([".", ","]).any():
        return pl.repeat(None, len(values), dtype=pl.String, eager=True)
    if column.numeric is not None:
        values = values.set(column.numeric.fill_null(False), None)
    point, comma = (_TEXT.str.contains(pattern) for pattern in NUMBER.values())
    vote = (
        pl.when(point & ~comma)
        .then(pl.lit("point"))
        .when(comma & ~point)
        .then(pl.lit("comma"))
        .when(point & _TEXT.str.contains("[.,]"))
        .then(pl.lit(EITHER))
    )
    votes = _tidy_amounts(values.head(SAMPLE)).select(vote).to_series()
    if len(values) <= SAMPLE or (votes != EITHER).any():
        return votes
    return _tidy_amounts(values).select(vote).to_series()


def dashes(column: Column) -> pl.Series:
    return _tidy_amounts(column.values.cast(pl.String))["text"].str.contains(DASH).fill_null(False)


class Amounts:
    """Parses the amount columns of one file, batch by batch."""

    def __init__(self, declared: str | None, whole_file: Callable[[], Iterable[Column]]) -> None:
        doubt = (
            "could have a decimal mark or a thousands separator, and nothing else in the file settles it. "
            "Give the decimal mark with --decimal point or --decimal comma."
        )
        self._mark = Convention(declared, _votes, doubt, whole_file)
        self._currencies: set[str] = set()

    def floats(self, column: Column) -> pl.Series:
        """Parse a column as floats, null where there is no value. NaN and infinities stay as they are."""
        if column.values.dtype.is_numeric():
            # Through text, so that a single-precision 0.1 stays 0.1.
            return column.values.cast(pl.String).cast(pl.Float64)
        column = self._as_text(column)
        if column.values.str.starts_with("#").any():
            missing = column.values.is_in(NOT_AVAILABLE).fill_null(False)
            column.source.count(column.rows.filter(missing), "#N/A is read as blank on {rows}.")
            column = column.holding(column.values.set(missing, None))
        return self._parse(column, pl.Float64())[1]

    def exact(self, column: Column) -> pl.Series:
        """Parse a column as decimals, never through binary floating point. Null where there is no value."""
        if column.values.dtype.is_numeric():
            text = column.values.cast(pl.String)
            numbers = text.cast(EXACT, strict=False)
        else:
            text, numbers = self._parse(self._as_text(column), EXACT)
        if numbers.null_count() > text.null_count():
            column.reject(
                numbers.is_null() & text.is_not_null(),
                "is not a finite amount with at most 12 digits before the decimal mark. Correct it, or give "
                "all amounts in thousands.",
            )
        if text.str.contains(r"(?:\.[0-9]{7,}|[eE][-+]?[0-9]+)$").any():
            column.source.count(
                column.rows.filter(text.cast(pl.Decimal(38, 24), strict=False) != numbers),
                f"Amounts in {quote_value(column.heading)} are rounded to six decimal places on {{rows}}.",
            )
        return numbers

    @staticmethod
    def _as_text(column: Column) -> Column:
        return column if column.values.dtype == pl.String else column.holding(column.text())

    def _parse(self, column: Column, dtype: pl.DataType) -> tuple[pl.Series, pl.Series]:
        """Plain text and numbers. Only the cells that a cast cannot read take the slow way."""
        mark, text = self._mark.of(column) or "point", column.values
        if mark == "comma":
            column.source.note("Amounts have a decimal comma.")
            swapped = text.str.replace(",", ".", literal=True)
            text = swapped.set(text.str.contains(".", literal=True).fill_null(False), None)
            if column.numeric is not None:
                text = column.values.zip_with(column.numeric.fill_null(False), text)
        numbers = text.cast(dtype, strict=False)
        if numbers.null_count() == column.values.null_count():
            return text, numbers
        failed = (numbers.is_null() & column.values.is_not_null()).arg_true()
        text = text.clone().scatter(failed, self._plain(column, failed, mark))
        return text, text.cast(dtype, strict=False)

    def _plain(self, column: Column, cells: pl.Series, mark: str) -> pl.Series:
        values = column.values.gather(cells)
        self._watch_currencies(column, values)
        digits = _TEXT.str.strip_chars("()+- ").str.replace_all("[ ',]" if mark == "point" else "[ '.]", "")
        sign = pl.when(_TEXT.str.contains(r"^[-(]|-$")).then(pl.lit("-")).otherwise(pl.lit(""))
        parsed = _tidy_amounts(values).with_columns(
            plain=pl.when(_TEXT.str.contains(NUMBER[mark]))
            .then(sign + digits.str.replace(",", ".", literal=True))
            .when(_TEXT.str.contains("(?i)^[-+]?(?:nan|inf|infinity)$"))
            .then(_TEXT),
            blank=_TEXT.str.contains(NO_VALUE),
        )
        bad = (parsed["plain"].is_null() & ~parsed["blank"]).arg_true()
        if len(bad):
            raise column.error(cells[bad[0]], _problem(parsed["text"].slice(bad[0], 1), mark))
        return parsed["plain"]

    def _watch_currencies(self, column: Column, values: pl.Series) -> None:
        known = len(self._currencies)
        self._currencies.update(values.str.extract_all(CURRENCY).list.first().drop_nulls().unique())
        if len(self._currencies) > max(known, 1):
            column.source.warn(
                f"Amounts carry different currency signs ({quote_values(sorted(self._currencies))}) and are not "
                "converted. Each line must be in one currency."
            )


def _problem(text: pl.Series, mark: str) -> str:
    if text.str.contains(ERROR_CELL).any():
        return BROKEN
    if any(text.str.contains(pattern).any() for pattern in NUMBER.values()):
        return f"does not fit the decimal {mark} of this column. Write all amounts alike, or check --decimal."
    return "is not a number. Correct it, or leave the cell blank."

"""How a column is headed and its values written, alike in the terminal, the page and the workbook."""

from collections.abc import Mapping
from datetime import date, datetime
from math import floor, log10
from typing import Any

import polars as pl

from data_contracts.tables import Column, Kind, column_named
from reporting.text import printable

# Columns that only reports have. One that is declared nowhere is an amount or a count, and is headed by its name.
_REPORT_COLUMNS = {
    column.name: column
    for column in (
        Column("cdr_this_year", "amount", "The CDR since the last year end.", "CDR this year"),
        Column("cdr_since_last_close", "amount", "The CDR since the close before.", "CDR since last close"),
        Column("segments_with_cdr", "count", "The segments in `cdr_this_year`.", "Segments with a CDR"),
        Column("cdr_covers", "text", "How many of the segments the CDR covers, if not all.", "CDR covers"),
        Column("model_ultimate", "amount", "The ultimate that an override replaces.", "Model's ultimate"),
        Column("ok", "count", "Fits without a warning.", "Fitted"),
        Column("warning", "count", "Fits with one.", "With a warning"),
        Column("factor", "ratio", "The chain ladder's development factor."),
        Column("effect", "percent", "A diagonal's estimated departure from the level."),
        Column("effect_error", "percent", "Its standard error."),
        Column("observed", "percent", "The departure as observed."),
        Column("expected_percentile", "percent", "Where a percentile should fall if the ranges hold."),
    )
}
# By kind: Python's format, and Excel's. The decimals of an amount depend on the book.
_NUMBER_FORMATS: dict[Kind, tuple[str, str]] = {
    "count": (",d", "#,##0"),
    "plain": ("d", "0"),
    "percent": (".1%", "0.0%"),
    "ratio": (".4f", "0.0000"),
    "score": (".1f", "0.00"),
    "chance": (".3f", "0.0000"),
}
# Gravest first.
VERDICTS = {"bias": "bias", "change": "change", "noise": "noise", "too_short": "too little history"}
KINDS = {
    "inflation": "inflation",
    "deflation": "a fall in costs",
    "more_claims": "more claims",
    "fewer_claims": "fewer claims",
    "faster_settlement": "faster settlement",
    "slower_settlement": "slower settlement",
    "stronger_case_reserves": "stronger case reserves",
    "weaker_case_reserves": "weaker case reserves",
}
TARGETS = {
    "ultimate": "The ultimate, up to the last age known at the cut",
    "last_booked": "The whole ultimate, against the last one booked",
    "one_year": "The one-year CDR",
}
_MODELS = {
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "buhlmann_straub": "Bühlmann-Straub",
    "hesselager_witting": "Hesselager-Witting",
    "bailey_simon": "Bailey-Simon",
    "cape_cod": "Cape Cod",
    "normal_normal": "Normal-normal",
    "frequency_severity": "Frequency-severity",
    "odp": "Over-dispersed Poisson",
}
MINUS, NOTHING = "\N{MINUS SIGN}", "\N{EN DASH}"


def _declaration(name: str) -> Column | None:
    return _REPORT_COLUMNS.get(name) or column_named(name)


def column_heading(name: str) -> str:
    declared = _declaration(name)
    return (declared and declared.heading) or name[:1].upper() + name[1:].replace("_", " ")


def model_name(model: str) -> str:
    basis, _, model = model.rpartition(".")
    if basis:
        return f"{model_name(model)} on {basis}"
    return _MODELS.get(model) or model.replace("_", " ").capitalize()


def column_kind(column: pl.Series) -> Kind:
    if not column.dtype.is_numeric():
        by_type: dict[type, Kind] = {pl.Date: "date", pl.Datetime: "time", pl.Boolean: "flag"}
        return by_type.get(type(column.dtype), "text")
    declared = _declaration(column.name)
    if column.dtype.is_integer():
        return "plain" if declared and declared.kind == "plain" else "count"
    return declared.kind if declared and declared.dtype.is_float() else "amount"


def choose_decimals(size: float | None) -> int:
    """Choose enough decimals for an amount of this size to show four digits."""
    return min(max(3 - floor(log10(abs(size))), 0), 6) if size else 0


def format_date(day: date) -> str:
    months = "January February March April May June July August September October November December"
    return f"{day.day} {months.split()[day.month - 1]} {day.year}"


def format_number(value: float | None, form: str, *, plain: bool = False) -> str:
    """Write a number in a format of Python's. What rounds to zero has no sign.

    `plain` is for terminals: a hyphen for the minus sign, and nothing in place of the dash of a missing value.
    """
    if value is None:
        return "" if plain else NOTHING
    text = format(value, form)
    if not text.strip("+-0.%"):
        return text.lstrip("+-")
    return text if plain else text.replace("-", MINUS)


def format_value(value: Any, kind: Kind, places: int) -> str:
    """Write a value as its kind asks. `places` is for amounts."""
    if kind == "text":
        return printable(value or "")
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, date):
        return f"{value:%Y-%m-%d %H:%M} UTC" if isinstance(value, datetime) else value.isoformat()
    if kind == "chance" and value is not None and value < 0.001:
        return "<0.001"
    return format_number(value, _NUMBER_FORMATS[kind][0] if kind in _NUMBER_FORMATS else f",.{places}f")


def excel_formats(places: int) -> dict[Kind, str]:
    """Give Excel's format for each kind of number and date. `places` is for amounts."""
    formats = {kind: excel for kind, (_, excel) in _NUMBER_FORMATS.items()}
    formats["date"], formats["time"] = "yyyy-mm-dd", "yyyy-mm-dd hh:mm"
    formats["amount"] = "#,##0" + f".{'0' * places}" * bool(places)
    return formats


def format_size(value: float) -> str:
    """Write an amount's size for a sentence, to the unit or to three digits."""
    size = abs(value)
    return format_number(size, ",.0f" if size >= 100 else ".3g") if size >= 0.001 else "0"


def place_name(row: Mapping[str, Any]) -> str:
    """Name a segment, a line or the portfolio."""
    if row["line"] is None:
        return "the portfolio"
    return str(row["line"] if row["segment"] is None else f"{row['line']}/{row['segment']}")


def format_count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def format_list(items: list[str]) -> str:
    """Join items as in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))

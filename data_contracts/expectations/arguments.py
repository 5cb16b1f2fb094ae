"""An expectation's arguments, in the types that its columns have in pandas.

A date is text in a suite's file, and an origin is often written as a number. Compared as they are, they would equal
nothing, and an expectation would pass without having looked.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

import polars as pl

_VALUES = ("min_value", "max_value", "value_set")
_EQUALITIES = ("==", "!=", "in", "not_in")


def as_text_column(date_column: str) -> str:
    """Name the copy of a date column as text, which a row condition needs to test for equality."""
    return f"{date_column}_as_text"


def with_parameters(arguments: Mapping[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: parameters.get(str(value.get("$PARAMETER")), value) if isinstance(value, dict) else value
        for name, value in arguments.items()
    }


def fitted_to(schema: pl.Schema, arguments: Mapping[str, Any]) -> dict[str, Any]:
    # The close needs every unexpected row, whatever format the expectation asks for.
    fitted = {name: value for name, value in arguments.items() if name != "result_format"}
    if (kind := schema.get(str(fitted.get("column")))) is not None:
        fitted |= {name: _as_held(fitted[name], kind) for name in _VALUES if fitted.get(name) is not None}
    if kind == pl.String and "value_set" in fitted:  # the bounds of a text column are lengths or counts
        fitted["value_set"] = _label(fitted["value_set"])
    if fitted.get("row_condition"):
        fitted["row_condition"] = _condition(fitted["row_condition"], schema)
    return fitted


def _as_held(value: Any, kind: pl.DataType) -> Any:
    if isinstance(value, list):
        return [_as_held(each, kind) for each in value]
    with suppress(TypeError, ValueError):
        if kind == pl.Date:
            return datetime.fromisoformat(value)
        if kind.is_numeric() and isinstance(value, str):
            return float(value)
    return value


def _label(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_label, value))
    return f"{value:.15g}" if isinstance(value, int | float) else value


def _condition(given: Any, schema: pl.Schema) -> Any:
    if isinstance(given, str):
        return _query(given, schema)
    if not isinstance(given, dict):
        return given
    if isinstance(given.get("conditions"), list):
        return given | {"conditions": [_condition(each, schema) for each in given["conditions"]]}
    if "pass_through_filter" in given:
        return given | {"pass_through_filter": _query(str(given["pass_through_filter"]), schema)}
    column, value = given.get("column"), given.get("parameter")
    name = str(column.get("name")) if isinstance(column, dict) else ""
    if value is None or (kind := schema.get(name)) is None:
        return given
    if kind != pl.Date:
        return given | {"parameter": _label(value) if kind == pl.String else _as_held(value, kind)}
    if str(given.get("operator")).lower() not in _EQUALITIES:
        return given
    days = [str(each)[:10] for each in value] if isinstance(value, list) else str(value)[:10]
    return given | {"column": {"name": as_text_column(name)}, "parameter": days}


def _query(text: str, schema: pl.Schema) -> str:
    """Do the same in a condition that is written as text."""
    for name, kind in schema.items():
        column = rf"\b{name}\b(?P<closing>`|\"\))?"
        if kind == pl.Date:
            equality = r"(?=\s*(==|!=|in\b|not\s+in\b|\.isin\()\s*[\[(]?\s*['\"])"
            text = re.sub(column + equality, rf"{as_text_column(name)}\g<closing>", text)
        elif kind == pl.String:
            numbers = r"(\s*([=!<>]=|[<>]|in\b|not\s+in\b|\.isin\())(?P<numbers>\s*(\d+\b|[\[(][\d\s,]+[\])]))"
            text = re.sub(column + numbers, lambda found: re.sub(r"\d+", r'"\g<0>"', found[0]), text)
    return text

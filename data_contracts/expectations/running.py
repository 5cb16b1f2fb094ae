"""Running a suite on a frame with Great Expectations."""

import json
import logging
from dataclasses import dataclass, replace
from string import Template
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
import polars as pl
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.exceptions.exceptions import GreatExpectationsError, SuiteParameterError
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.registry import get_renderer_impl, list_registered_expectation_implementations

from data_contracts.errors import InputError
from data_contracts.expectations.arguments import as_text_column, fitted_to, with_parameters
from data_contracts.expectations.suites import Suite, columns_named
from reserving_engine.model import suggestion

_EXISTS = "expect_column_to_exist"
_PLACE = "reserving_position"


@dataclass(frozen=True)
class Outcome:
    """What one expectation found.

    Attributes:
        sentence: What it expects, in the team's words or else in those of Great Expectations.
        rows_checked: Without the empty ones, which most expectations pass over. None if it is about the table.
        rows: The positions of the unexpected rows, of which one that passes with `mostly` may have some.
        observed: The figure that one about a whole column or table saw.
        error: Why it could not be evaluated, which counts as a failure.
    """

    sentence: str
    passed: bool
    by_row: bool
    rows_checked: int | None
    rows: list[int]
    observed: str | None
    error: str | None


def run_suite(suite: Suite, rows: pl.DataFrame) -> list[Outcome]:
    """Give an outcome for each expectation, in the suite's order."""
    # A context of its own: one shared between threads gives wrong verdicts.
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("close").add_dataframe_asset(suite.name)
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": _for_pandas(rows, suite)})
    asked = [given | {"kwargs": with_parameters(given["kwargs"], suite.parameters)} for given in suite.expectations]
    expectations = {position: _expectation(suite, position, given, rows) for position, given in enumerate(asked)}
    results = _validate(batch, suite, expectations)
    outcomes = [_outcome(results[position], given) for position, given in enumerate(asked)]
    # One about a whole column does not tell how many values it saw, and passes on none.
    counts = {
        position: _expectation(suite, position, _count_of(given), rows)
        for position, (given, outcome) in enumerate(zip(asked, outcomes, strict=True))
        if not (outcome.by_row or outcome.error) and "column" in given["kwargs"] and given["type"] != _EXISTS
    }
    for position, result in _validate(batch, suite, counts).items():
        seen = result.result.get("element_count", 0) - result.result.get("unexpected_count", 0)
        outcomes[position] = replace(outcomes[position], rows_checked=seen)
    return outcomes


def _validate(batch: Any, suite: Suite, expectations: dict[int, Any]) -> dict[int, Any]:
    if not expectations:
        return {}
    try:
        validated = batch.validate(
            gx.ExpectationSuite(name=suite.name, expectations=list(expectations.values())),
            result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
            expectation_parameters=suite.parameters,
        )
    except SuiteParameterError as error:
        raise InputError(f'{suite.file}: {str(error).rstrip(".")}. Give it under "suite_parameters".') from None
    return {result.expectation_config.meta[_PLACE]: result for result in validated.results}


def _count_of(given: dict[str, Any]) -> dict[str, Any]:
    kept = {
        name: given["kwargs"][name]
        for name in ("column", "row_condition", "condition_parser")
        if name in given["kwargs"]
    }
    return {"type": "expect_column_values_to_not_be_null", "kwargs": kept}


def _for_pandas(rows: pl.DataFrame, suite: Suite) -> pd.DataFrame:
    """Convert only the columns that the suite reads, as pandas makes an object of every text."""
    read = rows.select(name for name in rows.columns if suite.may_read(name))
    columns = {column.name: column.to_numpy() for column in read.cast({pl.Date: pl.Datetime("us")})}
    conditions = json.dumps(
        [fitted_to(rows.schema, each["kwargs"]).get("row_condition") for each in suite.expectations]
    )
    for name in read.select(pl.col(pl.Date)).columns:
        if as_text_column(name) in conditions:
            columns[as_text_column(name)] = read[name].cast(pl.String).to_numpy()
    return pd.DataFrame(columns, index=pd.RangeIndex(rows.height))


def _expectation(suite: Suite, position: int, given: dict[str, Any], rows: pl.DataFrame) -> Any:
    place, kind = f"{suite.file}, expectation {position + 1}", given["type"]
    if kind not in (known := list_registered_expectation_implementations()):
        raise InputError(f"{place}: Great Expectations has no {kind!r}. {suggestion(kind, known)}")
    for name in columns_named(given):
        if name not in rows.columns and kind != _EXISTS:
            raise InputError(f"{place}: there is no column {name!r}. {suggestion(name, rows.columns)}")
    try:
        arguments = fitted_to(rows.schema, given["kwargs"])
        return ExpectationConfiguration(kind, arguments, meta={_PLACE: position}).to_domain_obj()
    except (ValueError, TypeError, KeyError, GreatExpectationsError) as error:
        raise InputError(f"{place}: {' '.join(str(error).split())}. Correct its kwargs.") from None


def _outcome(result: Any, given: dict[str, Any]) -> Outcome:
    found, raised = result.result, result.exception_info or {}
    # One failure of a metric is reported under the metric's name.
    errors = [each.get("exception_message") for each in ([raised] if "raised_exception" in raised else raised.values())]
    error = next(filter(None, errors), None)
    return Outcome(
        sentence=str(given.get("description") or _sentence(given)),
        passed=bool(result.success) and not error,
        by_row="element_count" in found,
        rows_checked=found["element_count"] - (found.get("missing_count") or 0) if "element_count" in found else None,
        rows=list(found.get("unexpected_index_list") or ()),
        observed=_observed(found),
        error=error and " ".join(str(error).split()).rstrip("."),
    )


def _observed(found: dict[str, Any]) -> str | None:
    if found.get("observed_value") is not None:
        return _as_text(found["observed_value"])
    # An expectation on a set of values tells only how the set differs.
    differences = {"unexpected": "partial_unexpected_list", "missing": "partial_missing_list"}
    told = [f"{word} {_as_text(found[key])}" for word, key in differences.items() if found.get(key)]
    return None if "element_count" in found else "; ".join(told) or None


def _sentence(given: dict[str, Any]) -> str:
    try:
        _, render = get_renderer_impl(given["type"], "renderer.prescriptive")  # type: ignore[misc]
        rendered: Any = render(configuration=ExpectationConfiguration(given["type"], dict(given["kwargs"])))
        parts = (rendered[0] if isinstance(rendered, list) else rendered).string_template
        sentence = " ".join(Template(parts["template"]).safe_substitute(parts["params"]).split())
        is_whole = sentence[:3].lower() == "if " or not given["kwargs"].get("row_condition")
        return sentence if is_whole else f"{sentence.rstrip('.')}, of the rows that meet its condition."
    except Exception as error:  # not every expectation can be put into words
        logging.getLogger(__name__).debug("No sentence for %s: %s", given["type"], error)
        return f"{given['type']} {json.dumps(given['kwargs'], ensure_ascii=False)}"


def _as_text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:,.12g}"
    if isinstance(value, list | set | tuple):
        return ", ".join(map(_as_text, list(value)[:20])) + ", ..." * (len(value) > 20)
    return str(value).removesuffix(" 00:00:00")

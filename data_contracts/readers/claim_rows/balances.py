"""The amounts of a loss run: any two of paid, case reserve and reported give the third."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from data_contracts.calendar import month_end, month_number
from data_contracts.readers.files.source import Column, quote_value
from data_contracts.readers.files.table import ROW
from data_contracts.readers.values.amounts import EXACT

BALANCE_SCHEMA = pl.Schema(
    {
        "line": pl.String(),
        "segment": pl.String(),
        "claim_id": pl.String(),
        "accident_date": pl.Date(),
        "evaluation_date": pl.Date(),
        "report_date": pl.Date(),
        "paid": EXACT,
        "reported": EXACT,
        ROW: pl.Int64(),
    }
)
_AMOUNTS = ("paid", "case_reserve", "reported")
_ROUNDING = 1  # between a total and its parts, in a file of whole units
_PAID, _CASE, _REPORTED = map(pl.col, _AMOUNTS)


def loss_run_rows(rows: pl.DataFrame, columns: Mapping[str, Column], counts: pl.Series) -> pl.DataFrame:
    """Check and complete the rows of a loss run. Of those that `counts` marks, the ones that say anything are kept."""
    given, source = [name for name in _AMOUNTS if name in rows], columns["claim_id"].source
    columns["claim_id"].reject(
        counts & rows["claim_id"].is_null(), "is no claim number, which a loss run needs. Fill it in."
    )
    if "transaction_date" in columns:
        columns["transaction_date"].reject(counts & rows["transaction_date"].is_null(), "is not a date. Fill it in.")
        is_ahead = rows["transaction_date"] > month_end(month_number(date.today()))
        columns["transaction_date"].reject(counts & is_ahead, "is an evaluation date in the future. Correct it.")
    if len(given) == len(_AMOUNTS):
        _check_agreement(rows, columns)
    evaluation = pl.col("transaction_date")
    known_from = pl.max_horizontal(name for name in ("accident_date", "report_date") if name in rows)
    marks = rows.select(
        is_blank=pl.all_horizontal(pl.col(given).is_null()),
        is_nil=pl.all_horizontal(pl.col(given).fill_null(0) == 0),
        is_unknown=evaluation < known_from,
        is_ahead=evaluation < pl.col("accident_date"),
    )
    columns["accident_date"].reject(
        counts & marks["is_ahead"] & ~marks["is_nil"], "is after the evaluation date of its row. Correct one of them."
    )
    # A blank is no balance of zero: read as one, it would pay back all that the claim had paid.
    is_empty = marks["is_blank"] | (marks["is_nil"] & marks["is_unknown"])
    source.count(
        rows[ROW].filter(is_empty), "Left out for having no amounts, or none before the claim is known: {rows}."
    )
    rows = rows.filter(counts & ~is_empty) if (is_empty | ~counts).any() else rows
    return rows.with_columns(evaluation_date=evaluation, **_paid_and_reported(given))


def _paid_and_reported(given: list[str]) -> dict[str, pl.Expr]:
    """Work out what the file's columns allow. A blank that the others do not explain is zero."""
    paid, case, reported = (pl.col(name) if name in given else pl.lit(None, EXACT) for name in _AMOUNTS)
    if given == ["paid"] or given == ["reported"]:
        return {}
    if "reported" not in given:
        return {"paid": paid.fill_null(0), "reported": paid.fill_null(0) + case.fill_null(0)}
    paid = pl.coalesce(paid, reported - (case if "paid" in given else case.fill_null(0)), 0)
    return {"paid": paid, "reported": pl.coalesce(reported, paid + case.fill_null(0))}


def _check_agreement(rows: pl.DataFrame, columns: Mapping[str, Column]) -> None:
    differs = rows.select((_PAID + _CASE - _REPORTED).abs() > _ROUNDING).to_series()
    if differs.any():
        paid, case = (quote_value(columns[name].heading) if name in columns else name for name in _AMOUNTS[:2])
        columns["reported"].reject(
            differs,
            f"is not {paid} plus {case}. If it is net of recoveries in another column, add --map recovery=COLUMN. "
            "Otherwise leave out the one that is not wanted, with --map reported= or --map case_reserve=.",
        )

"""What the page's script draws from: columns of figures, packed small.

A unit is the portfolio, a line or a segment. Each table is sorted by unit, so the script finds a unit's rows by
bisection and unpacks no others. A line of one segment is shown as that segment.
"""

import base64
import gzip
import json
from typing import Any

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from reporting.formats import STEPS, Kind, kind, model_name
from reporting.overview import IS_LINE, IS_SEGMENT, amount_places, bases, cdr_sign, warning_digest
from warehouse.results.report import StoredClose


def units(close: StoredClose) -> pl.DataFrame:
    """The portfolio is unit 0, and a line comes before its segments."""
    every = close.totals.select(SEGMENT_KEY).unique().sort(SEGMENT_KEY)
    return every.filter(~IS_LINE | (IS_SEGMENT.sum().over("line") > 1)).with_row_index("unit")


def packed(close: StoredClose, settings: dict[str, Any], units_name: str) -> str:
    """Gzipped JSON in base 64, which no text of a user's can break out of."""
    known, monitor, places = units(close), settings["monitor"], amount_places(close)
    models = pl.concat(frame["model"].unique() for frame in (close.models, close.yearly_cdrs, close.backtest_pp))
    facts = {
        "day": close.run["valuation_date"],
        "opening": close.run["opening_date"],
        "basis": bases(close, settings)[0],
        "unitsName": units_name,
        "places": places,
        "falseDiscoveryRate": monitor["false_discovery_rate"],
        "units": known.rows(named=True),
        "steps": STEPS,
        "modelNames": {model: model_name(model) for model in models.sort()},
    }
    tables = (
        f'"{name}":{_columns(frame, known, places)}' for name, frame in _tables(close, monitor["materiality"]).items()
    )
    text = f"[{json.dumps(facts, default=str)},{{{','.join(tables)}}}]"
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=3, mtime=0)).decode()


def _tables(close: StoredClose, materiality: float) -> dict[str, pl.DataFrame]:
    of_portfolio = dict.fromkeys(SEGMENT_KEY, pl.lit(None, pl.String))
    by_origin = close.changes.filter(pl.col("origin").is_not_null(), pl.col("expected").is_not_null())
    is_latest = pl.col("valuation_date") == close.run["valuation_date"]
    return {
        "totals": close.totals,
        "models": close.models.drop("latest", "ibnr"),
        "ranges": close.ranges.drop("source"),
        "origins": close.origins,
        "change": close.changes.filter(pl.col("origin").is_null()),
        "emergence": by_origin.select(*SEGMENT_KEY, "basis", "origin", "actual", "expected"),
        "yearlyCdrs": close.yearly_cdrs.with_columns(sign=cdr_sign(materiality)).drop("opening_reserve"),
        "closeCdrs": close.close_cdrs.drop("opening_date"),
        "development": close.development.with_columns(pl.when(is_latest).then(pl.col("paid", "reserve"))),
        "cashFlows": close.cash_flows,
        "triangles": close.triangles,
        "linkRatios": close.link_ratios.drop("model"),
        "factors": close.factors,
        "effects": close.effects,
        "verdicts": close.verdicts.select(
            *SEGMENT_KEY, "basis", "model", "verdict", "sign", "length", "last_year", "jump_basis", "sentence"
        ),
        "alerts": close.alerts.select(*SEGMENT_KEY, "basis", "model", "verdict", "review_rank"),
        "tests": close.triangle_tests,
        "posterior": close.jump_posterior,
        "trail": close.jump_trail,
        "warnings": warning_digest(close.warnings.filter(IS_SEGMENT), SEGMENT_KEY),
        "pp": close.backtest_pp.with_columns(**of_portfolio),
        "scores": close.backtest_scores.filter(pl.col("line").is_null()).with_columns(**of_portfolio),
    }


def _columns(frame: pl.DataFrame, known: pl.DataFrame, places: int) -> str:
    """Amounts keep two digits more than are shown, so that sums of them come out right."""
    rows = frame.join(known, on=SEGMENT_KEY, nulls_equal=True, maintain_order="left").drop(SEGMENT_KEY)
    digits: dict[Kind, int] = {"amount": places + 2, "percent": 4, "ratio": 5, "score": 2, "chance": 7}
    shortened = (pl.col(column.name).round(digits[kind(column)]) for column in rows if column.dtype.is_float())
    return rows.sort("unit", maintain_order=True).with_columns(shortened).select(pl.all().implode()).write_ndjson()

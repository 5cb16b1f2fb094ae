"""What the page's script draws from: columns of figures, packed small.

A unit is the portfolio, a line or a segment. Each table is sorted by unit, so the script finds a unit's rows by
bisection and unpacks no others. A line of one segment is shown as that segment.
"""

import base64
import gzip
import json
from collections.abc import Iterator
from io import BytesIO

import polars as pl

from data_contracts.calendar import GRAIN_MONTHS
from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from data_contracts.tables import Kind
from data_contracts.tables.change import STEPS
from reporting.exhibits import Exhibit
from reporting.formats import VERDICTS, column_heading, column_kind, model_name
from reporting.overview import warning_digest
from reporting.summary import IS_LINE, IS_SEGMENT, CloseSummary

_CELLS_AT_ONCE = 500_000


def units(close: CloseSummary) -> pl.DataFrame:
    """Number the units. The portfolio is unit 0, and a line comes before its segments."""
    every = close.totals.select(SEGMENT_KEY).unique().sort(SEGMENT_KEY)
    return every.filter(~IS_LINE | (IS_SEGMENT.sum().over("line") > 1)).with_row_index("unit")


def pack_payload(close: CloseSummary, units_name: str) -> str:
    """Pack the figures as gzipped JSON in base 64, which no text of a user's can break out of."""
    known, places = units(close), close.places
    models = pl.concat(frame["model"].unique() for frame in (close.models, close.yearly_cdrs, close.backtest_pp))
    facts = {
        "day": close.run["valuation_date"],
        "opening": close.run["opening_date"],
        "basis": close.bases[0],
        "unitsName": units_name,
        "places": places,
        "rangeNames": close.range_names,
        "rangeCaveat": close.range_caveat.replace("`", ""),
        "isSingle": close.is_single,
        "verdictNames": VERDICTS,
        "units": known.rows(named=True),
        "steps": {step.name: column_heading(step.name) for step in STEPS},
        "periodMonths": GRAIN_MONTHS[close.settings["calendar"]["origin_grain"]],
        "exhibits": [exhibit.facts for exhibit in close.exhibits],
        "exhibitCaveat": close.exhibit_caveat.replace("`", ""),
        "modelNames": {model: model_name(model) for model in models.sort()},
    }
    tables: list[tuple[str, pl.DataFrame, int | None]] = [
        *((name, frame, places) for name, frame in _tables(close).items()),
        *((f"exhibit {each.name}", _beneath_ratios(each, close), None) for each in close.exhibits),
    ]
    with gzip.GzipFile(fileobj=(packed := BytesIO()), mode="wb", compresslevel=3, mtime=0) as text:
        text.write(f"[{json.dumps(facts, default=str)},{{".encode())
        for position, (name, frame, digits) in enumerate(tables):
            text.write(f'{"," * bool(position)}"{name}":{{'.encode())
            text.writelines(_columns(frame, known, digits))
            text.write(b"}")
        text.write(b"}]")
    return base64.b64encode(packed.getbuffer()).decode()


def _tables(close: CloseSummary) -> dict[str, pl.DataFrame]:
    of_portfolio = dict.fromkeys(SEGMENT_KEY, pl.lit(None, pl.String))
    by_origin = close.changes.filter(pl.col("origin").is_not_null(), pl.col("expected").is_not_null())
    is_latest = pl.col("valuation_date") == close.run["valuation_date"]
    return {
        "totals": close.totals,
        "models": close.models.drop("latest", "ibnr").join(
            close.range_ends, on=SERIES_KEY, how="left", nulls_equal=True, maintain_order="left"
        ),
        "signRuns": close.sign_runs,
        "origins": close.origins.drop("is_fallback"),
        "sources": close.default_sources,
        "change": close.changes.filter(pl.col("origin").is_null()),
        "emergence": by_origin.select(*SEGMENT_KEY, "basis", "origin", "actual", "expected"),
        "yearlyCdrs": close.yearly_cdrs.drop("opening_reserve"),
        "closeCdrs": close.close_cdrs.drop("opening_date", "segments"),
        "development": close.development.with_columns(pl.when(is_latest).then(pl.col("paid", "reserve"))),
        "cashFlows": close.cash_flows,
        "triangles": close.triangles,
        "linkRatios": close.link_ratios.drop("model"),
        "effects": close.effects,
        "verdicts": close.verdicts.select(*SEGMENT_KEY, "basis", "model", "verdict", "jump_basis", "sentence"),
        "held": close.held.select(*SEGMENT_KEY, "model", "verdict", "sentence"),
        "alerts": close.alerts.select(*SEGMENT_KEY, "basis", "model", "verdict", "review_rank"),
        "tests": close.triangle_tests,
        "posterior": close.jump_posterior,
        "trail": close.jump_trail,
        "warnings": warning_digest(close.warnings.filter(IS_SEGMENT), SEGMENT_KEY),
        "pp": close.backtest_pp.with_columns(**of_portfolio),
        "scores": close.backtest_scores.filter(pl.col("line").is_null()).with_columns(**of_portfolio),
    }


def _beneath_ratios(exhibit: Exhibit, close: CloseSummary) -> pl.DataFrame:
    """Leave out the link ratios themselves, which the page has with their reasons."""
    if exhibit.name != "link_ratios":
        return exhibit.rows
    return exhibit.rows.filter(~pl.col("origin").is_in(close.cells["origin"].unique().implode()))


def _columns(frame: pl.DataFrame, known: pl.DataFrame, places: int | None) -> Iterator[bytes]:
    """Write a table by column. Amounts keep two digits more than are shown, so that their sums come out right.

    Without `places`, every figure keeps nine digits.
    """
    numbered = frame.select(SEGMENT_KEY).with_row_index("row")
    order = numbered.join(known, on=SEGMENT_KEY, nulls_equal=True).select("row", "unit").sort("unit", "row")
    digits: dict[Kind, int] = {"amount": (places or 0) + 2, "percent": 4, "ratio": 5, "score": 2, "chance": 7}
    figures, step = frame.drop(SEGMENT_KEY), max(_CELLS_AT_ONCE // max(frame.height, 1), 1)
    for start in range(0, figures.width, step):
        some = figures[:, start : start + step]
        shortened = some.with_columns(
            pl.col(column.name).round_sig_figs(9)
            if places is None
            else pl.col(column.name).round(digits[column_kind(column)])
            for column in some
            if column.dtype.is_float()
        )
        yield _members(shortened[order["row"]]) + b","
    yield _members(order.select("unit"))


def _members(columns: pl.DataFrame) -> bytes:
    return columns.select(pl.all().implode()).write_ndjson().encode()[1:-2]

"""The HTML page. Words and the portfolio's tables are set here; the script draws the charts and the lines."""

import json
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from data_contracts.settings import ReportSettings
from reporting import formats as columns
from reporting.assumptions import approval, assumption_table, run_facts
from reporting.html.payload import packed, units
from reporting.overview import IS_SEGMENT, amount_places, bases, counted, overview, warning_digest
from reporting.terminal.tables import printable
from warehouse.results.report import StoredClose

_SCRIPTS = ("basics", "charts", "result_charts", "diagnostic_charts", "grids", "panels", "diagnostic_panels", "main")


@dataclass(frozen=True)
class Listing:
    """The first rows of a frame, written out. Columns that say nothing are left out."""

    headings: list[str]
    is_text: list[bool]
    rows: list[tuple[str, ...]]
    height: int


def page(close: StoredClose, labels: ReportSettings, workbook: str) -> str:
    settings, places = json.loads(close.run["settings"]), amount_places(close)
    order, known = bases(close, settings), units(close)
    return (
        _environment(places)
        .get_template("report.html")
        .render(
            close=close,
            run=close.run,
            labels=labels,
            settings=settings,
            workbook=workbook,
            approval=approval(close.run),
            overviews=[overview(close, basis, settings) for basis in order],
            line_units=dict(
                known.drop_nulls("line").group_by("line", maintain_order=True).first().drop("segment").rows()
            ),
            reviews=_reviews(close, known),
            tables=_tables(close, settings),
            run_facts=run_facts(close.run, settings),
            payload=packed(close, settings, labels.units),
            style=_static("report.css"),
            script="\n".join(_static(f"{name}.js") for name in _SCRIPTS),
            plotly=_plotly_script(),
        )
    )


def _environment(places: int) -> Environment:
    environment = Environment(
        loader=PackageLoader("reporting.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=partial(columns.number, form=f",.{places}f"),
        signed=partial(columns.number, form=f"+,.{places}f"),
        number=columns.number,
        long_date=columns.long_date,
        model_name=columns.model_name,
        printable=printable,
        counted=counted,
        listing=partial(_listing, places=places),
    )
    return environment


def _listing(frame: pl.DataFrame, limit: int, places: int) -> Listing:
    shown = [
        column
        for column in frame.head(limit)
        if column.count() and not (column.name == "segment" and (column.drop_nulls() == "all").all())
    ]
    kinds = [columns.kind(column) for column in shown]
    cells = [
        [
            columns.model_name(value) if value and column.name == "model" else columns.written(value, kind, places)
            for value in column
        ]
        for column, kind in zip(shown, kinds, strict=True)
    ]
    headings = [columns.heading(column.name) for column in shown]
    return Listing(headings, [kind == "text" for kind in kinds], list(zip(*cells, strict=True)), frame.height)


def _reviews(close: StoredClose, known: pl.DataFrame) -> list[list[dict[str, Any]]]:
    """The alerts of each segment to review, in rank order."""
    alerts = close.alerts.join(known, on=("line", "segment"), maintain_order="left")
    return list(alerts.rows_by_key("review_rank", named=True, include_key=True).values())


def _tables(close: StoredClose, settings: dict[str, Any]) -> dict[str, Any]:
    selected = close.models.filter(IS_SEGMENT, model="selected")
    left_out = (
        close.totals.filter(IS_SEGMENT, pl.col("reserve").is_null())
        .join(selected, on=("line", "segment", "basis"), how="left", maintain_order="left")
        .select("line", "segment", "basis", pl.col("reason").fill_null("There is no data on this basis."))
    )
    fits = close.models.filter(IS_SEGMENT).group_by("model", maintain_order=True)
    overall = close.backtest_scores.filter(pl.col("line").is_null())
    return {
        "assumptions": assumption_table(settings),
        "fallbacks": close.origins.filter(pl.col("method").str.contains("(fallback)", literal=True)).select(
            "line", "segment", "basis", "origin", "method", "reserve"
        ),
        "exclusions": close.link_ratios.filter(~pl.col("used"))
        .group_by("line", "segment", "basis", "reason", maintain_order=True)
        .agg(ratios=pl.len(), first=pl.format("origin {}, from age {}", "origin", "age").first()),
        "left_out": left_out,
        "warnings": warning_digest(close.warnings, ()),
        "fits": fits.agg(
            *((pl.col("status") == status).sum().alias(status) for status in ("ok", "warning", "refused")),
            pl.col("error_includes").drop_nulls().mode().min(),
        ),
        "large_claims": close.large_claims.group_by("line", maintain_order=True).agg(
            pl.col("claims", "excess_paid").sum(),
            pl.when(pl.col("excess_reported").count() > 0).then(pl.col("excess_reported").sum()),
        ),
        "scores": overall.drop("line", "with_range", "cases", "coverage_99", "coverage_50")
        .select("rank", pl.exclude("rank"))
        .partition_by("target", "basis", as_dict=True, include_key=False),
    }


def _static(name: str) -> str:
    return (files("reporting.html") / "static" / name).read_text(encoding="utf-8")


def _plotly_script() -> str:
    """Found without importing the package, which is slow."""
    package = find_spec("plotly")
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")

"""The HTML page. Words and the portfolio's tables are set here; the script draws the charts and the lines."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl
from jinja2 import Environment

from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY
from data_contracts.settings import ReportSettings
from reporting import formats
from reporting.assumptions import assumption_table, describe_approval, run_facts
from reporting.html.assets import plotly_script, static, templates
from reporting.html.data_docs import page_of
from reporting.html.payload import pack_payload, units
from reporting.overview import describe_unalerted, overview, warning_digest
from reporting.summary import IBNR_ONLY_NOTE, IS_SEGMENT, CloseSummary
from reporting.text import printable

_SCRIPTS = (
    "basics",
    "charts",
    "result_charts",
    "diagnostic_charts",
    "exhibits",
    "grids",
    "panels",
    "selection_panels",
    "diagnostic_panels",
    "main",
)


@dataclass(frozen=True)
class Listing:
    """The first rows of a frame, written out. Columns that say nothing are left out."""

    headings: list[str]
    is_text: list[bool]
    rows: list[tuple[str, ...]]
    height: int


def render_page(close: CloseSummary, labels: ReportSettings, workbook: str) -> str:
    settings, known = close.settings, units(close)
    return (
        _environment(close)
        .get_template("report.html")
        .render(
            close=close,
            run=close.run,
            labels=labels,
            settings=settings,
            workbook=workbook,
            data_docs=page_of(close.run),
            approval=describe_approval(close.run),
            range_caveat=close.range_note.replace("`", ""),
            ibnr_only_note=IBNR_ONLY_NOTE,
            overviews=[overview(close, basis) for basis in close.selected_bases],
            targets=formats.TARGETS,
            line_units=dict(
                known.drop_nulls("line").group_by("line", maintain_order=True).first().drop("segment").rows()
            ),
            unalerted=describe_unalerted(close.held),
            unbooked=set(close.held.filter(IS_SEGMENT, model="selected")["line"]),
            held=close.held.filter(~IS_SEGMENT).sort("line", nulls_last=True).rows(named=True),
            reviews=close.alerts.join(known, on=SEGMENT_KEY, nulls_equal=True, maintain_order="left").rows(named=True),
            tables=_tables(close),
            run_facts=run_facts(close.run, settings),
            payload=pack_payload(close, labels.units),
            style=static("report.css"),
            script="\n".join(static(f"{name}.js") for name in _SCRIPTS),
            plotly=plotly_script(),
        )
    )


def _environment(close: CloseSummary) -> Environment:
    environment = templates()
    environment.globals.update(is_single=close.is_single)
    environment.filters.update(
        amount=close.format_amount,
        signed=partial(close.format_amount, signed=True),
        number=formats.format_number,
        long_date=formats.format_date,
        model_name=formats.model_name,
        verdict_name=formats.VERDICTS.get,
        printable=printable,
        count_of=formats.format_count,
        listing=partial(_listing, places=close.places),
    )
    return environment


def _listing(frame: pl.DataFrame, limit: int, places: int) -> Listing:
    shown = [
        column
        for column in frame.head(limit)
        if column.count() and not (column.name == "segment" and (column.drop_nulls() == "all").all())
    ]
    kinds = [formats.column_kind(column) for column in shown]
    cells = [
        [
            formats.model_name(value) if value and column.name == "model" else formats.format_value(value, kind, places)
            for value in column
        ]
        for column, kind in zip(shown, kinds, strict=True)
    ]
    headings = [formats.column_heading(column.name) for column in shown]
    return Listing(headings, [kind == "text" for kind in kinds], list(zip(*cells, strict=True)), frame.height)


def _tables(close: CloseSummary) -> dict[str, Any]:
    fits = close.models.filter(IS_SEGMENT).group_by("model", maintain_order=True)
    overall = close.backtest_scores.filter(pl.col("line").is_null())
    return {
        "assumptions": assumption_table(close.settings),
        "fallbacks": close.once(close.origins.filter("is_fallback").select(*BASIS_KEY, "origin", "method", "reserve")),
        "exclusions": close.link_ratios.filter(~pl.col("used"))
        .group_by("line", "segment", "basis", "reason", maintain_order=True)
        .agg(ratios=pl.len(), first=pl.format("origin {}, from age {}", "origin", "age").first()),
        "left_out": close.once(close.left_out),
        "overrides": close.once(close.overrides),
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

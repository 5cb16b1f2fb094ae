"""The summary of a close: its stored rows, added up and judged."""

import json
from dataclasses import replace

import polars as pl

from reporting.formats import choose_decimals
from reporting.summary import IS_LINE, IS_PORTFOLIO, CloseSummary
from tasks.summary import cdrs, roll_ups
from tasks.summary.attention import list_attention
from tasks.summary.methods import with_methods
from tasks.summary.ranges import choose_range_levels, range_ends
from warehouse.results.report import StoredClose


def summarise_close(stored: StoredClose) -> CloseSummary:
    settings = json.loads(stored.run["settings"])
    materiality, rate = settings["monitor"]["materiality"], settings["monitor"]["false_discovery_rate"]
    totals, yearly = cdrs.selected_totals(stored), cdrs.cdrs_by_year(stored, materiality)
    levels = choose_range_levels(settings["close"]["quantiles"] or stored.ranges["level"].unique().to_list())
    worked_out = replace(
        stored,
        totals=totals,
        yearly_cdrs=yearly,
        close_cdrs=cdrs.cdrs_by_close(stored),
        origins=with_methods(_origins(stored), stored.selections),
        changes=roll_ups.changes(stored),
        cash_flows=roll_ups.cash_flows(stored),
        development=roll_ups.development(stored),
        triangles=roll_ups.triangles(stored),
        triangle_tests=stored.triangle_tests.with_columns(
            shift_established=(pl.col("jump_q_value") <= rate).fill_null(False)
        ),
        backtest_scores=stored.backtest_scores.with_columns(ranges_hold=pl.col("ks") < pl.col("ks_limit")),
    )
    close = CloseSummary(
        **vars(worked_out),
        settings=settings,
        bases=_order_bases(totals, settings["close"]["bases"]),
        places=_amount_places(totals),
        range_levels=levels,
        range_ends=range_ends(stored.models, stored.ranges, levels, stored.is_single),
        sign_runs=cdrs.current_sign_runs(stored, yearly),
        left_out=roll_ups.segments_left_out(stored),
        attention={},
    )
    return replace(close, attention={basis: list_attention(close, basis) for basis in close.selected_bases})


def _origins(stored: StoredClose) -> pl.DataFrame:
    if not stored.is_single:
        return stored.origins
    key = ("line", "segment", "origin")
    beside = stored.selected_origins.select(*key, *cdrs.BESIDE_SINGLE)
    return stored.origins.join(beside, on=key, maintain_order="left")


def _order_bases(totals: pl.DataFrame, listed: list[str]) -> list[str]:
    """Put first the basis that values most segments, and among equals the first in the settings."""
    valued = dict(totals.filter(IS_PORTFOLIO).select("basis", "segments").rows())
    return sorted(valued, key=lambda basis: (-valued[basis], listed.index(basis)))


def _amount_places(totals: pl.DataFrame) -> int:
    """Choose enough decimals for a typical line's reserve, or in a settled book for its ultimate."""
    reserve, ultimate = totals.filter(IS_LINE).select(pl.col("reserve", "ultimate").abs().median()).row(0)
    return choose_decimals(reserve if reserve and reserve > 1e-6 * ultimate else ultimate)

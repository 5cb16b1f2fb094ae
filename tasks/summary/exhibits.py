"""The exhibits of a stored close, and the segments that its workbook follows in formulas."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.schemas import SEGMENT_KEY
from reporting.summary import IS_SEGMENT, CloseSummary
from reserving_engine.model import suggestion
from tasks.exhibits import lay_out_exhibits
from tasks.exhibits.patterns import ratios_left_out
from tasks.exhibits.workings import Workings

MOST_EXHIBITED, MOST_IN_FORMULAS = 250, 12


def segments_shown(close: CloseSummary, named: Sequence[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """List the segments that get exhibits, and those of them that are `named`: as a line, or as line/segment.

    An empty name stands for the few largest.
    """
    sizes = close.totals.filter(IS_SEGMENT).group_by(SEGMENT_KEY).agg(pl.col("reserve").abs().max())
    ranked = sizes.sort("reserve", *SEGMENT_KEY, descending=[True, False, False], nulls_last=True).select(SEGMENT_KEY)
    largest = ranked.head(MOST_IN_FORMULAS * ("" in named))
    asked = pl.concat([largest, _segments_named(ranked, list(filter(None, named)))]).unique()
    alerted = close.alerts.select(SEGMENT_KEY).drop_nulls().head(MOST_EXHIBITED)
    return pl.concat([ranked.head(MOST_EXHIBITED), alerted, asked]).unique(), asked


def with_exhibits(close: CloseSummary, named: Sequence[str] = ()) -> CloseSummary:
    """Add the exhibits of the largest segments, and of those `named` for formulas."""
    shown, asked = segments_shown(close, named)
    workings = _stored_workings(close).of_segments(shown)
    return replace(
        close,
        exhibits=lay_out_exhibits(workings),
        segments_not_exhibited=close.totals.filter(IS_SEGMENT).n_unique(SEGMENT_KEY) - shown.height,
        ratios_left_out=ratios_left_out(workings),
        in_formulas=asked.sort(SEGMENT_KEY).rows(),
    )


def _stored_workings(close: CloseSummary) -> Workings:
    frames = close.cells, close.link_ratios, close.patterns, close.model_origins, close.selections
    months = Calendar(**close.settings["calendar"]).period_months
    return Workings(months, close.is_single, *frames, close.default_sources, close.last_ultimates)


def _segments_named(segments: pl.DataFrame, named: Sequence[str]) -> pl.DataFrame:
    names = segments.with_columns(both=pl.format("{}/{}", *SEGMENT_KEY))
    known = {*names["line"], *names["both"]}
    for name in set(named) - known:
        raise InputError(f"--formulas: the close has no line or segment {name!r}. {suggestion(name, known)}")
    return names.filter(pl.any_horizontal(pl.col("line", "both").is_in(list(named)))).drop("both")

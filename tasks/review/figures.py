"""The figures that the page leads with: each segment's reserve with its range, loss ratio, CDR and status."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from data_contracts.schemas import BASIS_KEY, RESULT_KEY, SEGMENT_KEY
from data_contracts.settings import Settings
from tasks.change.cdr import CdrBase, cdr_bases, cdr_between
from tasks.change.revaluation import analyse_change
from tasks.frames import IS_ORIGIN
from tasks.selection.bases import IS_SELECTED
from tasks.triangles.restatement import Opening
from tasks.valuation import Valuation
from warehouse.results.history import EarlierClose


def opening_of(opening: Opening, line: str, segment: str) -> Opening:
    """Narrow the earlier closes to one segment's line, and their results to its selection."""

    def of_line(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.filter(line=line)

    def narrowed(close: EarlierClose | None) -> EarlierClose | None:
        if close is None:
            return None
        results, cdrs = (rows.filter(IS_SELECTED, line=line, segment=segment) for rows in (close.results, close.cdrs))
        data: dict[str, Any] = {
            name: of_line(getattr(close, name)) for name in ("cells", "part_periods", "large_claims")
        }
        return replace(close, results=results, cdrs=cdrs, **data)

    history, last = opening.history, narrowed(opening.history.last_close)
    year_end = last if history.year_end is history.last_close else narrowed(history.year_end)
    moves = [(of_line(before), of_line(after)) for before, after in opening.moves]
    return Opening(replace(history, last_close=last, year_end=year_end), moves=moves)


def bases_of_cdr(opening: Opening, valued: Valuation, settings: Settings) -> list[CdrBase]:
    """Prepare the CDR since the last year end, and since the last close if that is another date."""
    history = opening.history
    if (last := history.last_close) is None:
        return []
    # Of the analysis of change, a CDR needs only what moved to or from the large claims. No decision alters that.
    movements = valued.fits.results.clear().select(*RESULT_KEY, transfer=0.0, new_age=0.0).clear()
    if settings.is_single != last.settings.is_single or (opening.moves and not settings.is_single):
        movements = analyse_change(history, None, valued, settings, opening.moves)
    bases = cdr_bases(history, valued.cells, movements, settings.periods)
    return bases[-1:] if history.year_end is last else bases


def selected_cdrs(bases: Sequence[CdrBase], valued: Valuation) -> dict[str, pl.DataFrame]:
    selected = valued.selected.fits.results
    return {base.since: cdr_between(base.results, selected, base.parts, base.old_shares, 0) for base in bases}


def segment_totals(valued: Valuation, last: EarlierClose | None) -> pl.DataFrame:
    """Give each segment's selected reserve on its leading basis, with its status and its movement."""
    fits = valued.selected.fits
    has_data = valued.origins.select(BASIS_KEY).unique()
    totals = fits.results.filter(~IS_ORIGIN).join(has_data, on=BASIS_KEY).join(fits.status, on=BASIS_KEY)
    before = (last.results if last else fits.results.clear()).filter(IS_SELECTED, ~IS_ORIGIN)
    return (
        totals.sort(pl.col("reserve").is_null(), "basis")
        .unique(SEGMENT_KEY, keep="first")
        .join(before.select(*BASIS_KEY, before="reserve"), on=BASIS_KEY, how="left")
        .select(*BASIS_KEY, "reserve", "status", "reason", movement=pl.col("reserve") - pl.col("before"))
    )

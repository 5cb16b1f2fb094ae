"""By how much the default overshoots after a step in prices, which its factors take for development."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from data_contracts.settings import Settings
from reserving_engine.monitor.shifts import at_new_prices
from tasks.fitting.stacks import Block
from tasks.frames import IS_ORIGIN
from tasks.valuation import fit_default_anew


def with_repricing(series: pl.DataFrame, blocks: Sequence[Block], settings: Settings, month: int) -> pl.DataFrame:
    """Add `repricing`: the default's reserve with all history at the new prices, over that with the history as it is.

    It is null without a step in prices, and where the user's own index allows for it.
    """
    indexed = {rule.scope.get("line") for rule in settings.assumptions if "inflation_index" in rule.options}
    steps = series.filter(pl.col("shift_kind").is_in(("inflation", "deflation")))
    found = {
        (line, segment): (month + 1 - settings.periods.year_start(year), size)
        for line, segment, year, size in steps.select(*SEGMENT_KEY, "shift_year", "shift_size").rows()
        if not indexed & {None, line}
    }
    parts = [
        block.take(positions)
        for block in blocks
        if (positions := [at for at, segment in enumerate(block.segments) if (block.line, segment) in found])
    ]
    if not parts:
        return series.with_columns(repricing=pl.lit(None, pl.Float64))
    repriced = [_repriced(part, *np.transpose([found[part.line, name] for name in part.segments])) for part in parts]
    before, after = (
        fit_default_anew([block.evenly_earned for block in each], settings)
        .results.filter(~IS_ORIGIN, pl.col("reserve") > 0)
        .select(*SEGMENT_KEY, "reserve")
        for each in (parts, repriced)
    )
    ratios = after.join(before, on=SEGMENT_KEY).select(
        *SEGMENT_KEY, repricing=pl.col("reserve") / pl.col("reserve_right")
    )
    return series.join(ratios, on=SEGMENT_KEY, how="left", maintain_order="left")


def _repriced(block: Block, months_since: np.ndarray, size: np.ndarray) -> Block:
    stack = at_new_prices(block.stack, months_since / 12, size)
    added = stack.paid_to_date - block.stack.paid_to_date
    return replace(block, stack=stack, latest=block.latest + added, reported=block.reported + added)

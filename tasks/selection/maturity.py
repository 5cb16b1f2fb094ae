"""What is known of each origin before any model is chosen for it."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from reserving_engine import Stack
from reserving_engine.arrays import Floats
from reserving_engine.options import PatternOptions
from reserving_engine.patterns.development import Pattern, development_pattern
from reserving_engine.patterns.stray_movements import find_stray_movements
from tasks.fitting.result_rows import by_future_period
from tasks.fitting.stacks import Block


def origin_facts(blocks: Iterable[Block]) -> pl.DataFrame:
    """Describe each segment's origins, on each basis.

    `developed` is the share that the plain chain-ladder pattern expects by now, and `pattern` what it
    expects in each future period: of payments if `pattern_is_paid`, or else of the basis.
    """
    return pl.concat(map(_facts, blocks), rechunk=True)


def _facts(block: Block) -> pl.DataFrame:
    stack = block.stack
    n_segments, n_origins, _ = stack.shape
    developed = block.fitted.by_origin(lambda each: _plain_pattern(each).developed_to_date(each))
    has_paid = stack.basis == "paid" or not np.isnan(stack.other_basis).all()
    nothing_yet = (stack.latest == 0) & stack.to_come.any(axis=2)
    shares = block.fitted.by_origin(lambda each: _future_shares(each.on_basis("paid") if has_paid else each))
    columns = {
        "segment": pl.Series(block.segments).gather(np.repeat(np.arange(n_segments), n_origins)),
        "origin_month": np.tile(block.origin_months, n_segments).astype(np.int32),
        "origin": pl.Series(stack.periods).gather(np.tile(np.arange(n_origins), n_segments)),
        "age": np.tile(stack.diagonal + 1 - np.arange(n_origins), n_segments),
        "earned_share": block.earned_share.ravel(),
        "latest": np.where(stack.has_data, block.latest, np.nan).ravel(),
        "paid": np.where(stack.has_data, stack.paid_to_date, np.nan).ravel(),
        "reported": block.reported.ravel(),
        "premium": stack.premium.ravel(),
        "developed": developed.ravel(),
        "nothing_yet": nothing_yet.ravel(),
        "pattern": pl.Series(shares.reshape(n_segments * n_origins, -1)).arr.to_list(),
    }
    return pl.DataFrame(columns, nan_to_null=True).with_columns(
        line=pl.lit(block.line), basis=pl.lit(block.basis), pattern_is_paid=has_paid, last_age=stack.shape[2]
    )


def _plain_pattern(stack: Stack) -> Pattern:
    return development_pattern(find_stray_movements(stack).rest, PatternOptions())


def _future_shares(stack: Stack) -> Floats:
    shares = _plain_pattern(stack).spread(stack, np.ones(stack.shape[:2]))
    return np.maximum(by_future_period(stack, shares), 0.0)

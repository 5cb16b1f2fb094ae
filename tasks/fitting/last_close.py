"""The last close's ultimates and patterns, from its rows to the stacks that may keep them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from data_contracts.schemas import BASIS_KEY, SERIES_KEY
from data_contracts.settings.last_close import Kept, KeptByLine
from reserving_engine.selection.projection import DEFAULT
from reserving_engine.stack import LastClose
from tasks.fitting.stacks import Block

_NOTHING = Kept({}, {})


def kept_by_line(ultimates: pl.DataFrame, patterns: pl.DataFrame) -> KeptByLine:
    """Index a close's selected ultimates, and its rows of `whole_patterns`."""
    kept: dict[str, dict[tuple[str, str], Kept]] = defaultdict(lambda: defaultdict(lambda: Kept({}, {})))
    whole = ultimates.group_by(BASIS_KEY).agg("origin_month", pl.col("ultimate") / pl.col("earned_share"))
    for line, segment, basis, origins, amounts in whole.rows():
        kept[line][segment, basis].ultimates.update(zip(origins, amounts, strict=True))
    leading_first = patterns.sort(~pl.col("leads"), pl.col("model") == DEFAULT, "model")
    for line, segment, basis, model, factors in leading_first.select(*SERIES_KEY, "factors").rows():
        kept[line][segment, basis].patterns[model] = factors
    return {line: dict(segments) for line, segments in kept.items()}


def has_last_pattern(kept: KeptByLine, block: Block, segment: str) -> bool:
    return bool(kept.get(block.line, {}).get((segment, block.basis), _NOTHING).patterns)


def with_last_close(block: Block, fit: str, kept: KeptByLine) -> Block:
    """Attach the last close to each of the block's stacks, with the pattern that it had for this fit."""
    found = [kept.get(block.line, {}).get((segment, block.basis), _NOTHING) for segment in block.segments]
    if all(each is _NOTHING for each in found):
        return block
    origins = block.origin_months.tolist()
    ultimate = np.array([list(map(each.ultimates.get, origins)) for each in found], dtype=float) * block.earned_share
    patterns = [each.patterns.get(fit) or next(iter(each.patterns.values()), ()) for each in found]
    factors = np.zeros((len(found), max(map(len, patterns))))
    for row, pattern in zip(factors, patterns, strict=True):
        row[: len(pattern)] = pattern
    factors[factors == 0] = np.nan
    last, parts = LastClose(ultimate, factors), block.parts
    if parts is not None:
        if (same_months := parts.same_months) is not None:
            # The other origins' months serve the errors alone, so their share of the time will do.
            share = np.where(np.arange(len(origins)) == parts.position, 1.0, same_months.span[1] - same_months.span[0])
            same_months = same_months.with_last_close(LastClose(ultimate * share, factors))
        parts = replace(parts, restated=parts.restated.with_last_close(last), same_months=same_months)
    return replace(block, stack=block.stack.with_last_close(last), parts=parts)

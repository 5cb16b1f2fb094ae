"""The engine's sense checks, run on the selected ultimates."""

from collections.abc import Iterator, Sequence

import polars as pl

from data_contracts.schemas import BASIS_KEY
from reserving_engine.estimate import Estimate, Figures
from reserving_engine.sense import figure_findings
from tasks.fitting.stacks import Block
from tasks.frames import IS_ORIGIN
from tasks.selection.choice import PLACE

_SCHEMA = dict.fromkeys((*BASIS_KEY, "code", "reason"), pl.String)


def check_selection(blocks: Sequence[Block], origins: pl.DataFrame, selected: pl.DataFrame) -> pl.DataFrame:
    """List the `code` and `reason` of each finding on the rows of `selected`. `origins` is in the blocks' order."""
    totals = selected.filter(~IS_ORIGIN).select(*BASIS_KEY, total_se="se")
    # An override below paid has a warning of its own.
    ultimate = pl.when(pl.col("override") < pl.col("paid")).then(None).otherwise("ultimate")
    rows = (
        origins.select(PLACE)
        .join(selected.select(*PLACE, ultimate.alias("ultimate"), "se"), on=PLACE, how="left", maintain_order="left")
        .join(totals, on=BASIS_KEY, how="left", maintain_order="left")
    )
    return pl.DataFrame(list(_findings(blocks, rows)), schema=_SCHEMA, orient="row")


def _findings(blocks: Sequence[Block], rows: pl.DataFrame) -> Iterator[tuple[str, ...]]:
    figures, start = rows.select("ultimate", "se", "total_se").to_numpy().T, 0
    for block in blocks:
        stack = block.stack
        ultimate, se, total_se = figures[:, start : start + stack.latest.size].reshape(3, *stack.latest.shape)
        start += stack.latest.size
        estimate = Estimate(stack, (ultimate - stack.latest)[..., None], msep=Figures(se**2, total_se[:, 0] ** 2))
        for finding in figure_findings(estimate):
            for position in finding.segments.nonzero()[0].tolist():
                yield block.line, block.segments[position], block.basis, finding.code, finding.text(position)

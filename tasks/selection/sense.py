"""Sense checks of the selected ultimates: the engine's, and those of a single selection."""

from collections.abc import Iterator, Sequence

import polars as pl

from data_contracts.schemas import BASIS_KEY
from reserving_engine.estimate import Estimate, Figures
from reserving_engine.sense import figure_findings
from tasks.fitting.stacks import Block
from tasks.frames import IS_ORIGIN, LOSS_RATIO
from tasks.selection.choice import PLACE

PAST_LAST_AGE = "The data stop before the present age of {}, so that reserve includes what has been paid since."
_TAIL_LEFT_OUT = (
    "The selected models stop at the last age of the data, so they leave out the tail that the default finds. "
    "Give them a `tail` under [[assumptions]]."
)
_ODD, _MUCH, _MATERIAL, _ROUNDING = 3, 0.05, 0.01, 1e-6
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


def check_single_selection(by_origin: pl.DataFrame) -> pl.DataFrame:
    """List the findings of a single selection against what stands beside it: premium, case reserves and its ages."""
    usual, case = LOSS_RATIO.median().over(BASIS_KEY), pl.col("reported") - pl.col("paid")
    is_odd = (usual * _ODD < LOSS_RATIO) | (usual / _ODD > LOSS_RATIO)
    # Where the claims to date are most of the ultimate, the loss ratio is a fact and no estimate.
    is_estimate = (pl.col("developed") < 0.5) | (2 * pl.col("latest") < pl.col("ultimate"))
    is_material = case > _MATERIAL * pl.col("reserve").abs().sum().over(BASIS_KEY)
    checks = {
        "odd_loss_ratio": (
            is_odd & (usual > 0) & (is_estimate | pl.col("override").is_not_null()),
            "The loss ratio of {} is over three times or under a third of the usual one. Check it.",
        ),
        "below_case_reserves": (
            is_material & (2 * pl.col("reserve") < case) & pl.col("override").is_null(),
            "The reserve of {} is under half of the case reserves. Check the selection and its tail.",
        ),
        "past_last_age": (pl.col("past_last_age").abs() > _ROUNDING * pl.col("ultimate").abs(), PAST_LAST_AGE),
    }
    origin = pl.col("origin")
    listed = pl.when(pl.len() > 3).then(pl.format("{} origins from {} to {}", pl.len(), origin.first(), origin.last()))
    flags = by_origin.select(*BASIS_KEY, origin, **{code: found for code, (found, _) in checks.items()})
    findings = (
        flags.filter(code)
        .group_by(BASIS_KEY, maintain_order=True)
        .agg(origins=listed.otherwise(origin.str.join(", ")))
        .select(*BASIS_KEY, code=pl.lit(code), reason=pl.format(sentence, "origins"))
        for code, (_, sentence) in checks.items()
        if flags[code].any()
    )
    return pl.concat([pl.DataFrame(schema=_SCHEMA), *findings])


def tail_left_out(by_origin: pl.DataFrame, without_tail: pl.DataFrame) -> pl.DataFrame:
    """Find the segments whose chosen models, those `without_tail`, fall short of the default by much of its tail."""
    our_tail = pl.col("share_in_tail") * (pl.col("reserve") - pl.col("large_claims") - pl.col("departure"))
    lacking = pl.min_horizontal((pl.col("on_models") * our_tail).sum(), -pl.col("departure").sum())
    weights = without_tail.group_by(PLACE).agg(on_models=pl.col("weight").sum())
    return (
        by_origin.join(weights, on=PLACE, how="left")
        .filter((lacking > _MUCH * pl.col("reserve").abs().sum()).over(BASIS_KEY))
        .select(*BASIS_KEY, code=pl.lit("tail_left_out"), reason=pl.lit(_TAIL_LEFT_OUT))
        .unique(maintain_order=True)
    )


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

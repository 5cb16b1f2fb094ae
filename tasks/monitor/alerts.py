"""From verdicts to what a person is asked to look at: segments in order, and one alert for each finding."""

import polars as pl

from data_contracts.schemas import SEGMENT_KEY

HELD = ("booked", "selected")  # the reserves that the company stands by, the more binding first

_FLAGGED = pl.col("verdict").is_in(("change", "bias"))
_STANDING = pl.col("model").replace_strict({model: rank for rank, model in enumerate(HELD)}, default=len(HELD))


def with_review_rank(series: pl.DataFrame) -> pl.DataFrame:
    """Rank the flagged segments: first those flagged in a held reserve, then by the money in question."""
    ranks = (
        series.filter(_FLAGGED)
        .sort(~pl.col("model").is_in(HELD), -pl.col("evidence_cdr").abs(), *SEGMENT_KEY)
        .select(SEGMENT_KEY)
        .unique(keep="first", maintain_order=True)
        .with_row_index("review_rank", 1)
    )
    ranked = series.join(ranks, on=SEGMENT_KEY, how="left", maintain_order="left")
    return ranked.with_columns(review_rank=pl.when(_FLAGGED).then("review_rank"))


def alerts(series: pl.DataFrame) -> pl.DataFrame:
    """Make one alert of a segment's series with the same verdict and direction, led by the one that matters most."""
    is_change = pl.col("verdict") == "change"
    strength = pl.when(is_change).then("jump_p_value").otherwise("drift_p_value")
    return (
        series.filter(_FLAGGED)
        .sort("review_rank", _STANDING, strength, "drift_p_value", "model", "basis")
        .group_by("review_rank", *SEGMENT_KEY, "verdict", sign="evidence_sign", maintain_order=True)
        .agg(
            pl.col("basis", "model", "sentence").first(),
            since_year=pl.when(is_change).then("jump_year").otherwise("evidence_from").first().cast(pl.Int32),
            series=pl.format("{}/{}", "model", "basis"),
            held=pl.col("model").filter(pl.col("model").is_in(HELD)).unique(maintain_order=True),
        )
        .with_row_index("position")
    )

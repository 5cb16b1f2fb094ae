"""The excess of large claims, which the triangles leave out and a single selection puts back."""

from collections.abc import Sequence

import polars as pl

from data_contracts.schemas import ORIGIN_KEY
from data_contracts.settings.judgement import Override
from tasks.frames import left_join
from tasks.selection.choice import PLACE
from tasks.selection.overrides import overrides_by_origin

EXCESS = ("excess_paid", "excess_reported")
LARGE_CLAIMS = "large_claims"
AT_CASE = pl.coalesce("excess_reported", "excess_paid")
TO_DATE = pl.coalesce("excess_paid", "excess_reported")  # what a reserve is measured from


def with_excess(cells: pl.DataFrame, large_claims: pl.DataFrame) -> pl.DataFrame:
    """Note each origin's excess to date in its cells, so that any valuation of them can add it."""
    if large_claims.is_empty():
        return cells
    return cells.join(large_claims.select(*ORIGIN_KEY, *EXCESS), on=ORIGIN_KEY, how="left", maintain_order="left")


def gross_of_large_claims(origins: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Add the excess to the origins' amounts to date, and keep it beside them."""
    if EXCESS[0] not in cells:
        return origins.with_columns(pl.lit(None, pl.Float64).alias(name) for name in EXCESS)
    paid, reported = TO_DATE.fill_null(0.0), AT_CASE.fill_null(0.0)
    excess = cells.select(*ORIGIN_KEY, *EXCESS).unique(ORIGIN_KEY)
    return origins.join(excess, on=ORIGIN_KEY, how="left", maintain_order="left").with_columns(
        pl.col("latest") + pl.when(basis="paid").then(paid).otherwise(reported),
        pl.col("paid") + paid,
        pl.col("reported") + reported,
    )


def large_claim_choices(origins: pl.DataFrame, overrides: Sequence[Override]) -> pl.DataFrame:
    """Value the excess of each origin that has any: at the user's figure, or else at its case reserves."""
    given = overrides_by_origin(origins, overrides, large=True).drop("origin", "developed")
    return (
        left_join(origins.select(*PLACE, "origin", "developed", at_case=AT_CASE), given, PLACE)
        .with_columns(
            ultimate=pl.coalesce("ultimate", "at_case"), model=pl.lit(LARGE_CLAIMS), weight=1.0, is_fallback=False
        )
        .drop_nulls("ultimate")
        .drop("at_case")
    )

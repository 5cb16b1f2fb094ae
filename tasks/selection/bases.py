"""A single selection among tables that have a basis: worked out on each segment's leading one, and shown on all."""

import polars as pl

from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY

IS_SELECTED = pl.col("model") == "selected"
LEADS = pl.col("basis") == pl.col("basis").min().over(SEGMENT_KEY)  # paid, where the segment has it


def on_every_basis(rows: pl.DataFrame, origins: pl.DataFrame) -> pl.DataFrame:
    """Keep the rows of each segment's leading basis, and repeat them on every basis of the close's `origins`."""
    leading = rows.cast(dict.fromkeys(BASIS_KEY, pl.String)).join(
        origins.select(BASIS_KEY).unique().filter(LEADS), on=BASIS_KEY, how="semi", maintain_order="left"
    )
    return repeated(leading, origins).cast(rows.schema)


def repeated(leading: pl.DataFrame, origins: pl.DataFrame) -> pl.DataFrame:
    """Repeat rows that are on their segments' leading bases on every basis of the close."""
    return pl.concat(leading.with_columns(basis=pl.lit(basis)) for basis in sorted(origins["basis"].unique()))


def with_one_selected(rows: pl.DataFrame, origins: pl.DataFrame) -> pl.DataFrame:
    """Make the rows of `selected` the same on every basis, and keep those of the other models."""
    return pl.concat([rows.filter(~IS_SELECTED), on_every_basis(rows.filter(IS_SELECTED), origins)])

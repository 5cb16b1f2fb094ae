"""Expressions that several steps share."""

import polars as pl

IS_ORIGIN = pl.col("origin_month").is_not_null()


def whole_sum(name: str) -> pl.Expr:
    """A sum that is null if any term is: a total never quietly leaves an origin out."""
    return pl.when(~pl.col(name).has_nulls()).then(pl.col(name).sum()).alias(name)

"""What each origin's selected ultimate rests on, in words."""

import polars as pl

from data_contracts.schemas import BASIS_KEY
from reporting.formats import format_number, model_name


def with_methods(origins: pl.DataFrame, selections: pl.DataFrame) -> pl.DataFrame:
    """Add `developed`, `is_fallback`, and a `method` such as "60% Chain ladder + 40% Cape Cod (fallback)"."""
    shares = {weight: f"{format_number(100 * weight, '.3g')}% " for weight in selections["weight"].unique()}
    names = {model: model_name(model) for model in selections["model"].unique()}
    weight, key = pl.col("weight"), (*BASIS_KEY, "origin")
    part = pl.concat_str(
        pl.when(weight < 1).then(weight.replace_strict(shares, default=None, return_dtype=pl.String)),
        pl.col("model").replace(names),
        pl.when("is_fallback").then(pl.lit(" (fallback)")),
        ignore_nulls=True,
    )
    methods = (
        selections.with_columns(method=pl.when(weight > 0).then(part))
        .sort(-weight, "model")
        .group_by(key)
        .agg(
            pl.col("developed").max(),
            pl.col("method").drop_nulls(),
            (pl.col("is_fallback") & (weight > 0)).any(),
        )
        .with_columns(pl.col("method").list.join(" + ").replace("", None))
    )
    return origins.join(methods, on=key, how="left", maintain_order="left")

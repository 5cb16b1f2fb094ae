"""Figures set by hand, as the ultimates that they stand for."""

from collections.abc import Sequence

import polars as pl

from data_contracts.errors import InputError
from data_contracts.settings.judgement import Override
from tasks.selection.choice import PLACE, in_scope, strongest

_FIGURES = ("ultimate", "ibnr", "loss_ratio", "large_claims")
_GIVEN = pl.Schema(
    {"rule": pl.Int32(), **dict.fromkeys(_FIGURES, pl.Float64())}
    | {"reason": pl.String(), "author": pl.String(), "start": pl.Date()}
)
_SHOWN = ("reason", "author", "start", "ultimate")
_NEEDS = {"ibnr": "reported claims", "loss_ratio": "premium"}


def overrides_by_origin(origins: pl.DataFrame, overrides: Sequence[Override], large: bool = False) -> pl.DataFrame:
    """Give each origin its strongest override of the whole ultimate, or with `large` of its large claims' excess."""
    rules = [rule for rule in overrides if (rule.large_claims is not None) == large]
    if not rules:
        return origins[[*PLACE, "origin", "developed"]].clear().hstack(pl.DataFrame(schema=_GIVEN)[list(_SHOWN)])
    rows = [(number, *(getattr(rule, name) for name in _GIVEN.names()[1:])) for number, rule in enumerate(rules)]
    rule = strongest([in_scope(rule) & (pl.col("origin") == rule.origin) for rule in rules])
    ultimate = pl.coalesce(
        pl.col("ultimate") * pl.col("earned_share"),
        pl.col("reported") + pl.col("ibnr"),
        pl.col("premium") * pl.col("loss_ratio"),
        "large_claims",
    )
    matched = (
        origins.filter(pl.col("latest").is_not_null())
        .with_columns(rule=rule)
        .join(pl.DataFrame(rows, schema=_GIVEN, orient="row"), on="rule")
        .with_columns(ultimate=ultimate)
    )
    for row in matched.filter(pl.col("ultimate").is_null()).head(1).rows(named=True):
        figure = next(name for name in _NEEDS if row[name] is not None)
        raise InputError(
            f"reserving.toml, overrides: origin {row['origin']} of {row['line']} has no {_NEEDS[figure]}, so its "
            f"`{figure}` gives no ultimate. Load that, or give `ultimate`."
        )
    return matched.select(*PLACE, "origin", "developed", *_SHOWN)

"""The tables of models and of their options, from the registry."""

import polars as pl

from reporting.catalogue import model_table, option_table
from reporting.manual.markdown import table
from reserving_engine.registry import MODELS


def model_reference() -> str:
    return _as_table(model_table())


def option_reference() -> str:
    """List every option. One that several models share comes once, under all of them."""
    every = pl.concat(option_table(model).with_columns(model=pl.lit(f"`{model.name}`")) for model in MODELS.values())
    shared = every.group_by(pl.exclude("model"), maintain_order=True).agg(pl.col("model"))
    parts = []
    for (models,), rows in shared.group_by("model", maintain_order=True):
        missing = [name for name in every["model"].unique(maintain_order=True) if name not in models]
        most = f"All models{' but ' * bool(missing)}{', '.join(missing)}"
        parts.append(
            f"## {most if len(missing) < len(models) else ', '.join(models)}\n\n{_as_table(rows.drop('model'))}"
        )
    return "\n".join(parts)


def _as_table(rows: pl.DataFrame) -> str:
    return table([name.capitalize() for name in rows.columns], rows.rows())

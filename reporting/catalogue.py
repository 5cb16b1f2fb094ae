"""The registry as tables, for the command line and the manual."""

import json
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import polars as pl

from reserving_engine.model import Model
from reserving_engine.options import choices
from reserving_engine.registry import MODELS

_TYPE_NAMES = {bool: "true or false", int: "whole number", float: "number", str: "text"}


def model_table() -> pl.DataFrame:
    rows = [(model.name, model.needs, model.assumes, model.error, model.source) for model in MODELS.values()]
    return pl.DataFrame(rows, schema=["model", "needs", "assumes", "error", "source"], orient="row")


def option_table(model: Model) -> pl.DataFrame:
    rows = [
        (
            entry.name,
            _takes(entry.type),
            "none" if entry.default in (None, ()) else json.dumps(entry.default),
            entry.metadata["meaning"],
        )
        for entry in fields(model.options)
    ]
    return pl.DataFrame(rows, schema=["option", "takes", "default", "meaning"], orient="row")


def _takes(annotation: Any) -> str:
    parts = [part for part in get_args(annotation) if part not in (NoneType, ...)]
    if allowed := choices(annotation):
        return " or ".join(map(str, allowed))
    if get_origin(annotation) in (Union, UnionType):
        return " or ".join(map(_takes, parts))
    if get_origin(annotation) is tuple:
        return f"[{', '.join(map(_takes, parts))}{', ...' * (... in get_args(annotation))}]"
    if is_dataclass(annotation):
        return "{" + ", ".join(entry.name for entry in fields(annotation)) + "}"
    return _TYPE_NAMES[annotation]


def _markdown(rows: pl.DataFrame) -> str:
    named = rows.with_columns(pl.format("`{}`", pl.first()).alias(rows.columns[0]))
    lines = [[name.capitalize() for name in rows.columns], ["---"] * rows.width, *named.rows()]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _options_by_models() -> str:
    """Options that several models share are listed once, under all of them."""
    every = pl.concat(option_table(model).with_columns(model=pl.lit(f"`{model.name}`")) for model in MODELS.values())
    shared = every.group_by(pl.exclude("model"), maintain_order=True).agg(pl.col("model"))
    parts = []
    for (models,), rows in shared.group_by("model", maintain_order=True):
        missing = [name for name in every["model"].unique(maintain_order=True) if name not in models]
        most = f"All models{' but ' * bool(missing)}{', '.join(missing)}"
        parts.append(f"## {most if len(missing) < len(models) else ', '.join(models)}\n\n{_markdown(rows.drop('model'))}")
    return "\n".join(parts)


def with_tables(page: str) -> str:
    """A page of the manual, with the text between its markers brought up to date."""
    for name, text in (("models", _markdown(model_table())), ("options", _options_by_models())):
        before, start, rest = page.partition(f"<!-- {name}: written by `make docs` -->\n")
        if start:
            page = before + start + text + rest[rest.index("<!-- end -->") :]
    return page


if __name__ == "__main__":
    for path in Path(sys.argv[1]).glob("*.md"):
        path.write_text(with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")

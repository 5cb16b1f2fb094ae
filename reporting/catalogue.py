"""The registry as tables, for the command line and the manual."""

import json
from dataclasses import fields, is_dataclass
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

"""The settings that `--model`, `--basis` and `--set` ask for, in `fit` and `backtest`."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from data_contracts.errors import InputError
from data_contracts.settings import Settings, settings_from
from data_contracts.settings.assumptions import FITTED, given_on_command_line
from reserving_engine import OptionError
from reserving_engine.model import suggestion
from reserving_engine.options import PatternOptions
from reserving_engine.registry import MODELS, model_named
from reserving_engine.selection.projection import DEFAULT
from tasks.selection.blending import SELECTED

# What the default selection falls back on in a book's first period, and in one without claims.
_FALLBACKS = ("chain_ladder", "expected_loss")
_OF_ONE_BASIS = ("factors", "benchmark", "pattern", "tail")


def settings_asked_for(
    names: Sequence[str], options: Mapping[str, Any], exhibit: bool = False, **close: Any
) -> Settings:
    """Check the names and the options. `selected` is the default single selection, and always reads both bases.

    An `exhibit` needs the chain ladder, which then takes the options of the pattern alone.
    """
    try:
        models = [FITTED[DEFAULT] if name == SELECTED else model_named(name) for name in names]
    except OptionError as error:
        raise InputError(f"--model: {error}") from None
    known = {name for model in models for name in model.option_names} - {"quantiles"}
    for name in options:
        if name not in known:
            raise InputError(f"--set: {name!r} is no option of {' or '.join(names)}. {suggestion(name, known)}")
    close["models"] = [name for name in names if name != SELECTED]
    basis = close["bases"][0] if len(close.get("bases", ())) == 1 else None
    if SELECTED in names:
        close |= {"models": [*close["models"], *_FALLBACKS], "selection": "single", "bases": ("paid", "reported")}
    assumptions = given_on_command_line(options) if options else []
    if SELECTED in names and basis and assumptions:
        # The default reads both bases, and factors that were judged on one would be wrong on the other.
        on_one = {name: assumptions[0].pop(name) for name in options if name.startswith(_OF_ONE_BASIS)}
        assumptions.append(on_one | {"basis": basis})
    if exhibit and "chain_ladder" not in close["models"]:
        close["models"].append("chain_ladder")
        shared = {entry.name for entry in fields(PatternOptions)}
        own = [entry for entry in fields(MODELS["chain_ladder"].options) if entry.name in options.keys() - shared]
        assumptions.append({"model": "chain_ladder", **{entry.name: entry.default for entry in own}})
    return settings_from({"close": close, "assumptions": assumptions}, "--set")

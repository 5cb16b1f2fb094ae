"""Model options as users write them: in `[[assumptions]]` blocks and after `--set`."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, TypeAdapter, ValidationError, model_validator

from data_contracts.errors import InputError
from data_contracts.settings.base import Decision
from reserving_engine.model import Model, suggestion
from reserving_engine.options import OptionError, Options
from reserving_engine.registry import MODELS, model_named
from reserving_engine.selection.projection import DEFAULT, projection_model

# The models that options can be given to: the default selection is fitted as one, but has no results of its own.
FITTED = {**MODELS, DEFAULT: projection_model()}
_TAKEN_NAMES = {*FITTED, "selected", "booked", "override", "large_claims"}


def _known_model(name: str) -> str:
    if name == "selected":
        raise ValueError(f'write model = "{DEFAULT}" for options of the default selection alone')
    return name if name in FITTED else model_named(name).name


def _free_name(name: str) -> str:
    if name in _TAKEN_NAMES or not re.fullmatch(r"\w[\w -]*", name):
        raise ValueError(f'{name!r} is taken, or has more than letters, digits, spaces and dashes. Try "recent"')
    return name


class Assumption(Decision):
    """Options for one model, or for every model that has them. With a `name`, for a further fit of the model."""

    model_config = ConfigDict(extra="allow")

    model: Annotated[str, AfterValidator(_known_model)] | None = None
    name: Annotated[str, AfterValidator(_free_name)] | None = None
    reset: tuple[str, ...] | None = None  # options that go back to their default, whatever a weaker block says

    @classmethod
    def accepted_keys(cls) -> list[str]:
        return [*super().accepted_keys(), *{name for model in MODELS.values() for name in model.option_names}]

    @model_validator(mode="after")
    def _model_has_the_options(self) -> Self:
        if self.name and self.model in (None, DEFAULT):
            raise ValueError(f'say which model {self.name!r} is a fit of, as in model = "chain_ladder"')
        for name in self.options:
            if self.model and name not in (known := FITTED[self.model].option_names):
                raise ValueError(f"{self.model} has no option {name!r}. {suggestion(name, known)}")
        for name in self.reset or ():
            if name not in (options := {name for model in MODELS.values() for name in model.option_names}):
                raise ValueError(f"reset: there is no option {name!r}. {suggestion(name, options)}")
        return self

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}

    def without(self, *options: str) -> Self:
        return self.model_validate({key: value for key, value in self.model_dump().items() if key not in options})

    @property
    def narrowness(self) -> tuple[bool, ...]:
        return (self.name is not None, *super().narrowness, self.model is not None)

    def over(self, weaker: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
        """Put some of its `own` options over those of weaker blocks."""
        return {name: value for name, value in weaker.items() if name not in (self.reset or ())} | dict(own)

    def is_for(self, model: Model, name: str) -> bool:
        return self.model is None or (self.model == model.name and self.name in (None, name))

    def options_for(self, model: Model, name: str) -> dict[str, Any]:
        """Give those that are meant for the fit of this model that has this name."""
        if self.model is None:
            return {key: value for key, value in self.options.items() if key not in model.only_if_named}
        return self.options if self.is_for(model, name) else {}


def with_benchmark_read(options: Any, folder: Path) -> Any:
    """Put a benchmark's rows in the place of its file's name, so that a close records the pattern that it used."""
    if not (isinstance(options, dict) and isinstance(options.get("benchmark"), str)):
        return options
    from data_contracts.readers.benchmarks import read_benchmarks
    from data_contracts.readers.files.decoding import REMEDY

    try:
        return options | {"benchmark": read_benchmarks(folder / options["benchmark"])}
    except InputError as error:  # no flag reaches this file
        raise InputError(str(error).replace(REMEDY, "Save it as UTF-8.")) from None


def given_on_command_line(options: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Make assumptions of the options after `--set`. A number counts as named for a model that asks for that."""
    named = (
        {"model": model.name, name: options[name]}
        for model in MODELS.values()
        for name in model.only_if_named
        if isinstance(options.get(name), int | float)
    )
    return [with_benchmark_read(dict(options), Path()), *named]


def merged_options(model: Model, fit: str, assumptions: Iterable[Assumption], defaults: Mapping[str, Any]) -> Options:
    """Build the model's options from these assumptions, of which a later one beats an earlier one."""
    values: dict[str, Any] = {}
    for assumption in assumptions:
        if assumption.is_for(model, fit):
            values = assumption.over(values, assumption.options_for(model, fit))
    values = {**defaults, **values}
    try:
        return model.configure(
            {name: _typed(model.name, name, value) for name, value in values.items() if name in model.option_names}
        )
    except OptionError as error:
        raise InputError(f"Options of {fit}: {error}") from None


def parse_option(text: str) -> Any:
    """Read a value after `--set`: TOML, with brackets round a list and quotes round a word optional."""
    for spelling in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return text.split(",") if "," in text else text


@cache
def _adapter(model: str, name: str) -> TypeAdapter[Any]:
    annotation: Any = next(entry.type for entry in fields(FITTED[model].options) if entry.name == name)
    return TypeAdapter(annotation, config=ConfigDict(coerce_numbers_to_str=True))


def _typed(model: str, name: str, value: Any) -> Any:
    """Convert a value to its option's type. A lone value may stand for a list of one."""
    try:
        return _adapter(model, name).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]
        if name == "loss_ratio" and isinstance(value, dict | list):
            raise OptionError(
                'loss_ratio is one number. By origin, write loss_ratios = [{ origin = "2024", loss_ratio = 0.7 }]'
            ) from None
        if problem["type"] == "tuple_type" and not problem["loc"]:
            return _typed(model, name, [value])
        key = "".join(f"{part}: " for part in problem["loc"][-1:] if isinstance(part, str) and len(problem["loc"]) > 1)
        raise OptionError(f"{name} = {value!r}: {key}{problem['msg']}") from None

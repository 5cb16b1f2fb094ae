"""Model options as users write them: in `[[assumptions]]` blocks and after `--set`."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cache
from typing import Any, Self

from pydantic import ConfigDict, TypeAdapter, ValidationError, model_validator

from data_contracts.errors import InputError
from data_contracts.settings.base import ModelName, Rule
from reserving_engine.model import Model, suggestion
from reserving_engine.options import OptionError, Options
from reserving_engine.registry import MODELS


class Assumption(Rule):
    """Options for one model, or for every model that has them."""

    model_config = ConfigDict(extra="allow")

    model: ModelName | None = None

    @classmethod
    def accepted_keys(cls) -> list[str]:
        return [*super().accepted_keys(), *{name for model in MODELS.values() for name in model.option_names}]

    @model_validator(mode="after")
    def _model_has_the_options(self) -> Self:
        for name in self.options:
            if self.model and name not in (known := MODELS[self.model].option_names):
                raise ValueError(f"{self.model} has no option {name!r}. {suggestion(name, known)}")
        return self

    @property
    def options(self) -> dict[str, Any]:
        return self.model_extra or {}

    def without(self, *options: str) -> Self:
        return self.model_validate({key: value for key, value in self.model_dump().items() if key not in options})

    @property
    def narrowness(self) -> tuple[bool, ...]:
        return (*super().narrowness, self.model is not None)


def merged_options(model: Model, assumptions: Iterable[Assumption], defaults: Mapping[str, Any]) -> Options:
    """Build the model's options from these assumptions, of which a later one beats an earlier one."""
    values = dict(defaults)
    for assumption in assumptions:
        if assumption.model in (None, model.name):
            values |= assumption.options
    try:
        return model.configure(
            {name: _typed(model.name, name, value) for name, value in values.items() if name in model.option_names}
        )
    except OptionError as error:
        raise InputError(f"Options of {model.name}: {error}") from None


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
    annotation: Any = next(entry.type for entry in fields(MODELS[model].options) if entry.name == name)
    return TypeAdapter(annotation, config=ConfigDict(coerce_numbers_to_str=True))


def _typed(model: str, name: str, value: Any) -> Any:
    """Convert a value to its option's type. A lone value may stand for a list of one."""
    try:
        return _adapter(model, name).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]
        if problem["type"] == "tuple_type" and not problem["loc"]:
            return _typed(model, name, [value])
        key = "".join(f"{part}: " for part in problem["loc"][-1:] if isinstance(part, str) and len(problem["loc"]) > 1)
        raise OptionError(f"{name} = {value!r}: {key}{problem['msg']}") from None

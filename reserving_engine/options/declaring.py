"""How an option is declared, and how its value is checked."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from numbers import Real
from types import UnionType
from typing import Any, ClassVar, Literal, TypeVar, Union, get_args, get_origin

T = TypeVar("T")


class OptionError(ValueError):
    """An unknown model or option, or a value that an option cannot take.

    Example:
        >>> from reserving_engine import Stack, fit
        >>> try:
        ...     fit("chain_ladder", Stack([[100]]), tale=1.05)
        ... except OptionError as error:
        ...     print(error)
        chain_ladder has no option 'tale'. Did you mean 'tail'?
    """


def option(default: T, meaning: str) -> T:
    """Declare an option, with the meaning that `reserving models NAME` and the reference show."""
    return field(default=default, metadata={"meaning": meaning})


def require(holds: bool, rule: str) -> None:
    if not holds:
        raise OptionError(rule)


def choices(annotation: object) -> tuple[object, ...]:
    """The values of a `Literal` or an optional `Literal`; empty for any other type."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    if get_origin(annotation) is Union:
        parts = [choices(part) for part in get_args(annotation) if part is not type(None)]
        return tuple(value for part in parts for value in part) if all(parts) else ()
    return ()


def as_tuples(value: object) -> object:
    """Turn lists and arrays into tuples, so that options can be compared and hashed."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(as_tuples, value)) if isinstance(value, list | tuple) else value


def is_finite(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)


def has_type(value: object, annotation: Any) -> bool:
    """Check a value against an option's type. Entries and choices are checked where they are declared."""
    kind, parts = get_origin(annotation), get_args(annotation)
    if kind in (Union, UnionType):
        return any(has_type(value, part) for part in parts)
    if kind is Literal:
        return isinstance(value, str)
    if kind is tuple:
        holds_entries = isinstance(parts[0], type) and issubclass(parts[0], Entry)
        return holds_entries or (isinstance(value, tuple) and all(has_type(item, parts[0]) for item in value))
    if annotation is bool:
        return value in (0, 1)
    # A period may be named by its number, and 3.0 is a whole number.
    is_whole = annotation is not int or (isinstance(value, Real) and value % 1 == 0)
    accepted = {float: Real, int: Real, str: int | str}.get(annotation, annotation)
    return isinstance(value, accepted) and not isinstance(value, bool) and is_whole


def describe_type(annotation: Any) -> str:
    kind, parts = get_origin(annotation), get_args(annotation)
    if kind in (Union, UnionType):
        return " or ".join(describe_type(part) for part in parts if part is not type(None))
    if kind is tuple:
        return f"a list, each item {describe_type(parts[0])}"
    names = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
    return " or ".join(parts) if kind is Literal else names[annotation]


def is_count(value: object, least: int) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and least <= value <= 1200


def is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and low < value <= high


@dataclass(frozen=True, kw_only=True)
class Entry:
    """An element of a list option: an inline table in TOML, and a dict in Python."""

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "coerce_numbers_to_str": True}

    def _as_text(self, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(value))


def as_entries(name: str, kind: type[T], given: object) -> tuple[T, ...]:
    keys = {entry.name: entry.default is MISSING for entry in fields(kind)}  # type: ignore[arg-type]

    def entry(value: object) -> T:
        if isinstance(value, kind):
            return value
        if not isinstance(value, Mapping):
            raise OptionError(f"each entry of {name} is a table of {', '.join(keys)}, not {value!r}")
        for key in value:
            require(key in keys, f"an entry of {name} has no key {key!r}. Choose from: {', '.join(keys)}.")
        for key, is_needed in keys.items():
            require(key in value or not is_needed, f"each entry of {name} needs {key!r}")
        return kind(**value)

    return tuple(map(entry, given if isinstance(given, tuple) else (given,)))

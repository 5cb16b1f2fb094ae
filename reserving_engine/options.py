"""The options that models share. Each model's own options extend one of these classes."""

import math
from dataclasses import dataclass, field, fields
from typing import Literal, TypeVar, Union, get_args, get_origin

T = TypeVar("T")


class OptionError(ValueError):
    """An unknown model or option, or a value that an option cannot take."""


def option(default: T, meaning: str) -> T:
    """A field whose meaning is shown by `reserving models NAME` and in the reference."""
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


def _frozen(value: object) -> object:
    """Lists and arrays become tuples, so that options can be compared and hashed."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _is_finite(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)


@dataclass(frozen=True, kw_only=True)
class Options:
    latest_periods: int | None = option(None, "Estimate development from the latest n diagonals only.")
    quantiles: tuple[float, ...] = option((), "Levels at which to give quantiles and expected shortfall.")
    range_fit: Literal["lognormal", "normal"] = option(
        "lognormal", "The law fitted to the reserve and its MSEP for quantiles, when nothing is simulated."
    )

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, allowed = _frozen(getattr(self, entry.name)), choices(entry.type)
            object.__setattr__(self, entry.name, value)
            require(_is_finite(value), f"{entry.name} must be finite")
            require(
                not allowed or value in (*allowed, entry.default),
                f"{entry.name} must be one of {', '.join(map(str, allowed))}, not {value!r}",
            )
        require(self.latest_periods is None or self.latest_periods >= 1, "latest_periods must be 1 or more")
        require(all(0 < level < 1 for level in self.quantiles), "quantiles must lie between 0 and 1, like 0.95")


@dataclass(frozen=True, kw_only=True)
class FactorOptions(Options):
    average: Literal["volume", "simple", "regression"] = option(
        "volume", "How link ratios are averaged: weighted by the amount, equally, or by its square."
    )


@dataclass(frozen=True, kw_only=True)
class PatternOptions(FactorOptions):
    pattern: tuple[float, ...] | None = option(
        None, "The share of the ultimate at each age, adding up to 1. Default: the chain ladder's."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pattern is not None:
            total = sum(self.pattern)
            require(
                abs(total - 1) <= 1e-6,
                f"pattern holds incremental shares, which must add up to 1, not {total:g}",
            )


@dataclass(frozen=True, kw_only=True)
class PriorOptions(PatternOptions):
    loss_ratio: float | None = option(None, "Times premium, the prior of an origin without `prior_ultimate`.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.loss_ratio is None or 0 < self.loss_ratio <= 10,
            "loss_ratio must be above 0 and at most 10: write 0.7 for 70%",
        )

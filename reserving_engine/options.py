"""The options that models share. Each model's own options extend one of these classes."""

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


def _as_tuples(value: object) -> object:
    """Turn lists and arrays into tuples, so that options can be compared and hashed."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_as_tuples, value)) if isinstance(value, list | tuple) else value


def _is_finite(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)


def _has_type(value: object, annotation: Any) -> bool:
    """Check a value against an option's type. Entries and choices are checked where they are declared."""
    kind, parts = get_origin(annotation), get_args(annotation)
    if kind in (Union, UnionType):
        return any(_has_type(value, part) for part in parts)
    if kind is Literal:
        return isinstance(value, str)
    if kind is tuple:
        holds_entries = isinstance(parts[0], type) and issubclass(parts[0], Entry)
        return holds_entries or (isinstance(value, tuple) and all(_has_type(item, parts[0]) for item in value))
    if annotation is bool:
        return value in (0, 1)
    # A period may be named by its number, and 3.0 is a whole number.
    is_whole = annotation is not int or (isinstance(value, Real) and value % 1 == 0)
    accepted = {float: Real, int: Real, str: int | str}.get(annotation, annotation)
    return isinstance(value, accepted) and not isinstance(value, bool) and is_whole


def _describe_type(annotation: Any) -> str:
    kind, parts = get_origin(annotation), get_args(annotation)
    if kind in (Union, UnionType):
        return " or ".join(_describe_type(part) for part in parts if part is not type(None))
    if kind is tuple:
        return f"a list, each item {_describe_type(parts[0])}"
    names = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
    return " or ".join(parts) if kind is Literal else names[annotation]


def _is_count(value: object, least: int) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and least <= value <= 1200


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and low < value <= high


@dataclass(frozen=True, kw_only=True)
class Entry:
    """An element of a list option: an inline table in TOML, and a dict in Python."""

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "coerce_numbers_to_str": True}

    def _as_text(self, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(value))


@dataclass(frozen=True, kw_only=True)
class Exclusion(Entry):
    """The link ratios of an origin, the one from an age of it, or those that end on a diagonal."""

    origin: str | None = None
    age: int | None = None
    diagonal: str | None = None
    reason: str

    def __post_init__(self) -> None:
        self._as_text("origin", "diagonal")
        require(
            (self.origin is None) != (self.diagonal is None),
            "an exclusion names an origin or a diagonal, and optionally an age",
        )
        require(self.age is None or _is_count(self.age, 1), "the age of an exclusion counts periods from 1")
        require(isinstance(self.reason, str) and bool(self.reason.strip()), "an exclusion needs a reason")

    @property
    def place(self) -> str:
        return " ".join(f"{name} {value}" for name in ("origin", "diagonal", "age") if (value := getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class PickedFactor(Entry):
    """The factor from an age to the next."""

    age: int
    factor: float
    reason: str | None = None

    def __post_init__(self) -> None:
        require(_is_count(self.age, 1), "the age of a picked factor counts periods from 1")
        require(_is_between(self.factor, 0, 1e6), "a picked factor must be above 0: write 1.05 for 5% growth")


@dataclass(frozen=True, kw_only=True)
class PriceLevel(Entry):
    """The mean level of a price index over a period or a year."""

    period: str
    index: float

    def __post_init__(self) -> None:
        self._as_text("period")
        require(_is_between(self.index, 1e-6, 1e12), "a price index must be above 0")


def _entries(name: str, kind: type[T], given: object) -> tuple[T, ...]:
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


@dataclass(frozen=True, kw_only=True)
class Options:
    latest_periods: int | None = option(
        None, "Estimate the factors from the latest n diagonals, and the noise from all."
    )
    quantiles: tuple[float, ...] = option((), "Levels at which to give quantiles and expected shortfall.")
    range_fit: Literal["lognormal", "normal"] = option(
        "lognormal", "The law fitted to the reserve and its MSEP for quantiles, when nothing is simulated."
    )

    lone_values: ClassVar[tuple[str, ...]] = ()  # lists that may be given as one value, and check their own items

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, allowed = _as_tuples(getattr(self, entry.name)), choices(entry.type)
            object.__setattr__(self, entry.name, value)
            require(_is_finite(value), f"{entry.name} must be finite")
            require(
                not allowed or value in (*allowed, entry.default),
                f"{entry.name} must be one of {', '.join(map(str, allowed))}, not {value!r}",
            )
            if entry.name not in self.lone_values and not _has_type(value, entry.type):
                raise OptionError(f"{entry.name} must be {_describe_type(entry.type)}, not {value!r}")
        require(self.latest_periods is None or self.latest_periods >= 1, "latest_periods must be 1 or more")
        require(all(0 < level < 1 for level in self.quantiles), "quantiles must lie between 0 and 1, like 0.95")

    @property
    def dates_a_change(self) -> bool:
        """Whether the options date a change in the level of claims, or ask to look for one."""
        return False

    def idle_options(self) -> dict[str, str]:
        """Name the options that can have no effect beside the others, each with the circumstance."""
        return {}

    def set_in_vain(self) -> dict[str, str]:
        """Keep those of `idle_options` that are not at their default."""
        idle = self.idle_options()
        changed = (entry.name for entry in fields(self) if getattr(self, entry.name) != entry.default)
        return {name: idle[name] for name in changed if name in idle}


@dataclass(frozen=True, kw_only=True)
class RatioOptions(Options):
    exclude: tuple[Exclusion, ...] = option(
        (), "Link ratios to leave out: an origin's, the one from an age of it, or a diagonal's. Each has a reason."
    )
    drop_highest: int = option(0, "Leave out so many of the highest link ratios of each age, if one remains.")
    drop_lowest: int = option(0, "Leave out so many of the lowest link ratios of each age, if one remains.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._hold_entries("exclude", Exclusion)
        for name in ("drop_highest", "drop_lowest"):
            require(_is_count(getattr(self, name), 0), f"{name} is a number of link ratios, such as 1")

    def _hold_entries(self, name: str, kind: type[Entry]) -> None:
        if (given := getattr(self, name)) != ():
            object.__setattr__(self, name, _entries(name, kind, given))


@dataclass(frozen=True, kw_only=True)
class FactorOptions(RatioOptions):
    average: Literal["volume", "simple", "regression"] = option(
        "volume", "How link ratios are averaged: weighted by the amount, equally, or by its square."
    )


@dataclass(frozen=True, kw_only=True)
class PatternOptions(FactorOptions):
    pattern: tuple[float, ...] | None = option(
        None, "The share of the ultimate at each age, adding up to 1. Default: the chain ladder's."
    )
    pattern_from: Literal["segment", "line"] = option(
        "segment", "Estimate the factors from the segment's own triangle, or from the sum of its line's."
    )
    thin_share: float | None = option(
        None, "With pattern_from=line: only a segment with less than this share of the line's claims borrows."
    )
    factors: tuple[PickedFactor, ...] = option((), "Picked factors, each from an age to the next.")
    tail: float | Literal["exponential", "inverse_power"] | None = option(
        None, "The factor from tail_age to the ultimate, or the curve through the factors that gives it."
    )
    tail_age: int | None = option(
        None, "The age at which the tail takes over. Default: the last one in the data or with a picked factor."
    )
    tail_fit_from: int = option(1, "The first age whose factor counts in the tail's curve.")
    tail_years: int = option(20, "The years over which the tail emerges. They do not change its size.")
    inflation_index: tuple[PriceLevel, ...] = option(
        (), "Past price levels, by period or by year, to take out of the triangle before fitting."
    )
    future_inflation: tuple[float, ...] = option(
        (), "With inflation_index: the annual rate in each year after the valuation date. The last one repeats."
    )

    lone_values: ClassVar[tuple[str, ...]] = ("future_inflation",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pattern is not None:
            total = sum(self.pattern)
            require(
                abs(total - 1) <= 1e-6,
                f"pattern holds incremental shares, which must add up to 1, not {total:g}",
            )
        require(
            self.thin_share is None or _is_between(self.thin_share, 0, 1),
            "thin_share must be above 0 and at most 1: write 0.05 for 5%",
        )
        require(self.thin_share is None or self.pattern_from == "line", "thin_share needs pattern_from=line")
        self._hold_entries("factors", PickedFactor)
        require(len({pick.age for pick in self.factors}) == len(self.factors), "factors picks an age twice")
        self._check_tail()
        self._check_inflation()

    @property
    def estimates_tail(self) -> bool:
        """Whether the model adds a tail of its own to the pattern."""
        return False

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options()
        if self.tail is None:
            idle |= dict.fromkeys(("tail_years", "tail_fit_from"), "without a tail")
        if self.pattern is not None:
            idle |= dict.fromkeys(("average", "latest_periods"), "beside a given pattern")
        return idle

    def _check_tail(self) -> None:
        require(
            self.tail in (None, "exponential", "inverse_power") or _is_between(self.tail, 0.01, 100),
            f"tail must be exponential, inverse_power or a factor such as 1.05, not {self.tail!r}",
        )
        require(_is_count(self.tail_fit_from, 1), "tail_fit_from is an age, counted in periods from 1")
        require(_is_count(self.tail_years, 1) and self.tail_years <= 100, "tail_years must be from 1 to 100")
        if (age := self.tail_age) is not None:
            require(self.tail is not None, "tail_age needs a tail")
            require(_is_count(age, 1), "tail_age is an age, counted in periods from 1")
            require(all(pick.age < age for pick in self.factors), f"factors picks an age in the tail, from {age} on")

    def _check_inflation(self) -> None:
        self._hold_entries("inflation_index", PriceLevel)
        if not isinstance(self.future_inflation, tuple):
            object.__setattr__(self, "future_inflation", (self.future_inflation,))
        require(
            all(_is_between(rate, -0.5, 0.99) for rate in self.future_inflation),
            "future_inflation must be above -0.5 and below 1: write 0.03 for 3%",
        )
        require(
            bool(self.inflation_index) == bool(self.future_inflation),
            "inflation_index and future_inflation go together: either alone would drop inflation or count it twice",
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

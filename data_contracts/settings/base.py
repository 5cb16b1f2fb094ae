"""What every part of reserving.toml shares: strict keys, and a scope for rules."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints, model_validator

from reserving_engine.model import suggestion
from reserving_engine.registry import model_named

Basis = Literal["paid", "reported"]
ModelName = Annotated[str, AfterValidator(lambda name: model_named(name).name)]


class Section(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    @classmethod
    def accepted_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        known = cls.accepted_keys()
        for key in values if isinstance(values, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {key!r}. {suggestion(key, known)}")
        return values


class Dated(Section):
    """A block that holds for the closes from one date until another; for all where they are not given."""

    start: date | None = Field(default=None, alias="from")
    until: date | None = None

    @model_validator(mode="after")
    def _span_is_not_empty(self) -> Self:
        if self.start and self.until and self.until < self.start:
            raise ValueError("`until` is before `from`")
        return self

    def holds_on(self, day: date) -> bool:
        return (self.start or date.min) <= day <= (self.until or date.max)

    @property
    def narrowness(self) -> tuple[bool, ...]:
        return ()


class Rule(Dated):
    """A block for one line, segment or basis; for all where they are not named."""

    line: str | None = None
    segment: str | None = None
    basis: Basis | None = None

    @property
    def scope(self) -> dict[str, str]:
        named = {"line": self.line, "segment": self.segment, "basis": self.basis}
        return {name: value for name, value in named.items() if value is not None}

    def covers(self, line: str, segment: str, basis: str) -> bool:
        return self.line in (None, line) and self.segment in (None, segment) and self.basis in (None, basis)

    @property
    def narrowness(self) -> tuple[bool, ...]:
        return (self.segment is not None, self.line is not None, self.basis is not None)


Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class Decision(Rule):
    """A rule that may say who decided it, and why."""

    reason: Words | None = None
    author: Words | None = None


AnyRule = TypeVar("AnyRule", bound=Dated)


def in_force(rules: Iterable[AnyRule], day: date) -> tuple[AnyRule, ...]:
    """List the rules that hold on this day, weakest first: by narrowness, then date, then order in the file."""
    holding = [rule for rule in rules if rule.holds_on(day)]
    return tuple(sorted(holding, key=lambda rule: (rule.narrowness, rule.start or date.min)))

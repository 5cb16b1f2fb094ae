"""The actuary's choices: which models to rely on, and ultimates set by hand."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from data_contracts.settings.base import ModelName, Rule

Words = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


def _as_weights(value: Any) -> Any:
    return {value: 1.0} if isinstance(value, str) else value


class Selection(Rule):
    """A model or a blend for some origins: all of those covered, unless they are narrowed down."""

    origins: tuple[str, ...] | None = None
    max_age: int | None = Field(default=None, ge=1)
    developed_below: float | None = Field(default=None, gt=0, le=1)
    use: Annotated[dict[ModelName, Annotated[float, Field(gt=0)]], BeforeValidator(_as_weights)]
    fallbacks: tuple[ModelName, ...] = ()

    @model_validator(mode="after")
    def _weights_add_up(self) -> Self:
        if abs((total := sum(self.use.values())) - 1) > 1e-9:
            raise ValueError(f"the weights in `use` must add up to 1, not {total:g}")
        return self

    @property
    def narrowness(self) -> tuple[bool, ...]:
        by_maturity = self.max_age is not None or self.developed_below is not None
        return (*super().narrowness, self.origins is not None, by_maturity)


class Override(Rule):
    """The ultimate of a whole origin period. It is dated, so that closes before the decision do without it."""

    line: str
    segment: str = "all"
    start: date = Field(alias="from")
    origin: str
    ultimate: float
    reason: Words
    author: Words

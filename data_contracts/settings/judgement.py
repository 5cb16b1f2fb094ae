"""The actuary's choices: which models to rely on, and ultimates set by hand."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from data_contracts.settings.base import Decision, Rule, Words


def _as_weights(value: Any) -> Any:
    """Read a lone name as its whole weight, and join the keys that TOML splits where their quotes are left out."""
    if not isinstance(value, dict):
        return {value: 1.0} if isinstance(value, str) else value
    weights: dict[str, Any] = {}
    for name, given in value.items():
        weights |= {f"{name}.{key}": each for key, each in given.items()} if isinstance(given, dict) else {name: given}
    return weights


class Selection(Decision):
    """A model or a blend for some origins: all of those covered, unless they are narrowed down."""

    origins: tuple[str, ...] | None = None
    max_age: int | None = Field(default=None, ge=1)
    developed_below: float | None = Field(default=None, gt=0, le=1)
    use: Annotated[dict[str, Annotated[float, Field(gt=0)]], BeforeValidator(_as_weights)]
    fallbacks: tuple[str, ...] = ()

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
    """An origin's figure set by hand. It is dated, so that closes before the decision do without it."""

    line: str
    segment: str = "all"
    start: date = Field(alias="from")
    origin: str
    ultimate: float | None = None
    ibnr: float | None = None
    loss_ratio: float | None = Field(default=None, ge=0)
    large_claims: float | None = Field(default=None, ge=0)
    reason: Words
    author: Words

    @model_validator(mode="after")
    def _one_figure(self) -> Self:
        if sum(figure is not None for figure in (self.ultimate, self.ibnr, self.loss_ratio, self.large_claims)) != 1:
            raise ValueError("give one of `ultimate`, `ibnr`, `loss_ratio` and `large_claims`")
        if (self.loss_ratio or 0) > 10:
            raise ValueError("`loss_ratio` must be at most 10: write 0.7 for 70%")
        return self

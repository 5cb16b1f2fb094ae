"""The options that bring origins to one level of costs and rates, and those that set priors."""

import datetime
from dataclasses import dataclass
from typing import Literal

from reserving_engine.options.common import Options
from reserving_engine.options.declaring import Entry, OptionError, is_between, is_count, option, require
from reserving_engine.options.patterns import PatternOptions


@dataclass(frozen=True, kw_only=True)
class RateChange(Entry):
    """A change in the rates of the policies written from a date on."""

    date: datetime.date
    change: float

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "date", datetime.date.fromisoformat(str(self.date)[:10]))
        except ValueError:
            raise OptionError(f"the date of a rate change is like 2024-01-01, not {self.date!r}") from None
        require(
            is_between(self.change, -0.9, 0.999),
            "a rate change must be above -0.9 and below 1: write 0.05 for 5% more, and a doubling as two changes",
        )


@dataclass(frozen=True, kw_only=True)
class Adjustment(Entry):
    """What brings the claims or premium of an origin, or of all origins `through` one, to today's conditions."""

    origin: str | None = None
    through: str | None = None
    claims: float | None = None
    premium: float | None = None
    reason: str | None = None

    def __post_init__(self) -> None:
        self._as_text("origin", "through")
        require((self.origin is None) != (self.through is None), "an adjustment has either `origin` or `through`")
        factors = [factor for factor in (self.claims, self.premium) if factor is not None]
        require(
            bool(factors) and all(is_between(factor, 0.01, 20) for factor in factors),
            "an adjustment needs a factor for `claims` or `premium`, from 0.01 to 20: write 0.75 for 25% less",
        )


@dataclass(frozen=True, kw_only=True)
class OriginLossRatio(Entry):
    """An origin's expected ultimate over its premium as earned."""

    origin: str
    loss_ratio: float
    reason: str | None = None

    def __post_init__(self) -> None:
        self._as_text("origin")
        _check_loss_ratio(self.loss_ratio)


def _check_loss_ratio(value: float) -> None:
    require(is_between(value, 0, 10), "loss_ratio must be above 0 and at most 10: write 0.7 for 70%")


@dataclass(frozen=True, kw_only=True)
class VolumeOptions(Options):
    trend: float = option(0.0, "How much the cost of claims grows from an origin to that of a year later.")
    rate_changes: tuple[RateChange, ...] = option((), "Dated changes of rates, which bring premium to one rate level.")
    policy_months: int = option(12, "The term over which a rate change is earned. With 0 it is earned at once.")
    adjustments: tuple[Adjustment, ...] = option(
        (), "Further factors that bring an origin's claims or premium to today's conditions, such as for a new law."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(is_between(self.trend, -0.5, 0.99), "trend must be above -0.5 and below 1: write 0.03 for 3%")
        require(is_count(self.policy_months, 0), "policy_months is a number of months, such as 12")
        self._hold_entries("rate_changes", RateChange)
        self._hold_entries("adjustments", Adjustment)

    @property
    def levels_volumes(self) -> bool:
        return bool(self.trend or self.rate_changes or self.adjustments)

    def idle_options(self) -> dict[str, str]:
        return super().idle_options() | ({} if self.rate_changes else {"policy_months": "without rate_changes"})


@dataclass(frozen=True, kw_only=True)
class ExpectationOptions(VolumeOptions):
    loss_ratio: float | None = option(None, "Times premium, the prior of an origin without another.")
    loss_cost: float | None = option(None, "Times exposure, the prior of an origin. It comes before loss_ratio.")
    prior_origin: str | None = option(
        None, "The origin at whose costs and closing rates loss_ratio and loss_cost are stated. Default: the latest."
    )
    loss_ratios: tuple[OriginLossRatio, ...] = option(
        (), "Loss ratios of single origins, on their premium as earned. They come before any other prior."
    )
    prior_from: Literal["given", "last_close"] = option(
        "given", "With last_close, an origin's prior is the ultimate that the last close selected for it."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loss_ratio is not None:
            _check_loss_ratio(self.loss_ratio)
        require(self.loss_cost is None or self.loss_cost > 0, "loss_cost must be above 0")
        self._hold_entries("loss_ratios", OriginLossRatio)
        named = [entry.origin for entry in self.loss_ratios]
        require(len(set(named)) == len(named), "loss_ratios names an origin twice")

    def idle_options(self) -> dict[str, str]:
        moves = self.trend or self.rate_changes
        return super().idle_options() | ({} if moves else {"prior_origin": "without trend or rate_changes"})


@dataclass(frozen=True, kw_only=True)
class PriorOptions(PatternOptions, ExpectationOptions):
    """The options of a model that spreads a prior over a pattern."""

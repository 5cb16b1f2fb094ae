"""The options of every model."""

from dataclasses import dataclass, fields
from typing import ClassVar, Literal

from reserving_engine.options.declaring import (
    Entry,
    OptionError,
    as_entries,
    as_tuples,
    choices,
    describe_type,
    has_type,
    is_finite,
    option,
    require,
)


@dataclass(frozen=True, kw_only=True)
class Options:
    latest_periods: int | None = option(
        None, "Estimate the factors from the latest n diagonals, and the noise from all."
    )
    quantiles: tuple[float, ...] = option((), "Levels at which to give quantiles and expected shortfall.")
    range_fit: Literal["lognormal", "normal"] = option(
        "lognormal", "The law fitted to the reserve and its MSEP for quantiles, when nothing is simulated."
    )
    case_trend: float | None = option(
        None, "Restate earlier case reserves to the latest average for each open claim, less this growth a year."
    )
    settlement: Literal["linear", "exponential"] | None = option(
        None, "Restate earlier paid claims to the latest speed of settlement, along this curve of paid against closed."
    )

    lone_values: ClassVar[tuple[str, ...]] = ()  # lists that may be given as one value, and check their own items

    def __post_init__(self) -> None:
        for entry in fields(self):
            if getattr(self, entry.name) is entry.default:
                continue
            value, allowed = as_tuples(getattr(self, entry.name)), choices(entry.type)
            object.__setattr__(self, entry.name, value)
            require(is_finite(value), f"{entry.name} must be finite")
            require(
                not allowed or value in (*allowed, entry.default),
                f"{entry.name} must be one of {', '.join(map(str, allowed))}, not {value!r}",
            )
            if entry.name not in self.lone_values and not has_type(value, entry.type):
                raise OptionError(f"{entry.name} must be {describe_type(entry.type)}, not {value!r}")
        require(self.latest_periods is None or self.latest_periods >= 1, "latest_periods must be 1 or more")
        require(all(0 < level < 1 for level in self.quantiles), "quantiles must lie between 0 and 1, like 0.95")
        require(
            self.case_trend is None or -0.5 < self.case_trend < 1,
            "case_trend must be above -0.5 and below 1: write 0.05 for 5%",
        )

    @property
    def dates_a_change(self) -> bool:
        """Whether the options date a change in the level of claims, or ask to look for one."""
        return False

    @property
    def needs_whole_origins(self) -> bool:
        """Whether the options would not hold for some months of each origin alone.

        A dated change has one size, which those months would estimate a second time.
        """
        return self.dates_a_change

    def idle_options(self) -> dict[str, str]:
        """Name the options that can have no effect beside the others, each with the circumstance."""
        return {}

    def set_in_vain(self) -> dict[str, str]:
        """Keep those of `idle_options` that are not at their default."""
        idle = self.idle_options()
        changed = (entry.name for entry in fields(self) if getattr(self, entry.name) != entry.default)
        return {name: idle[name] for name in changed if name in idle}

    def _hold_entries(self, name: str, kind: type[Entry]) -> None:
        if (given := getattr(self, name)) != ():
            object.__setattr__(self, name, as_entries(name, kind, given))

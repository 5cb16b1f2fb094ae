"""Expert opinion on diagonal effects, and where in the calendar it falls."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.options import PriorOptions, option, require
from reserving_engine.periods import diagonal_of
from reserving_engine.stack import Stack


@dataclass(frozen=True, kw_only=True)
class EffectOptions(PriorOptions):
    sigma: float | None = option(
        None, "An increment's noise has variance sigma^2 x prior x variance_pattern. Default: estimated."
    )
    variance_pattern: tuple[float, ...] | None = option(
        None, "Each age's share of the noise, adding up to 1. Default: the size of its share in the pattern."
    )
    doubtful_periods: tuple[str, ...] = option((), "Periods whose diagonals deserve less weight.")
    variance_multipliers: tuple[float, ...] = option(
        (), "For each doubtful period, how many times noisier its diagonal is, in variance."
    )
    opinion_since: str | None = option(
        None, "The period in which the jump or the steps became known. It dates the replayed CDR only."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.sigma is None or 1e-12 <= self.sigma <= 1e12, "sigma must be above 0 and at most 1e12")
        if self.variance_pattern is not None:
            self._require_list("variance_pattern", 0, 1)
            require(abs(sum(self.variance_pattern) - 1) <= 1e-6, "variance_pattern must add up to 1")
        self._require_by_period("doubtful_periods", "variance_multipliers", 1e-6, 1e12)
        require(
            len(self.variance_multipliers) == len(self.doubtful_periods),
            "variance_multipliers must hold one value for each of doubtful_periods",
        )

    @property
    def named_periods(self) -> dict[str, tuple[str, ...]]:
        """By option, the periods that the fit depends on."""
        return {"doubtful_periods": self.doubtful_periods, "opinion_since": _as_list(self.opinion_since)}

    def _require_list(self, name: str, low: float, high: float) -> None:
        values = getattr(self, name)
        require(isinstance(values, tuple), f"{name} must be a list")
        require(all(low <= value <= high for value in values), f"{name} must be from {low:g} to {high:g}")

    def _require_by_period(self, periods: str, name: str, low: float, high: float) -> None:
        names = getattr(self, periods)
        require(isinstance(names, tuple), f"{periods} must be a list")
        require(len(set(map(str, names))) == len(names), f"{periods} names a period twice")
        self._require_list(name, low, high)
        require(len(getattr(self, name)) in (0, len(names)), f"{name} must hold one value for each of {periods}")


@dataclass(frozen=True, kw_only=True)
class OneJumpOptions(EffectOptions):
    jump_period: str | None = option(None, "The first period of the new level. Default: there is no jump.")
    find_jump: bool = option(False, "Without jump_period, take the likeliest one if it is significant at 5%.")
    jump_mean: float | None = option(
        None, "The expert's factor, like 1.05. Default: 1 if jump_sd is given, else the data decide alone."
    )
    jump_sd: float | None = option(None, "The standard deviation of that opinion. Default: estimated.")
    true_jump: float | None = option(
        None, "The factor on which the expected CDR is conditioned. Default: its estimate."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("jump_mean", "true_jump"):
            value = getattr(self, name)
            require(value is None or 0.1 <= value <= 10, f"{name} must be from 0.1 to 10: write 1.05 for +5%")
        require(self.jump_sd is None or 0 <= self.jump_sd <= 10, "jump_sd must be from 0 to 10: write 0.02 for 2%")

    @property
    def named_periods(self) -> dict[str, tuple[str, ...]]:
        return {**super().named_periods, "jump_period": _as_list(self.jump_period)}

    @property
    def dates_a_change(self) -> bool:
        return self.jump_period is not None or self.find_jump


@dataclass(frozen=True, kw_only=True)
class NormalNormalOptions(EffectOptions):
    effects: Literal["ar1", "independent", "random_walk"] = option(
        "ar1", "Whether a diagonal's effect fades, is gone by the next one, or stays."
    )
    persistence: float | None = option(
        None, "Under ar1, the share of an effect that lasts into the next period. Default: estimated."
    )
    effect_sd: float | None = option(
        None, "The standard deviation of what is new in each period's effect. Default: estimated."
    )
    step_periods: tuple[str, ...] = option((), "Periods, past or future, in which experts expect a change.")
    step_factors: tuple[float, ...] = option((), "For each step, what multiplies the effect. Default: 1.")
    step_shifts: tuple[float, ...] = option((), "For each step, what is then added to it. Default: 0.")
    step_sds: tuple[float, ...] = option((), "For each step, its standard deviation, on top of effect_sd. Default: 0.")
    true_effects: tuple[float, ...] = option(
        (),
        "The effects on which the expected CDR is conditioned, from the first period; the last one "
        "serves for later periods. Default: their estimates.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.persistence is not None:
            require(self.effects == "ar1", "persistence needs effects=ar1")
            require(0 <= self.persistence < 1, "persistence must be from 0 to below 1; effects=random_walk has 1")
        require(
            self.effect_sd is None or 0 <= self.effect_sd <= 10,
            "effect_sd must be from 0 to 10: write 0.02 for 2%",
        )
        for name, low in (("step_factors", 0), ("step_shifts", -10), ("step_sds", 0)):
            self._require_by_period("step_periods", name, low, 10)
        require(
            not self.step_periods or bool(self.step_factors or self.step_shifts or self.step_sds),
            "step_periods needs step_factors, step_shifts or step_sds",
        )
        self._require_list("true_effects", 0, 100)

    @property
    def named_periods(self) -> dict[str, tuple[str, ...]]:
        return {**super().named_periods, "step_periods": self.step_periods}

    @property
    def dates_a_change(self) -> bool:
        return bool(self.step_periods)


def _as_list(period: str | None) -> tuple[str, ...]:
    return () if period is None else (period,)


def n_diagonals(stack: Stack) -> int:
    """Count the diagonals needed for every cell, and for the twelve months after the valuation date."""
    return max(int(stack.cell_diagonal.max()), stack.diagonal + stack.periods_per_year) + 1


def on_diagonals(stack: Stack, periods: tuple[str, ...], values: tuple[float, ...], default: float) -> Floats:
    """Place each value at its period's diagonal, and `default` on the others."""
    spread = np.full(n_diagonals(stack), default)
    for period, value in zip(periods, values, strict=False):
        if (diagonal := diagonal_of(stack, period)) is not None and 0 <= diagonal < len(spread):
            spread[diagonal] = value
    return spread


def period_findings(stack: Stack, options: EffectOptions) -> list[Finding]:
    everywhere, findings = np.ones(stack.shape[0], dtype=bool), []
    for name, periods in options.named_periods.items():
        for period in periods:
            if (diagonal := diagonal_of(stack, period)) is None:
                sentence = f"{name} holds {period!r}, which is no period. Write it like {stack.periods[-1]}."
                findings.append(refusal("unknown_period", everywhere, sentence))
            elif diagonal < 0 and name != "opinion_since":
                sentence = f"{period} in {name} is left out: the data begin in {stack.periods[0]}."
                findings.append(warning("period_before_data", everywhere, sentence))
    return findings

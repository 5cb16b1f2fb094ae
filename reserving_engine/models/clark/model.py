"""Clark's LDF and Cape Cod methods (Clark 2003).

Increments are independent and over-dispersed Poisson. The mean of each is its origin's level times the rise of a
growth curve G with two parameters, which also carries development beyond the data. In the LDF form each origin has a
level of its own. In the Cape Cod form the levels are the volumes times one loss ratio.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, Parameter, sum_origins
from reserving_engine.findings import Finding, origin_warning, refusal, refused_segments, remark, warning
from reserving_engine.model import Model
from reserving_engine.models.clark.increments import Increments, average_ages, increments_of, is_cut_to_earned, times_of
from reserving_engine.models.clark.likelihood import (
    GRADIENT,
    VALUE,
    Likelihood,
    best_curve,
    growth,
    inverse_information,
    relative_gradient,
)
from reserving_engine.options import Options, option, require
from reserving_engine.priors import Volumes, relative_volumes
from reserving_engine.stack import Stack

_YEARS_BEYOND_DATA = 20  # as a tail's default; whatever is left then falls in the last step
_LEAST_SEEN = 0.02  # of the curve, by the last age in the data
_NOTHING = 1e-8  # of the ultimate
_MUCH_BEYOND, _LARGE_TAIL = 0.25, 1.5
_MISFIT, _SLIGHT = 0.2, 0.005  # of the reserve; of the claims to date
_LATE_YEARS = 3


@dataclass(frozen=True, kw_only=True)
class ClarkOptions(Options):
    curve: Literal["loglogistic", "weibull"] = option(
        "loglogistic", "The growth curve. The loglogistic has the heavier tail."
    )
    form: Literal["ldf", "cape_cod"] = option(
        "ldf", "A level for each origin, or one loss ratio on the premium (else exposure, else prior)."
    )
    truncation_age: int | None = option(
        None, "The age, in periods from 1, at which development ends. Default: the curve runs on for ever."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.truncation_age is None or 2 <= self.truncation_age <= 1200,
            "truncation_age is an age from 2 on, counted in periods: write 20 for 240 months of annual origins",
        )


def ages_of_curve(stack: Stack, options: ClarkOptions) -> int:
    """Count the ages over which the reserve is spread. A single age is left as it is, to be refused as such."""
    if stack.data_ages == 1:
        return 1
    if options.truncation_age is not None:
        return int(options.truncation_age) + (stack.elapsed_share < 1)
    return stack.data_ages + _YEARS_BEYOND_DATA * stack.periods_per_year


@dataclass(frozen=True)
class CurveFit:
    """Fitted curves. A refused segment holds finite numbers that mean nothing."""

    stack: Stack  # with room for all that is to come
    options: ClarkOptions
    data: Increments  # of every diagonal, whatever the window
    likelihood: Likelihood
    beta: Floats

    @cached_property
    def claims(self) -> Floats:
        return self.data.claims(self.options.form == "cape_cod")

    @cached_property
    def used_up(self) -> Floats:
        return self.likelihood.shares(self.beta)[1]

    @cached_property
    def loss_ratios(self) -> Floats:
        """The most likely level per unit of volume, shaped like `claims`: claims over used-up volume."""
        return ratio(self.claims, self.used_up[..., VALUE])

    @cached_property
    def levels(self) -> Floats:
        """The expected ultimates [segment, origin], without truncation."""
        return self.loss_ratios * self.data.volumes

    @cached_property
    def in_data(self) -> Floats:
        """G [segment, age] at the ages of the data."""
        return growth(self.options.curve, self.beta, self.likelihood.ages[1:])[0][..., VALUE]

    @cached_property
    def _paths(self) -> Floats:
        """Jets of the share reached, [segment, 2, age, 7]: by a usual origin, and by the youngest."""
        stack, end = self.stack, self.options.truncation_age
        times = np.minimum(times_of(stack)[1:], end or np.inf)
        paths = []
        for span in (stack.span, (0.0, stack.elapsed_share) if is_cut_to_earned(stack) else stack.span):
            ages, earned = average_ages(times, span)
            jets = growth(self.options.curve, self.beta, ages)[0]
            paths.append(jets if is_cut_to_earned(stack) else jets * earned[:, None])
            if end is None:
                paths[-1][:, -1] = np.eye(7)[VALUE]
        return np.stack(paths, axis=1)

    @property
    def _is_youngest(self) -> Mask:
        return np.asarray(np.arange(self.stack.shape[1]) == self.stack.diagonal)

    @cached_property
    def reached(self) -> Floats:
        """The share of its level that each origin reaches by each age, [segment, origin, age]."""
        return self._paths[..., VALUE][:, self._is_youngest.astype(int)]

    @cached_property
    def to_come(self) -> Floats:
        """Jets [segment, origin, 7] of the share of each level that is still to come."""
        segments, path = np.arange(len(self.beta))[:, None], self._is_youngest.astype(int)
        return np.asarray(self._paths[segments, path, -1] - self._paths[segments, path, self.stack.latest_age])

    @cached_property
    def future(self) -> Floats:
        return self.levels[..., None] * np.diff(self.reached, axis=2, prepend=0.0) * self.stack.to_come

    @cached_property
    def reserves(self) -> Floats:
        """Ultimate less latest, [segment, origin]."""
        return self.levels * self.to_come[..., VALUE]

    @cached_property
    def fitted(self) -> Floats:
        """The means of the known increments, [segment, origin, age]."""
        data = self.data
        left = growth(self.options.curve, self.beta, self.likelihood.ages[1:])[1][:, None]
        # Counting back from the ultimate keeps the digits of a thin tail.
        shares = data.since_last_known(data.earned - 1 - data.earned * left) + (data.known & (data.starts == 0))
        return np.asarray(self.levels[..., None] * shares)

    @cached_property
    def freedom(self) -> Floats:
        n_levels = (self.likelihood.pool(self.data.volumes) > 0).sum(axis=1)
        return np.asarray(np.maximum(self.data.known.sum(axis=(1, 2)) - n_levels - 2, 0), dtype=float)

    @cached_property
    def dispersion(self) -> Floats:
        """sigma^2 [segment]: Pearson's chi-square over the degrees of freedom, or NaN without any."""
        squares = ratio((self.data.amounts - self.fitted) ** 2, np.abs(self.fitted))
        return ratio(squares.sum(axis=(1, 2)), self.freedom, otherwise=np.nan)

    @cached_property
    def information(self) -> tuple[Floats, Mask]:
        """The inverse information of beta, with the levels profiled out, and whether beta is a maximum."""
        inverse, is_maximum = inverse_information(self.likelihood.at(self.beta))
        return ratio(inverse, np.abs(self.claims).sum(axis=1)[:, None, None]), is_maximum

    @cached_property
    def is_step(self) -> Mask:
        """Mark the curves that rise within two ages. Any steeper one fits as well, and gives the same reserve."""
        rising = (self.in_data > _NOTHING) & (self.in_data < 1 - _NOTHING)
        return np.asarray((rising.sum(axis=1) <= 1) & (self.in_data[:, -1] >= 1 - _NOTHING))


def process_variance(fit: CurveFit) -> Figures:
    return sum_origins(fit.dispersion[:, None] * np.abs(fit.reserves))


def parameter_variance(fit: CurveFit) -> Figures:
    """Apply the delta method to the inverse of the information matrix (section 2.3), taken by blocks.

    One term is that of the levels for a known curve. The other is that of the curve, with the levels following it.
    """
    slopes = fit.levels[..., None] * fit.to_come[..., GRADIENT] - fit.reserves[..., None] * relative_gradient(
        fit.used_up
    )
    slopes = np.hstack([slopes, slopes.sum(axis=1, keepdims=True)])
    of_curve = np.maximum((slopes @ fit.information[0] * slopes).sum(axis=2), 0.0)
    by_origin = of_curve[:, :-1] + ratio(fit.reserves**2, fit.claims)
    total = of_curve[:, -1] + ratio(fit.likelihood.pool(fit.reserves) ** 2, fit.claims).sum(axis=1)
    return Figures(fit.dispersion[:, None] * by_origin, fit.dispersion * total)


def clark(stack: Stack, options: ClarkOptions) -> Estimate:
    data, one_level = stack.first_ages(stack.data_ages), options.form == "cape_cod"
    volumes = relative_volumes(stack) if one_level else _own_levels(stack)
    recent = increments_of(data, volumes.values, options.latest_periods)
    likelihood = recent.likelihood(options.curve, one_level)
    findings = [*volumes.findings, *_data_findings(recent, one_level)]
    beta, ended = best_curve(likelihood, ~refused_segments(findings, stack.shape[0]))
    every = recent if options.latest_periods is None else increments_of(data, volumes.values)
    fit = CurveFit(stack, options, every, likelihood, beta)
    process, parameter = process_variance(fit), parameter_variance(fit)
    end = fit.reached[..., -1]
    return Estimate(
        stack,
        fit.future,
        msep=process.plus(parameter),
        process_variance=process,
        parameter_variance=parameter,
        error_includes="process and level and curve estimation; with the curve's tail, but not the choice of curve",
        parameters=_parameters(fit),
        findings=[*findings, *_curve_findings(fit, ended), _misfit(fit), *_beyond_data(fit)],
        workings={"prior": fit.levels * end, "developed": 1 - ratio(fit.to_come[..., VALUE], end)} if one_level else {},
    )


def _parameters(fit: CurveFit) -> dict[str, Parameter]:
    stack, (intercept, omega) = fit.stack, np.where(fit.is_step, np.nan, fit.beta.T)
    usual = fit.reached[:, 0]
    parameters = {
        "omega": Parameter(omega),
        "theta": Parameter(np.exp(np.minimum(-intercept / omega, 300)) * 12 / stack.periods_per_year),
        "dispersion": Parameter(fit.dispersion),
        "degrees_of_freedom": Parameter(fit.freedom),
        "pattern": Parameter(ratio(np.diff(usual, axis=1, prepend=0.0), usual[:, -1:]), "age"),
        "tail_factor": Parameter(_tail_factor(fit)),
    }
    if fit.options.form == "cape_cod":
        parameters["loss_ratio"] = Parameter(fit.loss_ratios[:, 0] * usual[:, -1])
        parameters["untruncated_loss_ratio"] = Parameter(fit.loss_ratios[:, 0])
    return parameters


def _last_seen(fit: CurveFit) -> Ints:
    """Give the position [segment, 1] of the last age at which a fitted origin is known."""
    return np.asarray((fit.stack.latest_age * (fit.data.volumes > 0)).max(axis=1, keepdims=True))


def _tail_factor(fit: CurveFit) -> Floats:
    usual = fit.reached[:, 0]
    return ratio(usual[:, -1], np.take_along_axis(usual, _last_seen(fit), axis=1)[:, 0], otherwise=np.nan)


def _own_levels(stack: Stack) -> Volumes:
    """Give a volume of 1 to each origin that has claims to estimate its level from."""
    findings = [
        refusal(
            "amount_negative",
            stack.latest < 0,
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is negative, which no growth curve leads to. "
                "Correct it, or use form=cape_cod or chain_ladder."
            ),
        ),
        origin_warning(
            "nothing_to_develop",
            stack.to_come[..., : stack.data_ages].any(axis=2) & (stack.latest == 0),
            lambda at: (
                f"The latest amount of {stack.name_origins(at)} is zero, so nothing is projected there. "
                "If it has exposure, use form=cape_cod."
            ),
        ),
    ]
    return Volumes((stack.latest > 0).astype(float), findings)


def _data_findings(data: Increments, one_level: bool) -> list[Finding]:
    # An origin's own level takes up one cell, so only the steps between its known ages tell of the curve.
    steps = ((data.by_stretch(data.known) > 0) & (data.stretches[0] > 0)).sum(axis=1)
    seen = data.known.any(axis=1).sum(axis=1) - 1 if one_level else steps
    return [
        refusal(
            "no_pattern",
            data.claims(one_level).sum(axis=1) <= 0,
            "The claims to date are not above zero, so there is no curve to fit. Use expected_loss with a prior.",
        ),
        refusal(
            "too_few_ages",
            seen < 2,
            "A curve with two parameters needs development over three ages, and the data show less. "
            "Load more history, or give a pattern or a tail to another model.",
        ),
    ]


def _curve_findings(fit: CurveFit, ended: Mask) -> list[Finding]:
    stack, data, curve = fit.stack, fit.data, fit.options.curve
    seen = np.take_along_axis(fit.in_data, _last_seen(fit), axis=1)[:, 0]
    failed = ~ended | ~(fit.information[1] | fit.is_step)
    falls = data.amounts.sum(axis=1) < 0
    material = -(data.amounts.sum(axis=1) * falls).sum(axis=1) > _SLIGHT * fit.claims.sum(axis=1)
    too_early = (fit.levels > 0) & (data.at_latest(fit.in_data[:, None]) < _NOTHING) & (fit.options.form == "ldf")
    return [
        refusal(
            "curve_not_found",
            falls & failed[:, None],
            lambda at: (
                f"No {curve} curve fits best, as happens when amounts fall, which they do at {stack.name_ages(at)}. "
                "Use chain_ladder."
            ),
        ),
        refusal(
            "curve_not_found",
            failed | (seen < _LEAST_SEEN),
            f"No {curve} curve that levels off fits best: the increments do not yet fall away with age, or are too "
            "irregular. Use chain_ladder with a given tail.",
        ),
        refusal(
            "factor_infinite",
            too_early,
            lambda at: (
                f"The curve has not begun at the age of {stack.name_origins(at)}, which has claims. Use form=cape_cod."
            ),
        ),
        warning(
            "amounts_fall",
            falls & material[:, None],
            lambda at: (
                f"The amounts fall at {stack.name_ages(at)}, and a growth curve can only rise. "
                "Compare with chain_ladder."
            ),
        ),
        remark(
            "curve_is_step",
            fit.is_step,
            "All development falls within two ages, which leaves omega and theta open, though not the reserve.",
        ),
    ]


def _misfit(fit: CurveFit) -> Finding:
    """Redo the reserve with each age's share scaled by its actual over its fitted amounts.

    The ages beyond the data are scaled as the last ones in it are.
    """
    stack, data = fit.stack, fit.data
    ages, last = np.arange(stack.shape[2]), _last_seen(fit)
    widths = ((0, 0), (0, stack.shape[2] - data.known.shape[2]))
    actual, fitted = (np.pad(cells.sum(axis=1), widths) for cells in (data.amounts, fit.fitted))
    late = ages > np.maximum(last - _LATE_YEARS * stack.periods_per_year, last // 2)
    beyond = ratio((actual * late).sum(axis=1), (fitted * late).sum(axis=1), otherwise=1.0)
    scale = np.where(ages > last, beyond[:, None], ratio(actual, fitted, otherwise=1.0))
    to_date = data.since_last_known(data.earned * fit.in_data[:, None]) * data.volumes[..., None]
    used_up = fit.likelihood.pool((to_date * scale[:, None, : to_date.shape[2]]).sum(axis=2))
    rescaled = ratio(fit.used_up[..., VALUE], used_up) * (fit.future * scale[:, None]).sum(axis=2)
    reserve = fit.reserves.sum(axis=1)
    gap = rescaled.sum(axis=1) - reserve
    return warning(
        "curve_misfit",
        np.abs(gap) > np.maximum(_MISFIT * reserve, _SLIGHT * fit.claims.sum(axis=1)),
        tuple(
            f"The curve misses the amounts by age: on theirs, over {_MISFIT:.0%} {'more' if more else 'less'} would be "
            "to come. Try the other curve, and compare with chain_ladder."
            for more in gap > 0
        ),
    )


def _beyond_data(fit: CurveFit) -> list[Finding]:
    """Say how much rests on the curve alone. That is a doubt if it is much, and nobody has chosen where it ends."""
    last, is_truncated = _last_seen(fit), fit.options.truncation_age is not None
    beyond = (fit.future.sum(axis=1) * (np.arange(fit.stack.shape[2]) > last)).sum(axis=1)
    share, factor = ratio(beyond, fit.reserves.sum(axis=1)), _tail_factor(fit)
    is_much = (factor > _LARGE_TAIL) | (
        (share > _MUCH_BEYOND) & (beyond > _SLIGHT * fit.claims.sum(axis=1)) & (not is_truncated)
    )
    facts = tuple(
        f"{part:.0%} of what is to come lies beyond age {age + 1}, the last in the data: a tail factor of {tail:.3f}."
        for part, age, tail in zip(share, last[:, 0], factor, strict=True)
    )
    remedy = "Check truncation_age" if is_truncated else "Set truncation_age to where development ends"
    return [
        warning("beyond_data", is_much, tuple(f"{fact} It rests on the curve alone. {remedy}." for fact in facts)),
        remark("beyond_data", ~is_much & (factor > 1 + _NOTHING), facts),
    ]


MODELS = (
    Model(
        name="clark",
        estimate=clark,
        options=ClarkOptions,
        needs="three ages of rising amounts; for the Cape Cod form, premium or exposure",
        assumes="claims emerge along a loglogistic or Weibull curve, also beyond the data",
        error="process and parameter estimation",
        source="Clark (2003)",
        ages=ages_of_curve,
    ),
)

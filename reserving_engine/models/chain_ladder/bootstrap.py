"""The chain ladder's bootstraps (Paulsen 2016, Examples 1.6 and 1.8), with one-year re-reserving.

A draw picks factors and sigmas, then develops the observed latest amounts with them. The parametric
bootstrap picks them from their sampling laws; the residual one refits a resampled triangle.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator

from reserving_engine.arrays import Floats, Mask, net_sum, product_from, ratio
from reserving_engine.estimate import Estimate
from reserving_engine.findings import remark, warning
from reserving_engine.models.chain_ladder.mack import link_weights, rolling_window
from reserving_engine.models.chain_ladder.parametric import (
    LinkOptions,
    Variances,
    estimate_variances,
    repeat_last,
    with_origin_weights,
)
from reserving_engine.models.chain_ladder.step_variances import StepErrors
from reserving_engine.options import option, require
from reserving_engine.patterns.development import WEIGHT_POWER, Factors, SelectedFactors, average_link_ratios
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.simulation import Draws, SimulationOptions, with_simulated_errors

_FEW_RESIDUALS = 10
T = TypeVar("T", Factors, Variances)


@dataclass(frozen=True, kw_only=True)
class LadderBootstrapOptions(SimulationOptions, LinkOptions):
    bootstrap: Literal["parametric", "residual"] | None = option(
        None, "Simulate errors and ranges from the distribution, or by resampling residuals."
    )
    bootstrap_variant: Literal["full", "estimation_only", "conditional"] = option(
        "full",
        "estimation_only leaves out the process error. conditional resamples each link ratio on the "
        "observed amount before it, as the parametric bootstrap always does.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.bootstrap is not None or self.bootstrap_variant == "full",
            "bootstrap_variant needs bootstrap=parametric or bootstrap=residual",
        )
        require(
            self.bootstrap != "residual" or (self.distribution, self.variance_estimator) == ("normal", "unbiased"),
            "bootstrap=residual assumes no law: leave distribution and variance_estimator unset",
        )
        require(
            self.bootstrap is None or self.pattern_from != "line",
            "a bootstrap simulates one segment, not its line: leave out bootstrap or pattern_from=line",
        )


class DrawnParameters(NamedTuple):
    """The factors and variances of each draw."""

    factors: Floats  # [draw, step]
    variances: Floats  # [draw, step]
    degenerate: Mask  # [draw]


def gamma_draws(stream: Generator, mean: Floats, variance: Floats) -> Floats:
    """Draw gamma outcomes with these moments (Problem 1.8)."""
    scale = ratio(variance, mean)
    draws = np.where(scale > 0, scale * stream.standard_gamma(np.maximum(ratio(mean, scale), 0.0)), mean)
    # A small shape gives draws so near zero that the next step's variance would overflow.
    return np.where(np.abs(draws) < 1e-30, 0.0, draws)


def compound_poisson_draws(stream: Generator, mean: Floats, variance: Floats, spread: float) -> Floats:
    """Draw Poisson sums of gamma payments whose squared coefficient of variation is `spread` (Example 1.2)."""
    payment = ratio(variance, mean * (1 + spread))
    expected_count = ratio(mean, payment)
    countable = (payment > 0) & (expected_count < 1e15)  # numpy's limit; the sum is its mean long before
    count = stream.poisson(np.where(countable, expected_count, 0.0))
    payments = spread * stream.standard_gamma(count / spread) if spread > 0 else count
    return np.where(countable, payment * payments, mean)


def standard_residuals(factors: Factors, variances: Floats) -> tuple[Floats, Mask]:
    """Standardise the residuals (Example 1.8, step 2), and mark the informative ones.

    A lone link ratio always fits exactly, so it is not informative.
    """
    surprises = (factors.link_ratios - factors.values[:, None, :]) * np.sqrt(np.abs(factors.weights))
    # Link ratios that agree to the last digits leave rounding noise, not residuals.
    scatter = (surprises**2).sum(axis=1) > 1e-24 * np.abs(factors.weights).sum(axis=1)
    informative = scatter & (variances > 0) & ((factors.weights != 0).sum(axis=1) > 1)
    return ratio(surprises, np.sqrt(variances)[:, None, :]), (factors.weights != 0) & informative[:, None, :]


@dataclass(frozen=True)
class LadderSampler:
    """The draws of one segment. `stack` holds that segment alone, so `[0]` picks it."""

    stack: Stack
    options: LadderBootstrapOptions
    fitted: Factors  # see `recentre_link_ratios`
    history: Factors  # the link ratios of every diagonal, whose residuals are resampled
    variances: Variances
    precision: Floats  # [1, step]
    in_tail: Mask  # [step]

    def __call__(self, stream: Generator, count: int) -> Draws:
        if self.options.bootstrap == "residual":
            parameters = self.refitted_parameters(stream, count)
        else:
            parameters = self.sampled_parameters(stream, count)
        if self.options.bootstrap_variant != "estimation_only":
            return self.develop(stream, parameters)
        degenerate = parameters.degenerate | (parameters.factors[:, self.future.any(axis=0)] <= 0).any(axis=1)
        return Draws(self.expected_to_come(parameters.factors), degenerate)

    @cached_property
    def sigma2(self) -> Floats:
        """sigma^2 [1, step], 0 where unknown: such a step is one that no origin needs."""
        return np.nan_to_num(self.variances.values)

    @cached_property
    def future(self) -> Mask:
        """Mark the steps to simulate, [origin, step]."""
        return np.asarray(self.stack.to_come[0, :, 1:] & (self.stack.latest[0] != 0)[:, None])

    @cached_property
    def residuals(self) -> Floats:
        """The residuals to resample, centred and scaled to variance 1; raw ones would understate the error."""
        values, informative = standard_residuals(self.history, self.sigma2)
        pool = values[informative]
        return ratio(pool - pool.mean(), pool.std()) if len(pool) else np.zeros(1)

    def links(self, stream: Generator, step: int, mean: Floats, variance: Floats) -> Floats:
        """Link ratios shaped like `variance`, from the bootstrap's law."""
        if self.options.bootstrap == "residual":
            return np.asarray(mean + np.sqrt(variance) * stream.choice(self.residuals, variance.shape))
        if self.options.distribution == "gamma":
            return gamma_draws(stream, mean, variance)
        if self.counts_claims[step]:
            claim_mean, second = self.options.claim_moments(step + 1)
            spread = second[step] / claim_mean[step] ** 2 - 1
            return 1 + compound_poisson_draws(stream, mean - 1, variance, max(spread, 0.0))
        return mean + np.sqrt(variance) * stream.standard_normal(variance.shape)

    @cached_property
    def counts_claims(self) -> Mask:
        """Mark the steps drawn as compound Poisson (Example 1.2), which needs growth."""
        return np.asarray((self.variances.form[0] > 0) & (self.options.distribution == "compound_poisson"))

    def sampled_parameters(self, stream: Generator, count: int) -> DrawnParameters:
        """Draw factors and variances from their sampling laws: Example 1.6, step 1a, in the form (1.45).

        Factors are gamma where the law keeps them positive.
        """
        mean, shape = self.fitted.values, (count, self.sigma2.shape[1])
        variance = np.broadcast_to(ratio(self.sigma2, self.precision), shape)
        if self.options.distribution == "gamma":
            factors = gamma_draws(stream, mean, variance)
        else:
            factors = mean + np.sqrt(variance) * stream.standard_normal(shape)
        # Steps under one form share the error of their one scale.
        shocks = np.where(self.variances.form > 0, stream.standard_normal((count, 1)), stream.standard_normal(shape))
        variances = self.sigma2 * np.exp(shocks * np.sqrt(2 / np.maximum(self.variances.freedom, 1)))
        if self.counts_claims.any():
            # The claim frequency sets both the growth and its variance.
            growth = gamma_draws(stream, mean - 1, variance)
            factors = np.where(self.counts_claims, 1 + growth, factors)
            variances = np.where(self.counts_claims, self.sigma2 * ratio(growth, mean - 1), variances)
        return DrawnParameters(factors, variances, np.zeros(count, dtype=bool))

    def refitted_parameters(self, stream: Generator, count: int) -> DrawnParameters:
        """Refit the factors and variances to resampled triangles.

        Steps 3 to 5 of Example 1.8; conditionally, step 4a with the observed amounts as weights.
        """
        observed = self.fitted.weights[0]
        weights, links = (np.zeros((count, *observed.shape), order="F") for _ in range(2))
        conditional, power = (
            self.options.bootstrap_variant == "conditional",
            WEIGHT_POWER[self.options.average],
        )
        amounts = np.zeros((count, len(observed)), order="F")
        degenerate = np.zeros(count, dtype=bool)
        for step in np.flatnonzero(observed.any(axis=0)).tolist():
            rows = np.flatnonzero(observed[:, step])
            # After a link ratio that is not used, the observed amount takes over again.
            continues = (observed[rows, step - 1] != 0) & (step > 0 and not conditional)
            known = self.stack.cumulative[0, rows, step]
            opening = np.where(continues, amounts[:, rows], known)
            weight = observed[rows, step] * link_weights(opening / known, power)
            drawn = self.links(stream, step, self.fitted.values[0, step], ratio(self.sigma2[0, step], np.abs(weight)))
            weights[:, rows, step], links[:, rows, step] = weight, drawn
            if not conditional:
                amounts[:, rows] = opening * drawn
                degenerate |= (drawn < 0).any(axis=1)
        opening, closing = net_sum(weights, axis=1), net_sum(weights * links, axis=1)
        refit = Factors(np.broadcast_to(self.fitted.used, weights.shape), links, weights, opening, closing)
        refitted = estimate_variances(refit, self.variances.form, self.options)
        variances = refitted.values
        if rolling_window(self.stack, self.options.latest_periods) is not None:
            # The link ratios before the window keep their part in sigma.
            share = np.minimum(ratio(refitted.freedom, np.minimum(self.variances.freedom, 1e9)), 1.0)
            variances = self.sigma2 + share * (variances - self.sigma2)
        factors = np.where(opening != 0, refit.values, self.fitted.values)
        if self.in_tail.any():
            # A tail has no link ratios to resample.
            spread = np.sqrt(ratio(self.sigma2, self.precision)) * self.in_tail
            factors = factors + spread * stream.standard_normal(factors.shape)
        return DrawnParameters(
            factors,
            # Extrapolating again from noisy sigmas would take the minimum of a minimum, and shrink it.
            np.where(np.isnan(variances) | (self.variances.freedom == 0) | self.in_tail, self.sigma2, variances),
            degenerate,
        )

    def expected_to_come(self, factors: Floats) -> Floats:
        """Project what is to come with each draw's factors by (1.46), [draw, origin]."""
        growth = product_from(factors)[:, self.stack.latest_age[0]]
        return np.asarray(self.stack.latest * (growth - 1))

    def develop(self, stream: Generator, parameters: DrawnParameters) -> Draws:
        """Simulate the future (steps 6 to 8), and refit the chain ladder after the next twelve months.

        An amount that changes sign develops on with the variance of its size: drawing it again, as the
        paper suggests, would raise the mean.
        """
        stack, count = self.stack, len(parameters.factors)
        within_year = stack.cell_diagonal[:, 1:] <= stack.diagonal + stack.periods_per_year
        origin_weights = repeat_last(self.options.origin_weights, stack.shape[1])
        power = WEIGHT_POWER[self.options.average]
        amounts = np.asfortranarray(np.repeat(stack.latest, count, axis=0))
        year_on, degenerate = amounts.copy(order="F"), parameters.degenerate.copy()
        kept_opening, kept_closing, counted = self.next_window
        for step in np.flatnonzero(self.future.any(axis=0)).tolist():
            rows = np.flatnonzero(self.future[:, step])
            opening = amounts[:, rows]
            weights = origin_weights[rows] * link_weights(opening, power)
            variance = ratio(parameters.variances[:, [step]], weights)
            links = self.links(stream, step, parameters.factors[:, [step]], variance)
            amounts[:, rows] = opening * links
            degenerate |= (links < 0).any(axis=1)

            new = (within_year & counted)[rows, step]
            new_weights = weights[:, new] * np.sign(opening[:, new]) ** power
            revised = ratio(
                kept_closing[step] + (new_weights * links[:, new]).sum(axis=1),
                kept_opening[step] + new_weights.sum(axis=1),
                otherwise=self.fitted.values[0, step],
            )
            if self.precision[0, step] == 0 and not self.fitted.used[0, :, step].any():
                revised[:] = self.fitted.values[0, step]  # a factor without error has nothing to learn
            year_on[:, rows] = np.where(within_year[rows, step], amounts[:, rows], year_on[:, rows] * revised[:, None])
        today = stack.latest + self.expected_to_come(self.fitted.values)
        return Draws(amounts - stack.latest, degenerate, cdr=today - year_on)

    @cached_property
    def next_window(self) -> tuple[Floats, Floats, Mask]:
        """The totals [step] that stay in next year's factors, and the cells that count in them."""
        stack, window = self.stack, rolling_window(self.stack, self.options.latest_periods)
        staying = None if window is None else window - stack.periods_per_year
        counted = stack.within_latest(staying)[:, 1:] | self.in_tail
        opening, closing = self.fitted.opening[0], self.fitted.closing[0]
        if staying is not None:
            own = with_origin_weights(stack, self.options)
            now, kept = (
                average_link_ratios(own, self.fitted.used & cells, self.options.average) for cells in (True, counted)
            )
            # A picked factor stays as far from the average as it is today.
            opening, closing = kept.opening[0], (kept.closing + kept.opening * (self.fitted.values - now.values))[0]
        tail = self.precision[0] * self.in_tail
        return opening * ~self.in_tail + tail, closing * ~self.in_tail + tail * self.fitted.values[0], counted


def recentre_link_ratios(selection: SelectedFactors) -> Factors:
    """Shift the link ratios so that they average to the selected factors, with their residuals unchanged.

    A step without link ratios keeps a total weight of 1 to hold its factor; it has no `weights`.
    """
    own = selection.own
    moved = selection.chosen | (selection.values != own.values)
    used, weights = own.used & ~selection.in_tail, own.weights * ~selection.in_tail
    link_ratios = own.link_ratios + (selection.values - own.values)[:, None, :] * (weights != 0)
    opening = np.where(moved & ((own.opening == 0) | selection.in_tail), 1.0, own.opening)
    return Factors(used, link_ratios, weights, opening, np.where(moved, opening * selection.values, own.closing))


def with_ladder_bootstrap(
    estimate: Estimate, options: LadderBootstrapOptions, selection: SelectedFactors, steps: StepErrors, known: Mask
) -> Estimate:
    """Add simulated errors to the estimate, for the segments whose sigmas are `known`."""
    factors, variances = recentre_link_ratios(selection), steps.variances
    history = replace(steps.history, weights=steps.history.weights * ~selection.in_tail)

    def sampler(segment: int) -> LadderSampler | None:
        if not known[segment]:
            return None
        ratios = _take_segment(factors, segment), _take_segment(history, segment)
        alone = *ratios, _take_segment(variances, segment), steps.precision[[segment]]
        return LadderSampler(estimate.stack.take([segment]), options, *alone, selection.in_tail)

    estimation_only = options.bootstrap_variant == "estimation_only"
    includes = "factor estimation only" if estimation_only else "process and factor estimation"
    result = with_simulated_errors(
        estimate, options, "chain_ladder", sampler, f"{includes} ({options.bootstrap} bootstrap); {selection.tail_note}"
    )
    if estimation_only:
        result = replace(result, one_year_msep=None, one_year_ranges=None)
    if options.bootstrap == "parametric":
        same = remark(
            "conditional_is_full",
            known & (options.bootstrap_variant == "conditional"),
            "The parametric bootstrap always rests on the observed amounts, so conditional is the full one.",
        )
        return replace(result, findings=[*result.findings, same])
    pool = standard_residuals(history, np.nan_to_num(variances.values))[1].sum(axis=(1, 2))
    few = warning(
        "few_residuals",
        (pool > 0) & (pool < _FEW_RESIDUALS),
        f"There are fewer than {_FEW_RESIDUALS} residuals to resample, too few for a tail. Use bootstrap=parametric.",
    )
    return replace(result, findings=[*result.findings, few])


def _take_segment(arrays: T, segment: int) -> T:
    """The same record of `[segment, ...]` arrays, for one segment."""
    return replace(arrays, **{entry.name: getattr(arrays, entry.name)[[segment]] for entry in fields(arrays)})

"""The errors of a two-way fit that a tail follows.

The tail multiplies what an origin has reached, and so the errors until then. Its own amount is as noisy as one more
cell of that size, and its factor as well known as if one origin of the mean size had shown it, as in the chain
ladder. Both variances are shared among its steps by their size, and a step is revised once origins have passed it.
"""

from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate, Figures, Parameter, sum_origins
from reserving_engine.findings import remark
from reserving_engine.models.cross_classified.families import reflected_gamma
from reserving_engine.models.cross_classified.table_fit import TableFit
from reserving_engine.models.cross_classified.triangles import next_year
from reserving_engine.patterns.added_tail import AddedTail
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.simulation import Draws, Sampler


@dataclass(frozen=True)
class TailErrors:
    """What a tail adds to the errors. Arrays are `[segment, origin, step]`, and 0 outside the tail's future cells."""

    growth: Floats  # [segment]: what all its steps multiply an amount by
    before: Floats  # [segment, origin]: the expected increments before the tail
    means: Floats
    variances: Floats
    leverage: Floats  # the change in the ultimate per relative error of a step's factor
    soon: Mask  # within twelve months
    factor_growth: Floats  # [segment, step]: the factor less 1, relative to the factor
    factor_variances: Floats  # [segment, step]: relative too
    is_se_given: bool

    @property
    def gain(self) -> Floats:
        """How far a step's factor is revised per unit of surprise in the next twelve months, [segment, step]."""
        seen, noise = ((values * self.soon).sum(axis=1) for values in (self.leverage, self.variances))
        return ratio(self.factor_variances * seen, self.factor_variances * seen**2 + noise)

    def process(self) -> Figures:
        return sum_origins(self.variances.sum(axis=2))

    def parameter(self) -> Figures:
        return _squares(self.leverage, self.factor_variances)

    def one_year(self) -> Figures:
        """Compute the MSEP now, less what will remain of it in twelve months."""
        unresolved = self.factor_variances * (1 - self.gain * (self.leverage * self.soon).sum(axis=1))
        now = sum_origins((self.variances * self.soon).sum(axis=2)).plus(self.parameter())
        remaining = _squares(self.leverage * ~self.soon, unresolved)
        return Figures(*(np.maximum(whole - rest, 0.0) for whole, rest in zip(now, remaining, strict=True)))


def _squares(leverage: Floats, variances: Floats) -> Figures:
    """Origins share the factors, so their leverages add before they are squared. NaN counts only where it is met."""

    def weigh(amounts: Floats, weights: Floats) -> Floats:
        return np.asarray(np.where(amounts != 0, amounts**2 * weights, 0.0).sum(axis=-1))

    return Figures(weigh(leverage, variances[:, None]), weigh(leverage.sum(axis=1), variances))


def before_tail(tail: AddedTail) -> Stack:
    """Cut the triangles where the tail starts. An origin that is unknown there and known later has no place in them."""
    stack = tail.stack.first_ages(tail.start + 1)
    return stack.replace(cumulative=np.where(_skips_start(tail)[..., None], np.nan, stack.with_unknowns()))


def _skips_start(tail: AddedTail) -> Mask:
    return np.asarray((tail.stack.latest_age > tail.start) & ~tail.stack.observed[..., tail.start])


def tail_errors(body: Estimate, tail: AddedTail, fit: TableFit, tail_se: float | None) -> TailErrors:
    """Size the tail's noise by the law of `fit`, which is behind the estimate of the ages `before_tail`."""
    stack, future, growth = tail.stack, tail.extend(body.future), tail.factors.prod(axis=1)
    ahead = stack.to_come[..., 1:] & (np.arange(stack.shape[2] - 1) >= tail.start)
    ultimates = stack.latest + future.sum(axis=2)
    noise = _noise_of_one_cell(fit, ultimates * (1 - ratio(1.0, growth, otherwise=1.0))[:, None])
    if tail_se is None:
        relative = ratio(noise.sum(axis=1) * (ultimates != 0).sum(axis=1), np.abs(ultimates).sum(axis=1) ** 2)
    else:
        relative = (tail_se / tail.tail.factor) ** 2
    return TailErrors(
        growth,
        before=body.future.sum(axis=2),
        means=future[..., 1:] * ahead,
        variances=np.where(ahead, noise[..., None] * tail.shares[:, None], 0.0),
        leverage=ultimates[..., None] * ahead,
        soon=next_year(stack)[..., 1:] & ahead,
        factor_growth=1 - ratio(1.0, tail.factors, otherwise=1.0),
        factor_variances=relative[:, None] * tail.shares,
        is_se_given=tail_se is not None,
    )


def _noise_of_one_cell(fit: TableFit, means: Floats) -> Floats:
    """Give the variance [segment, origin] of cells with these means, and the exposure and weight of the last age."""

    def of_last_age(values: Floats) -> Floats:
        # An origin that is not in the fit is taken to be an average one.
        last = values[..., -1]
        return np.where(last > 0, last, ratio(last.sum(axis=1), (last > 0).sum(axis=1))[:, None])

    exposure, weights = of_last_age(fit.table.exposure), of_last_age(fit.table.weights)
    variances = exposure**2 * fit.family.variance(ratio(means, exposure), ratio(fit.dispersion[:, None], weights))
    return np.where(means != 0, variances, 0.0)


def with_tail(body: Estimate, tail: AddedTail, errors: TailErrors) -> Estimate:
    """Add the tail to the reserve and the closed-form errors."""

    def carried(variance: Figures | None) -> Figures:
        assert variance is not None
        return Figures(variance.by_origin * errors.growth[:, None] ** 2, variance.total * errors.growth**2)

    process = carried(body.process_variance).plus(errors.process())
    parameter = carried(body.parameter_variance).plus(errors.parameter())
    se = tail.tail.factor * np.sqrt(errors.factor_variances.sum(axis=1))
    left_out = remark(
        "origin_left_out",
        _skips_start(tail) & tail.stack.observed[..., : tail.start].any(axis=2),
        lambda at: (
            f"The amount of {tail.stack.name_origins(at)} is unknown where the tail starts, so it is not fitted."
        ),
    )
    return replace(
        body,
        stack=tail.stack,
        future=tail.extend(body.future),
        msep=process.plus(parameter),
        process_variance=process,
        parameter_variance=parameter,
        one_year_msep=carried(body.one_year_msep).plus(errors.one_year()),
        parameters={**body.parameters, "tail_factor": Parameter(tail.tail.factor), "tail_se": Parameter(se)},
        findings=[*tail.findings, *body.findings, left_out],
    )


@dataclass(frozen=True)
class TailSampler:
    """Follows each of one segment's draws of the ages before the tail with a draw of the tail."""

    body: Sampler
    errors: TailErrors
    segment: int

    def __call__(self, stream: np.random.Generator, count: int) -> Draws:
        errors, at = self.errors, self.segment
        draws, slips = self.body(stream, count), self._factor_errors(stream, count)
        means, variances, leverage, soon = errors.means[at], errors.variances[at], errors.leverage[at], errors.soon[at]
        carried = (errors.growth[at] - 1) * np.nan_to_num(draws.to_come - errors.before[at])
        if draws.cdr is None:  # estimation only
            return draws._replace(to_come=draws.to_come + means.sum(axis=1) + carried + slips @ leverage.T)

        def outcomes(expected: Floats, variance: Floats, shift: Floats) -> Floats:
            return reflected_gamma(stream, expected + shift, variance * np.abs(ratio(expected + shift, expected)))

        origins, steps = np.nonzero(soon)
        seen = outcomes(means[soon], variances[soon], slips[:, steps] * leverage[soon])
        unseen = leverage * ~soon
        later = outcomes((means * ~soon).sum(axis=1), (variances * ~soon).sum(axis=1), carried + slips @ unseen.T)
        own = np.eye(len(means))[origins]  # [cell, origin]
        losses = (seen - means[soon]) @ (own + (errors.gain[at] * unseen).T[steps])
        return Draws(draws.to_come + seen @ own + later, draws.degenerate, errors.growth[at] * draws.cdr - losses)

    def _factor_errors(self, stream: np.random.Generator, count: int) -> Floats:
        """Draw relative errors [draw, step]. A given error may be far larger than the tail, so its law is normal."""
        growth, variances = self.errors.factor_growth[self.segment], self.errors.factor_variances[self.segment]
        if self.errors.is_se_given:
            return np.asarray(np.sqrt(variances) * stream.standard_normal((count, len(growth))))
        return np.asarray(reflected_gamma(stream, np.tile(growth, (count, 1)), variances) - growth)

"""From fitted diagonal effects to reserves, errors and stored parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask
from reserving_engine.estimate import Estimate, Figures, Parameter, sum_origins
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.models.diagonal_effects.diagonals import Diagonals
from reserving_engine.models.diagonal_effects.options import (
    period_findings,
)
from reserving_engine.models.diagonal_effects.recursion import Dynamics, FilteredEffects
from reserving_engine.models.diagonal_effects.replay import Replay

_MAX_ROUNDS = 100


@dataclass(frozen=True)
class EffectsFit:
    diagonals: Diagonals
    beliefs: FilteredEffects
    naive: Dynamics  # what was believed before the opinion
    index: Floats  # [segment, diagonal]: the effects to keep out of the pattern and the priors
    parameters: dict[str, Floats]  # of the dynamics, [segment]

    @property
    def past_index(self) -> Floats:
        return np.where(np.arange(self.index.shape[1]) <= self.diagonals.stack.diagonal, self.index, 1.0)

    def differs(self, index: Floats, tolerance: float) -> Mask:
        """Mark the segments whose fit was made with another index than this."""
        return np.asarray((np.abs(index - self.diagonals.index) > tolerance * self.diagonals.index).any(axis=1))

    def unsettled(self) -> Finding:
        return warning(
            "pattern_unsettled",
            self.differs(self.past_index, 1e-4),
            "The change is extreme, or the triangle cannot tell it apart from the pattern and the loss "
            "ratio. Give those, or a firmer opinion.",
        )


def refit_until_stable(start: Diagonals, fit_to: Callable[[Diagonals], EffectsFit]) -> EffectsFit:
    """Refit until the pattern and the priors are net of the change, which would otherwise count twice."""
    fit = fit_to(start)
    for _ in range(_MAX_ROUNDS):
        index = np.clip(fit.past_index, 0.01, 100.0)
        if not (moving := fit.differs(index, 1e-9)).any():
            break
        fit = fit_to(replace(start, index=np.where(moving[:, None], index, fit.diagonals.index)))
    return fit


def effect_error(diagonals: Diagonals, beliefs: FilteredEffects, cells: Mask) -> Figures:
    """The variance that the unknown effects give the sum over `cells` [segment, origin, age]."""
    volumes = diagonals.by_diagonal(diagonals.cells.mean * cells)
    total = volumes.sum(axis=1, keepdims=True)
    return Figures(beliefs.error_variance(volumes), beliefs.error_variance(total)[:, 0])


def prediction_error(diagonals: Diagonals, beliefs: FilteredEffects, cells: Mask) -> Figures:
    """Compute the MSEP of the sum over `cells`: the effects' part and the noise of (13). Null where sigma is."""
    noise = (diagonals.cells.variance * cells).sum(axis=2)
    noise = np.where(noise > 0, noise * diagonals.noise_variance[:, None], 0.0)
    return effect_error(diagonals, beliefs, cells).plus(sum_origins(noise))


def estimation_error(diagonals: Diagonals, dynamics: Dynamics, msep: Figures) -> Figures:
    """The part of the MSEP that comes from effects so far and the level. New effects are process."""
    stack = diagonals.stack
    so_far = dynamics.noise * (np.arange(dynamics.noise.shape[1]) <= stack.diagonal)
    error = effect_error(diagonals, diagonals.filter(dynamics._replace(noise=so_far)), stack.to_come)
    return Figures(*map(np.minimum, error, msep))


def one_year_error(diagonals: Diagonals, dynamics: Dynamics, msep: Figures) -> Figures:
    """Compute the CDR's variance: best estimates are a martingale, so it is what the year takes off the MSEP."""
    stack = diagonals.stack
    later = stack.to_come & (stack.cell_diagonal > stack.diagonal + stack.periods_per_year)
    beliefs = diagonals.filter(dynamics, diagonals.evidence_in_a_year())
    remaining = prediction_error(diagonals, beliefs, later)
    return Figures(*(np.maximum(now - then, 0.0) for now, then in zip(msep, remaining, strict=True)))


def as_estimate(fit: EffectsFit, since: Ints, truth: Floats, estimated: list[str], findings: list[Finding]) -> Estimate:
    """Turn fitted effects into reserves, errors, parameters and findings.

    `since` and `truth` go to the replay; `estimated` names the model's own options that were fitted.
    """
    diagonals, beliefs, stack = fit.diagonals, fit.beliefs, fit.diagonals.stack
    effects = beliefs.best_estimates()
    msep = prediction_error(diagonals, beliefs, stack.to_come)
    estimation = estimation_error(diagonals, beliefs.dynamics, msep)
    past, year = stack.diagonal + 1, stack.periods_per_year
    seen = np.where(diagonals.levels.weight > 0, diagonals.levels.level, np.nan)
    return Estimate(
        stack,
        future=np.where(stack.to_come, diagonals.cells.mean * effects[:, stack.cell_diagonal], 0.0),  # (6)
        msep=msep,
        process_variance=Figures(*map(np.subtract, msep, estimation)),
        parameter_variance=estimation,
        one_year_msep=one_year_error(diagonals, beliefs.dynamics, msep),
        error_includes="process, diagonal effects and a fitted loss ratio; not the pattern or variances",
        parameters={
            "pattern": Parameter(diagonals.pattern.shares, "age"),
            "variance_pattern": Parameter(diagonals.noise_shares, "age"),
            "prior": Parameter(diagonals.prior.values, "origin"),
            "sigma": Parameter(np.sqrt(diagonals.noise_variance)),
            "level": Parameter(beliefs.fit.level),
            **{name: Parameter(values) for name, values in fit.parameters.items()},
            "observed_effect": Parameter(seen[:, :past], "diagonal"),
            "credibility": Parameter(beliefs.credibility[:, :past], "diagonal"),
            "effect": Parameter(beliefs.effects[:, :past], "diagonal"),
            "effect_se": Parameter(np.sqrt(beliefs.after.variance[:, :past]), "diagonal"),
            "effect_forecast": Parameter(effects[:, past + year - 1 :: year], "future_year"),
            **Replay(diagonals, beliefs, fit.naive, since).parameters(truth),
        },
        findings=[*_findings(fit, effects, msep, estimated), *findings],
    )


def _findings(fit: EffectsFit, effects: Floats, msep: Figures, estimated: list[str]) -> list[Finding]:
    diagonals, stack, options = fit.diagonals, fit.diagonals.stack, fit.diagonals.options
    estimated = [name for name in ("pattern", "sigma") if getattr(options, name) is None] + estimated
    return [
        *period_findings(stack, options),
        *diagonals.pattern.findings,
        *diagonals.prior.findings,
        refusal(
            "no_variance_share",
            (diagonals.noise_shares == 0) & (diagonals.pattern.shares != 0),
            lambda at: f"variance_pattern has no share for {stack.name_ages(at)}. Give one above 0.",
        ),
        diagonals.cells.outside_pattern(),
        warning(
            "error_unknown",
            np.isnan(msep.total),
            "There are too few cells to estimate sigma, so the effects are held at their expected values "
            "and the error is null. Load more history, or set sigma.",
        ),
        warning(
            "effect_not_positive",
            stack.to_come & (diagonals.cells.mean != 0) & (effects[:, stack.cell_diagonal] <= 0),
            lambda at: (
                f"The effect expected at {stack.name_cells(at)} is not positive, which reverses the "
                "pattern. Check the latest diagonals, or list them in doubtful_periods."
            ),
        ),
        fit.unsettled(),
        remark(
            "parameters_estimated",
            ~diagonals.noise_unknown & bool(estimated),
            f"Estimated from the triangle: {', '.join(estimated)}.",
        ),
    ]

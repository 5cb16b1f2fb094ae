"""Best estimates under diagonal effects and changing expert opinion (Saluz & Gisler 2014).

Given the effects Psi, increments are independent and normal, with mean mu_i gamma_j Psi_(i+j) and
variance mu_i eta_j^2 sigma^2. In the One Jump model Psi is 1 until a period and an unknown constant from
then on. In the Normal-Normal model each effect is linear in the one before, plus noise; the first model
is a case of the second. Without normality the same formulas are the credibility estimators.
"""

from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio
from reserving_engine.estimate import Estimate
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.model import Model
from reserving_engine.models.diagonal_effects.diagonals import Diagonals
from reserving_engine.models.diagonal_effects.dynamics import (
    ExpertSteps,
    dynamics_of,
    estimate_process,
    expected_path,
    find_jump,
)
from reserving_engine.models.diagonal_effects.options import (
    EffectOptions,
    NormalNormalOptions,
    OneJumpOptions,
    n_diagonals,
    on_diagonals,
)
from reserving_engine.models.diagonal_effects.result import EffectsFit, as_estimate, refit_until_stable
from reserving_engine.periods import diagonal_of
from reserving_engine.stack import Stack

_NO_OPINION_SD = 100.0


def _as_reported(stack: Stack, options: EffectOptions) -> Diagonals:
    return Diagonals(stack, options, np.ones((stack.shape[0], n_diagonals(stack))))


def jump_fit(diagonals: Diagonals, jump: Ints, mean: float, sd: Floats) -> EffectsFit:
    """Fit one step (Proposition 3.4), at the diagonal `jump` [segment] unless that is -1."""
    at = np.arange(diagonals.index.shape[1]) == jump[:, None]
    steps = ExpertSteps(factor=1.0 - at, shift=at * float(mean), variance=at * sd[:, None] ** 2)
    beliefs = diagonals.filter(dynamics_of(1.0, 0.0, steps))
    if diagonals.stack.elapsed_share < 1:
        beliefs = diagonals.filter(dynamics_of(1.0, 0.0, steps), diagonals.evidence_of_jump(at, beliefs.level))
    index = ratio(beliefs.best_estimates(), beliefs.level, otherwise=1.0)
    parameters = {"jump": index[:, -1], "jump_sd": np.where(jump >= 0, sd, np.nan)}
    return EffectsFit(diagonals, beliefs, dynamics_of(1.0, 0.0, steps.omitted()), index, parameters)


def one_jump(stack: Stack, options: OneJumpOptions) -> Estimate:
    start, n_segments = _as_reported(stack, options), stack.shape[0]
    named = diagonal_of(stack, options.jump_period)
    jump = np.full(n_segments, named if named is not None and 0 <= named <= stack.diagonal else -1)
    if options.find_jump and options.jump_period is None:
        jump = find_jump(start)
    mean = 1.0 if options.jump_mean is None else options.jump_mean

    def fit_with(sd: Floats) -> EffectsFit:
        return refit_until_stable(start, lambda diagonals: jump_fit(diagonals, jump, mean, sd))

    fit = fit_with(np.full(n_segments, _NO_OPINION_SD if options.jump_sd is None else options.jump_sd))
    jumped = (np.arange(n_diagonals(stack)) >= jump[:, None]) & (jump >= 0)[:, None]
    findings = _jump_findings(fit.diagonals, jumped, options)
    if options.jump_sd is None and options.jump_mean is None:
        fit = replace(fit, parameters=fit.parameters | {"jump_sd": np.full(n_segments, np.nan)})
    elif options.jump_sd is None:
        findings.append(fit.unsettled())
        # The root mean square of the expert's miss, as far as the data alone can tell.
        fit = fit_with(np.sqrt((fit.parameters["jump"] - mean) ** 2 + fit.beliefs.after.variance[:, -1]))
    truth = fit.beliefs.best_estimates()
    if options.true_jump is not None:
        truth = fit.beliefs.level * np.where(jumped, options.true_jump, 1.0)
    since = np.maximum(jump, diagonal_of(stack, options.opinion_since) or 0)
    return as_estimate(fit, since, truth, [], findings)


def _jump_findings(diagonals: Diagonals, jumped: Mask, options: OneJumpOptions) -> list[Finding]:
    stack, has_jump = diagonals.stack, jumped[:, -1]
    named = diagonal_of(stack, options.jump_period)
    unmeasured = diagonals.noise_unknown | ~(jumped & (diagonals.levels.weight > 0)).any(axis=1)
    return [
        refusal(
            "jump_unknown",
            has_jump & unmeasured & (options.jump_sd is None),
            "There are too few cells to measure the jump. Set jump_mean and jump_sd.",
        ),
        warning(
            "jump_not_reached",
            np.full_like(has_jump, named is not None and named > stack.diagonal),
            f"The jump in {options.jump_period} is after the valuation date, and this model does not "
            "anticipate it. To reserve for it now, use normal_normal with step_periods.",
        ),
        remark(
            "no_jump",
            ~has_jump & (options.jump_period is None),
            f"No jump was {'found' if options.find_jump else 'given'}, so every effect is the same.",
        ),
        remark(
            "jump_found",
            jumped & (options.jump_period is None),
            lambda at: f"The level jumps in {stack.periods[at.argmax()]}; the error takes that date as known.",
        ),
        remark(
            "parameters_estimated",
            has_jump & (options.jump_sd is None),
            "The size of the jump is estimated from the triangle alone."
            if options.jump_mean is None
            else "The standard deviation of the opinion, jump_sd, is estimated from the triangle.",
        ),
    ]


def normal_normal(stack: Stack, options: NormalNormalOptions) -> Estimate:
    periods = options.step_periods
    steps = ExpertSteps(
        factor=on_diagonals(stack, periods, options.step_factors, 1.0),
        shift=on_diagonals(stack, periods, options.step_shifts, 0.0),
        variance=on_diagonals(stack, periods, options.step_sds, 0.0) ** 2,
    )

    def fit_to(diagonals: Diagonals) -> EffectsFit:
        persistence, effect_sd = estimate_process(diagonals, steps, options)
        beliefs = diagonals.filter(dynamics_of(persistence, effect_sd, steps))
        naive = diagonals.filter(dynamics_of(persistence, effect_sd, steps.omitted())).dynamics
        index = expected_path(beliefs.dynamics) if periods else diagonals.index
        parameters = {
            name: np.where(diagonals.noise_unknown, np.nan, values)
            for name, values in (("persistence", persistence), ("effect_sd", effect_sd))
        }
        return EffectsFit(diagonals, beliefs, naive, index, parameters)

    fit = refit_until_stable(_as_reported(stack, options), fit_to)
    truth = fit.beliefs.best_estimates()
    if options.true_effects:
        path = np.pad(options.true_effects, (0, truth.shape[1]), mode="edge")[: truth.shape[1]]
        truth = fit.beliefs.level * path
    estimated = ["persistence"] * (options.effects == "ar1" and options.persistence is None)
    estimated += ["effect_sd"] * (options.effect_sd is None)
    since = np.full(stack.shape[0], diagonal_of(stack, options.opinion_since) or 0)
    return as_estimate(fit, since, truth, estimated, [])


MODELS = (
    Model(
        name="one_jump",
        estimate=one_jump,
        options=OneJumpOptions,
        needs="a prior, premium or exposure; the period of the jump",
        assumes="from one period on, all increments are scaled by one unknown factor",
        error="process, the jump and a fitted loss ratio; one-year",
        source="Saluz & Gisler (2014)",
    ),
    Model(
        name="normal_normal",
        estimate=normal_normal,
        options=NormalNormalOptions,
        needs="a prior, premium or exposure",
        assumes="each period scales its increments by an effect that depends on the one before",
        error="process, past and future effects and a fitted loss ratio; one-year",
        source="Saluz & Gisler (2014)",
    ),
)

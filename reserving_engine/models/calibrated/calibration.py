"""Fitting the constants of the model `calibrated` to past outcomes, by penalised maximum likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.models.calibrated.blend import (
    CONSTANTS,
    CalibratedOptions,
    blend,
    blend_inputs,
    bounds,
    one_year_laws,
)
from reserving_engine.models.calibrated.skewed_law import SkewedLaw
from reserving_engine.stack import Stack

# Round values that the search starts from and is drawn back to, so that a short history stays sensible.
START = CalibratedOptions(
    yearly_weight=0.6,
    loss_ratio_drift=0.1,
    claims_drift=0.2,
    variance_smoothing=5,
    paid_penalty=4,
    method_error=0.2,
    case_error=0.3,
    noise_spread=0.6,
    systemic_spread=0.1,
    basis_gap_spread=0.25,
    case_gap_spread=0.5,
    one_basis_noise_spread=1.5,
    one_basis_systemic_spread=0.15,
    tail_weight=0.7,
    skew=2,
    one_year_pace=1,
)
_PRIOR_PRECISION = 4.0  # of each constant's logarithm: a factor of 1.65 is one standard deviation
_MOST_STEPS = 30
_ENOUGH_GAIN = 0.05
_NUDGE = 1e-5


@dataclass(frozen=True)
class CalibrationCase:
    """Triangles at a past date, and by segment what followed. NaN is an outcome that is not known."""

    stack: Stack
    paid_since: Floats  # up to the stack's last age
    year_later: Stack | None = None  # the same segments from the same first origin, at the same ages

    def take(self, chosen: Mask) -> "CalibrationCase":
        positions = np.flatnonzero(chosen)
        later = self.year_later and self.year_later.take(positions)
        return CalibrationCase(self.stack.take(positions), self.paid_since[positions], later)


Forecasts = Callable[[CalibratedOptions], tuple[SkewedLaw, Floats]]


def ultimate_forecasts(trial: CalibrationCase) -> Forecasts:
    data = blend_inputs(trial.stack, None)
    return lambda options: (blend(data, options).total, trial.paid_since)


def one_year_forecasts(trial: CalibrationCase, fitted: CalibratedOptions) -> Forecasts:
    """Pair one-year laws with the losses from re-reserving with `fitted`. Only the pace is left to vary."""
    stack = trial.stack
    opening, loss = blend(blend_inputs(stack, None), fitted), np.full(stack.shape[0], np.nan)
    if later := trial.year_later:
        closing = (later.latest + blend(blend_inputs(later, None), fitted).by_origin.mean)[:, : stack.shape[1]]
        loss = (stack.has_data * (closing - stack.latest - opening.by_origin.mean)).sum(axis=1)
    return lambda options: (one_year_laws(stack, opening, options.one_year_pace)[1], loss)


def without_reported(trial: CalibrationCase) -> CalibrationCase:
    return CalibrationCase(trial.stack.replace(other_basis=None), trial.paid_since)


def without_volumes(trial: CalibrationCase) -> CalibrationCase:
    return CalibrationCase(trial.stack.replace(premium=None, exposure=None, prior_ultimate=None), trial.paid_since)


def fit_constants(trials: Sequence[CalibrationCase]) -> CalibratedOptions:
    """Fit the constants: first those for full data, then those for less, by hiding what they do without."""
    for_less = {
        ("one_basis_noise_spread", "one_basis_systemic_spread"): without_reported,
        ("claims_drift",): without_volumes,
    }
    later = {"one_year_pace", *(name for names in for_less for name in names)}
    known = [trial for trial in trials if np.isfinite(trial.paid_since).any()]
    fitted = _maximise_likelihood(
        list(map(ultimate_forecasts, known)), START, [name for name in CONSTANTS if name not in later]
    )
    for names, hide in for_less.items():
        fitted = _maximise_likelihood([ultimate_forecasts(hide(trial)) for trial in known], fitted, names)
    return _maximise_likelihood([one_year_forecasts(trial, fitted) for trial in trials], fitted, ["one_year_pace"])


def _maximise_likelihood(
    forecasts: Sequence[Forecasts], start: CalibratedOptions, names: Sequence[str]
) -> CalibratedOptions:
    """Maximise the penalised likelihood over the constants `names`.

    Newton steps in the logarithms, with the outer product of the cases' gradients as the curvature.
    """
    usable = [np.isfinite(outcome) & (law.spread > 0) for law, outcome in (each(start) for each in forecasts)]

    def options_at(logs: Floats) -> CalibratedOptions:
        values = (getattr(start, name) * np.exp(log) for name, log in zip(names, logs, strict=True))
        changes: dict[str, Any] = {
            name: float(np.clip(value, *bounds(name))) for name, value in zip(names, values, strict=True)
        }
        return replace(start, **changes)

    def log_densities(logs: Floats) -> Floats:
        pairs = zip((each(options_at(logs)) for each in forecasts), usable, strict=True)
        return np.concatenate([[], *(law.take(kept).log_density(outcome[kept]) for (law, outcome), kept in pairs)])

    def merit(logs: Floats, densities: Floats) -> float:
        return float(densities.sum() - _PRIOR_PRECISION * logs @ logs / 2)

    logs, unit = np.zeros(len(names)), np.eye(len(names))
    densities = log_densities(logs)
    for _ in range(_MOST_STEPS):
        slopes = np.array([log_densities(logs + _NUDGE * axis) - densities for axis in unit]) / _NUDGE
        step = np.linalg.solve(
            slopes @ slopes.T + _PRIOR_PRECISION * unit, slopes.sum(axis=1) - _PRIOR_PRECISION * logs
        )
        tried = [(point, log_densities(point)) for point in (logs + length * step for length in (0.25, 1, 2))]
        before = merit(logs, densities)
        logs, densities = max([(logs, densities), *tried], key=lambda pair: merit(*pair))
        if merit(logs, densities) - before < _ENOUGH_GAIN:
            break
    return options_at(logs)

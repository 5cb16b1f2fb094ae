"""A parametric bootstrap: draw squares from the fitted model (6), and reserve each one afresh.

Whatever the fit estimated is estimated again, so the error covers the pattern and the variance
components, which the paper's MSEP takes as known. Like that MSEP it is unconditional.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Estimate
from reserving_engine.findings import refused_segments, warning
from reserving_engine.models.diagonal_risk.fitting import CredibilityFit, CredibilityMethod
from reserving_engine.patterns.development import tail_age
from reserving_engine.periods import periods_until
from reserving_engine.stack import Stack
from reserving_engine.uncertainty.simulation import Draws, Sampler, SimulationOptions, with_simulated_errors

# A factor is a ratio of normal amounts. One draw that divides by almost nothing would make the whole MSEP.
_WIDEST_PATTERN_RATIO = 3
_TOLERATED_KURTOSIS = 15


def _simulate_squares(fitted: CredibilityFit, segment: int, stream: np.random.Generator, count: int) -> Floats:
    """Cumulative amounts [draw, origin, age], with normal effects and noise."""
    cells, level = fitted.cells, fitted.predictor.level[segment]
    stack = cells.stack
    _, n_origins, n_ages = stack.shape
    tau, chi, sigma = np.sqrt(fitted.components.variances[segment])
    sigma *= np.sqrt(fitted.components.noise_correction[segment])
    # An origin without a volume still shapes the pattern, so it is drawn at the size of its claims.
    developed = fitted.pattern.developed[segment, stack.latest_age[segment]]
    implied = np.maximum(ratio(stack.latest[segment], developed * level), 0.0)
    volumes = np.where(cells.volumes[segment] > 0, cells.volumes[segment], implied)[:, None]
    eta = stream.normal(level, tau, (count, n_origins, 1))
    zeta = stream.normal(0.0, chi, (count, n_origins + n_ages - 1))[:, stack.cell_diagonal]
    noise = np.sqrt(volumes * cells.noise_shares[segment]) * stream.normal(0.0, sigma, zeta.shape)
    return np.cumsum(volumes * cells.shares[segment] * (eta + zeta) + noise, axis=2)


def _is_runaway(refit: CredibilityFit, shares: Floats) -> Mask:
    """Mark the draws whose pattern has the book several times more, or less, developed than the true `shares`."""
    cells = refit.cells
    volume_by_age = (cells.volumes[..., None] * (cells.stack.has_data[..., None] & ~cells.stack.to_come)).sum(axis=1)
    found = ratio((volume_by_age * cells.shares).sum(axis=1), volume_by_age @ shares, otherwise=1.0)
    return (found > _WIDEST_PATTERN_RATIO) | (found < 1 / _WIDEST_PATTERN_RATIO)


def _a_year_on(method: CredibilityMethod, stack: Stack) -> CredibilityMethod:
    """Adapt the method to the valuation twelve months later.

    A window takes in the new diagonals and keeps its old ones.
    """
    options = method.options
    window = options.latest_periods and options.latest_periods + stack.periods_per_year
    same_tail = None if options.tail is None or options.pattern else tail_age(stack, options)
    return replace(method, options=replace(options, latest_periods=window, tail_age=same_tail))


def _sampler(method: CredibilityMethod, fitted: CredibilityFit, segment: int) -> Sampler | None:
    if fitted.components.undetermined[segment]:
        return None
    stack, predictor, volumes = fitted.cells.stack, fitted.predictor, fitted.cells.volumes[segment]
    observed, to_come = stack.observed[segment], stack.to_come[segment]
    next_year = stack.diagonal + stack.periods_per_year
    observed_next_year = observed | (to_come & (stack.cell_diagonal <= next_year))
    later_method = _a_year_on(method, stack)
    reserved = (volumes > 0) & to_come.any(axis=1)

    def ultimates(by: CredibilityMethod, squares: Floats, known: Mask, diagonal: int) -> tuple[Floats, Mask]:
        count = len(squares)
        drawn = Stack(
            np.where(known, squares, np.nan),
            diagonal=diagonal,
            periods_per_year=stack.periods_per_year,
            elapsed_share=stack.elapsed_share,
            periods=periods_until(stack, diagonal),
            data_ages=stack.data_ages,
        )
        refit = by.fit(drawn, np.tile(volumes, (count, 1)), np.full(count, predictor.homogeneous[segment]))
        patched = refused_segments(refit.pattern.findings, count) | refit.components.undetermined
        ultimate = drawn.latest + refit.predictor.future.sum(axis=2)
        ultimate[_is_runaway(refit, fitted.cells.shares[segment])] = np.nan
        return ultimate, patched | (refit.predictor.level <= 0)

    def draw(stream: np.random.Generator, count: int) -> Draws:
        squares = _simulate_squares(fitted, segment, stream, count)
        opening, patched_now = ultimates(method, squares, observed, stack.diagonal)
        closing, patched_later = ultimates(later_method, squares, observed_next_year, next_year)
        return Draws(
            predictor.future[segment].sum(axis=1) + (squares[..., -1] - opening) * reserved,
            patched_now | patched_later,
            (opening - closing) * reserved,
        )

    return draw


def with_credibility_bootstrap(
    estimate: Estimate,
    method: CredibilityMethod,
    fitted: CredibilityFit,
    options: SimulationOptions,
    model: str,
    includes: str,
) -> Estimate:
    """Add simulated errors to the estimate, and a warning where a few draws decide them."""
    result = with_simulated_errors(estimate, options, model, partial(_sampler, method, fitted), includes)
    assert result.msep is not None
    # The Monte Carlo variance of a root mean square is msep (kurtosis - 1) / (4 draws).
    spread = 4 * options.draws * result.parameters["monte_carlo_se_of_se"].values ** 2
    unstable = warning(
        "bootstrap_unstable",
        spread > (_TOLERATED_KURTOSIS - 1) * result.msep.total,
        "A few draws make most of the simulated error, because the pattern rests on small amounts. "
        "Use the quantiles rather than the error, or give a pattern.",
    )
    return replace(result, findings=[*result.findings, unstable])

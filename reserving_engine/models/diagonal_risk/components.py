"""The variance components tau^2, chi^2 and sigma^2, from three sums of squares (section 7.2)."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask, net_sum, ratio
from reserving_engine.models.diagonal_risk.cells import CellMoments, by_diagonal

Estimator = Literal["ay_cy", "ay_dy"]
TAU, CHI, SIGMA = range(3)
# The moment estimate of sigma^2 is a difference, and barely positive is hardly better than negative.
_LEAST_SHARE_OF_RESIDUAL_VARIANCE = 0.1


class GivenComponents(NamedTuple):
    """Standard deviations. None is estimated, and 0 takes an effect out of the model."""

    tau: float | None
    chi: float | None
    sigma: float | None


class Equations(NamedTuple):
    """The expected `squares` [segment, 3] are `coefficients` [segment, 3, 3] times the variances.

    Both are divided by the `total_weight` [segment], and so is sigma^2, which leaves pure numbers.
    """

    coefficients: Floats
    squares: Floats
    total_weight: Floats


@dataclass(frozen=True)
class Components:
    variances: Floats  # [segment, 3]: tau^2, chi^2, sigma^2; never negative
    clipped: Mask  # [segment, 3]: the estimate was negative
    from_residuals: Mask  # [segment]: sigma^2 comes from the two-way fit
    sigma_low: Mask  # [segment]: sigma^2 is far below that of the two-way fit
    undetermined: Mask  # [segment]: too few cells; the variances then stand for a model without effects
    noise_correction: Floats  # [segment]: times sigma^2, makes up for the noise that a fitted pattern absorbs


def moment_equations(cells: CellMoments, estimator: Estimator) -> Equations:
    """Set up (47) or (46). The rows are: within origins, within diagonals or ages, between origins."""
    total = cells.weights.sum(axis=(1, 2))
    q, z = ratio(cells.weights, total[:, None, None]), cells.loss_ratios
    q_diagonal, z_diagonal = (by_diagonal(values, cells.stack.diagonal + 1) for values in (q, z))
    q_origin = q.sum(axis=2, keepdims=True)
    z_origin = ratio((q * z).sum(axis=2, keepdims=True), q_origin)

    spread1, freedom1, squares1 = _within(q, z, axis=2)
    spread2, freedom2, squares2 = _within(*((q_diagonal, z_diagonal) if estimator == "ay_cy" else (q, z)), 1)
    spread3, freedom3, squares3 = _within(q_origin, z_origin, axis=1)
    diagonal_concentration = (q_diagonal.sum(axis=1) ** 2).sum(axis=1)
    zero = np.zeros_like(total)
    coefficients = [
        [zero, spread1, freedom1],
        [spread2, zero if estimator == "ay_cy" else spread2, freedom2],
        [spread3, 1 - spread1 - diagonal_concentration, freedom3],
    ]
    squares = np.column_stack([squares1, squares2, squares3])
    return Equations(np.moveaxis(np.array(coefficients), 2, 0), squares, total)


def _within(q: Floats, z: Floats, axis: int) -> tuple[Floats, Floats, Floats]:
    """For groups along an axis: 1 less the mean Herfindahl index, degrees of freedom, sum of squares."""
    group = q.sum(axis=axis, keepdims=True)
    mean = ratio((q * z).sum(axis=axis, keepdims=True), group)
    spread = (q * (1 - ratio(q, group))).sum(axis=(1, 2))
    freedom = (q > 0).sum(axis=(1, 2)) - (group > 0).sum(axis=(1, 2))
    return spread, freedom.astype(float), _sum_of_squares(q, z, mean)


def _sum_of_squares(q: Floats, z: Floats, fitted: Floats) -> Floats:
    """Sum the weighted squares [segment]: exactly 0 for a fit that is perfect but for rounding."""
    squares = (q * (z - fitted) ** 2).sum(axis=(1, 2))
    return np.where(squares > 1e-18 * (q * z**2).sum(axis=(1, 2)), squares, 0.0)


def solve_moments(equations: Equations, known: Floats, unknown: Mask) -> Floats:
    """Solve for unbiased estimates [segment, 3] of the `unknown` [3] variances; NaN where there are none.

    `known` [segment, 3] holds the others, and 0 for these. chi^2 or sigma^2 takes the first equation,
    both together the second as well, and tau^2 the third: with chi = 0 that is Bühlmann and Straub's.
    """
    units = np.ones_like(known)
    units[:, SIGMA] = equations.total_weight
    rest = equations.squares - (equations.coefficients @ ratio(known, units)[..., None])[..., 0]
    system = np.concatenate([equations.coefficients[..., unknown], rest[..., None]], axis=2)
    if not unknown[TAU]:
        # Without origin effects, the differences between origins are noise like those within them.
        system[:, 0] += system[:, 2] * (known[:, TAU, None] == 0)
    system = system[:, [unknown[CHI] or unknown[SIGMA], unknown[CHI] and unknown[SIGMA], unknown[TAU]]]
    regular = np.abs(np.linalg.det(system[..., :-1])) > 1e-9
    solution = np.full((len(known), unknown.sum()), np.nan)
    solution[regular] = net_sum(np.linalg.inv(system[regular, :, :-1]) * system[regular, None, :, -1], axis=2)
    variances = known.copy()
    variances[:, unknown] = solution * units[:, unknown]
    return variances


def residual_variance(cells: CellMoments) -> Floats:
    """Estimate sigma^2 [segment] from a least-squares fit of a level per origin and per diagonal.

    It is unbiased and never negative, and NaN where that fit leaves no degree of freedom.
    """
    q, z = (by_diagonal(values, cells.stack.diagonal + 1) for values in (cells.weights, cells.loss_ratios))
    q_origin, q_diagonal = q.sum(axis=2, keepdims=True), q.sum(axis=1, keepdims=True)
    part = ratio(q, q_diagonal)

    def less_diagonal_mean(values: Floats) -> Floats:
        return np.asarray(values - (part * values).sum(axis=1, keepdims=True))

    # The diagonals are eliminated first. What is left is singular, and its rank depends on the gaps.
    scale = ratio(1.0, np.sqrt(q_origin))
    normal = np.eye(q.shape[1]) * (q_origin > 0) - (scale * q) @ (scale * part).mT
    roots, vectors = np.linalg.eigh(normal)
    kept = roots > 1e-10
    sums = scale * (q * less_diagonal_mean(z)).sum(axis=2, keepdims=True)
    origin_level = scale * (vectors @ (ratio(kept, roots)[..., None] * (vectors.mT @ sums)))
    squares = _sum_of_squares(q, z, z - less_diagonal_mean(z - origin_level))
    freedom = (q > 0).sum(axis=(1, 2)) - (q_diagonal > 0).sum(axis=(1, 2)) - kept.sum(axis=1)
    return ratio(squares, np.maximum(freedom, 0), otherwise=np.nan)


def _degrees_of_freedom(cells: CellMoments, given: GivenComponents, fitted_pattern: bool) -> tuple[Floats, Floats]:
    """Count the noise's degrees of freedom [segment]: as the paper does, and as a fitted pattern leaves them."""
    used = cells.weights > 0
    counted = used.sum(axis=(1, 2)) - (1 if given.tau == 0 else used.any(axis=2).sum(axis=1))
    return counted, np.maximum(counted - fitted_pattern * (used.any(axis=1).sum(axis=1) - 1), 0)


def variance_components(
    cells: CellMoments, given: GivenComponents, estimator: Estimator, fitted_pattern: bool
) -> Components:
    """The given variances, and the others estimated with the paper's rule that a negative one is 0."""
    unknown = np.array([value is None for value in given])
    known = np.tile([float(value or 0) ** 2 for value in given], (cells.stack.shape[0], 1))
    equations = moment_equations(cells, estimator)
    variances = solve_moments(equations, known, unknown)
    from_residuals, sigma_low = np.zeros((2, len(known)), dtype=bool)
    if unknown[SIGMA] and given.chi != 0:
        known[:, SIGMA] = residual_variance(cells)
        from_residuals = variances[:, SIGMA] < 0
        again = solve_moments(equations, known, unknown & (np.arange(3) != SIGMA))
        variances = np.where(from_residuals[:, None], again, variances)
        sigma_low = variances[:, SIGMA] < _LEAST_SHARE_OF_RESIDUAL_VARIANCE * known[:, SIGMA]
    counted, left = _degrees_of_freedom(cells, given, fitted_pattern)
    undetermined = np.isnan(variances).any(axis=1) | (left < unknown[[CHI, SIGMA]].sum())
    variances[undetermined] = 0.0, 0.0, 1.0
    return Components(
        np.maximum(variances, 0.0),
        clipped=variances < 0,
        from_residuals=from_residuals & ~undetermined,
        sigma_low=sigma_low & ~undetermined,
        undetermined=undetermined,
        noise_correction=np.where(unknown[SIGMA], ratio(counted, left), 1.0),
    )

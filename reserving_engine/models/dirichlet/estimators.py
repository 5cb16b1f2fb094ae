"""Estimates of the Dirichlet model's parameters (Paulsen 2016, Problem 1.1), by moments or by likelihood."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.findings import Finding, refusal
from reserving_engine.models.dirichlet.law import MAX_CONCENTRATION, SufficientStatistics, maximise
from reserving_engine.options import PriorOptions, option, require
from reserving_engine.patterns.development import Factors, borrowed_steps, development_factors
from reserving_engine.priors import cape_cod_ratio
from reserving_engine.stack import Stack

NOTHING = 1e-9  # a share of the ultimate


@dataclass(frozen=True, kw_only=True)
class DirichletOptions(PriorOptions):
    concentration: float | None = option(
        None, "The sum of the Dirichlet parameters: the larger, the closer origins keep to the pattern."
    )
    ultimate_cv: float | None = option(
        None, "The coefficient of variation of an origin's ultimate about its expected value."
    )
    estimator: Literal["moments", "maximum_likelihood"] = option(
        "moments", "How parameters that are not given are found. The likelihood needs positive increments."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.concentration is None or 0.01 <= self.concentration <= MAX_CONCENTRATION,
            f"concentration must be from 0.01 to {MAX_CONCENTRATION:,.0f}",
        )
        require(
            self.ultimate_cv is None or 0.001 <= self.ultimate_cv <= 10,
            "ultimate_cv must be from 0.001 to 10: write 0.1 for 10%",
        )
        require(
            self.estimator == "moments" or not (self.pattern or self.concentration or self.ultimate_cv),
            "estimator=maximum_likelihood fits pattern, concentration and ultimate_cv: leave them unset",
        )
        require(
            self.estimator == "moments"
            or not (self.factors or self.tail or self.benchmark or self.pattern_from != "segment"),
            "estimator=maximum_likelihood fits the pattern itself: give no factors, tail, benchmark or pattern_from",
        )


@dataclass(frozen=True)
class DirichletFit:
    """The Dirichlet model's fitted parameters.

    `errors` holds the estimation errors of the other fields' logs, as multiples of independent shocks.
    """

    developed: Floats  # [segment, age]: beta
    concentration: Floats  # [segment]: the sum of the alphas
    shape: Floats  # [segment]: 1 / ultimate_cv^2
    level: Floats  # [segment]: an expected ultimate is this times the volume
    errors: Floats  # [segment, age + 3, shock]


def at_latest_age(stack: Stack, values: Floats) -> Floats:
    """Pick each origin's latest age: [segment, age, ...] to [segment, origin, ...]."""
    return values[np.arange(len(values))[:, None], stack.latest_age]


def link_shares(stack: Stack, factors: Factors) -> tuple[Floats, Floats]:
    """Divide opening by closing amounts, with weights that add up to 1 over origins: [segment, origin, step]."""
    closing = np.where(factors.used, stack.cumulative[..., 1:], 0.0)
    sizes = np.abs(closing)
    return ratio(stack.cumulative[..., :-1], closing), ratio(sizes, sizes.sum(axis=1, keepdims=True))


def moment_concentration(shares: Floats, weights: Floats, developed: Floats) -> tuple[Floats, Floats]:
    """Estimate alpha [segment], NaN without evidence, and the standard error of its log.

    By part b, a link's share has a mean m and the variance m (1 - m) / (alpha beta + 1).
    """
    scatter = (weights * (shares - (weights * shares).sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
    freedom = np.maximum((weights > 0).sum(axis=1) - 1, 0)
    observed = freedom * ratio(scatter, (weights * (1 - weights)).sum(axis=1))
    mean = ratio(developed[:, :-1], developed[:, 1:])
    binomial = np.maximum(mean * (1 - mean), 0.0)
    total = (freedom * binomial).sum(axis=1)
    divisor = np.maximum((observed * developed[:, 1:]).sum(axis=1), total / MAX_CONCENTRATION)
    concentration = np.where(total > NOTHING, ratio(total - observed.sum(axis=1), divisor), np.nan)
    return concentration, ratio(np.sqrt(2 * (freedom * binomial**2).sum(axis=1)), total)


def share_variation(developed: Floats, concentration: Floats) -> Floats:
    """The squared coefficient of variation of a Beta share with this mean and this a + b."""
    return ratio(np.abs(1 - developed), np.abs(developed) * (np.abs(concentration) + 1))


def pattern_errors(developed: Floats, concentration: Floats, link_weights: Floats) -> Floats:
    """Compute the errors of log beta [segment, age, step], a product of the later steps' uncorrelated shares."""
    one_link = share_variation(ratio(developed[:, :-1], developed[:, 1:]), concentration[:, None] * developed[:, 1:])
    n_ages = developed.shape[1]
    return np.asarray(np.tri(n_ages - 1, n_ages).T * np.sqrt(one_link * (link_weights**2).sum(axis=1))[:, None, :])


def moment_fit(
    stack: Stack,
    options: DirichletOptions,
    factors: Factors,
    developed: Floats,
    volumes: Floats,
    free_level: Mask,
) -> tuple[DirichletFit, list[Finding]]:
    """The chain ladder's pattern and the Cape Cod level, and the two spreads about them."""
    n_segments, _, n_ages = stack.shape
    reached = at_latest_age(stack, developed)
    link_weights = link_shares(stack, factors)[1]
    history = development_factors(stack, replace(options, latest_periods=None))
    level = np.where(free_level, cape_cod_ratio(stack, volumes, reached), 1.0)
    concentration, concentration_se = moment_concentration(*link_shares(stack, history), developed)
    if options.concentration is not None:
        concentration, concentration_se = np.full(n_segments, options.concentration), np.zeros(n_segments)
    no_level, no_concentration = ~(level > 0), ~(concentration > 0)
    level, concentration = np.where(no_level, 1.0, level), np.where(no_concentration, 1.0, concentration)

    # With c = ultimate_cv^2, claims to date over their mean have the variance c + (1 + c) noise.
    to_date, noise = volumes * np.maximum(reached, 0.0), share_variation(reached, concentration[:, None])
    weights = ratio(to_date, to_date.sum(axis=1, keepdims=True))
    scatter = (weights * (ratio(stack.latest, level[:, None] * to_date) - 1) ** 2).sum(axis=1)
    freedom = weights * (1 - weights * free_level[:, None])
    explained, divisor = (freedom * noise).sum(axis=1), (freedom * (1 + noise)).sum(axis=1)
    # Any less would lower the reserve of an origin for having more claims, on the evidence of a few origins.
    variation = np.maximum(ratio(scatter - explained, divisor), 1 / concentration)
    if options.ultimate_cv is not None:
        variation = np.full(n_segments, options.ultimate_cv**2)

    # The shocks are one for each step, then those of the concentration, the shape and the level.
    errors = np.zeros((n_segments, n_ages + 3, n_ages + 2))
    variances = variation[:, None] + (1 + variation[:, None]) * noise
    if options.pattern is None:
        errors[:, :n_ages, :-3] = pattern_errors(developed, concentration, link_weights)
        errors[:, :n_ages, :-3] *= ~borrowed_steps(stack, options)[:, None, :]
    errors[:, -3, -3] = concentration_se
    if options.ultimate_cv is None:
        errors[:, -2, -3] = -ratio((1 + variation) * explained * concentration_se, variation * divisor)
        errors[:, -2, -2] = ratio(np.sqrt(2 * (weights * freedom * variances**2).sum(axis=1)), variation * divisor)
    errors[:, -1] = -np.einsum("so,sok->sk", weights, at_latest_age(stack, errors[:, :n_ages]))
    errors[:, -1, -1] = np.sqrt((weights**2 * variances).sum(axis=1))
    errors[:, -1] *= free_level[:, None]

    is_open = ((volumes > 0) & (reached < 1 - NOTHING)).any(axis=1)
    findings = [
        refusal(
            "no_loss_ratio",
            is_open & no_level,
            "The origins with a volume give no positive loss ratio. Load prior_ultimate, or set loss_ratio.",
        ),
        refusal(
            "no_concentration",
            is_open & no_concentration,
            "The link ratios are too few or too erratic to estimate the concentration. Set that option, "
            "or use another model.",
        ),
        refusal(
            "no_ultimate_cv",
            is_open & (divisor == 0) & (options.ultimate_cv is None),
            "There are too few origins to estimate ultimate_cv. Set that option.",
        ),
    ]
    no_variation = (no_level | no_concentration | (divisor == 0)) & (options.ultimate_cv is None)
    estimates = np.where([no_concentration, no_variation, no_level], np.nan, [concentration, 1 / variation, level])
    return DirichletFit(developed, estimates[0], estimates[1], estimates[2], errors), findings


def likelihood_fit(
    stack: Stack, factors: Factors, start: DirichletFit, volumes: Floats, free_level: Mask, wanted: Mask
) -> tuple[DirichletFit, list[Finding]]:
    """Maximise the likelihood (part d) of the segments `wanted`, without empty origins and flat ages."""
    opening, closing = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
    moves = (factors.used & (closing != opening)).any(axis=1)
    links = factors.used & moves[:, None, :] & ((opening != 0) | (closing != 0))
    outside = links & ((opening <= 0) | (closing <= opening))
    kept = np.where(links & ~outside, ratio(opening, closing), 0.5)
    evidence = SufficientStatistics(
        links.sum(axis=1, dtype=float),
        (np.log(kept) * links).sum(axis=1),
        (np.log1p(-kept) * links).sum(axis=1),
        np.maximum(ratio(stack.latest, volumes * start.level[:, None]), 0.0),
        stack.latest_age,
    )
    chosen = np.flatnonzero(wanted & ~outside.any(axis=(1, 2)))
    alphas = start.concentration[:, None] * np.diff(start.developed, axis=1, prepend=0.0)
    best = maximise(evidence.take(chosen), alphas[chosen], start.shape[chosen], free_level[chosen])
    cumulative = np.cumsum(best.alphas, axis=1)
    sums = np.cumsum(best.alphas[..., None] * best.errors[:, :-2], axis=1) / cumulative[..., None]
    whole = sums[:, -1:]
    errors = np.concatenate([sums - whole, whole, whole + best.errors[:, -2:-1], best.errors[:, -1:]], axis=1)

    def placed(others: Floats, values: Floats) -> Floats:
        merged = others.copy()
        merged[chosen] = values
        return merged

    fit = DirichletFit(
        placed(start.developed, cumulative / cumulative[:, -1:]),
        placed(start.concentration, cumulative[:, -1]),
        placed(start.shape, best.shape),
        placed(start.level, start.level[chosen] * best.level),
        placed(start.errors, errors),
    )
    return fit, [
        refusal(
            "increment_not_positive",
            np.pad(outside, ((0, 0), (0, 0), (1, 0))) & wanted[:, None, None],
            lambda at: (
                f"The likelihood needs growth from a positive amount at {stack.name_cells(at)}. Use estimator=moments."
            ),
        ),
        refusal(
            "not_converged",
            np.isin(np.arange(len(wanted)), chosen[~best.converged]),
            "The likelihood has no maximum that can be found. Use estimator=moments.",
        ),
    ]

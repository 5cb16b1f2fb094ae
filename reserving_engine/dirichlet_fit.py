"""Estimates of the Dirichlet model's parameters (Paulsen 2016, Problem 1.1), by moments or by likelihood."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.development import Factors
from reserving_engine.dirichlet_law import MAX_CONCENTRATION, Evidence, maximise
from reserving_engine.findings import Finding, refusal
from reserving_engine.options import PriorOptions, option, require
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


@dataclass(frozen=True)
class Fit:
    """The estimation errors are those of the logs, as multiples of independent standard shocks."""

    developed: Floats  # [segment, age]: beta
    concentration: Floats  # [segment]: the sum of the alphas
    shape: Floats  # [segment]: 1 / ultimate_cv^2
    level: Floats  # [segment]: an expected ultimate is this times the volume
    developed_errors: Floats  # [segment, age, shock]
    level_errors: Floats  # [segment, shock]


def at_latest_age(stack: Stack, values: Floats) -> Floats:
    """[segment, age, ...] to [segment, origin, ...]."""
    return values[np.arange(len(values))[:, None], stack.latest_age]


def link_shares(stack: Stack, factors: Factors) -> tuple[Floats, Floats]:
    """[segment, origin, step]: opening over closing amounts, and weights that add up to 1 over origins."""
    closing = np.where(factors.used, stack.cumulative[..., 1:], 0.0)
    sizes = np.abs(closing)
    return ratio(stack.cumulative[..., :-1], closing), ratio(sizes, sizes.sum(axis=1, keepdims=True))


def moment_concentration(shares: Floats, weights: Floats, developed: Floats) -> Floats:
    """[segment], NaN without evidence. By part b a link's share has variance m (1 - m) / (alpha beta + 1)."""
    scatter = (weights * (shares - (weights * shares).sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
    freedom = np.maximum((weights > 0).sum(axis=1) - 1, 0)
    observed = freedom * ratio(scatter, (weights * (1 - weights)).sum(axis=1))
    mean = ratio(developed[:, :-1], developed[:, 1:])
    binomial = (freedom * np.maximum(mean * (1 - mean), 0.0)).sum(axis=1)
    divisor = np.maximum((observed * developed[:, 1:]).sum(axis=1), binomial / MAX_CONCENTRATION)
    return np.where(binomial > NOTHING, ratio(binomial - observed.sum(axis=1), divisor), np.nan)


def share_variation(developed: Floats, concentration: Floats) -> Floats:
    """[segment, origin]: the squared coefficient of variation of the share reached."""
    return ratio(np.maximum(1 - developed, 0.0), developed * (concentration[:, None] + 1))


def moment_variation(outcomes: Floats, weights: Floats, noise: Floats, free_level: Mask) -> Floats:
    """ultimate_cv^2 = c, [segment]. Claims to date over their mean have variance c + (1 + c) noise."""
    expected = weights * (1 - weights * free_level[:, None])
    excess = (weights * (outcomes - 1) ** 2 - expected * noise).sum(axis=1)
    return ratio(excess, (expected * (1 + noise)).sum(axis=1), otherwise=np.nan)


def moment_fit(
    stack: Stack,
    options: DirichletOptions,
    factors: Factors,
    developed: Floats,
    volumes: Floats,
    free_level: Mask,
) -> tuple[Fit, list[Finding]]:
    """The chain ladder's pattern and the Cape Cod level, and the two spreads about them."""
    n_segments, _, n_ages = stack.shape
    reached = at_latest_age(stack, developed)
    shares, link_weights = link_shares(stack, factors)
    level = np.where(free_level, cape_cod_ratio(stack, volumes, reached), 1.0)
    concentration = moment_concentration(shares, link_weights, developed)
    if options.concentration is not None:
        concentration = np.full(n_segments, options.concentration)
    no_level, no_concentration = ~(level > 0), ~(concentration > 0)
    level, concentration = np.where(no_level, 1.0, level), np.where(no_concentration, 1.0, concentration)

    to_date = volumes * np.maximum(reached, 0.0)
    weights, noise = (
        ratio(to_date, to_date.sum(axis=1, keepdims=True)),
        share_variation(reached, concentration),
    )
    found = moment_variation(ratio(stack.latest, level[:, None] * to_date), weights, noise, free_level)
    # Any less would lower the reserve of an origin for having more claims, on the evidence of a few origins.
    variation = np.fmax(found, 1 / concentration)
    if options.ultimate_cv is not None:
        variation = np.full(n_segments, options.ultimate_cv**2)

    mean = ratio(developed[:, :-1], developed[:, 1:])
    step_variances = ratio(
        np.abs(1 - mean), np.abs(mean) * (concentration[:, None] * np.abs(developed[:, 1:]) + 1)
    )
    step_errors = np.sqrt(step_variances * (link_weights**2).sum(axis=1)) * (options.pattern is None)
    developed_errors = np.triu(np.ones((n_ages, n_ages))) * np.pad(step_errors, ((0, 0), (0, 1)))[:, None, :]
    level_errors = -np.einsum("so,sok->sk", weights, at_latest_age(stack, developed_errors))
    outcome_variances = variation[:, None] + (1 + variation[:, None]) * noise
    level_errors[:, -1] = np.sqrt((weights**2 * outcome_variances).sum(axis=1))
    fit = Fit(
        developed, concentration, 1 / variation, level, developed_errors, level_errors * free_level[:, None]
    )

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
            is_open & np.isnan(found) & (options.ultimate_cv is None),
            "There are too few origins to estimate ultimate_cv. Set that option.",
        ),
    ]
    unknown = np.where(no_level, np.nan, 1.0), np.where(no_concentration, np.nan, 1.0)
    return replace(fit, level=level * unknown[0], concentration=concentration * unknown[1]), findings


def likelihood_fit(
    stack: Stack, factors: Factors, start: Fit, volumes: Floats, free_level: Mask, wanted: Mask
) -> tuple[Fit, list[Finding]]:
    """Part d, for the segments `wanted`. Empty origins and ages without any change are left out."""
    opening, closing = stack.cumulative[..., :-1], stack.cumulative[..., 1:]
    moves = (factors.used & (closing != opening)).any(axis=1)
    links = factors.used & moves[:, None, :] & ((opening != 0) | (closing != 0))
    outside = links & ((opening <= 0) | (closing <= opening))
    kept = np.where(links & ~outside, ratio(opening, closing), 0.5)
    evidence = Evidence(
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
    reached_errors = np.cumsum(best.alphas[..., None] * best.errors[:, :-2], axis=1) / cumulative[..., None]

    def placed(others: Floats, values: Floats) -> Floats:
        merged = others.copy()
        merged[chosen] = values
        return merged

    n_segments, _, n_ages = stack.shape
    fit = Fit(
        placed(start.developed, cumulative / cumulative[:, -1:]),
        placed(start.concentration, cumulative[:, -1]),
        placed(start.shape, best.shape),
        placed(start.level, start.level[chosen] * best.level),
        placed(np.zeros((n_segments, n_ages, n_ages + 2)), reached_errors - reached_errors[:, -1:]),
        placed(np.zeros((n_segments, n_ages + 2)), best.errors[:, -1]),
    )
    return fit, [
        refusal(
            "increment_not_positive",
            np.pad(outside, ((0, 0), (0, 0), (1, 0))) & wanted[:, None, None],
            lambda at: (
                f"The likelihood needs growth from a positive amount at {stack.name_cells(at)}. "
                "Use estimator=moments."
            ),
        ),
        refusal(
            "not_converged",
            np.isin(np.arange(n_segments), chosen[~best.converged]),
            "The likelihood has no maximum that can be found. Use estimator=moments.",
        ),
    ]

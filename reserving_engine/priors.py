"""Prior ultimates and volumes by origin, and what to say when they are missing."""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.options import PatternOptions
from reserving_engine.patterns.development import Pattern, development_pattern
from reserving_engine.stack import Stack

_FAR, _NEARLY_ALL = 4, 0.8


@dataclass(frozen=True)
class Volumes:
    """Volumes or priors with their findings. `values` is `[segment, origin]`, 0 where unknown or not positive."""

    values: Floats
    findings: list[Finding]


def given_prior(stack: Stack, loss_ratio: float | None) -> Floats:
    """Return the prior [segment, origin]: `prior_ultimate`, else premium times the loss ratio, else NaN."""
    from_premium = stack.premium * (np.nan if loss_ratio is None else loss_ratio)
    return np.where(np.isnan(stack.prior_ultimate), from_premium, stack.prior_ultimate)


def prior_ultimates(stack: Stack, loss_ratio: float | None, needed: Mask | None = None) -> Volumes:
    remedy = "Load prior_ultimate, or load premium and set the option loss_ratio, or exposure and loss_cost."
    priors = check_volumes(stack, given_prior(stack, loss_ratio), "prior", remedy, needed)
    return Volumes(priors.values, [*priors.findings, far_from_claims(stack, priors.values)])


def far_from_claims(stack: Stack, priors: Floats) -> Finding:
    """Compare the priors of the origins that are mostly developed with their claims."""
    pattern = development_pattern(stack, PatternOptions())
    developed = pattern.developed_to_date(stack)
    counted = (developed >= 0.5) & (priors > 0)
    claims, expected = ((amounts * counted).sum(axis=1) for amounts in (stack.latest, priors * developed))
    # Where the triangle ends long before the claims do, they are bound to fall short.
    year_before_end = stack.data_ages - 1 - stack.periods_per_year
    is_complete = year_before_end >= stack.periods_per_year and pattern.developed[:, year_before_end] >= _NEARLY_ALL
    return warning(
        "prior_far_from_data",
        (claims > 0) & ((claims > _FAR * expected) | (is_complete & (expected > _FAR * claims))),
        tuple(
            f"The developed origins' claims are {times:.2g} times what their priors expect. "
            "Check the loss ratio and the units."
            for times in ratio(claims, expected)
        ),
    )


def measure_of_volume(stack: Stack) -> Floats:
    """Choose each segment's volumes [segment, origin]: premium, else exposure, else priors. Never a mixture."""
    chosen = stack.prior_ultimate
    for preferred in (stack.exposure, stack.premium):
        chosen = np.where(np.isnan(preferred).all(axis=1, keepdims=True), chosen, preferred)
    return chosen


def relative_volumes(stack: Stack, needed: Mask | None = None) -> Volumes:
    """Volumes for a model that estimates their level itself."""
    return check_volumes(stack, measure_of_volume(stack), "volume", "Load premium or exposure.", needed)


def check_volumes(stack: Stack, values: Floats, noun: str, remedy: str, needed: Mask | None = None) -> Volumes:
    """Check that each `needed` origin (by default, one still developing) has a volume.

    Zero volume without claims is an empty year, which is ordinary. With claims it contradicts the
    data, so the origin's reserve of zero comes with a warning.
    """
    needed = np.asarray(stack.to_come.any(axis=2)) if needed is None else needed
    usable = stack.has_data & (values > 0)
    findings = [
        refusal(
            f"no_{noun}",
            needed & np.isnan(values),
            lambda at: f"There is no {noun} for {stack.name_origins(at)}. {remedy}",
        ),
        refusal(f"no_{noun}", ~usable.any(axis=1), f"No origin has a positive {noun}. {remedy}"),
        warning(
            f"{noun}_not_positive",
            needed & ((values < 0) | ((values == 0) & (stack.latest != 0))),
            lambda at: (
                f"The {noun} of {stack.name_origins(at)} is not positive, so no claims are expected "
                "from it. Correct it, or use chain_ladder there."
            ),
        ),
    ]
    return Volumes(np.where(usable, values, 0.0), findings)


def cape_cod_ratio(stack: Stack, volumes: Floats, developed: Floats, weights: Floats | float = 1.0) -> Floats:
    """Divide claims to date by used-up volume, over origins with a volume: [segment], NaN if none is used up."""
    claims = (np.where(volumes > 0, stack.latest, 0.0) * weights).sum(axis=1)
    return ratio(claims, (volumes * developed * weights).sum(axis=1), otherwise=np.nan)


@dataclass(frozen=True)
class CompletedPrior:
    values: Floats  # [segment, origin], 0 where there is none
    level_estimated: Mask  # [segment]: no origin has a prior of its own
    findings: list[Finding]


def complete_prior(stack: Stack, pattern: Pattern, loss_ratio: float | None) -> CompletedPrior:
    """Take the given priors, and give an origin without one its volume times the Cape Cod ratio."""
    given, volumes = given_prior(stack, loss_ratio), measure_of_volume(stack)
    missing = np.isnan(given) & stack.has_data
    own_ratio = cape_cod_ratio(stack, np.where(volumes > 0, volumes, 0.0), pattern.developed_to_date(stack))
    values = np.where(missing, volumes * np.where(own_ratio > 0, own_ratio, 1.0)[:, None], given)
    checked = check_volumes(stack, values, "prior", "Load premium, exposure or prior_ultimate.")
    filled = missing & (volumes > 0)
    no_ratio = ~(own_ratio > 0)[:, None]
    findings = [
        *checked.findings,
        refusal(
            "no_loss_ratio",
            filled & no_ratio & stack.to_come.any(axis=2),
            "The claims to date give no positive loss ratio. Load prior_ultimate, or set loss_ratio.",
        ),
        remark(
            "prior_estimated",
            filled,
            lambda at: f"The prior of {stack.name_origins(at)} is its volume times the Cape Cod ratio.",
        ),
    ]
    level_estimated = np.asarray((missing | ~stack.has_data).all(axis=1))
    return CompletedPrior(np.where(filled & no_ratio, 0.0, checked.values), level_estimated, findings)

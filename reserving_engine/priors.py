"""Prior ultimates and volumes by origin, and what to say when they are missing."""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.stack import Stack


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
    remedy = "Load prior_ultimate, or load premium and set the option loss_ratio."
    return checked_volumes(stack, given_prior(stack, loss_ratio), "prior", remedy, needed)


def measure_of_volume(stack: Stack) -> Floats:
    """Choose each segment's volumes [segment, origin]: premium, else exposure, else priors. Never a mixture."""
    chosen = stack.prior_ultimate
    for preferred in (stack.exposure, stack.premium):
        chosen = np.where(np.isnan(preferred).all(axis=1, keepdims=True), chosen, preferred)
    return chosen


def relative_volumes(stack: Stack, needed: Mask | None = None) -> Volumes:
    """Volumes for a model that estimates their level itself."""
    return checked_volumes(stack, measure_of_volume(stack), "volume", "Load premium or exposure.", needed)


def checked_volumes(stack: Stack, values: Floats, noun: str, remedy: str, needed: Mask | None = None) -> Volumes:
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


def cape_cod_ratio(stack: Stack, volumes: Floats, developed: Floats) -> Floats:
    """Divide claims to date by used-up volume, over origins with a volume: [segment], NaN if none is used up."""
    claims = np.where(volumes > 0, stack.latest, 0.0).sum(axis=1)
    return ratio(claims, (volumes * developed).sum(axis=1), otherwise=np.nan)

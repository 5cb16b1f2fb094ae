"""Priors for the models that can also work from premium alone."""

from dataclasses import dataclass

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.findings import Finding, refusal, remark
from reserving_engine.patterns.development import Pattern
from reserving_engine.priors import cape_cod_ratio, checked_volumes, given_prior, measure_of_volume
from reserving_engine.stack import Stack


@dataclass(frozen=True)
class CompletedPrior:
    values: Floats  # [segment, origin], 0 where there is none
    level_estimated: Mask  # [segment]: no origin has a prior of its own
    findings: list[Finding]


def completed_prior(stack: Stack, pattern: Pattern, loss_ratio: float | None) -> CompletedPrior:
    """Take the given priors, and give an origin without one its volume times the Cape Cod ratio."""
    given, volumes = given_prior(stack, loss_ratio), measure_of_volume(stack)
    missing = np.isnan(given) & stack.has_data
    own_ratio = cape_cod_ratio(stack, np.where(volumes > 0, volumes, 0.0), pattern.developed_to_date(stack))
    values = np.where(missing, volumes * np.where(own_ratio > 0, own_ratio, 1.0)[:, None], given)
    checked = checked_volumes(stack, values, "prior", "Load premium, exposure or prior_ultimate.")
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

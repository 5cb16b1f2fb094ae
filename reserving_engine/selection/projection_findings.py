"""What there is to say of one basis' projection in the default selection."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.models.calibrated.credible_projection import unseen_steps
from reserving_engine.selection.tail import LATE_YEARS, late_rises
from reserving_engine.stack import Stack

_STILL_DEVELOPING = 0.05  # of the ultimate, in the last year of the data and again beyond it
_MATERIAL = 0.1  # of the reserve


def pattern_findings(stack: Stack, findings: list[Finding]) -> Iterator[Finding]:
    """Refuse less than a model does: the other basis, the range and a late step's decay make up for a factor."""
    for finding in findings:
        if finding.code in ("factor_not_positive", "factor_assumed"):
            yield warning(
                finding.code,
                finding.flags,
                lambda at: (
                    f"No origin shows a usable factor from {stack.name_ages(at)}, so the development there is "
                    "assumed. Pick factors, give a pattern, or borrow the line's with pattern_from=line."
                ),
            )
        elif finding.code == "factor_unobserved":
            is_early = np.arange(finding.flags.shape[1]) < max(
                stack.data_ages - 1 - LATE_YEARS * stack.periods_per_year, 1
            )
            unseen = unseen_steps(stack, None)[:, : len(is_early)] | is_early
            yield replace(finding, flags=finding.flags & unseen)
            yield remark(
                "factor_continued",
                finding.flags & ~unseen,
                lambda at: f"No link ratio from {stack.name_ages(at)} is left in, so the decay before it goes on.",
            )
        else:
            yield finding


def no_development(found: Mask) -> Finding:
    return refusal(
        "one_age_only",
        found,
        "The data hold one age only, so they show no development to project. Give a pattern or a tail, borrow "
        "the line's with pattern_from=line, or use expected_loss with a prior.",
    )


def no_claims_yet(stack: Stack, share: Floats, has_volume: Mask) -> Finding:
    """Name the young origins [segment, origin] of which nothing tells whether business was written."""
    is_empty = stack.has_data & (stack.latest == 0) & ~np.nan_to_num(stack.other_basis).any(axis=2)
    return warning(
        "no_claims_yet",
        is_empty & ~has_volume & (share < 0.5) & stack.latest.any(axis=1, keepdims=True),
        lambda at: (
            f"There are neither claims nor premium for {stack.name_origins(at)}, so little or nothing is reserved. "
            "Load its premium or a prior, or a premium of 0 if no business was written."
        ),
    )


def late_rise(stack: Stack, developed: Floats, estimated: Mask, level: Floats, reserve: Floats) -> Finding:
    """Name the last factors that rise again and so make much of the `reserve` [segment, origin]."""
    steps = stack.data_ages - 1
    ahead = (stack.to_come[..., 1 : steps + 1] * level[..., None]).sum(axis=1)
    added = late_rises(developed[:, : steps + 1], stack.periods_per_year) * estimated[:, :steps] * ahead
    return warning(
        "late_rise",
        added > _MATERIAL * np.abs(np.nansum(reserve, axis=1, keepdims=True)),
        lambda at: (
            f"The factor from {stack.name_ages(at)} rests on the oldest origins alone, is higher than those before "
            "it, and makes over a tenth of the reserve. If that is one claim, exclude it or pick a factor."
        ),
    )


def tail_findings(stack: Stack, developed: Floats) -> list[Finding]:
    last = stack.data_ages - 1
    reached, year_before = developed[:, last], developed[:, max(last - stack.periods_per_year, 0)]
    return [
        warning(
            "still_developing",
            np.minimum(reached - year_before, 1 - reached) > _STILL_DEVELOPING,
            tuple(
                f"Claims are still developing at age {last + 1}, the last in the data, so "
                f"{1 - share:.0%} of the ultimate rests on an estimated tail. Give a tail or a pattern, or load "
                "older origins."
                for share in reached
            ),
        ),
        remark("tail_estimated", reached != 1, f"The tail after age {last + 1} is estimated."),
    ]

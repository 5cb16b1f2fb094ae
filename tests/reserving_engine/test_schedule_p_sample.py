"""The shipped sample of Schedule P stands in for the full file, so it must be as messy."""

import numpy as np
import pytest

from tests.reference import SQUARES_SAMPLE, schedule_p_stack


def kinds_of_triangle(stack):
    """Mark the segments of each kind."""
    amounts, has_claims = stack.cumulative, stack.cumulative.any(axis=(1, 2))
    return {
        "all zeros": ~has_claims,
        "empty oldest origin": has_claims & ~amounts[:, 0].any(axis=1),
        "empty youngest origin": has_claims & ~amounts[:, -1].any(axis=1),
        "negative amount": (amounts < 0).any(axis=(1, 2)),
        "negative latest amount": (stack.latest < 0).any(axis=1),
        "falling amount": (stack.increments < 0).any(axis=(1, 2)),
        "growth from zero": ((amounts[..., :-1] == 0) & (amounts[..., 1:] > 0)).any(axis=(1, 2)),
        "back to zero": ((amounts[..., :-1] > 0) & (stack.observed & (amounts == 0))[..., 1:]).any(axis=(1, 2)),
        "claims without premium": ((stack.premium == 0) & (stack.latest > 0)).any(axis=1),
        "negative premium": (stack.premium < 0).any(axis=1),
        "tiny book": has_claims & (np.abs(stack.latest).sum(axis=1) < 20),
        "clean": ((amounts > 0) | ~stack.observed).all(axis=(1, 2)) & (stack.premium > 0).all(axis=1),
    }


@pytest.mark.parametrize("basis", ["paid", "reported"])
def test_the_sample_holds_every_kind_of_triangle(basis):
    stack = schedule_p_stack(basis, SQUARES_SAMPLE)
    assert len({name.split("/")[0] for name in stack.segments}) == 6
    assert [kind for kind, segments in kinds_of_triangle(stack).items() if segments.sum() < 2] == []

"""What `prior_from` and `pattern_from` stand for when they name the last close."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Kept(NamedTuple):
    """What a close found for one segment on one basis."""

    ultimates: dict[int, float]  # by origin month: as selected, before large claims, and for the whole period
    patterns: dict[str, Sequence[float]]  # by fit, factors at whole ages or 0 if unknown; the first serves any other


KeptByLine = Mapping[str, Mapping[tuple[str, str], Kept]]  # then by segment and basis

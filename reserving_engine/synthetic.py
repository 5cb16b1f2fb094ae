"""A synthetic claim process, for demonstrations, benchmarks and tests with a known truth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints

_EXTRA_PAYMENTS = 2.5  # beyond the first, on average
_CASE_ERROR = 0.3  # of a handler's first estimate, on the log scale
_CASE_ADEQUACY = 0.85


@dataclass(frozen=True)
class ClaimProcess:
    """Lognormal sizes; exponential delays to the report, and gamma ones from there to settlement."""

    mean_size: float
    size_spread: float
    days_to_report: float
    days_to_settle: float


class Transactions(NamedTuple):
    """Simulated claim transactions. A claim's first opens its case reserve, and its last closes it."""

    claim: Ints
    accident_day: Ints
    day: Ints
    paid: Floats
    case_reserve: Floats  # after the transaction


def simulate_claims(process: ClaimProcess, accident_days: Ints, rng: np.random.Generator) -> Transactions:
    count = len(accident_days)
    size = process.mean_size * rng.lognormal(-(process.size_spread**2) / 2, process.size_spread, count)
    reported = accident_days + rng.exponential(process.days_to_report, count)
    duration = rng.gamma(2.0, process.days_to_settle / 2, count)
    misjudged = _CASE_ADEQUACY * rng.lognormal(-(_CASE_ERROR**2) / 2, _CASE_ERROR, count)

    lengths = 2 + rng.poisson(_EXTRA_PAYMENTS, count)
    claim = np.repeat(np.arange(count), lengths)
    first = np.cumsum(lengths) - lengths

    def progress() -> Floats:
        """From 0 at each claim's first transaction to 1 at its last, by random steps."""
        climbed = np.cumsum(rng.exponential(1.0, len(claim)))
        climbed -= climbed[first][claim]
        return np.asarray(climbed / climbed[first + lengths - 1][claim])

    settled = progress()
    paid = np.diff(settled, prepend=0.0) * size[claim]
    paid[first] = 0.0
    return Transactions(
        claim,
        accident_days[claim],
        (reported[claim] + duration[claim] * progress()).astype(np.intp),
        paid,
        size[claim] * (1 - settled) * misjudged[claim] ** (1 - settled),
    )

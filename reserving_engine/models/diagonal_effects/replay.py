"""The CDR of each past diagonal, its two splits and its conditional mean (Saluz & Gisler 2014).

The closes are replayed with today's priors, pattern and variances. Where those are given, the replay is
what the closes showed; where they are estimated, it is hindsight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Ints
from reserving_engine.estimate import Parameter
from reserving_engine.models.diagonal_effects.diagonals import Diagonals
from reserving_engine.models.diagonal_effects.recursion import (
    Dynamics,
    FilteredEffects,
    ObservedEffects,
    filter_effects,
)


def forecasts(effects: Floats, dynamics: Dynamics, level: Floats) -> Floats:
    """Psi_d^(t) [segment, t, d] from Psi_t^(t) [segment, t], Theorem 3.6 (ii b). It is 0 for d < t."""
    ahead = np.zeros((*effects.shape, dynamics.a.shape[1]))
    for d in range(ahead.shape[2]):
        ahead[:, :d, d] = dynamics.a[:, d, None] * ahead[:, :d, d - 1] + level * dynamics.b[:, d, None]
        ahead[:, d : d + 1, d] = effects[:, d : d + 1]
    return ahead


@dataclass(frozen=True)
class Replay:
    """Past closes, replayed on today's fit.

    Today's opinion is held from diagonal `since` [segment] on; before it, the `naive` dynamics.
    """

    diagonals: Diagonals
    informed: FilteredEffects
    naive: Dynamics
    since: Ints

    def _forecasts(self, observed: Floats, newest: Floats | None = None) -> Floats:
        """Forecast at each past date, had the diagonals been `observed`, but that date's own one `newest`."""
        n_past = self.diagonals.stack.diagonal + 1

        def under(dynamics: Dynamics) -> Floats:
            beliefs = filter_effects(
                dynamics, ObservedEffects(observed, self.informed.evidence.precision), self.informed.fit
            )
            effects = beliefs.effects + (0.0 if newest is None else beliefs.credibility * (newest - observed))
            return forecasts(effects[:, :n_past], beliefs.dynamics, beliefs.level)

        held = np.arange(n_past) >= np.minimum(self.since, n_past - 1)[:, None]
        informed = under(self.informed.dynamics)
        return informed if held.all() else np.where(held[..., None], informed, under(self.naive))

    @cached_property
    def _volumes(self) -> Floats:
        """The sum of mu gamma on diagonal d > t over the origins up to t, as in (7): [segment, t, d]."""
        stack = self.diagonals.stack
        to_date = np.cumsum(self.diagonals.by_diagonal(self.diagonals.cells.mean), axis=1)
        return np.triu(to_date[:, np.minimum(np.arange(stack.diagonal), stack.shape[1] - 1)], k=1)

    def _splits(self, opening: Floats, closing: Floats, paid: Floats) -> dict[str, Floats]:
        """Compute the CDR and its two splits, (8), (9) and (10): [segment, diagonal from 1]."""
        before, after = self._volumes * opening[:, :-1], self._volumes * closing[:, 1:]
        due, updated = (np.diagonal(part, offset=1, axis1=1, axis2=2) for part in (before, after))
        update = (before - after).sum(axis=2)
        return {
            "cdr": updated - paid + update,
            "updated_forecast": updated - paid,
            "update": update,
            "forecast": due - paid,
            "future": update - (due - updated),
        }

    def parameters(self, truth: Floats) -> dict[str, Parameter]:
        """Replay the CDRs, their splits and their conditional means.

        `truth` [segment, diagonal] holds the effects on which the expected CDR is conditioned.
        """
        stack, observed = self.diagonals.stack, self.informed.evidence.observed
        past = slice(1, stack.diagonal + 1)

        def developing(cells: Floats) -> Floats:
            return np.asarray(self.diagonals.by_diagonal(cells * (np.arange(stack.shape[2]) > 0)).sum(axis=1))

        unknown = developing((~stack.increment_known & stack.has_data[..., None]).astype(float)) > 0
        paid = np.where(unknown, np.nan, developing(stack.increments))[:, past]
        expected = (developing(self.diagonals.cells.mean) * truth)[:, past]
        # All is linear, so a conditional mean is the result on diagonals without noise.
        actual, noiseless = self._forecasts(observed), self._forecasts(truth)
        results = self._splits(actual, actual, paid) | {
            "expected_cdr": self._splits(noiseless, noiseless, expected)["cdr"],
            "expected_cdr_given_past": self._splits(actual, self._forecasts(observed, truth), expected)["cdr"],
        }
        return {
            f"replay_{name}": Parameter(np.pad(values, ((0, 0), (1, 0)), constant_values=np.nan), "diagonal")
            for name, values in results.items()
        }

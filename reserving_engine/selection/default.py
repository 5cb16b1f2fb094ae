"""The default estimate of some segments: each basis fitted with its own options, their tails tied, then weighed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, ratio
from reserving_engine.estimate import Estimate
from reserving_engine.patterns.judgement import as_read_by
from reserving_engine.patterns.part_origins import PartOrigins
from reserving_engine.selection.constants import CONSTANTS, Constants
from reserving_engine.selection.projection import DefaultOptions, projection_model
from reserving_engine.selection.weighing import Projected, Weighed, weigh
from reserving_engine.stack import Stack


class Triangle(NamedTuple):
    """One basis of the segments, with what `Model.fit` takes."""

    stack: Stack
    options: DefaultOptions
    parts: PartOrigins | None = None


@dataclass(frozen=True)
class Projections:
    """Each basis' own estimate, and what `weigh` takes of them."""

    estimates: dict[str, Estimate]
    paid: Projected
    reported: Projected
    to_date: Floats
    case: Floats
    has_given_tail: bool

    def weighed(self, constants: Constants = CONSTANTS) -> Weighed:
        return weigh(self.paid, self.reported, self.to_date, self.case, constants)

    def timing(self) -> Floats:
        """Share out each reserve [segment, origin, age]: as paid projects, else as reported does, else at once."""
        estimates = [self.estimates[basis] for basis in sorted(self.estimates)]
        n_ages = max(estimate.future.shape[2] for estimate in estimates) + 1
        latest_age = estimates[0].stack.latest_age[..., None]
        shares = np.asarray(np.arange(n_ages) == latest_age + 1, dtype=float)
        for estimate in reversed(estimates):
            future = np.nan_to_num(estimate.future)
            future = np.pad(future, ((0, 0), (0, 0), (0, n_ages - future.shape[2]))) * (np.arange(n_ages) > latest_age)
            # Scaling increments that largely cancel would blow them up.
            is_steady = np.abs(future.sum(axis=2, keepdims=True)) > 0.5 * np.abs(future).sum(axis=2, keepdims=True)
            future = np.where(is_steady, future, np.abs(future))
            total = future.sum(axis=2, keepdims=True)
            shares = np.where(total != 0, ratio(future, total), shares)
        return shares


def project_bases(triangles: Mapping[str, Triangle], case: Floats, constants: Constants = CONSTANTS) -> Projections:
    """Project the bases that there are. `case` holds the latest case reserves [segment, origin], NaN if unknown.

    An estimated tail leads to the same ultimate as the other basis does: paid follows reported, unless it alone has a
    tail of the user's.
    """
    estimates_tail = {
        basis: as_read_by(stack, given)[0].estimates_tail for basis, (stack, given, _) in triangles.items()
    }
    order = sorted(triangles, key=lambda basis: (estimates_tail[basis], basis == "paid"))
    estimates, projected, reached = {}, {}, None
    for basis in order:
        stack, options, parts = triangles[basis]
        nominal = (parts.restated if parts else stack) if options.inflation_index else None
        estimates[basis] = projection_model(reached, constants, nominal).fit(stack, options, parts)
        projected[basis] = found = Projected.of(estimates[basis])
        reached = np.where(found.known.any(axis=1), found.reached[:, 0], np.nan)
    paid, reported = (projected.get(basis, found.absent()) for basis in ("paid", "reported"))
    lead = triangles.get("paid") or triangles["reported"]
    first = triangles[order[0]].options
    # A kept tail may have been an estimate, of which there is still as much to say.
    has_given_tail = not estimates_tail[order[0]] and (first.pattern_from != "last_close" or first.tail is not None)
    return Projections(estimates, paid, reported, lead.stack.paid_to_date, case, has_given_tail)

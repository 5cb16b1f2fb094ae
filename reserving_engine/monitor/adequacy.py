"""Is a reserve that is held enough? A forecast of its run-off, and the chance that it proves short.

The held reserve, carried on by its own recent results, is weighed against the default selection by their errors. What
the default is likely to lag is added: the drift of the line's other segments, and the trail after a shift (Saluz &
Gisler 2014). Results that have swung widely widen the forecast. Arrays are `[series]`, or `[series, year]`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, ratio
from reserving_engine.selection.law import reserve_law

SHORT = 0.1  # of the reserve
_YEARLY_WEIGHT = 0.6  # of a result, relative to that of a year later
_USUAL_SWING = 0.15  # of a year's result, as a share of the reserve. It counts as one year of history
_DRIFT_YEARS, _LARGEST_DRIFT, _PEERS_FOR_HALF = 3, 0.2, 10


@dataclass(frozen=True, kw_only=True)
class AdequacyConstants:
    """The defaults are the output of `python -m benchmarks.adequacy`."""

    held_error: float = 0.41  # of a held reserve of which nothing else is known, as a share of it
    persistence: float = 0.25  # the years for which its recent results go on
    towards_reported: float = 0.3  # the share of the way from the default to its reported projection
    drift_years: float = 2.48  # the years for which the line's drift goes on
    trail_share: float = 0.14  # of a shift's trail that the default has yet to catch up with
    default_spread: float = 0.85  # per unit of the default's error
    swing_spread: float = 0.87  # per unit of the held reserve's usual yearly result


ADEQUACY = AdequacyConstants()


class Held(NamedTuple):
    """What is known of held reserves. `cdr` and `opening` end with the latest year, and are NaN where there is none."""

    reserve: Floats
    cdr: Floats
    opening: Floats
    default: Floats
    default_se: Floats
    reported_less_default: Floats
    line_drift: Floats
    trail: Floats  # the CDRs that a shift still implies


class Adequacy(NamedTuple):
    """`expected_runoff` has the sign of a CDR: a shortfall is negative."""

    expected_runoff: Floats
    se: Floats


def forecast_runoff(held: Held, constants: AdequacyConstants = ADEQUACY) -> Adequacy:
    known = ~np.isnan(held.cdr)
    weights = known * _YEARLY_WEIGHT ** np.arange(held.cdr.shape[1])[::-1]
    recent = ratio((weights * np.nan_to_num(held.cdr)).sum(axis=1), weights.sum(axis=1))
    own = held.reserve - constants.persistence * recent
    ours = held.default + constants.towards_reported * held.reported_less_default
    doubt = (constants.held_error * np.maximum(np.abs(held.reserve), np.abs(held.default))) ** 2
    on_ours = ratio(doubt, doubt + held.default_se**2)
    lag = constants.drift_years * held.line_drift * np.abs(held.default) + constants.trail_share * held.trail
    needed = own + on_ours * (ours - own) - lag

    swings = np.minimum(np.nan_to_num(ratio(held.cdr, held.opening)) ** 2, 1.0)
    swing = np.sqrt((swings.sum(axis=1) + _USUAL_SWING**2) / (known.sum(axis=1) + 1)) * np.abs(held.reserve)
    se = np.hypot(constants.default_spread * np.sqrt(on_ours) * held.default_se, constants.swing_spread * swing)
    return Adequacy(held.reserve - needed, se)


def short_probability(reserve: Floats, forecast: Adequacy) -> Floats:
    """Give the chance that the outcome exceeds the reserve by over a tenth of it."""
    return _chance_beyond(reserve, forecast, 1)


def surplus_probability(reserve: Floats, forecast: Adequacy) -> Floats:
    """Give the chance that the outcome leaves over a tenth of the reserve unspent."""
    return _chance_beyond(reserve, forecast, -1)


def _chance_beyond(reserve: Floats, forecast: Adequacy, side: int) -> Floats:
    """A reserve that is settled, and so has no error, has no such chance."""
    from scipy.special import ndtr

    is_open = forecast.se != 0
    law = reserve_law(reserve - forecast.expected_runoff, np.where(is_open, forecast.se, 1.0))
    return np.asarray(ndtr(-side * law.normal_score(reserve + side * SHORT * np.abs(reserve))) * is_open)


def line_drift(cdr: Floats, opening: Floats, line: Ints) -> Floats:
    """Average the default's latest yearly CDRs, as shares of its reserve, over each segment's others in its `line`."""
    shares = np.clip(ratio(cdr, np.abs(opening)), -_LARGEST_DRIFT, _LARGEST_DRIFT)[:, -_DRIFT_YEARS:]
    counts = (~np.isnan(shares)).sum(axis=1)
    own = ratio(np.nansum(shares, axis=1), counts)
    peers = np.bincount(line, counts > 0)[line] - (counts > 0)
    return np.asarray((np.bincount(line, own)[line] - own) / (peers + _PEERS_FOR_HALF))

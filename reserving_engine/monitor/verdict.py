"""One verdict for each series, from its results and the jump found in its triangle."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio
from reserving_engine.monitor.drift import BORROWED_ERROR_YEARS, OWN_ERROR_YEARS, drift, window_scores
from reserving_engine.monitor.sign_runs import runs, signs

LEAST_YEARS = 3
PLAUSIBLE = 0.1  # a jump's p-value up to which it may explain results that need an explanation
NOTABLE = 0.05  # a leaning's p-value up to which it is mentioned although it is no finding
RECENT_YEARS = 5  # after which a jump is only reported while the results still lean
_RUN_WEIGHT = 0.1  # of the run of signs in a series' test; the rest goes to the sizes
_FELT = 0.5  # standard errors: results since a jump that are smaller need no explanation
_MARGIN = 2.0  # standard deviations
_TAIL_SHARE = 0.01  # of the opening reserve: what a new age must cost in a year to speak for a missing tail


@dataclass(frozen=True)
class YearlyCdrs:
    """Yearly CDRs and their errors, `[series, year]` up to the last complete year; NaN for a gap.

    `borrowed` [series] marks a series whose errors are not its own.
    """

    cdr: Floats
    se: Floats
    threshold: Floats  # a result no larger is immaterial
    borrowed: Mask

    @property
    def years(self) -> Ints:
        return np.asarray((~np.isnan(self.cdr)).sum(axis=1))

    @cached_property
    def signs(self) -> Ints:
        return signs(self.cdr, self.threshold)

    @cached_property
    def scores(self) -> Floats:
        return ratio(self.cdr * np.abs(self.signs), self.se, otherwise=np.nan)

    @property
    def error_years(self) -> Floats:
        return np.where(self.borrowed, BORROWED_ERROR_YEARS, OWN_ERROR_YEARS)

    @property
    def scatter(self) -> Floats:
        """The standard deviation of the scores [series], about 1 if the errors are right."""
        scores = self.scores
        count = (~np.isnan(scores)).sum(axis=1)
        centred = scores - ratio(np.nansum(scores, axis=1), count)[:, None]
        return np.sqrt(ratio(np.nansum(centred**2, axis=1), np.maximum(count - 1, 0), np.nan))

    def latest(self, span: Ints) -> Mask:
        """Mark the known results [series, year] among the last `span` years."""
        return np.asarray((np.arange(self.cdr.shape[1])[::-1] < span[:, None]) & ~np.isnan(self.cdr))

    def total(self, span: Ints) -> Floats:
        return np.asarray(np.where(self.latest(span), self.cdr, 0.0).sum(axis=1))

    def total_se(self, span: Ints) -> Floats:
        """Compute the standard error of `total`.

        NaN if a year's error is unknown. A best estimate's results are uncorrelated, so variances add.
        """
        return np.asarray(np.sqrt(np.where(self.latest(span), self.se**2, 0.0).sum(axis=1)))


class Leaning(NamedTuple):
    """The last years of each `[series]` that lean most one way. `p_value` is NaN if there is nothing to test."""

    span: Ints
    sign: Ints
    p_value: Floats


class Shift(NamedTuple):
    """The likeliest jump of each `[series]`, NaN if there was no search. `span` counts its complete years."""

    span: Ints
    size: Floats
    size_sd: Floats
    full_cost: Floats
    p_value: Floats


def measure_leaning(results: YearlyCdrs) -> Leaning:
    """Test whether the latest CDRs lean one way: by their sizes or by their signs, whichever is more significant."""
    sized, run = drift(results.scores, results.error_years), runs(results.cdr, results.threshold)
    by_size, by_sign = sized.p_value / (1 - _RUN_WEIGHT), run.p_value / _RUN_WEIGHT
    span = np.where((by_sign < by_size) | (sized.span == 0), run.length, sized.span)
    sign = np.sign(np.where(results.latest(span), np.nan_to_num(results.scores, nan=0.0), 0.0).sum(axis=1))
    sign = np.where(span <= run.length, run.sign, sign).astype(np.intp)
    # Years that lean one way against their errors but add up to the other are no finding.
    p_value = np.where(sign * results.total(span) > 0, np.minimum(np.minimum(by_size, by_sign), 1.0), 1.0)
    tested = (results.years >= LEAST_YEARS) & results.signs.any(axis=1)
    return Leaning(span, sign, np.where(tested, p_value, np.nan))


def missing_tail_years(published: YearlyCdrs, new_age_cdr: Floats, opening_reserve: Floats) -> Ints:
    """Count the latest years [series] whose losses came from new ages, where they show a missing tail; else 0.

    They must be enough for a verdict, and new ages must be most of their losses and beyond their error.
    """
    from_new_age = (published.signs < 0) & (new_age_cdr < -_TAIL_SHARE * np.abs(opening_reserve))
    span = np.cumprod(from_new_age[:, ::-1], axis=1).sum(axis=1)
    total, new_ages = published.total(span), np.where(published.latest(span), new_age_cdr, 0.0).sum(axis=1)
    beyond_error = -new_ages >= _MARGIN * np.nan_to_num(published.total_se(span))
    return np.where((span >= LEAST_YEARS) & (new_ages < total / 2) & beyond_error, span, 0)


def opposes(results: YearlyCdrs, published: YearlyCdrs, span: Ints) -> Mask:
    """Mark the series whose last `span` results add up to a release where the published ones do not, or to a loss."""
    material = (results.latest(span) & (results.signs != 0)).any(axis=1)
    return np.asarray(material & (np.sign(results.total(span)) != np.sign(published.total(span))))


def follows(results: YearlyCdrs, shift: Shift) -> Mask:
    """Mark the series whose CDRs since the jump add up the way it pushes them: losses for a rise."""
    material = np.where(results.latest(shift.span), results.signs != 0, False).any(axis=1)
    return np.asarray(material & (results.total(shift.span) * shift.size < 0))


def explains(results: YearlyCdrs, leans: Leaning, shift: Shift) -> Mask:
    """Mark the series whose leaning the jump explains: right direction, large enough, and not too late."""
    earlier = results.latest(leans.span) & ~results.latest(shift.span)
    from_start = np.where(earlier, results.scores, np.nan)
    before = _score_of_all(from_start, results.error_years)
    most = np.abs(shift.full_cost) * (1 + _MARGIN * ratio(shift.size_sd, np.abs(shift.size)))
    within = np.abs(results.total(shift.span)) <= most + _MARGIN * np.nan_to_num(results.total_se(shift.span))
    return np.asarray(
        follows(results, shift) & (leans.sign * shift.size < 0) & within & (before * leans.sign < _MARGIN)
    )


def _score_of_all(scores: Floats, error_years: Floats) -> Floats:
    """Standardise the mean of all known scores, [series]."""
    widest = scores.shape[1] - 1 - (~np.isnan(scores)).argmax(axis=1)
    return np.asarray(window_scores(scores, error_years)[np.arange(len(scores)), widest])


def verdicts(results: YearlyCdrs, leans: Leaning, shift: Shift, leaning_found: Mask, jump_found: Mask) -> list[str]:
    """Classify each series as bias, change or noise.

    The two masks say which tests stand after allowing for the whole portfolio.
    """
    explained = (shift.p_value <= PLAUSIBLE) & explains(results, leans, shift)
    felt = np.abs(results.total(shift.span)) >= _FELT * np.nan_to_num(results.total_se(shift.span))
    recent = jump_found & follows(results, shift) & felt & (shift.span <= RECENT_YEARS)
    cases = {
        "bias": leaning_found & ~explained,
        "change": leaning_found | recent,
    }
    return list(np.select(list(cases.values()), list(cases), "noise").tolist())

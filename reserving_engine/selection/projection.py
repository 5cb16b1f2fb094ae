"""One basis projected to ultimate, each origin between its own claims and what its premium leads one to expect.

This is the projection of `calibrated` with the user's exclusions, picks, tail and priors, and with a tail of its own
where none is given. It is fitted as a model is, so it allows for part periods, stray movements and inflation.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from reserving_engine.arrays import Floats, Mask, product_from, ratio
from reserving_engine.estimate import Estimate, Figures, Parameter
from reserving_engine.model import Model
from reserving_engine.models.calibrated.blend import usable_volumes, volumes_and_sizes
from reserving_engine.models.calibrated.credible_projection import (
    credibility,
    noise,
    recent_pattern,
    to_date,
    used_steps,
)
from reserving_engine.models.calibrated.model import volume_findings
from reserving_engine.options import PriorOptions
from reserving_engine.patterns.development import ages_judged, development_pattern, estimated_steps
from reserving_engine.patterns.exhibit import pattern_exhibit
from reserving_engine.patterns.judgement import picked_steps
from reserving_engine.patterns.link_rules import used_ratios
from reserving_engine.priors import far_from_claims, given_prior, measure_of_volume
from reserving_engine.selection.constants import CONSTANTS, Constants
from reserving_engine.selection.projection_findings import (
    late_rise,
    no_claims_yet,
    no_development,
    pattern_findings,
    tail_findings,
)
from reserving_engine.selection.tail import (
    LATE_YEARS,
    Decay,
    beyond_open_cases,
    decay_of,
    paid_share_at_last_age,
    steadied,
    with_tail,
)
from reserving_engine.stack import Stack

DEFAULT = "default"
_UNSEEN = 1e6  # the variance of a step that no origin shows
_MOST_RETURNED = 0.5  # of the claims at the last age


@dataclass(frozen=True, kw_only=True)
class DefaultOptions(PriorOptions):
    """The options of any model with a pattern and a prior."""

    @property
    def estimates_tail(self) -> bool:
        return self.tail is None and self.pattern is None and not self.has_outside_pattern

    def idle_options(self) -> dict[str, str]:
        idle = super().idle_options() | {"range_fit": "in a model whose ranges have a law of their own"}
        return {name: circumstance for name, circumstance in idle.items() if name != "tail_years"}


def projection_model(
    other_reached: Floats | None = None, constants: Constants = CONSTANTS, nominal: Stack | None = None
) -> Model:
    """Make the model for one basis. `other_reached` [segment] ties its tail to the other basis, where it is not NaN.

    It is the share of the ultimate that the other basis reaches by the last age of the data. `nominal` is the stack
    before any inflation is taken out: deflated apart, paid and reported differ even where all is settled.
    """
    return Model(
        name=DEFAULT,
        estimate=partial(project, other_reached=other_reached, constants=constants, nominal=nominal),
        options=DefaultOptions,
        needs="the triangle; better with paid, reported and premium",
        assumes="as `calibrated` does, and that development dies away after the last age",
        error="the triangle's own noise, which the weighing takes further",
        source="this project: docs/selection.md",
        both_bases=True,
    )


def project(
    stack: Stack, options: DefaultOptions, other_reached: Floats | None, constants: Constants, nominal: Stack | None
) -> Estimate:
    shared, data = constants.shared, stack.first_ages(stack.data_ages)
    paid, reported = _both_bases(data)
    volumes, has_volumes = usable_volumes(data)
    patterns = (recent_pattern(each, used_steps(each, None), shared.yearly_weight)[0] for each in (paid, reported))
    activity = np.abs(np.diff(next(patterns), axis=1))
    claims_volumes, sizes = volumes_and_sizes(reported, to_date(reported, next(patterns)), volumes)
    moves = used_ratios(data, replace(options, latest_periods=None))[0]
    own_noise = noise(data, moves, sizes, activity, shared.variance_smoothing)
    late_noise = own_noise.rate_variances[:, -LATE_YEARS * stack.periods_per_year :].sum(axis=1)

    before_tail = stack.first_ages(max(ages_judged(stack, options), stack.data_ages))
    pattern = development_pattern(before_tail, options, shared.yearly_weight)
    # Where a book began after its triangle did, nothing shows the last steps.
    variances = np.where((moves * sizes[..., None]).any(axis=1), own_noise.rate_variances, _UNSEEN)
    developed, decay = _steadied_pattern(stack, options, pattern.developed, variances, activity, constants)
    if options.estimates_tail:
        reached = _reached_before_tail(nominal or stack, developed, decay, late_noise, other_reached, constants)
        developed = with_tail(developed, reached, decay.rate, stack.shape[2])
    # Up to a picked factor to ultimate, neither steadying nor an estimated tail has a say.
    fixed = max((step + 1 for step, pick in picked_steps(stack, options) if pick.to_ultimate), default=0)
    developed[:, :fixed] = pattern.developed[:, :fixed]
    share = to_date(stack, developed)

    drift = np.where(has_volumes, shared.loss_ratio_drift, shared.claims_drift)
    expected, own_weight = credibility(stack, share, claims_volumes, own_noise.dispersion, drift)
    prior = given_prior(stack, options.loss_ratio)
    # Beside the user's prior, an origin's claims count at most as in Benktander's method, and at most as far as
    # there are link ratios to show their noise.
    has_prior, evidence = prior > 0, _degrees_of_freedom(data, moves)
    limit = np.clip(share, 0.0, 1.0) * (evidence / (evidence + 1))[:, None]
    expected = np.where(has_prior, prior, expected)
    own_weight = np.where(has_prior, np.minimum(own_weight, limit), own_weight) * (share > 0)
    own = ratio(stack.latest, share)
    own_weight = np.where(own < 0, 0.0, own_weight)
    level = expected + own_weight * (own - expected)
    future = stack.to_come * level[..., None] * np.diff(developed, axis=1, prepend=0.0)[:, None]

    ultimate, weight = stack.latest + future.sum(axis=2), share + (1 - share) * own_weight
    reached, estimated = developed[:, stack.data_ages - 1], estimated_steps(stack, options)
    # A book that began within its triangle is only refused if a prior can serve.
    shows_nothing = (variances == _UNSEEN).all(axis=1) & estimated.all(axis=1) & options.estimates_tail
    premium = np.fmax(stack.premium, np.where(has_prior, prior, np.nan))
    # A step that is given or borrowed, and moves, tells of the pattern as much as a movement does.
    judged = (~estimated & (np.diff(developed, axis=1) != 0)).sum(axis=1) / stack.periods_per_year
    keeps_tail = options.pattern_from == "last_close" and options.tail is None
    return Estimate(
        stack,
        future,
        msep=Figures(own_noise.by_origin, own_noise.total),
        parameter_variance=Figures(own_noise.estimation, np.full(len(reached), np.nan)),
        parameters={
            "factor": Parameter(ratio(developed[:, 1:], developed[:, :-1], np.nan)[:, : stack.data_ages - 1], "age"),
            "tail_factor": Parameter(ratio(1, reached, np.nan)),
        },
        pattern=partial(pattern_exhibit, stack, options, developed),
        workings={
            "developed": share,
            "prior": expected,
            "own_weight": np.minimum(weight, 1.0),
            "own_less_estimate": np.where((share > 0) & (share < 1), own - ultimate, 0.0),
            "expected_less_estimate": np.where(share > 0, expected - ultimate, 0.0),
            "premium": np.where(np.isnan(premium) & (premium > 0).any(axis=1, keepdims=True), sizes, premium),
            "size": sizes,
            "reached": reached[:, None],
            "evidence": (evidence + judged)[:, None],
            "empty": ratio((data.observed & (data.cumulative <= 0)).sum(axis=(1, 2)), data.observed.sum(axis=(1, 2)))[
                :, None
            ],
            "late_noise": late_noise[:, None],
        },
        findings=[
            no_development(shows_nothing & (has_prior.any(axis=1) | (stack.data_ages == 1))),
            *pattern_findings(stack, pattern.findings),
            no_claims_yet(stack, share, has_prior | ~np.isnan(measure_of_volume(stack))),
            late_rise(stack, developed, estimated, level, ultimate - stack.paid_to_date),
            *volume_findings(data, np.where(has_prior, prior, volumes), has_volumes | has_prior.all(axis=1)),
            *([far_from_claims(data, np.where(has_prior, prior, 0.0))] if has_prior.any() else []),
            *(tail_findings(stack, developed) if options.estimates_tail or keeps_tail else []),
        ],
    )


def _both_bases(stack: Stack) -> tuple[Stack, Stack]:
    """Give paid and reported, with the stack's own in the place of another that is not known wherever it is."""
    known = (np.isnan(stack.other_basis) <= ~stack.observed).all(axis=(1, 2))
    known &= np.nan_to_num(stack.other_basis).any(axis=(1, 2))
    other = stack.replace(cumulative=np.where(np.reshape(known, (-1, 1, 1)), stack.other_basis, stack.with_unknowns()))
    return (stack, other) if stack.basis == "paid" else (other, stack)


def _steadied_pattern(
    stack: Stack, options: DefaultOptions, developed: Floats, variances: Floats, activity: Floats, constants: Constants
) -> tuple[Floats, Decay]:
    """Take the noise out of a reported pattern, and find how either basis' dies away. Judgement has no noise."""
    increments, per_year = np.diff(developed, axis=1), stack.periods_per_year
    variances, activity = (
        np.pad(each, ((0, 0), (0, increments.shape[1])))[:, : increments.shape[1]] for each in (variances, activity)
    )
    variances = variances * estimated_steps(stack, options)[:, : increments.shape[1]]
    usual_rate = constants.usual_decay ** (1 / per_year)
    levels = steadied(increments, variances, activity, usual_rate, per_year)
    rate, rest = decay_of(levels, variances, usual_rate, per_year)
    closing = developed[:, :-1] + levels
    is_steadied = (closing > 0) & ((stack.basis == "reported") | (variances == _UNSEEN))
    developed = product_from(ratio(developed[:, :-1], np.where(is_steadied, closing, developed[:, 1:]), 1.0))
    # Case reserves that are still open get paid, however abruptly the last factors fell.
    return developed, Decay(np.where(rest != 0, rate, usual_rate), np.maximum(rest, -_MOST_RETURNED))


def _reached_before_tail(
    stack: Stack,
    developed: Floats,
    decay: Decay,
    late_noise: Floats,
    other_reached: Floats | None,
    constants: Constants,
) -> Floats:
    """Estimate the share of the ultimate [segment] at the pattern's last age."""
    rest, at_last_age = decay.rest, developed[:, stack.data_ages - 1]
    if stack.basis == "reported":
        open_share = 1 - paid_share_at_last_age(stack)
        by_cases = beyond_open_cases(open_share, late_noise, constants.beyond_case)
        # No more can be released than the case reserves hold.
        rest = np.fmax(np.maximum(rest, 0.0), (1 + by_cases) * at_last_age - 1) + np.fmax(
            np.minimum(rest, 0.0), -open_share
        )
    if other_reached is None:
        return 1 / (1 + rest)
    paid_share = paid_share_at_last_age(stack, constants.shared.yearly_weight)
    if stack.basis == "paid":
        tied = np.minimum(ratio(other_reached * paid_share, at_last_age, np.nan), np.maximum(1 / (1 + rest), 1.0))
    else:
        tied = ratio(other_reached / paid_share, at_last_age, np.nan)
    return np.where(tied > 0, tied, 1 / (1 + rest))


def _degrees_of_freedom(stack: Stack, used: Mask) -> Floats:
    """Count the movements [segment] beyond the first of each step, in years: what shows the noise."""
    moved = (used & (stack.increments[..., 1:] != 0)).sum(axis=1)
    return np.asarray(np.maximum(moved - 1, 0).sum(axis=1) / stack.periods_per_year)

"""Premium and exposure brought to one level of rates and costs, and the priors that follow (Friedland).

A model sees volumes in proportion to the claims that each origin is expected to have, so every model that rests on a
volume or a prior shares these options without knowing of them.
"""

from calendar import monthrange
from datetime import date
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.findings import Finding, remark, warning
from reserving_engine.options import ExpectationOptions, VolumeOptions
from reserving_engine.periods import first_month, span_of
from reserving_engine.stack import Stack


class Levels(NamedTuple):
    """What brings premium [segment, origin] and claims [origin] to the level at which a loss ratio is stated."""

    premium: Floats
    claims: Floats


def origin_levels(stack: Stack, options: VolumeOptions) -> Levels:
    """Work out the factors to the level of `prior_origin`, or else of the valuation date."""
    origins, stated_for = np.arange(stack.shape[1]), _stated_for(stack, options)
    claims = (1 + options.trend) ** ((np.mean(stated_for) - origins) / stack.periods_per_year)
    premium = _to_rate_level(stack, options, stated_for.stop) if options.rate_changes else np.ones(len(origins))
    for adjustment in options.adjustments:
        span = span_of(stack, adjustment.origin or adjustment.through or "", "adjustments")
        named = (origins < span.stop) & ((origins >= span.start) | (adjustment.origin is None))
        claims = claims * np.where(named, adjustment.claims or 1.0, 1.0)
        premium = premium * np.where(named, adjustment.premium or 1.0, 1.0)
    return Levels(premium, claims)


def _stated_for(stack: Stack, options: VolumeOptions) -> range:
    named = getattr(options, "prior_origin", None)
    return range(stack.diagonal, stack.diagonal + 1) if named is None else span_of(stack, named, "prior_origin")


def _to_rate_level(stack: Stack, options: VolumeOptions, until: int) -> Floats:
    """Divide the rates in force just before period `until` by each origin's mean earned rates: the parallelogram."""
    months, start = 12 / stack.periods_per_year, first_month(stack, "rate_changes")
    changes = sorted(options.rate_changes, key=lambda change: change.date)
    times = np.array([(_in_months(change.date) - start) / months for change in changes])
    rises = np.diff(np.cumprod([1.0, *(1 + change.change for change in changes)]))
    origins, now = np.arange(stack.shape[1], dtype=np.float64)[:, None], stack.diagonal + stack.elapsed_share
    term = options.policy_months / months

    def mean_rates(first: Floats, last: Floats) -> Floats:
        earned = (_time_at_new_rates(last - times, term) - _time_at_new_rates(first - times, term)) / (last - first)
        return np.asarray(1 + earned @ rises)

    of_part = mean_rates(origins + stack.span[0], np.minimum(origins + stack.span[1], now))
    rates = np.where(stack.premium_pro_rata[:, None], mean_rates(origins, origins + 1.0), of_part)
    in_force = times < (until if getattr(options, "prior_origin", None) else now)
    return np.asarray((1 + rises[in_force].sum()) / rates)


def _in_months(day: date) -> float:
    return 12 * day.year + day.month - 1 + (day.day - 1) / monthrange(day.year, day.month)[1]


def _time_at_new_rates(since: Floats, term: float) -> Floats:
    """Integrate the share of the policies in force that have the new rates, which grows evenly over one term."""
    renewing = np.clip(since, 0.0, term)
    return np.asarray(np.maximum(since - term, 0.0) + (renewing**2 / (2 * term) if term else 0.0))


def on_level(stack: Stack, options: VolumeOptions) -> tuple[Stack, list[Finding]]:
    """Give the stack the volumes and priors that the options state. `loss_ratio` is left to the model."""
    levelled, findings = stack, list[Finding]()
    if options.levels_volumes:
        levels = origin_levels(stack, options)
        premium, exposure = stack.premium * levels.premium / levels.claims, stack.exposure / levels.claims
        levelled = stack.replace(premium=premium, exposure=exposure)
    priors = levelled.prior_ultimate
    if isinstance(options, ExpectationOptions):
        priors, findings = _given_priors(stack, options)
    if options.levels_volumes:
        findings += _level_findings(stack, options, np.isnan(priors) & stack.has_data)
    if isinstance(options, ExpectationOptions) and options.loss_cost is not None:
        priors = np.where(np.isnan(priors), levelled.exposure * options.loss_cost, priors)
        no_exposure = np.isnan(stack.exposure).all(axis=1)
        sentence = "There is no exposure, so loss_cost has no effect. Load it, with --map exposure=COLUMN."
        findings.append(warning("no_effect", no_exposure, sentence))
    return levelled if priors is levelled.prior_ultimate else levelled.replace(prior_ultimate=priors), findings


def _given_priors(stack: Stack, options: ExpectationOptions) -> tuple[Floats, list[Finding]]:
    """Put the last close's ultimates over the loaded priors, and the loss ratios of single origins over both."""
    priors, findings, origins = stack.prior_ultimate, [], np.arange(stack.shape[1])
    if options.prior_from == "last_close":
        last = np.full(priors.shape, np.nan) if stack.last_close is None else stack.last_close.ultimate
        priors, has_any = np.where(np.isnan(last), priors, last), np.isfinite(last).any(axis=1)
        findings += [
            warning("no_last_close", ~has_any, "No last close has selected ultimates, so the other priors stand in."),
            remark("prior_from_last_close", has_any, "The priors are the last close's ultimates, where it has any."),
        ]
    ratios = np.full(len(origins), np.nan)
    spans = [(span_of(stack, entry.origin, "loss_ratios"), entry.loss_ratio) for entry in options.loss_ratios]
    for span, loss_ratio in sorted(spans, key=lambda named: -len(named[0])):
        ratios[(origins >= span.start) & (origins < span.stop)] = loss_ratio
    if spans:
        priors = np.where(np.isnan(ratios * stack.premium), priors, ratios * stack.premium)
        findings += [
            warning(
                "no_effect",
                stack.has_data & ~np.isnan(ratios) & np.isnan(stack.premium),
                lambda at: f"There is no premium for {stack.name_origins(at)}, so loss_ratios has no effect there.",
            ),
            warning(
                "no_effect",
                np.full(len(priors), np.isnan(ratios).all()),
                f"loss_ratios names none of the origins, {stack.periods[0]} to {stack.periods[origins[-1]]}.",
            ),
        ]
    return priors, findings


def _level_findings(stack: Stack, options: VolumeOptions, without_prior: Mask) -> list[Finding]:
    has_premium, has_exposure = (np.isfinite(volumes) for volumes in (stack.premium, stack.exposure))
    takes_priors = isinstance(options, ExpectationOptions)
    reached = ((has_premium | has_exposure) & (without_prior | (not takes_priors))).any(axis=1)
    named = getattr(options, "prior_origin", None) or stack.periods[-1]
    earning = f"over {options.policy_months} months" if options.policy_months else "at once"
    rates = f", with each rate change earned {earning}" * bool(options.rate_changes)
    return [
        remark("on_level", reached, f"Volumes and any loss ratio are at the level of {named}{rates}."),
        warning(
            "no_effect",
            ~reached,
            "trend, rate_changes and adjustments act on premium and exposure, and no origin's prior rests on these.",
        ),
        warning(
            "no_effect",
            reached & ~has_premium.any(axis=1) & bool(options.rate_changes),
            "There is no premium, so rate_changes has no effect.",
        ),
    ]

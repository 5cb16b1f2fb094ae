"""Paid, reported and case reserves weighed against each other, and the law of the outcome about the blend."""

from dataclasses import dataclass, fields, replace

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.estimate import Figures, sum_origins
from reserving_engine.models.calibrated.credible_projection import (
    credible_ultimates,
    noise,
    recent_pattern,
    to_date,
    unseen_steps,
    used_steps,
)
from reserving_engine.models.calibrated.skewed_law import SkewedLaw
from reserving_engine.options import Options, option, require
from reserving_engine.patterns.development import recency
from reserving_engine.priors import measure_of_volume
from reserving_engine.stack import Stack

# Of an open origin's ultimate: a triangle that has never moved is no proof that it cannot.
_LEAST_SPREAD = 2e-4
# An origin without a volume gets one from its own claims, grossed up at most fivefold.
_LEAST_DEVELOPED = 0.2


@dataclass(frozen=True, kw_only=True)
class CalibratedOptions(Options):
    """The defaults are the output of `python -m flows.calibrate`: see docs/models/calibrated.md."""

    yearly_weight: float = option(0.576, "The weight of a diagonal in the pattern, relative to that of a year later.")
    loss_ratio_drift: float = option(0.0903, "How far the loss ratio moves in a year, as a share of itself.")
    claims_drift: float = option(0.149, "Without premium: how far the ultimate moves from year to year, likewise.")
    variance_smoothing: float = option(
        5.99, "The weight, in residuals, of the common dispersion in each age's variance."
    )
    paid_penalty: float = option(6.76, "Multiplies the noise variance of paid when it is weighed against reported.")
    method_error: float = option(0.182, "In that weighing, the error of either apart from noise, per unit of reserve.")
    case_error: float = option(0.299, "The error of case reserves at face value, per unit of reserve.")
    noise_spread: float = option(0.65, "The spread of the outcome per unit of the triangles' own standard error.")
    systemic_spread: float = option(0.096, "The spread that no triangle shows, per unit of reserve.")
    basis_gap_spread: float = option(0.269, "The spread per unit of the gap between the paid and reported estimates.")
    case_gap_spread: float = option(0.425, "The spread per unit of doubtful development beyond case reserves.")
    one_basis_noise_spread: float = option(1.49, "Replaces `noise_spread` when only paid or reported can be used.")
    one_basis_systemic_spread: float = option(0.138, "Replaces `systemic_spread` then.")
    tail_weight: float = option(0.746, "How heavy both tails are; near 0 they are normal.")
    skew: float = option(2.06, "How fast the upper tail outgrows the lower as the spread nears the reserve.")
    one_year_pace: float = option(1.3, "How much faster than the reserve is paid its uncertainty is resolved.")

    def idle_options(self) -> dict[str, str]:
        return super().idle_options() | {"range_fit": "in a model whose ranges have a law of their own"}

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in CONSTANTS:
            least, most = bounds(name)
            require(least <= getattr(self, name) <= most, f"{name} must be from {least:g} to {most:g}")


CONSTANTS = tuple(entry.name for entry in fields(CalibratedOptions)[len(fields(Options)) :])


def bounds(name: str) -> tuple[float, float]:
    return {"yearly_weight": (0.05, 1.0), "tail_weight": (0.001, 2.0), "skew": (0.0, 10.0)}.get(name, (0.001, 100.0))


@dataclass(frozen=True)
class BlendInputs:
    """The triangles and volumes to blend. Without `both` bases, `paid` and `reported` are the stack's own."""

    paid: Stack
    reported: Stack
    both: Mask  # [segment]
    volumes: Floats  # [segment, origin], 0 where not positive; equal where the segment lacks `has_volumes`
    has_volumes: Mask  # [segment]


def blend_inputs(stack: Stack, latest_periods: int | None) -> BlendInputs:
    other_name = "reported" if stack.basis == "paid" else "paid"
    other = stack.on_basis(other_name)
    unseen = [unseen_steps(each, latest_periods).any(axis=1) for each in (stack, other)]
    # A column of zeros beside a triangle with claims stands for amounts that nobody recorded.
    blank = [~each.cumulative.any(axis=(1, 2)) for each in (stack, other)]
    both = (other.latest_age == stack.latest_age).all(axis=1) & ~np.any(unseen, axis=0) & (blank[0] == blank[1])
    own = np.where(stack.observed, stack.cumulative, np.nan)
    pair = {
        stack.basis: stack,
        other_name: other.replace(cumulative=np.where(both[:, None, None], stack.other_basis, own)),
    }
    return BlendInputs(pair["paid"], pair["reported"], both, *usable_volumes(stack))


def usable_volumes(stack: Stack) -> tuple[Floats, Mask]:
    """Give the `volumes` and `has_volumes` of `BlendInputs`."""
    given = measure_of_volume(stack)
    usable = stack.has_data & (given > 0)
    has_volumes = np.asarray(usable.any(axis=1) & ~(np.isnan(given) & stack.to_come.any(axis=2)).any(axis=1))
    return np.where(has_volumes[:, None], np.where(usable, given, 0.0), stack.has_data), has_volumes


@dataclass(frozen=True)
class Blend:
    """Three estimates of what is still to be paid `[segment, origin]`, their weights, and the outcome's laws."""

    from_paid: Floats
    from_reported: Floats
    from_case: Floats
    paid_weight: Floats  # [segment]
    case_weight: Floats  # [segment, origin]: within the weight that paid leaves
    flat_steps: Mask  # [segment, step]: neither basis has a factor
    paid_at_last_age: Floats  # [segment]: as a share of reported
    timing: Floats  # [segment, origin, age]: each future cell's share of the origin's reserve
    to_be_reported: Floats  # [segment, origin, age]: the increments that the reported triangle projects
    by_origin: SkewedLaw
    total: SkewedLaw


def blend(data: BlendInputs, options: CalibratedOptions) -> Blend:
    paid, reported = data.paid, data.reported
    is_open = paid.to_come.any(axis=2)
    paid_used, reported_used = (used_steps(each, options.latest_periods) for each in (paid, reported))
    paid_pattern, paid_flat = recent_pattern(paid, paid_used, options.yearly_weight)
    reported_pattern, reported_flat = recent_pattern(reported, reported_used, options.yearly_weight)
    paid_share, reported_share = to_date(paid, paid_pattern), to_date(reported, reported_pattern)
    volumes, sizes = volumes_and_sizes(reported, reported_share, data.volumes)
    activity = np.abs(np.diff(paid_pattern, axis=1))
    paid_noise = noise(paid, used_steps(paid, None), sizes, activity, options.variance_smoothing)
    reported_noise = noise(reported, used_steps(reported, None), sizes, activity, options.variance_smoothing)

    drift = np.where(data.has_volumes, options.loss_ratio_drift, options.claims_drift)
    from_paid = (1 - paid_share) * credible_ultimates(paid, paid_share, volumes, paid_noise.dispersion, drift)
    level = credible_ultimates(reported, reported_share, volumes, reported_noise.dispersion, drift)
    ibnr = (1 - reported_share) * level
    to_be_reported = reported.to_come * level[..., None] * np.diff(reported_pattern, axis=1, prepend=0.0)[:, None]
    paid_at_last_age = _paid_at_last_age(data, options)
    from_reported = is_open * ((reported.latest + ibnr) * paid_at_last_age[:, None] - paid.latest)
    # Only payments can show that money comes back.
    from_reported = np.maximum(from_reported, np.minimum(from_paid, 0.0))
    from_case = np.where(data.both[:, None], is_open * (reported.latest - paid.latest), from_paid)
    from_reported = np.where(data.both[:, None], from_reported, from_paid)
    scale = sum_origins((np.abs(from_paid) + np.abs(from_reported) + np.abs(from_case)) / 3)

    shared = (options.method_error * scale.total) ** 2
    paid_error, reported_error = options.paid_penalty * paid_noise.total + shared, reported_noise.total + shared
    paid_weight = np.where(data.both, ratio(reported_error, paid_error + reported_error, otherwise=0.5), 1.0)
    doubt = reported_noise.estimation
    case_weight = data.both[:, None] * ratio(doubt, doubt + (options.case_error * scale.by_origin) ** 2)
    weight = paid_weight[:, None]
    median = sum_origins(
        weight * from_paid + (1 - weight) * (from_reported + case_weight * (from_case - from_reported))
    )

    per_noise = np.where(data.both, options.noise_spread, options.one_basis_noise_spread) ** 2
    of_paid, of_reported = per_noise * paid_weight, per_noise * (1 - paid_weight)
    own_noise = Figures(
        of_paid[:, None] * paid_noise.by_origin + of_reported[:, None] * reported_noise.by_origin,
        of_paid * paid_noise.total + of_reported * reported_noise.total,
    )
    common_causes = (
        np.where(data.both, options.systemic_spread, options.one_basis_systemic_spread)[:, None] * scale.by_origin,
        options.basis_gap_spread * (from_paid - from_reported),
        options.case_gap_spread * np.sqrt(case_weight) * (from_reported - from_case),
        _LEAST_SPREAD * is_open * sizes,
    )
    by_origin, total = _laws(median, scale, own_noise, common_causes, options)
    timing = _timing(paid, activity)
    return Blend(
        from_paid,
        from_reported,
        from_case,
        paid_weight,
        case_weight,
        paid_flat & reported_flat,
        paid_at_last_age,
        timing,
        to_be_reported,
        by_origin,
        total,
    )


def one_year_laws(stack: Stack, blended: Blend, pace: float) -> tuple[SkewedLaw, SkewedLaw]:
    """Derive the laws of the next twelve months' loss, by origin and in total: part of the error, with mean 0."""
    soon = (blended.timing * (stack.cell_diagonal <= stack.diagonal + stack.periods_per_year)).sum(axis=2)
    weights = blended.by_origin.spread
    soon_in_total = ratio((weights * soon).sum(axis=1), weights.sum(axis=1))

    def resolved(law: SkewedLaw, share: Floats) -> SkewedLaw:
        part = np.sqrt(1 - np.maximum(1 - share, 0.0) ** pace)
        return replace(law, spread=law.spread * part, upper=0.5 + (law.upper - 0.5) * part).with_mean(0.0)

    return resolved(blended.by_origin, soon), resolved(blended.total, soon_in_total)


def volumes_and_sizes(reported: Stack, developed: Floats, volumes: Floats) -> tuple[Floats, Floats]:
    """Volumes in units of claims, and the rough ultimates that variances are proportional to."""
    claims = np.abs(reported.latest)
    expected = volumes * ratio((claims * (volumes > 0)).sum(axis=1), (volumes * developed).sum(axis=1))[:, None]
    expected = np.where(expected > 0, expected, claims / np.maximum(developed, _LEAST_DEVELOPED))
    return expected, (np.maximum(claims + (1 - developed) * expected, 0.0) + expected) / 2


def _paid_at_last_age(data: BlendInputs, options: CalibratedOptions) -> Floats:
    """Divide paid by reported [segment], among the origins that have reached the last age."""
    weights = recency(data.paid, options.yearly_weight) * data.paid.within_latest(options.latest_periods)
    there = (data.paid.observed & data.reported.observed)[..., -1] * weights[:, -1]
    paid, reported = ((each.cumulative[..., -1] * there).sum(axis=1) for each in (data.paid, data.reported))
    return np.where((paid > 0) & (reported > 0), np.minimum(ratio(paid, reported), 1.0), 1.0)


def _laws(
    median: Figures,
    scale: Figures,
    own_noise: Figures,
    common_causes: tuple[Floats, ...],
    options: CalibratedOptions,
) -> tuple[SkewedLaw, SkewedLaw]:
    """Build the laws of the outcome, by origin and in total.

    A common cause acts on all origins at once, so its parts add before they are squared.
    """

    def law(centre: Floats, size: Floats, variance: Floats, causes: Floats) -> SkewedLaw:
        spread = np.sqrt(variance + (causes**2).sum(axis=0))
        upper = (1 + np.tanh(options.skew * ratio(spread, spread + size))) / 2
        return SkewedLaw(centre, spread, upper, options.tail_weight)

    causes = np.array(common_causes)
    by_origin = law(median.by_origin, scale.by_origin, own_noise.by_origin, causes)
    total = law(median.total, scale.total, own_noise.total, causes.sum(axis=2))
    # Means must add up, so the origins share the excess of the total's mean over its median.
    excess = by_origin.mean - by_origin.median
    shares = ratio(excess, excess.sum(axis=1, keepdims=True))
    return by_origin.with_mean(median.by_origin + shares * (total.mean - total.median)[:, None]), total


def _timing(stack: Stack, activity: Floats) -> Floats:
    """Spread each reserve over its future cells by the paid pattern, or evenly where that expects nothing more."""
    weights = stack.to_come * np.pad(activity, ((0, 0), (1, 0)))[:, None, :]
    weights = np.where(weights.sum(axis=2, keepdims=True) > 1e-9, weights, stack.to_come)
    return ratio(weights, weights.sum(axis=2, keepdims=True))

"""Development factors and the pattern they imply. Step j leads from age j to age j + 1.

The link ratios that the rules leave are averaged, in the segment or in its line. A benchmark or the last close's
pattern may take their place, picked factors replace either, and the tail follows. A given pattern replaces all of that.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from reserving_engine.arrays import Floats, Mask, net_sum, product_from, ratio
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.options import FactorOptions, OptionError, Options, PatternOptions, require
from reserving_engine.patterns.judgement import (
    as_tail,
    blend_with_outside,
    outside_factors,
    outside_findings,
    picked_steps,
    with_picks,
)
from reserving_engine.patterns.link_rules import exclusion_findings, used_ratios
from reserving_engine.patterns.part_period import at_own_ages, at_period_ends, judged_factors
from reserving_engine.patterns.tail import Tail, fit_tail
from reserving_engine.stack import Stack

# A link ratio's weight is its opening amount to this power (Mack 1999).
WEIGHT_POWER = {"simple": 0, "volume": 1, "regression": 2, "geometric": 0}


@dataclass(frozen=True)
class Factors:
    """Averaged development factors, and the link ratios behind them.

    Each factor is `closing / opening`, both `[segment, step]`; the rest is `[segment, origin, step]`. One mask,
    `used`, stands behind every window and average.
    """

    used: Mask
    link_ratios: Floats  # 0 where the opening amount is zero or the pair is not used
    weights: Floats  # likewise; negative for a negative amount under the volume average
    opening: Floats
    closing: Floats

    @cached_property
    def values(self) -> Floats:
        """The factors; 1 where the opening total is zero (see `empty` and `from_nothing`)."""
        return ratio(self.closing, self.opening, otherwise=1.0)

    @cached_property
    def unobserved(self) -> Mask:
        return np.asarray(~self.used.any(axis=1))

    @property
    def empty(self) -> Mask:
        """The step is seen only in origins that hold nothing."""
        return np.asarray(~self.unobserved & (self.opening == 0) & (self.closing == 0))

    @property
    def from_nothing(self) -> Mask:
        return np.asarray((self.opening == 0) & (self.closing != 0))

    @property
    def not_positive(self) -> Mask:
        return self.values <= 0

    @property
    def usable(self) -> Mask:
        return np.asarray((self.opening != 0) & (self.values > 0))


def development_factors(stack: Stack, options: FactorOptions, yearly_weight: float = 1.0) -> Factors:
    """The averages of a segment's own link ratios. A diagonal has `yearly_weight` times that of a year later."""
    return average_link_ratios(stack, used_ratios(stack, options)[0], options.average, yearly_weight)


def recency(stack: Stack, yearly_weight: float) -> Floats:
    """Weigh each known cell [origin, age] by how recent it is: 1 on the latest diagonal."""
    years_ago = np.maximum(stack.diagonal - stack.cell_diagonal, 0) / stack.periods_per_year
    return np.asarray(yearly_weight**years_ago)


def average_link_ratios(stack: Stack, used: Mask, average: str, yearly_weight: float = 1.0) -> Factors:
    """Average the `used` link ratios by Paulsen (1.11) or its two siblings. A true zero counts by volume."""
    counted = used if yearly_weight == 1 else used * recency(stack, yearly_weight)[:, 1:]
    opening, closing = stack.cumulative[..., :-1] * counted, stack.cumulative[..., 1:] * counted
    has_ratio = opening != 0
    link_ratios = opening + ~has_ratio
    np.divide(closing, link_ratios, out=link_ratios)
    link_ratios *= has_ratio
    if average == "volume":
        return Factors(used, link_ratios, opening, net_sum(opening, axis=1), net_sum(closing, axis=1))
    weights = opening ** WEIGHT_POWER[average] * has_ratio
    if average == "geometric":
        logs = np.log(np.where(link_ratios > 0, link_ratios, 1.0))
        mean = np.exp(ratio((weights * logs).sum(axis=1), weights.sum(axis=1)))
        total = weights.sum(axis=1) * mean * ~(has_ratio & (link_ratios <= 0)).any(axis=1)
    else:
        total = net_sum(weights * link_ratios, axis=1)
    # Without any ratio to average, the amounts still tell growth from nothing apart from emptiness.
    total = np.where(has_ratio.any(axis=1), total, net_sum(closing, axis=1))
    return Factors(used, link_ratios, weights, net_sum(weights, axis=1), total)


def factor_findings(stack: Stack, factors: Factors, needed: Mask) -> list[Finding]:
    """Report unusable factors among the steps `needed` [segment, step], for any model that takes a pattern."""
    return [
        refusal(
            "factor_unobserved",
            needed & factors.unobserved,
            lambda at: (
                f"No origin is known at both {stack.name_ages(at)} and the next, or none that is left in, so the "
                "development there cannot be estimated. Load more history, pick a factor or give a pattern."
            ),
        ),
        refusal(
            "factor_not_positive",
            needed & factors.not_positive,
            lambda at: (
                f"The development factor from {stack.name_ages(at)} is zero or negative. "
                "Check those cells, or give a pattern to a model that takes one."
            ),
        ),
        warning(
            "factor_assumed",
            needed & factors.empty,
            lambda at: (
                f"The origins that have passed {stack.name_ages(at)} hold nothing, so no development "
                "is assumed there. The reserve is too low if claims do develop that late."
            ),
        ),
    ]


@dataclass(frozen=True)
class SelectedFactors:
    """The factors to project with. `values`, `chosen` and `borrowed` are `[segment, step]`.

    Attributes:
        own: The averages of the segment's link ratios.
        estimated: Those, or the line's where they are `borrowed`; it may have more origins than the stack.
        chosen: The factor is picked, given or in the tail, and needs no data.
        in_tail: `[step]`: it lies wholly in the tail.
        firm: The factors at whole ages that hold whatever the data show, and NaN elsewhere.
        from_outside: A benchmark or the last close has a part in the factor.
    """

    own: Factors
    estimated: Factors
    values: Floats
    chosen: Mask
    borrowed: Mask
    in_tail: Mask
    tail: Tail | None
    findings: list[Finding]
    firm: Floats
    from_outside: Mask

    @property
    def tail_note(self) -> str:
        return "no tail" if self.tail is None else "with the tail"


def select_factors(stack: Stack, options: PatternOptions, yearly_weight: float = 1.0) -> SelectedFactors:
    """Select each factor from the averages, the line's and any judgement. The stack must have `ages_needed`."""
    own, borrowed = development_factors(stack, options, yearly_weight), borrowed_steps(stack, options)
    borrows, nowhere = np.asarray(borrowed.any(axis=1)), np.zeros_like(borrowed)
    findings = exclusion_findings(stack, options, ~(borrows & borrowed.all(axis=1)))
    estimated = own
    if borrows.any():
        estimated = _merge_factors(own, development_factors(line_of(stack), options, yearly_weight), borrowed)
        findings.append(
            remark("line_pattern", borrowed, lambda at: f"The factor from {stack.name_ages(at)} is the line's.")
        )
    none_firm = np.broadcast_to(np.nan, borrowed.shape)
    averaged = SelectedFactors(
        own, estimated, estimated.values, nowhere, borrowed, nowhere[0], None, findings, none_firm, nowhere
    )
    if options.pattern is not None:
        pattern = _given_pattern(stack, options)
        values = ratio(pattern.developed[:, 1:], pattern.developed[:, :-1])
        reached = np.cumsum(np.pad(options.pattern, (0, stack.shape[2] - len(options.pattern))))
        firm = np.broadcast_to(ratio(reached[1:], reached[:-1], otherwise=np.nan), borrowed.shape)
        return replace(averaged, values=values, chosen=~nowhere, findings=[*findings, *pattern.findings], firm=firm)
    if not options.factors and options.tail is None and not options.has_outside_pattern:
        return averaged
    ends = _factors_at_period_ends(stack, options, borrowed, yearly_weight) if stack.is_between_ages else estimated
    return _with_judgement(stack, options, averaged, ends)


def _with_judgement(stack: Stack, options: PatternOptions, averaged: SelectedFactors, ends: Factors) -> SelectedFactors:
    """Bring in the outside pattern, the picks and the tail. These are for whole ages, whose averages are `ends`."""
    whole, steps = np.where(ends.opening != 0, ends.values, np.nan), np.arange(stack.shape[2] - 1)
    given, is_firm = blend_with_outside(stack, options, whole, (ends.weights != 0).sum(axis=1))
    from_outside = ~np.isnan(given)
    findings = outside_findings(options, given) if options.has_outside_pattern else []
    picks = picked_steps(stack, options)
    at_whole_ages = [(step, pick) for step, pick in picks if not pick.months]
    given = with_picks(given, [(step, pick) for step, pick in at_whole_ages if pick.factor])
    is_picked = np.broadcast_to(np.isin(steps, [step for step, _ in picks]), given.shape)
    findings.append(remark("factors_picked", is_picked, lambda at: f"The factor from {stack.name_ages(at)} is picked."))
    if options.tail is None:
        tail = as_tail(given, tail_age(stack, options)) if options.has_outside_pattern else None
    else:
        # The curve goes through the factors of the last period end, so that it holds until the next.
        known = np.where(given > 0, given, whole)
        tail = fit_tail(stack, options, tail_age(stack, options), np.nan_to_num(known, nan=1.0), ~np.isnan(known))
        given[:, tail.age - 1 :], is_firm = tail.step_factors(), is_firm | (steps >= tail.age - 1)
        everywhere = np.ones(len(given), dtype=bool)
        findings += [*tail.findings, remark("tail_added", everywhere, f"A tail takes over at age {tail.age}.")]
    is_given = ~np.isnan(given) | np.isin(steps, [step for step, _ in at_whole_ages])
    given = np.where(is_given, with_picks(np.where(given > 0, given, whole), at_whole_ages), np.nan)
    estimated, usable = averaged.estimated, np.where(ends.usable, whole, np.nan)
    values, chosen = judged_factors(stack, estimated.values, estimated.usable, usable, given, is_firm)
    at_own_age = [(step, pick) for step, pick in picks if pick.months]
    return replace(
        averaged,
        values=with_picks(values, at_own_age),
        chosen=chosen | np.isin(steps, [step for step, _ in at_own_age]),
        in_tail=steps >= (np.inf if tail is None else tail.age - (stack.elapsed_share == 1)),
        tail=tail,
        findings=[*averaged.findings, *findings],
        firm=np.where(is_firm & (not at_own_age), given, np.nan),
        from_outside=from_outside,
    )


def _factors_at_period_ends(stack: Stack, options: PatternOptions, borrowed: Mask, yearly_weight: float) -> Factors:
    """Average the link ratios at whole ages, as a valuation at the last period end did."""
    own = development_factors(at_period_ends(stack), options, yearly_weight)
    if not borrowed.any():
        return own
    return _merge_factors(own, development_factors(at_period_ends(line_of(stack)), options, yearly_weight), borrowed)


def ages_needed(stack: Stack, options: PatternOptions) -> int:
    """The ages that the pattern reaches, which may be more than the data do."""
    return ages_judged(stack, options) + options.estimates_tail * options.tail_years * stack.periods_per_year


def ages_judged(stack: Stack, options: PatternOptions) -> int:
    """The ages that the data and the user's judgement reach."""
    if options.pattern is not None:
        return len(options.pattern) + (stack.elapsed_share < 1)
    last = max(_age_after_picks(stack, options), outside_factors(stack, options).shape[1] + 1)
    last *= bool(options.factors) or options.has_outside_pattern
    if options.tail is not None:
        last = tail_age(stack, options) + options.tail_years * stack.periods_per_year
    return max(last + (stack.elapsed_share < 1), _source(stack, options).data_ages)


def _age_after_picks(stack: Stack, options: PatternOptions) -> int:
    return max((step + 2 - bool(pick.months) for step, pick in picked_steps(stack, options)), default=0)


def line_of(stack: Stack) -> Stack:
    """The line's triangle, with as many ages as the stack."""
    if stack.line is None:
        raise OptionError("pattern_from=line needs the line's triangle: pass it to Stack as `line`")
    alike = all(
        getattr(stack.line, name) == getattr(stack, name) for name in ("basis", "periods_per_year", "elapsed_share")
    )
    require(alike and stack.line.shape[0] == 1, "the line must be one triangle, on the stack's basis and calendar")
    return stack.line.with_ages(stack.shape[2])


def borrowed_steps(stack: Stack, options: PatternOptions) -> Mask:
    """Mark the factors [segment, step] taken from the line: all if the segment is thin, else those beyond its ages."""
    steps = np.arange(stack.shape[2] - 1)
    if options.pattern_from != "line" or options.pattern is not None:
        return np.zeros((stack.shape[0], len(steps)), dtype=bool)
    line = line_of(stack)
    limit = np.inf if options.thin_share is None else options.thin_share * np.abs(line.latest).sum()
    is_thin = np.abs(stack.latest).sum(axis=1, keepdims=True) < limit
    return np.asarray((is_thin | (steps >= stack.data_ages - 1)) & (steps < line.data_ages - 1))


def estimated_steps(stack: Stack, options: Options) -> Mask:
    """Mark the factors [segment, step] that come from the segment's own link ratios."""
    if not isinstance(options, PatternOptions):
        return np.ones((stack.shape[0], stack.shape[2] - 1), dtype=bool)
    ages = np.arange(1, stack.shape[2])
    judged = np.isin(ages - 1, [step for step, _ in picked_steps(stack, options)]) | (
        ages >= (options.tail_age or np.inf)
    )
    if options.has_outside_pattern:
        outside = outside_factors(stack, options)
        judged = judged | ~np.isnan(np.pad(outside, ((0, 0), (0, len(ages))))[:, : len(ages)])
    return np.asarray(~(judged | borrowed_steps(stack, options) | (options.pattern is not None)))


def _source(stack: Stack, options: PatternOptions) -> Stack:
    return line_of(stack) if options.pattern_from == "line" else stack


def tail_age(stack: Stack, options: PatternOptions) -> int:
    """Return the age at which the tail takes over.

    By default it is the last age at the latest period end, so that it holds through the next period.
    """
    source = _source(stack, options)
    in_data = min(source.data_ages, source.diagonal + (stack.elapsed_share == 1))
    return options.tail_age or max(in_data, 1, _age_after_picks(stack, options))


def _merge_factors(own: Factors, line: Factors, borrowed: Mask) -> Factors:
    n_origins = max(own.used.shape[1], line.used.shape[1])

    def either(name: str) -> Floats:
        mine, theirs = getattr(own, name), getattr(line, name)[..., : borrowed.shape[1]]
        if mine.ndim == 2:
            return np.asarray(np.where(borrowed, theirs, mine))
        mine, theirs = (np.pad(each, ((0, 0), (0, n_origins - each.shape[1]), (0, 0))) for each in (mine, theirs))
        return np.asarray(np.where(borrowed[:, None, :], theirs, mine))

    used, *amounts = (either(entry.name) for entry in fields(Factors))
    return Factors(used.astype(bool), *amounts)


@dataclass(frozen=True)
class Pattern:
    """The share of the ultimate reached at each age, `[segment, age]`. It ends at 1."""

    developed: Floats
    findings: list[Finding]

    @property
    def shares(self) -> Floats:
        """The incremental shares [segment, age], gamma in the papers."""
        return np.diff(self.developed, axis=1, prepend=0.0)

    def developed_to_date(self, stack: Stack) -> Floats:
        """Read the pattern at each origin's latest age: [segment, origin], 0 without data."""
        return np.where(stack.has_data, np.take_along_axis(self.developed, stack.latest_age, axis=1), 0.0)

    def spread(self, stack: Stack, level: Floats) -> Floats:
        """Future increments of origins whose expected ultimate is `level` [segment, origin]."""
        return np.where(stack.to_come, level[..., None] * self.shares[:, None, :], 0.0)


def development_pattern(stack: Stack, options: PatternOptions, yearly_weight: float = 1.0) -> Pattern:
    """The given pattern, or else the chain ladder's. It is finite even for a refused segment."""
    if options.pattern is not None:
        return _given_pattern(stack, options)
    selection = select_factors(stack, options, yearly_weight)
    factors, chosen = selection.estimated, selection.chosen
    # Working back from the ultimate lets an age before any payment have a share of exactly 0.
    backwards = np.where(factors.not_positive, 1.0, ratio(factors.opening, factors.closing, otherwise=1.0))
    is_changed = chosen | ((selection.values != factors.values) & (backwards != 0) & ~factors.not_positive)
    backwards = np.where(is_changed, ratio(1, selection.values), backwards)
    needed = np.asarray(stack.to_come[..., 1:].any(axis=1)) & ~chosen
    no_claims = refusal(
        "no_pattern",
        ~(stack.cumulative.any(axis=(1, 2)) | (chosen | selection.borrowed)[:, :1].any(axis=1)),
        "Every amount is zero, so there is no pattern to spread a prior over. Give a pattern.",
    )
    return Pattern(product_from(backwards), [no_claims, *factor_findings(stack, factors, needed), *selection.findings])


def _given_pattern(stack: Stack, options: PatternOptions) -> Pattern:
    shares, everywhere = np.array(options.pattern), np.ones(stack.shape[0], dtype=bool)
    reached = np.cumsum(np.pad(shares, (0, stack.shape[2] - len(shares))))
    developed = at_own_ages(stack, np.tile(reached / reached[-1], (stack.shape[0], 1)))
    others = (
        options.exclude,
        options.drop_highest,
        options.drop_lowest,
        options.factors,
        options.tail,
        options.benchmark,
    )
    findings = [
        remark(
            "pattern_interpolated",
            everywhere & (stack.elapsed_share < 1),
            "The given pattern is for whole periods, and takes its shape within them from the data.",
        ),
        warning(
            "pattern_prevails",
            everywhere & (any(others) or options.pattern_from != "segment"),
            "The pattern is given in full, so no exclusion, picked factor, tail or other pattern changes it.",
        ),
    ]
    return Pattern(developed, findings)

"""Factors that come from elsewhere than a triangle's link ratios: picks, a benchmark, or the last close.

`as_read_by` first turns the ways of stating them into factors at whole ages and a tail. Arrays are `[segment, step]`,
and NaN is a factor that is not given.
"""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from reserving_engine.arrays import Floats, Mask, ratio
from reserving_engine.findings import Finding, remark, warning
from reserving_engine.options import BenchmarkAge, OptionError, Options, PatternOptions, PickedFactor, require
from reserving_engine.patterns.tail import Tail
from reserving_engine.stack import Stack

AnyOptions = TypeVar("AnyOptions", bound=Options)


def as_read_by(stack: Stack, options: AnyOptions) -> tuple[AnyOptions, list[Finding]]:
    """Restate the options for this stack's calendar, basis and last close, and say what cannot apply to it."""
    if not isinstance(options, PatternOptions) or not (options.factors or options.has_outside_pattern):
        return options, []
    everywhere, findings = np.ones(stack.shape[0], dtype=bool), []
    picks = [_in_periods(stack, pick) for pick in options.factors]
    elsewhere = [pick for pick in picks if pick.months and own_step(stack, pick.months) is None]
    if elsewhere:
        sentence = (
            f"No origin is {', '.join(str(pick.months) for pick in elsewhere)} months old at this date, so that pick "
            "has no effect. Pick at whole periods, which serve every close, or end the assumption with `until`."
        )
        findings.append(warning("no_effect", everywhere, sentence))
    changes = _with_factors_between(stack, options, [pick for pick in picks if pick not in elsewhere])
    if options.benchmark:
        changes["benchmark"] = tuple(point for point in _named_benchmark(options) if point.basis in (None, stack.basis))
        sentence = f"The benchmark has no {stack.basis} pattern, so this one is the triangle's own."
        findings.append(remark("no_benchmark", everywhere & (not changes["benchmark"]), sentence))
        if not changes["benchmark"]:
            changes |= dict.fromkeys(("benchmark_name", "benchmark_weight", "benchmark_origins"))
    if options.pattern_from == "last_close":
        if stack.last_close is None or np.isnan(stack.last_close.factors).all():
            changes["pattern_from"] = "segment"
            sentence = "No last close has a pattern to keep, so this one is estimated from the triangle."
            findings.append(warning("no_last_close", everywhere, sentence))
        elif options.tail is not None and changes.get("tail_age", options.tail_age) is None:
            # The kept pattern has its tail, and the last age has moved on: another would count twice.
            changes |= {name: None for name in ("tail", "tail_se", "tail_sigma") if hasattr(options, name)}
    return replace(options, **changes), findings


def _named_benchmark(options: PatternOptions) -> list[BenchmarkAge]:
    names = list(dict.fromkeys(point.name for point in options.benchmark))
    wanted = options.benchmark_name if len(names) > 1 or (names[0] and options.benchmark_name) else names[0]
    require(wanted in names, f"set benchmark_name to one of: {', '.join(map(str, names))}")
    return [point for point in options.benchmark if point.name == wanted]


def _in_periods(stack: Stack, pick: PickedFactor) -> PickedFactor:
    age, rest = divmod((pick.months or 0) * stack.periods_per_year, 12)
    return replace(pick, age=age, months=None) if age and not rest else pick


def own_step(stack: Stack, months: int) -> int | None:
    """Find the step that starts at an age in months, if the stack has that age."""
    step = months * stack.periods_per_year / 12 - stack.elapsed_share
    return round(step) if abs(step - round(step)) < 1e-9 and step > -0.5 else None


def _with_factors_between(stack: Stack, options: PatternOptions, picks: list[PickedFactor]) -> dict[str, Any]:
    """Turn neighbouring factors to ultimate into factors, and one that ends the pattern into the tail."""
    whole = {pick.age: pick for pick in picks if pick.age}
    require(len(whole) == sum(pick.months is None for pick in picks), "factors picks an age twice")
    read = {
        age: replace(pick, factor=pick.to_ultimate / later, to_ultimate=None)
        if pick.to_ultimate and age + 1 in whole and (later := whole[age + 1].to_ultimate)
        else pick
        for age, pick in whole.items()
    }
    changes: dict[str, Any] = {}
    if (last := max(read, default=0)) and (rest := read[last].to_ultimate):
        in_data = min(stack.data_ages, stack.diagonal + (stack.elapsed_share == 1))
        if rest == 1 or (last >= in_data and options.tail_age in (None, last)):
            changes = {"tail": rest, "tail_age": last}
            del read[last]
    return changes | {"factors": (*read.values(), *(pick for pick in picks if pick.months))}


def picked_steps(stack: Stack, options: PatternOptions) -> list[tuple[int, PickedFactor]]:
    """List the picks with their steps, oldest first. One in months has a step of the stack, the rest whole ones."""
    steps = ((own_step(stack, pick.months) if pick.months else (pick.age or 0) - 1, pick) for pick in options.factors)
    return sorted(((step, pick) for step, pick in steps if step is not None), key=lambda found: -found[0])


def with_picks(factors: Floats, picks: list[tuple[int, PickedFactor]]) -> Floats:
    """Put the picks in. A factor to ultimate sets the factor of its age, given all the later ones."""
    factors = factors.copy()
    for step, pick in picks:
        later = np.nanprod(factors[:, step + 1 :], axis=1)
        factors[:, step] = pick.factor or ratio(pick.to_ultimate or 1.0, later, otherwise=1.0)
    return factors


def benchmark_factors(stack: Stack, options: PatternOptions) -> Floats:
    """Read the benchmark's factors [step]. What is left at its last age halves each year, over `tail_years`."""
    months = 12 // stack.periods_per_year
    points = {point.months // months: point.to_ultimate for point in options.benchmark if point.months % months == 0}
    ages = range(min(points, default=1), max(points, default=1) + 1)
    if lacking := [age * months for age in ages if age not in points]:
        raise OptionError(
            f"the benchmark has no age of {lacking[0]} months. It needs one every {months} months, and must be for "
            "origins of that length."
        )
    to_ultimate = np.array([points[age] for age in ages])
    fading = 0.5 ** (np.arange(options.tail_years * stack.periods_per_year * (to_ultimate[-1] != 1)) * months / 12)
    rest = to_ultimate[-1] ** ratio(fading, fading.sum())
    return np.concatenate([np.full(ages[0] - 1, np.nan), to_ultimate[:-1] / to_ultimate[1:], rest])


def outside_factors(stack: Stack, options: PatternOptions) -> Floats:
    """Give the last close's factors or the benchmark's, as far as they go."""
    if options.pattern_from == "last_close" and stack.last_close is not None:
        return stack.last_close.factors
    return benchmark_factors(stack, options)[None] if options.benchmark else np.empty((1, 0))


def blend_with_outside(stack: Stack, options: PatternOptions, own: Floats, counts: Floats) -> tuple[Floats, Mask]:
    """Weigh the outside factors against the `own` ones, of so many link ratios. Also mark where they stand alone."""
    if not options.has_outside_pattern:
        return np.full(own.shape, np.nan), np.zeros(own.shape, dtype=bool)
    outside = outside_factors(stack, options)[:, : own.shape[1]]
    # A benchmark ends at the ultimate. The last close had no view of ages that its data and its tail did not reach.
    beyond = np.nan if options.pattern_from == "last_close" else 1.0
    outside = np.pad(outside, ((0, 0), (0, own.shape[1] - outside.shape[1])), constant_values=beyond)
    weight: Floats | float = 1.0
    if options.pattern_from != "last_close":
        origins = (options.benchmark_origins or 0) * stack.periods_per_year
        weight = origins / (origins + counts) if origins else options.benchmark_weight or 1.0
    weight = np.where(own > 0, weight, 1.0)
    return weight * outside + (1 - weight) * np.where(own > 0, own, 0.0), (weight == 1) & ~np.isnan(outside)


def outside_findings(options: PatternOptions, given: Floats) -> list[Finding]:
    used = np.asarray(~np.isnan(given).all(axis=1))
    if options.pattern_from == "last_close":
        return [remark("pattern_kept", used, "The pattern is the last close's, as far as that went, with any tail.")]
    named = options.benchmark_name or options.benchmark[0].name
    name = f"the benchmark {named!r}" if named else "the benchmark"
    is_alone = options.benchmark_origins is None and options.benchmark_weight in (None, 1)
    return [remark("benchmark_used", used, f"The pattern is {'' if is_alone else 'blended with '}that of {name}.")]


def as_tail(factors: Floats, age: int) -> Tail | None:
    """Describe the given factors from a whole age on as a tail, so that they have a tail's error."""
    logs = np.log(np.nan_to_num(factors[:, age - 1 :], nan=1.0))
    if not logs.any():
        return None
    return Tail(age, np.exp(logs.sum(axis=1)), ratio(np.abs(logs), np.abs(logs).sum(axis=1, keepdims=True)), [])

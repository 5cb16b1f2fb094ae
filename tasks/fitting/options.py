"""The options that the settings give each fit of each segment."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import reduce
from typing import Any

from data_contracts.settings import Settings
from data_contracts.settings.assumptions import Assumption
from reserving_engine.options import Options, PatternOptions
from reserving_engine.selection.projection import DEFAULT
from tasks.fitting.last_close import has_last_pattern
from tasks.fitting.stacks import Block

# A warning for each of these would repeat the one for the option that it qualifies.
_QUALIFIERS = (
    "thin_share",
    "tail_age",
    "tail_fit_from",
    "tail_years",
    "future_inflation",
    "benchmark_name",
    "benchmark_weight",
    "benchmark_origins",
)
_PATTERN_DEFAULTS = {entry.name: entry.default for entry in fields(PatternOptions) if entry.name not in _QUALIFIERS}


def group_by_rules(blocks: Sequence[Block], settings: Settings) -> list[tuple[list[int], list[list[Assumption]]]]:
    """Group the segments that the blocks share by the assumptions that cover them: positions, and rules by block."""
    rules, by_segment = settings.assumptions, defaultdict(list)
    for number, rule in enumerate(rules):
        if rule.options or rule.reset:
            by_segment[rule.segment].append(number)
    groups: dict[tuple[tuple[tuple[int, ...], ...], tuple[bool, ...]], list[int]] = defaultdict(list)
    keeping = blocks if settings.rests_on_last_close else ()
    if not (by_segment or keeping):
        return [(list(range(len(blocks[0].segments))), [[] for _ in blocks])]
    for position, segment in enumerate(blocks[0].segments):
        candidates = sorted(by_segment[None] + by_segment[segment])
        covering = (
            tuple(number for number in candidates if rules[number].covers(block.line, segment, block.basis))
            for block in blocks
        )
        # A pattern is kept for a whole stack or not at all.
        groups[
            tuple(covering), tuple(has_last_pattern(settings.last_close, block, segment) for block in keeping)
        ].append(position)
    return [(positions, [[rules[number] for number in each] for each in key]) for (key, _), positions in groups.items()]


def own_options(fit: str, rules: Sequence[Assumption], settings: Settings) -> Options:
    """Build a fit's options, without those that are of no use to it and were meant for another."""
    options = settings.options(fit, rules)
    named = {name for rule in rules if rule.model for name in rule.options_for(settings.fits[fit], fit)}
    for_others = {
        name
        for name in options.set_in_vain().keys() - named
        for other, model in settings.fits.items()
        if name in model.option_names and name not in settings.options(other, rules).idle_options()
    }
    defaults: dict[str, Any] = {entry.name: entry.default for entry in fields(options) if entry.name in for_others}
    return replace(options, **defaults) if defaults else options


def leading_fit(settings: Settings) -> str | None:
    """Name the fit whose pattern the exhibits show in full: the chain ladder, or else the first that has one."""
    fits = [name for name, model in settings.fits.items() if issubclass(model.options, PatternOptions)]
    return min(fits, key=lambda name: (name != "chain_ladder", name == DEFAULT), default=None)


def has_own_pattern(fit: str, options: Options, rules: Sequence[Assumption], settings: Settings) -> bool:
    """Tell whether a fit leads, or has other judgement in its pattern than the one that does."""
    if not isinstance(options, PatternOptions) or (leading := leading_fit(settings)) is None:
        return False
    if fit == leading or not any(rule.model for rule in rules):
        return fit == leading
    theirs = own_options(leading, rules, settings)
    names = {entry.name for entry in fields(PatternOptions)} - {"quantiles", "range_fit"}
    return any(getattr(options, name) != getattr(theirs, name) for name in names)


def judgement_not_taken(options: Options, rules: Sequence[Assumption], meant_for: str | None = None) -> list[str]:
    """List the judgement on the pattern that was meant for every model, or for one, and that these options lack."""
    rules = [rule for rule in rules if rule.model == meant_for and rule.name is None]
    given = reduce(lambda weaker, rule: rule.over(weaker, rule.options), rules, dict[str, Any]())
    return _overruled_by_last_close(options, rules) + [
        name
        for name, default in _PATTERN_DEFAULTS.items()
        if given.get(name, default) not in (default, [])
        and (not hasattr(options, name) or ((meant_for or name == "tail") and getattr(options, name) == default))
    ]


def _overruled_by_last_close(options: Options, rules: Sequence[Assumption]) -> list[str]:
    """List a benchmark or tail in a stronger block than the one that keeps the pattern, which prevails all the same."""
    if not isinstance(options, PatternOptions) or options.pattern_from != "last_close":
        return []
    keeping = max((at for at, rule in enumerate(rules) if "pattern_from" in rule.options), default=len(rules))
    idle = ["benchmark", *["tail"] * (options.tail_age is None)]
    return [
        f"{name} beside a kept pattern" for name in idle if any(name in rule.options for rule in rules[keeping + 1 :])
    ]

"""The options that the settings give each fit of each segment."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from data_contracts.settings import Settings
from data_contracts.settings.assumptions import Assumption
from reserving_engine.options import Options, PatternOptions
from tasks.fitting.stacks import Block

# A warning for each of these would repeat the one for the option that it qualifies.
_QUALIFIERS = ("thin_share", "tail_age", "tail_fit_from", "tail_years", "future_inflation")
_PATTERN_DEFAULTS = {entry.name: entry.default for entry in fields(PatternOptions) if entry.name not in _QUALIFIERS}


def group_by_rules(blocks: Sequence[Block], settings: Settings) -> list[tuple[list[int], list[list[Assumption]]]]:
    """Group the segments that the blocks share by the assumptions that cover them: positions, and rules by block."""
    rules = settings.assumptions
    groups: dict[tuple[tuple[int, ...], ...], list[int]] = defaultdict(list)
    for position, segment in enumerate(blocks[0].segments):
        covering = (
            tuple(number for number, rule in enumerate(rules) if rule.covers(block.line, segment, block.basis))
            for block in blocks
        )
        groups[tuple(covering)].append(position)
    return [(positions, [[rules[number] for number in each] for each in key]) for key, positions in groups.items()]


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


def judgement_not_taken(options: Options, rules: Sequence[Assumption], meant_for: str | None = None) -> list[str]:
    """List the judgement on the pattern that was meant for every model, or for one, and that these options lack."""
    rules = [rule for rule in rules if rule.model == meant_for and rule.name is None]
    given = {name: value for rule in rules for name, value in rule.options.items()}
    return [
        name
        for name, default in _PATTERN_DEFAULTS.items()
        if given.get(name, default) not in (default, [])
        and (not hasattr(options, name) or ((meant_for or name == "tail") and getattr(options, name) == default))
    ]

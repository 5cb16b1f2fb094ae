"""The options that hold for a segment, as they were written, and in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from data_contracts.settings import Settings
from data_contracts.settings.assumptions import Assumption
from reporting.assumptions import as_typed
from reserving_engine.options import PatternOptions
from tasks.fitting.options import leading_fit
from tasks.review.book import Place

_WITH_PRIORS = ("bornhuetter_ferguson", "cape_cod")
_LONG = ("benchmark", "inflation_index", "pattern")


def covering(settings: Settings, place: Place, basis: str) -> list[Assumption]:
    return [rule for rule in settings.assumptions if rule.covers(*place, basis)]


def options_in_force(settings: Settings, place: Place, basis: str) -> dict[str, Any]:
    """Merge the options that the page edits: the leading pattern's, and those of the priors."""
    values: dict[str, Any] = {}
    for rule in covering(settings, place, basis):
        if rule.name is None and rule.model in (None, leading_fit(settings)):
            values = rule.over(values, rule.options)
        elif rule.name is None and rule.model in _WITH_PRIORS:
            values |= {name: value for name, value in rule.options.items() if not hasattr(PatternOptions, name)}
    return values


def entries(options: Mapping[str, Any], name: str) -> list[dict[str, Any]]:
    """Give a list option's entries, of which a lone one may be written without its brackets."""
    given = options.get(name) or []
    return [given] if isinstance(given, dict) else list(given)


def describe_choices(settings: Settings, place: Place, basis: str) -> Iterator[dict[str, Any]]:
    """Give a line for each option, or for each of its entries, with what names it for removal."""
    options = options_in_force(settings, place, basis)
    for name, value in options.items():
        if name in ("exclude", "factors", "loss_ratios"):
            for position, entry in enumerate(entries(options, name)):
                yield {
                    "option": name,
                    "entry": position,
                    "text": _describe_entry(name, entry, settings),
                    "reason": entry.get("reason"),
                }
        else:
            yield {"option": name, "text": f"{name} is given" if name in _LONG else f"{name} = {as_typed(value)}"}
    for rule in covering(settings, place, basis):
        others = [name for name, value in rule.options.items() if rule.model and options.get(name) != value]
        if others:
            yield {"text": f"For {rule.name or rule.model} alone: {', '.join(others)}"}


def _describe_entry(option: str, entry: Mapping[str, Any], settings: Settings) -> str:
    months = entry.get("months") or int(entry.get("age", 0)) * settings.periods.period_months
    step = f"{months}-{months + settings.periods.period_months}" if months else ""
    if option == "loss_ratios":
        return f"Prior of {entry['origin']}: {float(entry['loss_ratio']):.1%}"
    if option == "exclude":
        return f"Without {entry.get('origin') or 'diagonal ' + str(entry['diagonal'])} {step}".strip()
    return f"{step}: {entry['factor']}" if "factor" in entry else f"{months} to ultimate: {entry['to_ultimate']}"

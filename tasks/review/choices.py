"""The options that hold for a segment, as they were written, and in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from data_contracts.settings import Settings
from data_contracts.settings.assumptions import Assumption
from reporting.assumptions import as_typed
from reserving_engine.options import PatternOptions
from tasks.fitting.options import leading_fit
from tasks.review.book import Place

LISTS = ("exclude", "factors", "loss_ratios")
_WITH_PRIORS = ("bornhuetter_ferguson", "cape_cod")
_LONG = ("benchmark", "inflation_index", "pattern")


def covering(settings: Settings, place: Place, basis: str) -> list[Assumption]:
    return [rule for rule in settings.assumptions if rule.covers(*place, basis)]


def options_for(settings: Settings, place: Place, basis: str, model: str | None) -> dict[str, Any]:
    """Merge the options of a model, or with None those that are for all."""
    values: dict[str, Any] = {}
    for rule in covering(settings, place, basis):
        if rule.name is None and rule.model in (None, model):
            values = rule.over(values, rule.options)
    return values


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
    options, shared = options_in_force(settings, place, basis), options_for(settings, place, basis, None)

    def only_for(name: str, is_shared: bool) -> str:
        models = [rule.model for rule in covering(settings, place, basis) if rule.model and name in rule.options]
        return "" if is_shared or not models else f", for {models[-1]} alone"

    for name, value in options.items():
        if name in LISTS:
            for position, entry in enumerate(entries(options, name)):
                yield {
                    "option": name,
                    "entry": position,
                    "text": _describe_entry(name, entry, settings) + only_for(name, entry in entries(shared, name)),
                    "reason": entry.get("reason"),
                }
        else:
            text = f"{name} is given" if name in _LONG else f"{name} = {as_typed(value)}"
            yield {"option": name, "text": text + only_for(name, shared.get(name) == value)}
    for rule in covering(settings, place, basis):
        others = [name for name, value in rule.options.items() if rule.model and options.get(name) != value]
        if others:
            yield {"text": f"For {rule.name or rule.model} alone: {', '.join(others)}"}


def cautions(settings: Settings, place: Place, basis: str) -> Iterator[str]:
    """Say where the choices will not last as they seem to."""
    options, step = options_in_force(settings, place, basis), settings.periods.period_months
    if between := [str(pick["months"]) for pick in entries(options, "factors") if (pick.get("months") or 0) % step]:
        yield f"A pick at {', '.join(between)} months has no effect at a close where no origin has that age."
    for rule in covering(settings, place, basis):
        for name in LISTS if rule.until else ():
            lasting = (other for other in covering(settings, place, basis) if other.author and not other.until)
            copies = [entry for other in lasting for entry in entries(other.options, name)]
            for entry in (entry for entry in entries(rule.options, name) if entry in copies):
                yield (
                    f'"{_describe_entry(name, entry, settings)}" was to end on {rule.until}. It is now in this '
                    "segment's own list, and lasts until you remove it."
                )


def _describe_entry(option: str, entry: Mapping[str, Any], settings: Settings) -> str:
    months = entry.get("months") or int(entry.get("age", 0)) * settings.periods.period_months
    step = f"{months}-{months + settings.periods.period_months}" if months else ""
    if option == "loss_ratios":
        return f"Prior of {entry['origin']}: {float(entry['loss_ratio']):.1%}"
    if option == "exclude":
        return f"Without {entry.get('origin') or 'diagonal ' + str(entry['diagonal'])} {step}".strip()
    return f"{step}: {entry['factor']}" if "factor" in entry else f"{months} to ultimate: {entry['to_ultimate']}"

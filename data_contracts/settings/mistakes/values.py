"""Valid TOML that is not valid settings: a key in the wrong place, or a value of the wrong kind."""

import re
from collections.abc import Mapping
from typing import Any

from data_contracts.settings.base import Section
from data_contracts.settings.mistakes import spellings
from data_contracts.settings.mistakes.outline import line_of, may_be_shown, sections
from data_contracts.settings.mistakes.spellings import as_toml, either
from reserving_engine.model import suggestion

Problem = Mapping[str, Any]  # one of pydantic's errors
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_TABLES = {
    "use": "{ chain_ladder = 0.5, cape_cod = 0.5 }",
    "where": '{ currency = "EUR" }',
    "types": '{ PAY = "paid" }',
}
_DATES = ("from", "until", "as_of")


def describe_problem(problem: Problem, model: type[Section], source: str, text: str) -> str:
    """Name the file, line and key, and say what to type."""
    place = tuple(part for part in problem["loc"] if part != "[key]")
    names = tuple(part for part in place if isinstance(part, str))
    known = sections(model)
    section = known[names][1] if names in known else None if names else model
    given = problem["input"]
    unknown = (
        [key for key in given if key not in section.accepted_keys()] if section and isinstance(given, dict) else []
    )
    if names in known and problem["type"] in ("tuple_type", "model_type"):
        advice = f"write `{known[names][0]}` on a line of its own, and its keys on the lines below"
    elif section and unknown:
        advice = _describe_unknown(unknown[0], given[unknown[0]], section, model)
    else:
        advice = _describe_value(problem, names[-1] if names else "", is_item=bool(place) and place[-1] not in names)
    line = line_of((*place, *unknown[:1]), text)
    where = " ".join(f"entry {part + 1}" if isinstance(part, int) else part for part in place)
    sentence = advice if advice.endswith((".", "?")) else f"{advice}."
    return f"{', '.join(filter(None, (source, f'line {line}' if line else '', where)))}: {sentence}"


def _describe_unknown(key: str, value: Any, section: type[Section], model: type[Section]) -> str:
    known, tidy = sections(model), re.sub("[- ]", "_", key.lower())
    if tidy in section.accepted_keys():
        return f"unknown key {key!r}. Did you mean {tidy!r}?"
    is_section = isinstance(value, dict) or (isinstance(value, list) and bool(value) and isinstance(value[0], dict))
    if is_section and (headers := [header for names, (header, _) in known.items() if names[-1] == tidy]):
        return f"unknown section {key!r}. Write `{headers[0]}`"
    if homes := [f"`{header}`" for header, other in known.values() if tidy in other.accepted_keys()]:
        return (
            f"unknown key {key!r}. It belongs under {' or '.join(homes)}: move it below that line, and remove any # "
            "before the line"
        )
    if tidy in ("url", "dsn", "password", "connection_string"):
        return (
            f"unknown key {key!r}. Put a database's URL in an environment variable, and name that under "
            '`[[sources]]` with connection = "CLAIMS_URL"'
        )
    return f"unknown {'section' if is_section else 'key'} {key!r}. {suggestion(tidy, section.accepted_keys())}"


def _describe_value(problem: Problem, key: str, *, is_item: bool) -> str:
    kind, given, bounds = problem["type"], problem["input"], problem.get("ctx", {})
    message: str = problem["msg"].removeprefix("Value error, ")
    if kind == "missing" and not is_item:
        return f"`{key}` is missing. Add it to this block" + f", like `{key} = 2024-12-31`" * (key in _DATES)
    if kind in ("value_error", "missing") or not may_be_shown(f"{key} = {given}"):
        return message
    if kind in ("too_short", "string_too_short"):
        return f"`{key}` is empty. Fill it in, or remove the line"
    needed, meant, example = _expectation(kind, given, key, bounds)
    if not needed:
        return f"{as_toml(given)}: {message}"
    if not meant:
        return f"{as_toml(given)} is not {needed}. {example}"
    return f"{as_toml(given)} is not {needed}. " + (
        f"Write {' or '.join(meant)} in its place" if is_item else either(key, meant)
    )


def _expectation(kind: str, given: Any, key: str, bounds: Mapping[str, Any]) -> tuple[str, list[str], str]:
    """Return what the value should be, what it may have been meant as, and what to say if that is not known."""
    text = str(given)
    if isinstance(given, list) and len(given) == 1 and kind != "too_long":
        return "a single value", [as_toml(given[0])], ""
    if kind.startswith("date"):
        period = spellings.period_bounds(text)  # `from` takes its first day, and the others its last
        meant = spellings.days(text) or (period[:1] if key in ("from", "history_starts") else period[1:])
        return "a date", meant, "Write it like 2024-12-31"
    if kind.startswith("time"):
        return "a time of day", spellings.times(text), 'Write it like "06:30"'
    if kind.startswith("bool"):
        return "true or false", spellings.truths(text), "Write true or false, without quotes"
    if kind.startswith("int"):
        month = spellings.days(f"1 {text} 2000")[:1] if key.endswith("month") else []
        return "a whole number", [str(int(day[5:7])) for day in month], "Write digits only, like 12"
    if kind.startswith(("float", "finite")):
        return "a number", spellings.numbers(text), "Write it like 0.75 or 500000, without quotes or units"
    if kind == "tuple_type":
        items = [item.strip() for item in given.split(",")] if isinstance(given, str) else [given]
        return "a list", [] if key in ("curve", "matrix") else [as_toml(items)], "Write it like [[1, 0.03], [5, 0.04]]"
    if kind == "dict_type":
        return "a table", [], either(key, [_TABLES.get(key, '{ paid = "Amount" }')])
    if kind == "string_type":
        several = "Give one, and repeat the block for each of the others"
        return "a text", [] if isinstance(given, list | dict) else [f'"{as_toml(given)}"'], several
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", bounds["expected"])
        meant = [as_toml(choice) for choice in choices if text.lower().startswith(choice)]
        return "one of its choices", meant[:1], f"Write {' or '.join(map(as_toml, choices))}"
    for name, bound in bounds.items():
        if name in _BOUNDS:
            is_percent = name in ("lt", "le") and bound <= 1 <= float(given) < 100 * bound
            limit = f"{_BOUNDS[name]} {bound:,g}"
            return limit, spellings.numbers(f"{text}%") if is_percent else [], f"Write a number that is {limit}"
    return "", [], ""

"""The settings that a close recorded, and the facts of its run, as rows to read."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from reporting.formats import format_date, format_value

Recorded = Mapping[str, Any]
_SCOPE = ("line", "segment", "basis", "model", "from", "until")
_DEFAULT_SELECTION = (
    "Unless a rule below applies: an exposure-based model for origins less than half developed, where there is "
    "premium or a prior, and chain ladder for the others"
)
_SINGLE_SELECTION = (
    "One ultimate for both bases. Unless a rule below applies: the estimates from paid, reported, premium and case "
    "reserves, weighed by how far the data bear them out, with an estimated tail where none is given"
)


def assumption_table(settings: Recorded) -> pl.DataFrame:
    """List the settings by topic. Within a topic, a later row beats an earlier one."""
    return pl.DataFrame(list(_assumptions(settings)), schema=["topic", "applies_to", "setting"], orient="row")


def _assumptions(settings: Recorded) -> Iterator[tuple[str, str, str]]:
    is_single = settings["close"].get("selection") == "single"
    yield "Selection", "everything", _SINGLE_SELECTION if is_single else _DEFAULT_SELECTION
    blocks = {
        "Selection": settings["selection"],
        "Model options": settings["assumptions"],
        "Discounting": settings["discount"],
        "Claims expenses": settings.get("claims_expenses", []),
        "Risk adjustment": settings["risk_adjustment"][-1:],
        "Large claims": settings["claims"]["large"],
        "No transactions": settings["claims"].get("quiet", []),
        "Renamed lines": settings.get("renamed_lines", []),
        "Correlation": [settings["correlation"]],
        "Monitor": [settings["monitor"]],
    }
    for topic, rules in blocks.items():
        for rule in rules:
            scope = ", ".join(f"{key} {rule[key]}" for key in _SCOPE if key in rule)
            given = (f"{key} = {as_typed(value)}" for key, value in rule.items() if key not in _SCOPE and value != [])
            yield topic, scope or "everything", "; ".join(given)


def as_typed(value: Any) -> str:
    """Write a value as in reserving.toml."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_typed(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(as_typed, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str)


def describe_approval(run: Recorded) -> str:
    if run["approved_by"] is None:
        return "Not yet approved"
    return f"Approved by {run['approved_by']} on {format_date(run['approved_at'])}"


def run_facts(run: Recorded, settings: Recorded) -> dict[str, str]:
    facts = {
        "Run": f"{run['run_id']}, finished {format_value(run['finished_at'], 'time', 0)}",
        "Run by the user": run["os_user"],
        "Approval": describe_approval(run),
        "Approved by the user": run["approval_os_user"],
        "Reason given": run["approval_reason"],
        "Compared with": run["opening_date"] and f"the close at {format_date(run['opening_date'])}",
        "Calendar": run["calendar"],
        "Models": ", ".join(settings["close"]["models"]),
        "Seed": str(run["seed"]),
        "Hash of the inputs": run["input_hash"],
        "Software": f"reserving-pipeline {run['package_version']}",
        "To confirm the figures": f"reserving verify --run {run['run_id']}",
    }
    return {name: fact for name, fact in facts.items() if fact}

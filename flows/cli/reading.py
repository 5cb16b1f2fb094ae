"""The flags that say how to read a file."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from data_contracts.readers import ReadOptions


def read_options(options: Namespace) -> ReadOptions:
    given = {entry.name: getattr(options, entry.name) for entry in fields(ReadOptions) if entry.name in options}
    return ReadOptions(**given, mapping=dict(sorted(dict(options.map).items())))


def calendar_flags(options: Namespace) -> dict[str, Any]:
    """The parts of a calendar that were given."""
    return {name: value for name in ("origin_grain", "year_end_month") if (value := getattr(options, name))}

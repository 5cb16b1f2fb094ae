"""Telling whether a file is one that was loaded before, and whether it was read in the same way."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

from data_contracts.calendar import Calendar
from data_contracts.errors import UNREADABLE, InputError
from data_contracts.readers import ReadOptions
from data_contracts.readers.fields import simplified
from data_contracts.readers.files.area import parse_area
from data_contracts.readers.files.where import ANY, comparable

# Warehouses of format 7 hold hashes of the text that Python printed for these options, in this order.
_FORMAT_7_DEFAULTS: dict[str, Any] = {
    "mapping": {},
    **dict.fromkeys(("sheet", "encoding", "decimal", "date_order", "ages")),
    "incremental": False,
    **dict.fromkeys(("basis", "line")),
}


@dataclass(frozen=True)
class Fingerprint:
    """A hash of the table in a file, and of the way that it is read.

    Attributes:
        forms: Both hashes as they are stored: first in today's form, then in any released one that means the same.
    """

    table: str
    forms: list[str]

    def is_other_reading_of(self, stored: str) -> bool:
        return stored.startswith(self.table) and stored not in self.forms


def fingerprint(
    path: Path,
    kind: str,
    options: ReadOptions,
    calendar: Calendar | None = None,
    known_from: date | None = None,
    partitions: Mapping[str, str] | None = None,
) -> Fingerprint:
    """Hash a file and its flags. Options at their default are left out, so that a new option changes no hash."""
    try:
        with path.open("rb") as file:
            table = hashlib.file_digest(file, "sha256")
    except OSError as error:
        remedy = "Check the file's name" if isinstance(error, FileNotFoundError) else UNREADABLE
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}.") from None
    table.update(repr(None if kind == "exposure" else options.sheet).encode())
    if part := _part_of_file(options):
        table.update(repr(part).encode())
    defaults = asdict(type(options)())
    given = {name: value for name, value in asdict(options).items() if value != defaults[name]}
    given |= {"partitions": dict(partitions)} if partitions else {}
    periods = calendar and [calendar.origin_grain, calendar.year_end_month]
    readings = [json.dumps([given, periods, known_from], sort_keys=True, default=str)]
    if given.keys() <= _FORMAT_7_DEFAULTS.keys():
        readings.append(_as_in_format_7(kind, given, calendar, known_from))
    hashes = (hashlib.sha256(reading.encode()).hexdigest() for reading in readings)
    return Fingerprint(table.hexdigest(), [f"{table.hexdigest()}:{reading}" for reading in hashes])


def of_all(files: Sequence[Fingerprint]) -> str:
    """Give the hash to store for a load: that of its file, or one of all its files in any order."""
    forms = sorted(file.forms[0] for file in files)
    return forms[0] if len(forms) == 1 else hashlib.sha256(" ".join(forms).encode()).hexdigest()


def _part_of_file(options: ReadOptions) -> list[tuple[str, str]]:
    """Name the rows and cells that are read, however they are spelled. Another part of a file is another table."""
    rows = [(simplified(name), comparable(value)) for name, value in options.where.items() if value.strip() != ANY]
    return sorted(rows) + ([("", str(parse_area(options.range)))] if options.range else [])


def _as_in_format_7(kind: str, given: Mapping[str, Any], calendar: Calendar | None, known_from: date | None) -> str:
    values = {**_FORMAT_7_DEFAULTS, **given, "mapping": dict(sorted(given.get("mapping", {}).items()))}
    options = f"ReadOptions({', '.join(f'{name}={value!r}' for name, value in values.items())})"
    if kind != "exposure":
        return options
    periods = calendar and f"Calendar(origin_grain={calendar.origin_grain!r}, year_end_month={calendar.year_end_month})"
    return f"({options}, {periods}, {known_from!r})"

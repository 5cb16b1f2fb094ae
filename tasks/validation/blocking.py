"""What validation means for a close."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.tables import RowsByTable

_NAMED_AT_MOST = 5


class UnfitDataError(InputError):
    """Raised by the step that stops a close. The run is recorded as blocked, with this reason and these `tables`."""

    tables: RowsByTable


def block(reason: str | None, tables: RowsByTable) -> None:
    if reason:
        error = UnfitDataError(reason)
        error.tables = tables
        raise error


def blocking_reason(findings: pl.DataFrame, calendar: Calendar) -> str | None:
    """Say what blocks a close. None if nothing does."""
    return "\n".join(describe_findings(findings.filter(severity="blocks"), calendar)) or None


def describe_findings(findings: pl.DataFrame, calendar: Calendar) -> list[str]:
    """Write a line for each kind of failure, which names its first cells."""
    lines = []
    for (message,), failed in findings.group_by("message", maintain_order=True):
        places = "; ".join(place_of(row, calendar) for row in failed.head(_NAMED_AT_MOST).iter_rows(named=True))
        more = f" and {failed.height - _NAMED_AT_MOST:,} more" if failed.height > _NAMED_AT_MOST else ""
        lines.append(f"{places}{more}: {message}.")
    return lines


def place_of(row: dict[str, int | str | None], calendar: Calendar) -> str:
    origin = row.get("origin_month")
    parts = {
        "line": row["line"],
        "segment": None if row["segment"] == "all" else row["segment"],
        "origin": calendar.label(origin) if isinstance(origin, int) else None,
        "age": row.get("age"),
    }
    return ", ".join(f"{name} {value}" for name, value in parts.items() if value is not None) or "all lines"

"""Whether a date that is due needs a run now: it is not closed, and no earlier attempt says to wait."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Literal

from data_contracts.errors import InputError
from data_contracts.expectations.suites import suite_files
from data_contracts.sources.listing import find_files
from data_contracts.workspace import SETTINGS_FILE, Workspace
from warehouse.connection import open_warehouse
from warehouse.damage import file_state
from warehouse.database import sql

# After the first, second and third failure in a row, and each later one. Each failure may page someone.
PAUSES = (timedelta(minutes=10), timedelta(hours=1), timedelta(hours=6), timedelta(days=1))


@dataclass(frozen=True)
class Due:
    """A period end, and the start of the schedule's run for it."""

    day: date
    since: datetime


@dataclass(frozen=True)
class Attempt:
    """A run for the date."""

    started: datetime
    ended: datetime
    outcome: Literal["completed", "failed", "cut short"]


@dataclass(frozen=True)
class Standing:
    """When the latest close began, the dates that are closed, the latest approved, and when a file was last loaded."""

    closed_at: datetime
    dates: list[date]
    approved: date
    loaded_at: datetime

    @property
    def closed(self) -> date:
        return max(self.dates, default=date.min)

    @property
    def settled_at(self) -> datetime:
        return max(self.closed_at, self.loaded_at) + timedelta(seconds=1)  # both are stored to the second


_last_read: dict[str, Standing] = {}


def why_run(
    workspace: Workspace, due: Due, attempts: Sequence[Attempt], serving_since: datetime, now: datetime, calm: timedelta
) -> str | None:
    """Give the reason to start a run, if there is one. Changed files must have been `calm` for so long."""
    standing = read_standing(workspace)
    recent = [attempt for attempt in attempts if attempt.ended >= serving_since]
    if standing.closed > due.day or standing.approved == due.day:
        return None
    # A close from before the schedule's own may lack the files that the schedule was to load.
    is_early = standing.closed_at < due.since and not any(attempt.outcome == "completed" for attempt in attempts)
    if standing.closed == due.day and not is_early:
        was_cut_short = attempts and attempts[-1].outcome == "cut short" and not recent
        return "its last run was cut short" if was_cut_short else None
    if not recent:
        return (
            "its only close was made before it fell due" if standing.closed == due.day else "it is due and not closed"
        )
    last = recent[-1]
    if now >= last.ended + PAUSES[min(len(recent), len(PAUSES)) - 1]:
        return "it is still not closed"
    # The attempt's own loads are no news.
    changes = [
        moment for moment in _changes([*_source_files(workspace), *_settings_files(workspace)]) if moment > last.started
    ]
    changes += [standing.loaded_at] * (standing.loaded_at > last.ended)
    return "its data or settings have changed" if changes and max(changes) + calm <= now else None


def left_alone(workspace: Workspace, due: date) -> str | None:
    """Say what a user may be waiting for in vain, when no run is needed."""
    standing = read_standing(workspace)
    if due not in standing.dates and standing.closed > due:
        return f"{due} is due and has no close, but is left alone since {standing.closed} has one."
    if standing.closed == due and any(moment > standing.settled_at for moment in _changes(_source_files(workspace))):
        return (
            f"A source has changed since {due} was closed. It is loaded by the next run; to close {due} again now, "
            f"start the deployment with as_of={due}."
        )
    return None


def read_standing(workspace: Workspace) -> Standing:
    """Open the warehouse only if it has changed, since even a reader keeps a writer waiting."""
    if (state := file_state(workspace.warehouse)) not in _last_read:
        with open_warehouse(workspace, wait_seconds=0) as database:
            closed_at, dates, approved, loaded_at = database.rows(sql("results/standing"))[0]
        _last_read.clear()
        _last_read[state] = Standing(closed_at.replace(tzinfo=UTC), dates, approved, loaded_at.replace(tzinfo=UTC))
    return _last_read[state]


def _settings_files(workspace: Workspace) -> list[Path]:
    return [workspace.folder / SETTINGS_FILE, *suite_files(workspace.folder)]


def _source_files(workspace: Workspace) -> Iterator[Path]:
    for source in filter(None, (*workspace.settings.sources, workspace.settings.claims.database)):
        with suppress(InputError, OSError):  # the run itself says what is wrong with a source
            yield from (file.path for file in find_files([source.path], workspace.folder).files)


def _changes(files: Iterable[Path]) -> Iterator[datetime]:
    for file in files:
        with suppress(OSError):
            status = file.stat()
            yield datetime.fromtimestamp(max(status.st_mtime, status.st_ctime), UTC)  # a rename changes only the last

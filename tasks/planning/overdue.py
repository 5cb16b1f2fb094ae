"""Whether a date that is due needs a run now: it is not closed, and no earlier attempt says to wait."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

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
class Attempt:
    """A run for the date. One that `was_cut_short` neither finished nor failed."""

    started: datetime
    ended: datetime
    was_cut_short: bool


@dataclass(frozen=True)
class Standing:
    """The latest dates that are closed and approved, and when a file was last loaded or withdrawn."""

    closed: date
    approved: date
    loaded_at: datetime


_last_read: dict[str, Standing] = {}


def why_run(
    workspace: Workspace,
    due: date,
    attempts: Sequence[Attempt],
    serving_since: datetime,
    now: datetime,
    calm: timedelta,
) -> str | None:
    """Give the reason to start a run for `due`, if there is one. Changed files must have been `calm` for so long."""
    standing = read_standing(workspace)
    recent = [attempt for attempt in attempts if attempt.ended >= serving_since]
    if standing.closed >= due:
        # A close by hand from before the schedule's may lack the files that the schedule was to load.
        is_settled = standing.closed > due or standing.approved == due or recent or not attempts
        return "its last run was cut short" if not is_settled and attempts[-1].was_cut_short else None
    if not recent:
        return "it is due and not closed"
    last = recent[-1]
    if now >= last.ended + PAUSES[min(len(recent), len(PAUSES)) - 1]:
        return "it is still not closed"
    # The attempt's own loads are no news.
    changes = [moment for moment in _file_changes(workspace) if moment > last.started]
    changes += [standing.loaded_at] * (standing.loaded_at > last.ended)
    return "its data or settings have changed" if changes and max(changes) + calm <= now else None


def read_standing(workspace: Workspace) -> Standing:
    """Open the warehouse only if it has changed, since even a reader keeps a writer waiting."""
    if (state := file_state(workspace.warehouse)) not in _last_read:
        with open_warehouse(workspace, wait_seconds=0) as database:
            closed, approved, loaded_at = database.rows(sql("results/standing"))[0]
        _last_read.clear()
        _last_read[state] = Standing(closed, approved, loaded_at.replace(tzinfo=UTC))
    return _last_read[state]


def _file_changes(workspace: Workspace) -> Iterator[datetime]:
    settings = workspace.settings
    files: list[Path] = [workspace.folder / SETTINGS_FILE, *suite_files(workspace.folder)]
    for source in filter(None, (*settings.sources, settings.claims.database)):
        with suppress(InputError, OSError):  # the run itself says what is wrong with a source
            files += [file.path for file in find_files([source.path], workspace.folder).files]
    for file in files:
        with suppress(OSError):
            status = file.stat()
            yield datetime.fromtimestamp(max(status.st_mtime, status.st_ctime), UTC)  # a rename changes only the last

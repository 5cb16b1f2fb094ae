"""One close at a time in a workspace, and a trace of each run that did not get to record itself.

The system frees the lock when its holder dies. Beside it lies a note of the run in flight: whoever takes the lock
and finds a note knows that this run ended early.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from data_contracts.errors import InputError
from data_contracts.workspace import Workspace
from data_contracts.writing import replacing
from warehouse.connection import open_warehouse
from warehouse.locks import BusyError, holding
from warehouse.results.runs import Run, publish, recorded_as

log = logging.getLogger("reserving")
_LOCK = ".close.lock"
_PARTING_WAIT_SECONDS = 2


@dataclass(frozen=True)
class _Note:
    """A run, and what to record about it if nothing more is heard."""

    run: Run
    status: str = "interrupted"
    reason: str = "Its process ended before it could publish."


@contextmanager
def close_lock(workspace: Workspace) -> Iterator[int | None]:
    """Hold the workspace. Yields the last holder's run, if that ended between publishing and announcing it."""

    def holder() -> str:
        note = _read_note(workspace)
        since = f" (at {note.run.valuation_date}, started {note.run.started_at} UTC)" if note else ""
        return f"another close{since}"

    wait = workspace.settings.run.wait_seconds
    with holding(workspace.folder / _LOCK, wait, "the workspace", holder):
        note = _read_note(workspace)
        yield _settle(workspace, note, wait) if note else None


def is_closing(folder: Path) -> bool:
    with suppress(BusyError), holding(folder / _LOCK, 0, "the workspace", str):
        return False
    return True


@contextmanager
def in_flight(workspace: Workspace, run: Run) -> Iterator[None]:
    """See that a run which ends early is put on record: at once if possible, or else by the next close."""
    _write_note(workspace, _Note(run))
    try:
        yield
    except BaseException as error:
        if isinstance(error, Exception):
            note = _Note(run, "failed", str(error) or repr(error))
        else:
            note = _Note(run, reason="It was stopped before it could publish.")
        # Whatever ended the run may prevent these too, and is the error to show.
        with suppress(InputError, OSError):
            _write_note(workspace, note)
        with suppress(InputError, OSError):
            _settle(workspace, note, min(workspace.settings.run.wait_seconds, _PARTING_WAIT_SECONDS))
        raise
    _note_path(workspace).unlink(missing_ok=True)


def _settle(workspace: Workspace, note: _Note, wait_seconds: float) -> int | None:
    """Record the note's run, or return its number if it was published. Then the note stays, for its alerts."""
    with open_warehouse(workspace, write=True, wait_seconds=wait_seconds) as database:
        run_id, status = recorded_as(database, note.run) or (None, None)
        if status == "succeeded":
            return run_id
        if run_id is None:
            run_id = publish(database, note.run, note.status, note.reason, workspace.settings.periods)
            log.warning("Run %d, the close at %s, is recorded as %s.", run_id, note.run.valuation_date, note.status)
    _note_path(workspace).unlink(missing_ok=True)
    return None


def _note_path(workspace: Workspace) -> Path:
    return workspace.folder / ".close.json"


def _write_note(workspace: Workspace, note: _Note) -> None:
    with replacing(_note_path(workspace)) as draft:
        draft.write_bytes(TypeAdapter(_Note).dump_json(note))


def _read_note(workspace: Workspace) -> _Note | None:
    try:
        return TypeAdapter(_Note).validate_json(_note_path(workspace).read_bytes())
    except FileNotFoundError:
        return None
    except ValidationError:
        log.warning("Warning: an earlier close ended early, and its note in %s is unreadable.", _note_path(workspace))
        return None

"""A workspace: a folder with reserving.toml, warehouse.duckdb and reports/."""

import errno
import glob
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.settings import DEFAULT_MODELS, Settings, read_settings

SETTINGS_FILE = "reserving.toml"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Workspace:
    folder: Path
    settings: Settings

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse.duckdb"

    @property
    def reports(self) -> Path:
        return self.folder / "reports"


def open_workspace(folder: str | Path) -> Workspace:
    path = Path(folder) / SETTINGS_FILE
    if not path.is_file():
        raise InputError(
            f"{Path(folder).resolve()} is not a workspace: it has no {SETTINGS_FILE}. "
            "Run `reserving init` there, or name a workspace with -w."
        )
    return Workspace(Path(folder).resolve(), read_settings(path))


def commented_settings(calendar: Calendar) -> str:
    template = Template((files("data_contracts") / SETTINGS_FILE).read_text(encoding="utf-8"))
    return template.substitute(vars(calendar), models=json.dumps(DEFAULT_MODELS))


def create_workspace(folder: Path, settings_text: str) -> Workspace:
    """Make a folder a workspace, keeping any settings that are already there."""
    (folder / "reports").mkdir(parents=True, exist_ok=True)
    if not (folder / SETTINGS_FILE).exists():
        with replacing(folder / SETTINGS_FILE) as draft:
            draft.write_text(settings_text, encoding="utf-8")
    return open_workspace(folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is whole and on disk."""
    _remove_abandoned_drafts(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise InputError(f"Cannot write {path}: {error.strerror}. Check the disk's free space.") from None
    finally:
        _remove_abandoned_drafts(path)


def _remove_abandoned_drafts(path: Path) -> None:
    """Remove our own drafts and those of dead processes, with any journal beside them."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.part*"):
        owner = draft.name.removeprefix(f".{path.name}.").partition(".")[0]
        if owner.isdecimal() and (int(owner) == os.getpid() or _has_ended(int(owner))):
            with suppress(OSError):
                draft.unlink()


def _has_ended(process_id: int) -> bool:
    if os.name != "posix":
        return False  # elsewhere, signal 0 is no mere question
    try:
        os.kill(process_id, 0)
    except (OSError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False

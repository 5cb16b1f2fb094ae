"""A workspace: a folder with reserving.toml, warehouse.duckdb and reports/."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.settings import DEFAULT_MODELS, Settings, read_settings

SETTINGS_FILE = "reserving.toml"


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
    """Settings that are already there are kept."""
    (folder / "reports").mkdir(parents=True, exist_ok=True)
    if not (folder / SETTINGS_FILE).exists():
        with replacing(folder / SETTINGS_FILE) as draft:
            draft.write_text(settings_text, encoding="utf-8")
    return open_workspace(folder)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole and on disk."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)

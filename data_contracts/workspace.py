"""A workspace: a folder with reserving.toml, warehouse.duckdb, gx/ and reports/."""

import json
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.expectations.suites import create_project
from data_contracts.settings import DEFAULT_MODELS, Settings, read_settings
from data_contracts.writing import replacing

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
    """Make a folder a workspace, keeping any settings that are already there."""
    (folder / "reports").mkdir(parents=True, exist_ok=True)
    if not (folder / SETTINGS_FILE).exists():
        with replacing(folder / SETTINGS_FILE) as draft:
            draft.write_text(settings_text, encoding="utf-8")
    create_project(folder)
    return open_workspace(folder)

"""What a backtest is asked to do, checked before Prefect is started."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.readers import ReadOptions, read_triangles
from data_contracts.settings import Settings, settings_from
from data_contracts.settings.assumptions import FITTED
from data_contracts.workspace import Workspace, open_workspace
from tasks.backtest.cuts import BacktestData, data_of_file, data_of_workspace
from tasks.planning.requests import settings_asked_for
from tasks.selection.blending import SELECTED

_CALENDAR_KEYS = ("origin_grain", "year_end_month")


@dataclass(frozen=True)
class BacktestPlan:
    """What a backtest will do. `settings` are those in force at each cut. `notes` say how a file was read.

    `models` are those to score, on the one `basis` if that is given. `closes` are those on which the monitor is
    scored, with their settings.
    """

    workspace: Workspace | None
    data: BacktestData
    settings: dict[date, Settings]
    notes: list[str]
    models: list[str]
    basis: str | None
    closes: dict[date, Settings]


def plan_backtest(
    workspace: str | None,
    file: str | None,
    cuts: Sequence[date],
    models: Sequence[str],
    basis: str | None,
    options: Mapping[str, Any],
    reading: Mapping[str, Any],
) -> BacktestPlan:
    """Check a request and read its data. A file gets the default settings, and a workspace its own."""
    opened = open_workspace(workspace or ".") if workspace or not file else None
    if opened and not file:
        if reading:
            raise InputError("The flags that say how to read a file need a file. Name one, or leave them out.")
        data, notes, settings = data_of_workspace(opened), list[str](), opened.settings
    else:
        data, notes = _read(Path(str(file)), reading)
        settings = settings_from({"calendar": vars(data.calendar)}, "calendar")
    names = list(models) or [*settings.close.models, *[SELECTED] * settings.is_single]
    monitored = settings if opened and not file else _with_close(settings, settings_asked_for([SELECTED], {}))
    asked = settings_asked_for(names, options, bases=[basis] if basis else settings.close.bases)
    if not models:
        names += [name for name in settings.fits if name not in FITTED]
    close = settings.close.model_copy(
        update={name: getattr(asked.close, name) for name in ("models", "bases", "selection")}
    )
    if asked.is_single and settings.is_single:
        # The workspace's own selection is scored, so it needs the models and bases that its rules name.
        close = settings.close.model_copy(
            update={"models": tuple(dict.fromkeys((*settings.close.models, *close.models)))}
        )
    else:
        settings = settings.model_copy(update={"selection": (), "overrides": ()})
    try:
        days = data.cut_dates(cuts)
        final = data.cells(data.months[-1])
    except InputError as error:
        # What the reader noticed often holds the remedy.
        raise InputError("\n".join([str(error), *(note for note in notes if note.startswith("Warning"))])) from None
    if basis and final[basis].is_null().all():
        raise InputError(f"The data has no {basis} amounts. Leave out --basis, or name them with --map {basis}=COLUMN.")
    by_cut = {day: _with_assumptions(settings.on(day), asked).model_copy(update={"close": close}) for day in days}
    closed = data.close_dates(days[-1]) if not models or SELECTED in models else []
    closes = {day: _with_assumptions(monitored.on(day), asked).without_ranges() for day in closed}
    return BacktestPlan(opened, data, by_cut, notes, names, basis, closes)


def _with_close(settings: Settings, other: Settings) -> Settings:
    return settings.model_copy(update={"close": other.close, "correlation": other.correlation})


def _with_assumptions(settings: Settings, asked: Settings) -> Settings:
    return settings.model_copy(update={"assumptions": (*settings.assumptions, *asked.assumptions)})


def _read(path: Path, reading: Mapping[str, Any]) -> tuple[BacktestData, list[str]]:
    calendar = Calendar(**{key: reading[key] for key in _CALENDAR_KEYS if key in reading})
    flags = ReadOptions(**{key: value for key, value in reading.items() if key not in _CALENDAR_KEYS})
    file = read_triangles(path, flags, calendar if "origin_grain" in reading else None, calendar.year_end_month)
    notes = [*file.notes, *(f"Warning: {warning}" for warning in file.warnings)]
    return data_of_file(path.name, file.cells, file.calendar), notes

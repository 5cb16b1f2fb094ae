"""`reserving load` and `reserving withdraw`."""

from argparse import Namespace
from dataclasses import replace

from data_contracts.workspace import open_workspace
from flows.cli.output import log, say
from flows.cli.reading import calendar_flags, read_options
from tasks.ingest.loading import load_claims, load_exposure, load_triangles
from warehouse.connection import open_warehouse
from warehouse.inputs import loads


def triangles(options: Namespace) -> None:
    _tell(load_triangles(open_workspace(options.workspace), options.file, read_options(options), options.mode))


def claims(options: Namespace) -> None:
    _tell(load_claims(open_workspace(options.workspace), options.file, read_options(options), options.mode))


def exposure(options: Namespace) -> None:
    workspace = open_workspace(options.workspace)
    calendar = replace(workspace.settings.periods, **calendar_flags(options))
    _tell(load_exposure(workspace, options.file, read_options(options), options.mode, calendar, options.known_from))


def withdraw(options: Namespace) -> None:
    with open_warehouse(open_workspace(options.workspace), write=True) as database:
        loads.withdraw(database, options.load_id, options.reason)
    say(f"Load {options.load_id} is withdrawn. Published closes stay as they are until they are run again.")


def _tell(load: loads.Load | int) -> None:
    if isinstance(load, int):
        say(f"This file is already loaded, as load {load}. Nothing was added.")
        return
    say(f"Load {load.load_id}: {load.row_count:,} rows of {load.kind} from {load.source}.")
    for note in load.notes:
        say(f"  {note}")
    for warning in load.warnings:
        log.warning("Warning: %s", warning)

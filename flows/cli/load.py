"""`reserving load`."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from data_contracts.sources.connections import checked_connection_name
from flows.cli import flags
from flows.cli.flags import given_calendar, read_options
from flows.cli.output import say
from flows.runtime.logs import log, spinner

if TYPE_CHECKING:
    from data_contracts.sources.delivery import Delivery
    from data_contracts.workspace import Workspace
    from warehouse.inputs import loads


def add_command(commands: flags.Commands) -> None:
    does = "add triangles, claims or exposure"
    kinds = commands.add_parser("load", help=does, description=does).add_subparsers(
        title="kinds", metavar="KIND", required=True
    )
    shared = (flags.workspace_flag, _source_flags, flags.reading_flags)

    parser = flags.command(kinds, "triangles", triangles, "load triangles, long or wide", *shared)
    _overlap_flags(parser, may_append=True)
    flags.triangle_flags(parser)
    parser.add_argument("--basis", choices=flags.BASES, help="what a wide triangle holds; default: paid")

    parser = flags.command(kinds, "claims", claims, "load claim transactions or a claim listing", *shared)
    _overlap_flags(parser, may_append=True)
    parser.add_argument("--balances", action="store_true", help="amounts are to date, as in loss runs")
    parser.add_argument("--incremental", action="store_true", help="amounts are movements, although they look to date")
    parser.add_argument(
        "--type",
        dest="types",
        type=flags.pair,
        action="append",
        default=[],
        metavar="VALUE=FIELD",
        help="what the amounts of a type are: paid, recovery or case_change",
    )

    parser = flags.command(kinds, "exposure", exposure, "load premium, exposure or priors by origin", *shared)
    _overlap_flags(parser, may_append=False)
    flags.calendar_flags(parser)
    parser.add_argument("--known-from", type=flags.day, metavar="DATE", help="a revision, for closes from this date on")


def _source_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, nargs="+", help="CSV, Parquet or Excel; several files, a pattern or a folder are one load"
    )
    parser.add_argument(
        "--connection",
        type=_connection_name,
        metavar="NAME",
        help="the file is a SQL query; NAME is the environment variable with the database's URL, or prefect:SECRET",
    )


def _connection_name(text: str) -> str:
    try:
        return checked_connection_name(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _overlap_flags(parser: ArgumentParser, *, may_append: bool) -> None:
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument(
        "--supersede", dest="mode", action="store_const", const="supersede", help="replace what it overlaps"
    )
    if may_append:
        modes.add_argument(
            "--append",
            dest="mode",
            action="store_const",
            const="append",
            help="every row is new, although it seems to overlap",
        )


def triangles(options: Namespace) -> None:
    from tasks.ingest.loading import load_triangles

    _run(options, lambda workspace, files: load_triangles(workspace, files, read_options(options), options.mode))


def claims(options: Namespace) -> None:
    from tasks.ingest.loading import load_claims

    _run(options, lambda workspace, files: load_claims(workspace, files, read_options(options), options.mode))


def exposure(options: Namespace) -> None:
    from tasks.ingest.loading import load_exposure

    def load(workspace: Workspace, files: Delivery) -> loads.Load | int:
        calendar = replace(workspace.settings.periods, **given_calendar(options))
        return load_exposure(workspace, files, read_options(options), options.mode, calendar, options.known_from)

    _run(options, load)


def _run(options: Namespace, load: Callable[[Workspace, Delivery], loads.Load | int]) -> None:
    from data_contracts.workspace import open_workspace
    from tasks.ingest.sources import open_delivery

    workspace = open_workspace(options.workspace)
    with spinner(f"Loading {options.file[0].name}"), open_delivery(options.file, options.connection) as files:
        outcome = load(workspace, files)
    if isinstance(outcome, int):
        what = "This result is" if options.connection else "These files are" if files.files[1:] else "This file is"
        say(f"{what} already loaded, as load {outcome}. Nothing was added.")
    else:
        _print_load(outcome)


def _print_load(load: loads.Load) -> None:
    say(f"Load {load.load_id}: {load.row_count:,} rows of {load.kind} from {load.source}.")
    for note in [*load.notes, *load.totals]:
        say(f"  {note}")
    for warning in load.warnings:
        log.warning("Warning: %s", warning)

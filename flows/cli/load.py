"""`reserving load`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from flows.cli import flags
from flows.cli.flags import given_calendar, read_options
from flows.cli.output import say
from flows.runtime.logs import log, spinner

if TYPE_CHECKING:
    from warehouse.inputs import loads


def add_command(commands: flags.Commands) -> None:
    does = "add triangles, claims or exposure"
    kinds = commands.add_parser("load", help=does, description=does).add_subparsers(
        title="kinds", metavar="KIND", required=True
    )
    shared = (flags.workspace_flag, flags.file_flags)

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
    from data_contracts.workspace import open_workspace
    from tasks.ingest.loading import load_triangles

    _print_load(load_triangles(open_workspace(options.workspace), options.file, read_options(options), options.mode))


def claims(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from tasks.ingest.loading import load_claims

    with spinner(f"Loading {options.file.name}"):
        load = load_claims(open_workspace(options.workspace), options.file, read_options(options), options.mode)
    _print_load(load)


def exposure(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from tasks.ingest.loading import load_exposure

    workspace = open_workspace(options.workspace)
    calendar = replace(workspace.settings.periods, **given_calendar(options))
    _print_load(
        load_exposure(workspace, options.file, read_options(options), options.mode, calendar, options.known_from)
    )


def _print_load(load: loads.Load | int) -> None:
    if isinstance(load, int):
        say(f"This file is already loaded, as load {load}. Nothing was added.")
        return
    say(f"Load {load.load_id}: {load.row_count:,} rows of {load.kind} from {load.source}.")
    for note in load.notes:
        say(f"  {note}")
    for warning in load.warnings:
        log.warning("Warning: %s", warning)

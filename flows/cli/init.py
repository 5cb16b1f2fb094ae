"""`reserving init`."""

from argparse import Namespace
from dataclasses import replace

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.flags import given_calendar
from flows.cli.output import say


def add_command(commands: flags.Commands) -> None:
    flags.command(commands, "init", init, "make a folder a workspace", flags.workspace_flag, flags.calendar_flags)


def init(options: Namespace) -> None:
    from data_contracts.calendar import Calendar
    from data_contracts.workspace import SETTINGS_FILE, commented_settings, create_workspace
    from warehouse.connection import open_warehouse

    wanted = given_calendar(options)
    existed = (options.workspace / SETTINGS_FILE).exists()
    workspace = create_workspace(options.workspace, commented_settings(Calendar(**wanted)))
    calendar = workspace.settings.periods
    if calendar != replace(calendar, **wanted):
        raise InputError(f"{workspace.folder} is already a workspace, with {calendar}. Edit its {SETTINGS_FILE}.")
    with open_warehouse(workspace):
        say(f"{'Already a workspace' if existed else 'Created a workspace'}: {workspace.folder} ({calendar}).")
    say("Next: `reserving load triangles FILE` or `reserving load claims FILE`, then `reserving close`.")

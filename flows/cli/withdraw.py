"""`reserving withdraw`."""

from argparse import Namespace

from flows.cli import flags
from flows.cli.output import say


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "withdraw", withdraw, "take a load out of later closes, keeping its rows", flags.workspace_flag
    )
    parser.add_argument("load_id", type=int, metavar="LOAD", help="its number in `export loads`")
    parser.add_argument("--reason", type=flags.words, required=True, help="why, for the record")


def withdraw(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from warehouse.connection import open_warehouse
    from warehouse.inputs import loads

    with open_warehouse(open_workspace(options.workspace), write=True) as database:
        loads.withdraw(database, options.load_id, options.reason)
    say(f"Load {options.load_id} is withdrawn. Published closes stay as they are until they are run again.")

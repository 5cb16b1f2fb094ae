"""`reserving acknowledge`."""

import getpass
from argparse import Namespace

from flows.cli import flags
from flows.cli.output import say


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "acknowledge",
        acknowledge,
        "record that an alert has been looked into",
        flags.workspace_flag,
        flags.author_flag,
    )
    parser.add_argument("alert_id", type=int, metavar="ALERT", help="its number in `reserving monitor`")
    parser.add_argument("--reason", type=flags.words, required=True, help="what you found")


def acknowledge(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from warehouse.connection import open_warehouse
    from warehouse.results import alerts

    author = options.by or getpass.getuser()
    with open_warehouse(open_workspace(options.workspace), write=True) as database:
        alerts.acknowledge(database, options.alert_id, author, options.reason)
    say(f"Alert {options.alert_id} is acknowledged by {author}. That holds while the finding stays the same.")

"""`reserving acknowledge`."""

from argparse import Namespace

from flows.cli import flags
from flows.cli.output import say
from flows.cli.prefect_server import has_standing_server, running_flows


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
    from warehouse.os_user import os_user
    from warehouse.results import alerts

    workspace, author = open_workspace(options.workspace), options.by or os_user()
    with open_warehouse(workspace, write=True) as database:
        alerts.acknowledge(database, options.alert_id, author, options.reason)
    say(f"Alert {options.alert_id} is acknowledged by {author}. That holds while the finding stays the same.")
    if has_standing_server(workspace.folder):
        from flows.runtime.notify import list_alerts

        with running_flows(workspace.folder):
            list_alerts(workspace)

"""`reserving report`."""

from argparse import Namespace

from flows.cli import flags
from flows.cli.output import say


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands, "report", report, "write a close's report and workbook again", flags.workspace_flag, flags.as_of_flag
    )
    parser.add_argument(
        "--formulas",
        action="append",
        nargs="?",
        const="",
        default=[],
        metavar="LINE[/SEGMENT]",
        help="add a sheet of live formulas to the workbook for these segments, or for the 12 largest",
    )


def report(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from tasks.summary.report import write_report
    from warehouse.connection import open_warehouse
    from warehouse.results.runs import current_close

    workspace = open_workspace(options.workspace)
    with open_warehouse(workspace) as database:
        day, _ = current_close(database, options.as_of)
    say(f"Report: {write_report(workspace, day, options.formulas)}")

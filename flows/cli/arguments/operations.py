"""Running the pipeline unattended, and getting results out."""

from flows.cli.arguments import flags


def add_to(commands: flags.Commands) -> None:
    flags.command(
        commands, "runs", "look.runs", "list the closes that have been run", flags.workspace_flag, flags.format_flag
    )

    export = flags.command(
        commands, "export", "look.export", "print a view of the warehouse", flags.workspace_flag, flags.format_flag
    )
    export.add_argument("view", metavar="VIEW", help="such as reserves, reserve_totals, cdr_history or sign_runs")

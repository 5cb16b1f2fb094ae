"""Running a close, looking at it and signing it off."""

from flows.cli.arguments import flags


def add_to(commands: flags.Commands) -> None:
    close = flags.command(
        commands,
        "close",
        "close.close",
        "run one close, or every close of a range",
        flags.workspace_flag,
        flags.format_flag,
    )
    flags.as_of_flag(close, "the end of the data")
    flags.alert_flag(close)
    close.add_argument("--dry-run", action="store_true", help="show what changed settings would do; store nothing")
    close.add_argument("--from", dest="start", type=flags.day, metavar="DATE", help="the first close of a range")
    close.add_argument("--every", choices=flags.GRAINS, help="the range's step; default: every date that can be closed")
    close.add_argument(
        "--dask-address", type=flags.words, metavar="ADDRESS", help="fit on this Dask scheduler's workers"
    )

    approve = flags.command(
        commands,
        "approve",
        "sign_off.approve",
        "sign a close off, which fixes it for its date",
        flags.workspace_flag,
        flags.run_flags,
        flags.author_flag,
    )
    approve.add_argument(
        "--replace", action="store_true", help="put it in the place of an approved run; needs --reason"
    )
    approve.add_argument("--reason", type=flags.words)

    flags.command(
        commands,
        "verify",
        "sign_off.verify",
        "run a stored close again and compare the figures",
        flags.workspace_flag,
        flags.run_flags,
        flags.format_flag,
    )
    flags.command(
        commands,
        "report",
        "look.report",
        "write a close's report and workbook again",
        flags.workspace_flag,
        flags.as_of_flag,
    )

    monitor = flags.command(
        commands,
        "monitor",
        "monitor.monitor",
        "say whether runs of same-sign CDRs are noise, a change or a bias",
        flags.workspace_flag,
        flags.format_flag,
        flags.as_of_flag,
        flags.alert_flag,
    )
    monitor.add_argument("--all", action="store_true", help="every series, not only those to review")

    acknowledge = flags.command(
        commands,
        "acknowledge",
        "monitor.acknowledge",
        "record that an alert has been looked into",
        flags.workspace_flag,
        flags.author_flag,
    )
    acknowledge.add_argument("alert_id", type=int, metavar="ALERT", help="its number in `reserving monitor`")
    acknowledge.add_argument("--reason", type=flags.words, required=True)

"""Making a workspace and putting data in it."""

from datetime import date
from pathlib import Path

from flows.cli.arguments import flags


def add_to(commands: flags.Commands) -> None:
    demo = flags.command(
        commands, "demo", "demo.demo", "build a workspace from example data and run its closes", flags.format_flag
    )
    demo.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: reserving-demo")
    demo.add_argument("--quarterly", action="store_true", help="six years of quarter closes from transactions")

    flags.command(
        commands, "init", "setup.init", "make a folder a workspace", flags.workspace_flag, flags.calendar_flags
    )

    kinds = commands.add_parser("load", help="add triangles, claims or exposure").add_subparsers(
        metavar="KIND", required=True
    )
    loads = {
        kind: flags.command(kinds, kind, f"load.{kind}", does, flags.workspace_flag, flags.file_flags)
        for kind, does in (
            ("triangles", "load triangles, long or wide"),
            ("claims", "load claim transactions or a claim listing"),
            ("exposure", "load premium, exposure or priors by origin"),
        )
    }
    for kind, load in loads.items():
        modes = load.add_mutually_exclusive_group()
        modes.add_argument(
            "--supersede", dest="mode", action="store_const", const="supersede", help="replace what it overlaps"
        )
        if kind != "exposure":
            modes.add_argument(
                "--append",
                dest="mode",
                action="store_const",
                const="append",
                help="every row is new, although it seems to overlap",
            )
    flags.triangle_flags(loads["triangles"])
    loads["triangles"].add_argument("--basis", choices=flags.BASES, help="what a wide triangle holds; default: paid")
    flags.calendar_flags(loads["exposure"])
    loads["exposure"].add_argument(
        "--known-from", type=flags.day, metavar="DATE", help="a revision, for closes from this date on"
    )

    withdraw = flags.command(
        commands, "withdraw", "load.withdraw", "take a load out of later closes, keeping its rows", flags.workspace_flag
    )
    withdraw.add_argument("load_id", type=int, metavar="LOAD", help="its number in `export loads`")
    withdraw.add_argument("--reason", type=flags.words, required=True)

    simulate = flags.command(
        commands, "simulate", "simulate.simulate", "write a seeded synthetic portfolio: claims and exposure"
    )
    simulate.add_argument("folder", type=Path, metavar="DIR")
    simulate.add_argument("--claims", type=int, default=50_000, help="about so many, with 4 to 5 transactions each")
    simulate.add_argument("--lines", type=int, default=3)
    simulate.add_argument(
        "--from",
        dest="start",
        type=flags.day,
        default=date(2010, 1, 1),
        metavar="DATE",
        help="the first accident date; default: 2010-01-01",
    )
    simulate.add_argument(
        "--until",
        type=flags.day,
        default=date(2025, 12, 31),
        metavar="DATE",
        help="the last transaction date; default: 2025-12-31",
    )
    simulate.add_argument(
        "--jump", type=float, default=0.0, metavar="SHARE", help="raise the first line's costs, such as 0.1"
    )
    simulate.add_argument("--jump-from", type=flags.day, metavar="DATE", help="for transactions from this date on")
    simulate.add_argument("--seed", type=int, default=0)
    simulate.add_argument("--format", choices=("csv", "parquet"), default="csv")

"""The commands and their flags. Nothing heavy is imported here."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

GRAINS = ("year", "half", "quarter", "month")
BASES = ("paid", "reported")


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date such as 2024-12-31") from None


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value):
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value


def levels(text: str) -> tuple[float, ...]:
    try:
        values = tuple(dict.fromkeys(map(float, text.split(","))))
    except ValueError:
        values = ()
    if not values or not all(0 < value < 1 for value in values):
        raise ArgumentTypeError(f"{text!r} is not a list of levels between 0 and 1, such as 0.75,0.995")
    return values


def workspace_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-w", "--workspace", type=Path, default=Path(), metavar="DIR", help="default: this folder"
    )


def format_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")


def as_of_flag(parser: ArgumentParser, default: str = "the latest close") -> None:
    parser.add_argument("--as-of", type=day, metavar="DATE", help=f"the valuation date; default: {default}")


def run_flags(parser: ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--as-of", type=day, metavar="DATE", help="the valuation date; default: the latest close")
    which.add_argument("--run", type=int, metavar="ID", help="its number in `reserving runs`")


def calendar_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--origin-grain", choices=GRAINS, help="the length of an origin period")
    parser.add_argument(
        "--year-end-month",
        type=int,
        choices=range(1, 13),
        metavar="N",
        help="the month that ends the financial year",
    )


def words(text: str) -> str:
    if not text.strip():
        raise ArgumentTypeError("must not be empty")
    return text.strip()


def alert_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--fail-on-alert", action="store_true", help="exit with status 3 if an alert is open")


def author_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--by", type=words, metavar="NAME", help="default: your login name")


def model_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--model", action="append", metavar="NAME", help="may be repeated; see `reserving models`"
    )
    parser.add_argument("--basis", choices=BASES, help="default: those that the data has")
    parser.add_argument(
        "--set", type=pair, action="append", default=[], metavar="OPTION=VALUE", help="a model option"
    )


def file_flags(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="CSV, Parquet or Excel")
    reading_flags(parser)


def reading_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--map", type=pair, action="append", default=[], metavar="FIELD=COLUMN", help="name a column"
    )
    group.add_argument("--line", help="the line, for a file without that column")
    group.add_argument("--sheet", help="the sheet of a workbook")
    group.add_argument("--encoding", help="the code page, such as cp1252")
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")
    group.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read 03/04/2021")


def triangle_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--incremental", action="store_true", help="amounts are increments, not cumulative")
    parser.add_argument("--ages", choices=("from-0", "from-1", "months"), help="how the file counts ages")


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="reserving",
        description="Claims reserves, their errors and the claims development result. Start with `reserving demo`.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, handler: str, does: str, *flags: Callable[[ArgumentParser], None], under: Any = commands
    ) -> ArgumentParser:
        added: ArgumentParser = under.add_parser(name, help=does, description=does, allow_abbrev=False)
        added.set_defaults(handler=handler)
        for add_flags in flags:
            add_flags(added)
        return added

    demo = command("demo", "demo.demo", "build a workspace from example data and run its closes", format_flag)
    demo.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="default: reserving-demo")
    demo.add_argument(
        "--quarterly", action="store_true", help="six years of quarter closes from transactions"
    )

    command("init", "setup.init", "make a folder a workspace", workspace_flag, calendar_flags)

    kinds = commands.add_parser("load", help="add triangles, claims or exposure").add_subparsers(
        metavar="KIND", required=True
    )
    loads = {
        kind: command(kind, f"load.{kind}", does, workspace_flag, file_flags, under=kinds)
        for kind, does in (
            ("triangles", "load triangles, long or wide"),
            ("claims", "load claim transactions or a claim listing"),
            ("exposure", "load premium, exposure or priors by origin"),
        )
    }
    for kind, load in loads.items():
        modes = load.add_mutually_exclusive_group()
        modes.add_argument(
            "--supersede",
            dest="mode",
            action="store_const",
            const="supersede",
            help="replace what it overlaps",
        )
        if kind == "claims":
            modes.add_argument(
                "--append",
                dest="mode",
                action="store_const",
                const="append",
                help="every row is new, although dates overlap",
            )
    triangle_flags(loads["triangles"])
    loads["triangles"].add_argument(
        "--basis", choices=BASES, help="what a wide triangle holds; default: paid"
    )
    calendar_flags(loads["exposure"])
    loads["exposure"].add_argument(
        "--known-from", type=day, metavar="DATE", help="a revision, for closes from this date on"
    )

    withdraw = command(
        "withdraw", "load.withdraw", "take a load out of later closes, keeping its rows", workspace_flag
    )
    withdraw.add_argument("load_id", type=int, metavar="LOAD", help="its number in `export loads`")
    withdraw.add_argument("--reason", type=words, required=True)

    close = command(
        "close", "close.close", "run one close, or every close of a range", workspace_flag, format_flag
    )
    as_of_flag(close, "the end of the data")
    alert_flag(close)
    close.add_argument("--dry-run", action="store_true", help="show what changed settings would do; store nothing")
    close.add_argument("--from", dest="start", type=day, metavar="DATE", help="the first close of a range")
    close.add_argument(
        "--every", choices=GRAINS, help="the range's step; default: every date that can be closed"
    )

    approve = command("approve", "sign_off.approve", "sign a close off, which fixes it for its date", workspace_flag, run_flags, author_flag)
    approve.add_argument("--replace", action="store_true", help="put it in the place of an approved run; needs --reason")
    approve.add_argument("--reason", type=words)

    command("verify", "sign_off.verify", "run a stored close again and compare the figures", workspace_flag, run_flags, format_flag)
    command("report", "look.report", "write a close's report and workbook again", workspace_flag, as_of_flag)

    fit = command(
        "fit",
        "fit.fit",
        "fit models to a triangle file, without a workspace",
        file_flags,
        triangle_flags,
        calendar_flags,
        format_flag,
    )
    as_of_flag(fit, "each segment's latest diagonal")
    model_flags(fit)
    fit.add_argument(
        "--quantiles", type=levels, default=(), metavar="P,...", help="of the reserve, such as 0.75,0.995"
    )

    models = command("models", "models.models", "list the models, or one model's options", format_flag)
    models.add_argument("name", nargs="?", metavar="NAME")

    command("runs", "look.runs", "list the closes that have been run", workspace_flag, format_flag)

    export = command("export", "look.export", "print a view of the warehouse", workspace_flag, format_flag)
    export.add_argument(
        "view", metavar="VIEW", help="such as reserves, reserve_totals, cdr_history or sign_runs"
    )

    monitor = command(
        "monitor",
        "monitor.monitor",
        "say whether runs of same-sign CDRs are noise, a change or a bias",
        workspace_flag,
        format_flag,
        as_of_flag,
        alert_flag,
    )
    monitor.add_argument("--all", action="store_true", help="every series, not only those to review")

    acknowledge = command(
        "acknowledge",
        "monitor.acknowledge",
        "record that an alert has been looked into",
        workspace_flag,
        author_flag,
    )
    acknowledge.add_argument("alert_id", type=int, metavar="ALERT", help="its number in `reserving monitor`")
    acknowledge.add_argument("--reason", type=words, required=True)

    backtest = command(
        "backtest",
        "backtest.backtest",
        "score models on what followed past valuation dates",
        workspace_flag,
        reading_flags,
        triangle_flags,
        calendar_flags,
        model_flags,
        format_flag,
    )
    backtest.add_argument("file", nargs="?", type=Path, help="a triangle file; default: the workspace's data")
    backtest.add_argument(
        "--cut",
        type=day,
        action="append",
        default=[],
        metavar="DATE",
        help="a past valuation date; may be repeated",
    )

    simulate = command(
        "simulate", "simulate.simulate", "write a seeded synthetic portfolio: claims and exposure"
    )
    simulate.add_argument("folder", type=Path, metavar="DIR")
    simulate.add_argument(
        "--claims", type=int, default=50_000, help="about so many, with 4 to 5 transactions each"
    )
    simulate.add_argument("--lines", type=int, default=3)
    simulate.add_argument(
        "--from",
        dest="start",
        type=day,
        default=date(2010, 1, 1),
        metavar="DATE",
        help="the first accident date; default: 2010-01-01",
    )
    simulate.add_argument(
        "--until",
        type=day,
        default=date(2025, 12, 31),
        metavar="DATE",
        help="the last transaction date; default: 2025-12-31",
    )
    simulate.add_argument(
        "--jump", type=float, default=0.0, metavar="SHARE", help="raise the first line's costs, such as 0.1"
    )
    simulate.add_argument("--jump-from", type=day, metavar="DATE", help="for transactions from this date on")
    simulate.add_argument("--seed", type=int, default=0)
    simulate.add_argument("--format", choices=("csv", "parquet"), default="csv")
    return parser

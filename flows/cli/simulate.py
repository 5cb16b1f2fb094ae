"""`reserving simulate`."""

from argparse import Namespace
from dataclasses import fields
from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.output import say


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(commands, "simulate", simulate, "write a seeded synthetic portfolio: claims and exposure")
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write the two files")
    parser.add_argument("--claims", type=int, default=50_000, help="about so many, with 4 to 5 transactions each")
    parser.add_argument("--lines", type=int, default=3, help="the number of lines of business; default: 3")
    parser.add_argument(
        "--from",
        dest="start",
        type=flags.day,
        default=date(2010, 1, 1),
        metavar="DATE",
        help="the first accident date; default: 2010-01-01",
    )
    parser.add_argument(
        "--until",
        type=flags.day,
        default=date(2025, 12, 31),
        metavar="DATE",
        help="the last transaction date; default: 2025-12-31",
    )
    parser.add_argument(
        "--jump", type=float, default=0.0, metavar="SHARE", help="raise the first line's costs, such as 0.1"
    )
    parser.add_argument("--jump-from", type=flags.day, metavar="DATE", help="for transactions from this date on")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same files; default: 0")
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="of the files; default: csv")


def simulate(options: Namespace) -> None:
    from tasks.ingest.synthetic import LOSS_RATIO, Portfolio, write_portfolio

    portfolio = Portfolio(**{entry.name: getattr(options, entry.name) for entry in fields(Portfolio)})
    for name in ("claims", "exposure"):
        if (path := options.folder / f"{name}.{options.format}").exists():
            raise InputError(f"{path} exists and is not overwritten. Remove it, or name another folder.")
    claims, exposure = write_portfolio(portfolio, options.folder, options.format)
    say(f"Wrote {claims} and {exposure}, priced to a loss ratio of {LOSS_RATIO}.")

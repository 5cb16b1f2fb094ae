"""Flags that several commands share, and the types of their values."""

from __future__ import annotations

from argparse import ArgumentParser, ArgumentTypeError, Namespace, _SubParsersAction
from collections.abc import Callable
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from data_contracts.errors import InputError

if TYPE_CHECKING:
    from data_contracts.readers import ReadOptions

GRAINS = ("year", "half", "quarter", "month")
BASES = ("paid", "reported")
ALERTS_OPEN = 3  # the exit status under --fail-on-alert

Commands: TypeAlias = "_SubParsersAction[ArgumentParser]"


def command(
    commands: Commands,
    name: str,
    handler: Callable[[Namespace], int | None],
    does: str,
    *shared: Callable[[ArgumentParser], None],
) -> ArgumentParser:
    """Add a command with the shared flags named."""
    added = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
    added.set_defaults(handler=handler)
    for add_flags in shared:
        add_flags(added)
    return added


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date such as 2024-12-31") from None


def pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip()):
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


def port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def workspace_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-w", "--workspace", type=Path, default=Path(), metavar="DIR", help="the workspace; default: this folder"
    )


def format_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--format", choices=("table", "csv", "json"), default="table", help="of the output; default: table"
    )


def verbose_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--verbose",
        action="store_true",
        help="also print both bases, the models' ranges, runs of CDRs and doubtful fits",
    )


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
    parser.add_argument("--by", type=words, metavar="NAME", help="who to record; default: your login name")


def model_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--model", action="append", metavar="NAME", help="may be repeated; see `reserving models`")
    parser.add_argument("--basis", choices=BASES, help="what to project; default: those that the data has")
    parser.add_argument("--set", type=pair, action="append", default=[], metavar="OPTION=VALUE", help="a model option")


def file_flags(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="CSV, Parquet or Excel")
    reading_flags(parser)


def reading_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--map", type=pair, action="append", default=[], metavar="FIELD=COLUMN", help="name a column")
    group.add_argument("--line", help="the line, for a file without that column")
    group.add_argument("--sheet", help="the sheet of a workbook")
    group.add_argument("--range", metavar="A1:K12", help="the part of the sheet or file that holds the table")
    group.add_argument(
        "--where", type=pair, action="append", default=[], metavar="COLUMN=VALUE", help="read only these rows"
    )
    group.add_argument("--encoding", help="the code page, such as cp1252")
    group.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")
    group.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read 03/04/2021")


def triangle_flags(parser: ArgumentParser) -> None:
    parser.add_argument("--incremental", action="store_true", help="amounts are increments, not cumulative")
    parser.add_argument("--ages", choices=("from-0", "from-1", "months"), help="how the file counts ages")


def read_options(options: Namespace) -> ReadOptions:
    """Gather the flags that say how to read a file."""
    from data_contracts.readers import ReadOptions

    given = {entry.name: getattr(options, entry.name) for entry in fields(ReadOptions) if entry.name in options}
    given["mapping"] = options.map
    if len(set(options.where)) > len(dict(options.where)):
        raise InputError("--where takes one value for a column. Read the rows of each value in a command of its own.")
    pairs: dict[str, Any] = {
        name: dict(sorted(dict(value).items())) for name, value in given.items() if isinstance(value, list)
    }
    return ReadOptions(**given | pairs)


def given_calendar(options: Namespace) -> dict[str, Any]:
    """Gather the parts of a calendar that were given."""
    return {name: value for name in ("origin_grain", "year_end_month") if (value := getattr(options, name))}

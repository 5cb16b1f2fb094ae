"""`reserving models`."""

import textwrap
from argparse import Namespace

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.output import say, show


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(commands, "models", models, "list the models, or one model's options", flags.format_flag)
    parser.add_argument("name", nargs="?", metavar="NAME", help="a model, to list its options")


def models(options: Namespace) -> None:
    from reporting.catalogue import model_table, option_table
    from reserving_engine import OptionError
    from reserving_engine.registry import model_named

    try:
        listing = model_table() if options.name is None else option_table(model_named(options.name))
    except OptionError as error:
        raise InputError(str(error)) from None
    if options.format != "table":
        show(listing, options.format)
        return
    for name, *texts in listing.rows():
        say(name)
        for heading, text in zip(listing.columns[1:], texts, strict=True):
            say(textwrap.fill(f"{heading + ':':9}{text}", 100, initial_indent="  ", subsequent_indent=" " * 11))

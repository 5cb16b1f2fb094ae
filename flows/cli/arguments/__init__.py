"""The commands and their flags. Nothing heavy is imported here."""

from argparse import ArgumentParser

from flows.cli.arguments import analysis, closing, data, operations


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="reserving",
        description="Claims reserves, their errors and the claims development result. Start with `reserving demo`.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for group in (data, closing, analysis, operations):
        group.add_to(commands)
    return parser

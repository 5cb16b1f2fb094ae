"""`reserving review`."""

import getpass
import sys
from argparse import Namespace

from flows.cli import flags
from flows.cli.output import say
from flows.runtime.logs import log


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "review",
        review,
        "pick factors, priors and weights on a local page",
        flags.workspace_flag,
        flags.author_flag,
    )
    flags.as_of_flag(parser, "the end of the data")
    parser.add_argument(
        "--port", type=flags.port, default=0, metavar="N", help="of 127.0.0.1; default: any that is free"
    )


def review(options: Namespace) -> None:
    from flows.review.server import listening
    from tasks.review.session import Session

    session = Session(options.workspace, options.as_of, options.by or getpass.getuser())
    with listening(session, options.port) as page:
        say(page.address)
        sys.stdout.flush()
        log.info("Open this address to review %s. Ctrl-C stops the page.", session.book.plan.day)
        page.serve()
    if unsaved := session.unsaved():
        log.warning("Changes that were not saved are gone: %s.", ", ".join("/".join(place) for place in unsaved))

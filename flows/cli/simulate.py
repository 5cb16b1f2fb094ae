"""`reserving simulate`."""

from argparse import Namespace
from dataclasses import fields

from data_contracts.errors import InputError
from flows.cli.output import say
from tasks.ingest.synthetic import LOSS_RATIO, Portfolio, write_portfolio


def simulate(options: Namespace) -> None:
    portfolio = Portfolio(**{entry.name: getattr(options, entry.name) for entry in fields(Portfolio)})
    for name in ("claims", "exposure"):
        if (path := options.folder / f"{name}.{options.format}").exists():
            raise InputError(f"{path} exists and is not overwritten. Remove it, or name another folder.")
    claims, exposure = write_portfolio(portfolio, options.folder, options.format)
    say(f"Wrote {claims} and {exposure}, priced to a loss ratio of {LOSS_RATIO}.")

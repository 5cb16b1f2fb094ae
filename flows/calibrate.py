"""Fit the constants of the model `calibrated` to a history, and print them as a block for reserving.toml."""

import sys
from argparse import ArgumentParser
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from data_contracts.errors import InputError
from flows.cli.flags import day, pair
from flows.cli.output import say
from reserving_engine.models.calibrated.blend import CONSTANTS
from reserving_engine.models.calibrated.calibration import fit_constants
from tasks.backtest.calibration_cases import trials_at
from tasks.backtest.plan import plan_backtest

_FEWEST_OUTCOMES = 30


def fitted_block(workspace: str | None, file: str | None, cuts: Sequence[date], mapping: Mapping[str, str]) -> str:
    plan = plan_backtest(workspace, file, cuts, ["calibrated"], "paid", {}, {"mapping": mapping} if mapping else {})
    trials = [trial for cut, settings in plan.settings.items() for trial in trials_at(plan.data, cut, settings)]
    count = sum(int(np.isfinite(trial.paid_since).sum()) for trial in trials)
    if count < _FEWEST_OUTCOMES:
        raise InputError(
            f"Only {count} segments and cuts have claims in every origin and a known outcome, and a fit needs "
            f"{_FEWEST_OUTCOMES}. Add segments or earlier cuts, or keep the default constants."
        )
    options = fit_constants(trials)
    return "\n".join(
        [
            f"# Fitted to {count:,} outcomes, cut at {', '.join(map(str, plan.settings))}.",
            '[[assumptions]]\nmodel = "calibrated"',
            *(f"{name} = {getattr(options, name):.3g}" for name in CONSTANTS),
        ]
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = ArgumentParser(prog="python -m flows.calibrate", description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("file", nargs="?", help="a triangle file; load one that needs more than --map into a workspace")
    source.add_argument("-w", "--workspace", metavar="DIR", help="default: this folder")
    parser.add_argument(
        "--cut", type=day, action="append", default=[], metavar="DATE", help="as in `reserving backtest`"
    )
    parser.add_argument("--map", type=pair, action="append", default=[], metavar="FIELD=COLUMN", help="name a column")
    options = parser.parse_args(arguments)
    try:
        say(fitted_block(options.workspace, options.file, options.cut, dict(options.map)))
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()

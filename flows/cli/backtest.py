"""`reserving backtest`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import polars as pl

from data_contracts.errors import InputError
from data_contracts.settings.assumptions import parse_option
from data_contracts.workspace import SETTINGS_FILE
from flows.cli.output import log, say, show
from flows.cli.reading import calendar_flags, read_options
from tasks.backtest.plan import plan_backtest

_TITLES = {"ultimate": "The ultimate, up to the last age known at the cut", "one_year": "The one-year CDR"}


def backtest(options: Namespace) -> None:
    request = _request(options)
    # Planning here too turns a mistake down before Prefect has spent seconds on starting.
    plan = plan_backtest(**request)
    for note in plan.notes:
        log.info(note)
    log.info("Starting Prefect for %d cut%s.", len(plan.settings), "s" * (len(plan.settings) > 1))
    from flows.backtest import backtest as backtest_flow

    result = backtest_flow(**request)
    overall = result.scores.filter(pl.col("line").is_null()).drop("line")
    if options.format == "table":
        _show_by_contest(overall)
    else:
        show(overall, options.format)
    if result.backtest_id is None:
        log.info("Nothing is stored, as this is not a workspace.")
    else:
        log.info("Stored as backtest %d: see the views backtest_scores and backtest_outcomes.", result.backtest_id)
    if not overall["scored"].sum():
        codes = result.outcomes["code"].drop_nulls().unique().sort()
        raise InputError(f"No case could be scored ({', '.join(codes)}). `reserving fit` gives the reasons.")


def _request(options: Namespace) -> dict[str, Any]:
    has_workspace = not options.file or options.workspace != Path() or Path(SETTINGS_FILE).exists()
    flags = vars(read_options(options)) | calendar_flags(options)
    return {
        "workspace": str(options.workspace) if has_workspace else None,
        "file": options.file and str(options.file),
        "cuts": options.cut,
        "models": options.model or [],
        "basis": options.basis,
        "options": {name: parse_option(value) for name, value in options.set},
        "reading": {name: value for name, value in flags.items() if value and (options.file or name != "basis")},
    }


def _show_by_contest(scores: pl.DataFrame) -> None:
    for (target, basis), rows in scores.group_by("target", "basis", maintain_order=True):
        say(f"{_TITLES[target]}, on {basis}: {max(rows['cases']):,} cases")
        figures = rows.select("rank", pl.exclude("rank", "target", "basis", "cases", "with_range"))
        show(figures.select(column for column in figures if column.count()))
        say()
    say("Bias, absolute error and quantile score are shares of premium, or without it of the latest amount.")
    say("A positive bias is an estimate that was too high. Ranges hold where ks is below ks_limit.")

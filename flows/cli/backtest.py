"""`reserving backtest`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.flags import given_calendar, read_options
from flows.cli.output import say, show
from flows.cli.prefect_server import running_flows
from flows.runtime.logs import log, spinner

if TYPE_CHECKING:
    import polars as pl


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "backtest",
        backtest,
        "score models on what followed past valuation dates",
        flags.workspace_flag,
        flags.reading_flags,
        flags.triangle_flags,
        flags.calendar_flags,
        flags.model_flags,
        flags.format_flag,
    )
    parser.add_argument("file", nargs="?", type=Path, help="a triangle file; default: the workspace's data")
    parser.add_argument(
        "--cut",
        type=flags.day,
        action="append",
        default=[],
        metavar="DATE",
        help="a past valuation date; may be repeated",
    )


def backtest(options: Namespace) -> None:
    import polars as pl

    from reporting.formats import format_count
    from tasks.backtest.plan import plan_backtest

    request = _request(options)
    # Planning here too turns a mistake down before Prefect has spent seconds on starting.
    plan = plan_backtest(**request)
    for note in plan.notes:
        log.info(note)
    starting = f"Starting Prefect for {format_count(len(plan.settings), 'cut')}"
    with running_flows(plan.workspace.folder if plan.workspace else None), spinner(starting, or_log=True):
        from flows.backtest import backtest as backtest_flow

        result = backtest_flow(**request)
    overall = result.scores.filter(pl.col("line").is_null()).drop("line")
    if options.format == "table":
        _show_by_contest(overall)
        _show_monitor(result.monitor)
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
    from data_contracts.settings.assumptions import parse_option
    from data_contracts.workspace import SETTINGS_FILE

    has_workspace = not options.file or options.workspace != Path() or Path(SETTINGS_FILE).exists()
    reading = vars(read_options(options)) | given_calendar(options)
    return {
        "workspace": str(options.workspace) if has_workspace else None,
        "file": options.file and str(options.file),
        "cuts": options.cut,
        "models": options.model or [],
        "basis": options.basis,
        "options": {name: parse_option(value) for name, value in options.set},
        "reading": {name: value for name, value in reading.items() if value and (options.file or name != "basis")},
    }


def _show_by_contest(scores: pl.DataFrame) -> None:
    import polars as pl

    from reporting.formats import TARGETS

    for (target, basis), rows in scores.group_by("target", "basis", maintain_order=True):
        say(f"{TARGETS[target]}, on {basis}: {max(rows['cases']):,} cases")
        figures = rows.select("rank", pl.exclude("rank", "target", "basis", "cases", "with_range"))
        show(figures.select(column for column in figures if column.count()))
        say()
    say("Bias, absolute error and quantile score are shares of premium, or without it of the latest amount.")
    say("A positive bias is an estimate that was too high. Ranges hold where ks is below ks_limit.")


def _show_monitor(scores: pl.DataFrame) -> None:
    if scores.height:
        say("\nThe monitor, on the reserves that were held")
        show(scores)
        say("Short is over 10% short. Its frequency is compared to the mean chance given, and the direction of the")
        say("CDR after an alert to that after as many of the longest runs of equal signs.")

"""`reserving fit`."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.flags import given_calendar, read_options
from flows.cli.output import say, show
from flows.runtime.logs import log

if TYPE_CHECKING:
    import polars as pl

    from data_contracts.settings import Settings


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "fit",
        fit,
        "fit models to a triangle file, without a workspace",
        flags.file_flags,
        flags.triangle_flags,
        flags.calendar_flags,
        flags.format_flag,
    )
    flags.as_of_flag(parser, "each segment's latest diagonal")
    flags.model_flags(parser)
    parser.add_argument(
        "--quantiles", type=flags.levels, default=(), metavar="P,...", help="of the reserve, such as 0.75,0.995"
    )


def fit(options: Namespace) -> None:
    from data_contracts.calendar import Calendar
    from data_contracts.readers import read_triangles
    from tasks.fitting.quick_fit import fit_rows
    from tasks.ingest.totals import of_triangles

    settings = _settings(options)
    calendar = Calendar(**given_calendar(options))
    declared = calendar if options.origin_grain else None
    file = read_triangles(options.file, read_options(options), declared, calendar.year_end_month)
    for note in [
        *file.notes,
        *of_triangles(file.cells, options.as_of),
        *(f"Warning: {warning}" for warning in file.warnings),
    ]:
        log.info(note)
    if options.basis and file.cells[options.basis].is_null().all():
        raise InputError(
            f"{options.file} has no {options.basis} amounts. Name the column with --map {options.basis}=COLUMN."
        )
    rows = fit_rows(file.cells, file.calendar, settings, options.as_of)
    if options.format == "table":
        _show_by_series(rows)
    else:
        show(rows, options.format)
    if (rows["status"] == "refused").all():
        raise InputError(f"Every segment was refused. {rows['reason'][0]}")


def _settings(options: Namespace) -> Settings:
    from data_contracts.settings import settings_from
    from data_contracts.settings.assumptions import parse_option
    from reserving_engine import OptionError
    from reserving_engine.model import suggestion
    from reserving_engine.registry import model_named

    names = options.model or ["chain_ladder"]
    try:
        known = {name for model in map(model_named, names) for name in model.option_names} - {"quantiles"}
    except OptionError as error:
        raise InputError(str(error)) from None
    for name, _ in options.set:
        if name not in known:
            raise InputError(f"--set: {name!r} is no option of {' or '.join(names)}. {suggestion(name, known)}")
    close = {"models": names, "quantiles": options.quantiles} | ({"bases": [options.basis]} if options.basis else {})
    assumptions = [{name: parse_option(value) for name, value in options.set}]
    return settings_from({"close": close, "assumptions": assumptions}, "--set")


def _show_by_series(rows: pl.DataFrame) -> None:
    from data_contracts.schemas import SERIES_KEY

    for series in rows.partition_by(SERIES_KEY):
        about = series.row(0, named=True)
        say(", ".join(f"{key} {about[key]}" for key in SERIES_KEY) + f": {about['status']}")
        if about["status"] != "refused":
            figures = series.drop(*SERIES_KEY, "status", "code", "reason", "error_includes")
            show(figures.select(column for column in figures if column.count()))
            if about["error_includes"]:
                say(f"The error includes: {about['error_includes']}.")
            if not figures["se"].count():
                say("There is no prediction error, and so no range or quantile.")
        if about["reason"]:
            say(about["reason"])
        say()

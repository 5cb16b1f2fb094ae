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
    from data_contracts.settings import Settings
    from reporting.terminal.tables import Format
    from tasks.exhibits.workings import Workings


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
    parser.add_argument(
        "--exhibit", action="store_true", help="show link ratios, factors, priors, loss ratios and diagnostics"
    )


def fit(options: Namespace) -> None:
    from data_contracts.calendar import Calendar
    from data_contracts.readers import read_triangles
    from reporting.terminal.fit import series_texts
    from tasks.fitting.quick_fit import fit_rows
    from tasks.ingest.totals import of_triangles

    models = list(dict.fromkeys(options.model or ["chain_ladder"]))
    settings = _settings(options, models)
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
    rows, workings = fit_rows(file.cells, file.calendar, settings, options.as_of, models, options.exhibit)
    if options.basis:
        rows = rows.filter(basis=options.basis)
    if options.format == "table":
        for text in series_texts(rows):
            say(text)
    if options.exhibit:
        _show_exhibits(workings, options.format)
    elif options.format != "table":
        show(rows, options.format)
    if (rows["status"] == "refused").all():
        raise InputError(f"Every segment was refused. {rows['reason'][0]}")


def _settings(options: Namespace, models: list[str]) -> Settings:
    from data_contracts.settings.assumptions import parse_option
    from tasks.planning.requests import settings_asked_for

    given = {name: parse_option(value) for name, value in options.set}
    bases = [options.basis] if options.basis else flags.BASES
    return settings_asked_for(models, given, options.exhibit, quantiles=options.quantiles, bases=bases)


def _show_exhibits(workings: list[Workings], form: Format) -> None:
    import polars as pl

    from reporting.terminal.exhibits import exhibit_lines
    from tasks.exhibits import lay_out_exhibits
    from tasks.exhibits.patterns import ratios_left_out

    if form != "table":
        show(pl.concat(exhibit.as_long() for each in workings for exhibit in lay_out_exhibits(each)), form)
        return
    for each in workings:
        say("\n".join(exhibit_lines(lay_out_exhibits(each), ratios_left_out(each))))

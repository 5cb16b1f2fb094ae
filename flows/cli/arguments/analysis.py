"""Trying models out."""

from pathlib import Path

from flows.cli.arguments import flags


def add_to(commands: flags.Commands) -> None:
    fit = flags.command(
        commands,
        "fit",
        "fit.fit",
        "fit models to a triangle file, without a workspace",
        flags.file_flags,
        flags.triangle_flags,
        flags.calendar_flags,
        flags.format_flag,
    )
    flags.as_of_flag(fit, "each segment's latest diagonal")
    flags.model_flags(fit)
    fit.add_argument(
        "--quantiles", type=flags.levels, default=(), metavar="P,...", help="of the reserve, such as 0.75,0.995"
    )

    models = flags.command(
        commands, "models", "models.models", "list the models, or one model's options", flags.format_flag
    )
    models.add_argument("name", nargs="?", metavar="NAME")

    backtest = flags.command(
        commands,
        "backtest",
        "backtest.backtest",
        "score models on what followed past valuation dates",
        flags.workspace_flag,
        flags.reading_flags,
        flags.triangle_flags,
        flags.calendar_flags,
        flags.model_flags,
        flags.format_flag,
    )
    backtest.add_argument("file", nargs="?", type=Path, help="a triangle file; default: the workspace's data")
    backtest.add_argument(
        "--cut",
        type=flags.day,
        action="append",
        default=[],
        metavar="DATE",
        help="a past valuation date; may be repeated",
    )

"""`reserving monitor`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from textwrap import fill
from typing import TYPE_CHECKING, Any

from flows.cli import flags
from flows.cli.flags import ALERTS_OPEN
from flows.cli.output import say, show

if TYPE_CHECKING:
    import polars as pl


_LISTED = ("verdict", "years", "sign", "length", "cumulative_cdr", "p_value", "longest_length", "last_z")


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "monitor",
        monitor,
        "say whether runs of same-sign CDRs are noise, a change or a bias",
        flags.workspace_flag,
        flags.format_flag,
        flags.as_of_flag,
        flags.alert_flag,
    )
    parser.add_argument("--all", action="store_true", help="every series, not only those to review")


def monitor(options: Namespace) -> int:
    from data_contracts.schemas import SERIES_KEY
    from data_contracts.workspace import open_workspace
    from reporting.formats import VERDICTS
    from warehouse.connection import open_warehouse
    from warehouse.results import alerts
    from warehouse.results.runs import current_close

    with open_warehouse(open_workspace(options.workspace)) as database:
        day, run_id = current_close(database, options.as_of)
        series, raised = alerts.verdicts_of_run(database, run_id), alerts.alerts_of_run(database, run_id)
    if options.format != "table":
        show(_with_alerts(series if options.all else series.drop_nulls("review_rank"), raised), options.format)
    else:
        say(f"The monitor at {day}: {_count_verdicts(series, raised)}")
        for alert in raised.sort("is_open", descending=True, maintain_order=True).iter_rows(named=True):
            say(f"\n{_describe_alert(alert)}")
        if options.all:
            say("\nThe current yearly run of each series; sign 1 is a release and -1 a loss.")
            quarterly = ("quarter_sign", "quarter_length") if series["quarters"].sum() else ()
            show(series.select(*SERIES_KEY, *_LISTED, *quarterly).with_columns(series["verdict"].replace(VERDICTS)))
        elif raised["is_open"].any():
            say("\nRecord what you found with `reserving acknowledge ALERT --reason TEXT`. --all lists every series.")
    return ALERTS_OPEN if options.fail_on_alert and raised["is_open"].any() else 0


def _with_alerts(series: pl.DataFrame, raised: pl.DataFrame) -> pl.DataFrame:
    from data_contracts.schemas import SEGMENT_KEY

    finding = raised.select(*SEGMENT_KEY, "verdict", "alert_id", "is_open", evidence_sign="sign")
    return series.join(finding, on=[*SEGMENT_KEY, "verdict", "evidence_sign"], how="left", maintain_order="left")


def _count_verdicts(series: pl.DataFrame, raised: pl.DataFrame) -> str:
    from data_contracts.schemas import SEGMENT_KEY
    from reporting.formats import VERDICTS

    counts = ", ".join(
        f"{count:,} {name}" for verdict, name in VERDICTS.items() if (count := (series["verdict"] == verdict).sum())
    )
    segments, to_review = (rows.n_unique(SEGMENT_KEY) if rows.height else 0 for rows in (series, raised))
    still_open = raised["is_open"].sum()
    return (
        f"{to_review:,} of {segments:,} segments to review.\n"
        f"Series: {counts}. Alerts: {still_open:,} open, {raised.height - still_open:,} acknowledged."
    )


def _describe_alert(alert: Mapping[str, Any]) -> str:
    name = f"{alert['line']}/{alert['segment']}".replace("\n", "\\n")
    paragraphs = [alert["sentence"]]
    if others := alert["series"][1:]:
        paragraphs.append(f"Also in: {', '.join(others)}.")
    if not alert["is_open"]:
        paragraphs.append(
            f"Acknowledged by {alert['acknowledged_by']} on {alert['acknowledged_at']:%Y-%m-%d}: {alert['reason']}"
        )
    title = f"Alert {alert['alert_id']}: {alert['verdict']} in {name} ({alert['model']} on {alert['basis']})"
    wrapped = (
        fill(text, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False) for text in paragraphs
    )
    return "\n".join([title, *wrapped])

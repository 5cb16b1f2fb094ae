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


_HELD = ("model", "reserve", "expected_runoff", "short_probability")
_LISTED = ("verdict", "years", "sign", "length", "cumulative_cdr", "p_value", "longest_length", "last_z")


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "monitor",
        monitor,
        "say whether the reserve held is enough, and whether its CDRs are noise, a change or a bias",
        flags.workspace_flag,
        flags.format_flag,
        flags.as_of_flag,
        flags.alert_flag,
    )
    parser.add_argument("--all", action="store_true", help="every series, not only those to review")


def monitor(options: Namespace) -> int:
    import polars as pl

    from data_contracts.schemas import SERIES_KEY
    from data_contracts.workspace import open_workspace
    from reporting.formats import VERDICTS
    from reporting.overview import describe_unalerted
    from warehouse.connection import open_warehouse
    from warehouse.results import alerts
    from warehouse.results.runs import current_close

    with open_warehouse(open_workspace(options.workspace)) as database:
        day, run_id = current_close(database, options.as_of)
        series, raised = alerts.verdicts_of_run(database, run_id), alerts.alerts_of_run(database, run_id)
        held = alerts.held_verdicts(database, run_id)
    if options.format != "table":
        show(_with_alerts(series if options.all else series.drop_nulls("review_rank"), raised), options.format)
    else:
        say(f"The monitor at {day}: {_count_findings(held, raised)}\n")
        if held.height:
            sums = held.filter(held["level"] != "segment").with_columns(pl.col("line").fill_null("total"))
            show(sums.select("line", *_HELD, pl.col("verdict").replace(VERDICTS)))
            say(
                "What is held is booked, or selected for a segment with nothing booked. A negative run-off is a "
                "shortfall.\n`reserving export verdicts` has every segment."
            )
        for alert in raised.sort("is_open", descending=True, maintain_order=True).iter_rows(named=True):
            say(f"\n{_describe_alert(alert)}")
        if unalerted := describe_unalerted(held):
            say(f"\n{fill(unalerted, 100)}")
        if options.all:
            say("\nThe current yearly run of each series; sign 1 is a release and -1 a loss.")
            quarterly = ("quarter_sign", "quarter_length") if series["quarters"].sum() else ()
            show(series.select(*SERIES_KEY, *_LISTED, *quarterly).with_columns(series["verdict"].replace(VERDICTS)))
        elif raised["is_open"].any():
            say("\nRecord what you found with `reserving acknowledge ALERT --reason TEXT`. --all lists every series.")
    return ALERTS_OPEN if options.fail_on_alert and raised["is_open"].any() else 0


def _with_alerts(series: pl.DataFrame, raised: pl.DataFrame) -> pl.DataFrame:
    import polars as pl

    from data_contracts.schemas import SEGMENT_KEY

    named = raised.drop_nulls("segment").explode("series").select(*SEGMENT_KEY, "series", "alert_id", "is_open")
    rows = series.with_columns(series=series["model"] + "/" + series["basis"])
    rows = rows.join(named, on=[*SEGMENT_KEY, "series"], how="left", maintain_order="left").drop("series")
    # An alert of a line or the portfolio belongs to no series, so it is a row of its own.
    shared = (
        raised.filter(raised["segment"].is_null())
        .drop("sign")
        .select(pl.selectors.by_name(rows.columns, require_all=False))
    )
    return pl.concat([rows, shared], how="diagonal_relaxed")


def _count_findings(held: pl.DataFrame, raised: pl.DataFrame) -> str:
    from reporting.formats import VERDICTS, place_name
    from reporting.text import one_line

    verdicts, still_open = held.filter(level="segment")["verdict"], raised["is_open"].sum()
    counts = ", ".join(
        f"{count:,} {name}" for verdict, name in VERDICTS.items() if (count := (verdicts == verdict).sum())
    )
    to_review = raised.drop_nulls("segment")["review_rank"].n_unique()
    sums = raised.filter(raised["segment"].is_null()).rows(named=True)
    wider = "".join(f", and {one_line(place_name(alert))} as a whole" for alert in sums)
    return (
        f"{to_review:,}{f' of {len(verdicts):,}' * bool(counts)} segments to review{wider}.\n"
        + f"Segments: {counts}. " * bool(counts)
        + f"Alerts: {still_open:,} open, {raised.height - still_open:,} acknowledged."
    )


def _describe_alert(alert: Mapping[str, Any]) -> str:
    from reporting.formats import place_name

    name = place_name(alert).replace("\n", "\\n")
    paragraphs = [alert["sentence"]]
    if others := {name.split("/")[0] for name in alert["series"]} - {alert["model"]}:
        paragraphs.append(f"Pointing the same way: {', '.join(sorted(others))}.")
    if not alert["is_open"]:
        paragraphs.append(
            f"Acknowledged by {alert['acknowledged_by']} on {alert['acknowledged_at']:%Y-%m-%d}: {alert['reason']}"
        )
    title = f"Alert {alert['alert_id']}: {alert['verdict']} in {name} ({alert['model']})"
    wrapped = (
        fill(text, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False) for text in paragraphs
    )
    return "\n".join([title, *wrapped])

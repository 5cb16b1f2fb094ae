"""From verdicts to what a person is asked to look at: at most one alert a segment, by the money at stake."""

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from data_contracts.settings.monitor import MonitorSettings
from reserving_engine.monitor.shifts import OF_TIMING

IS_FLAGGED = pl.col("verdict").is_in(("change", "bias"))
# So many segments can be reviewed at a close. The other findings stay in the views.
_REVIEWED_SHARE, _REVIEWED_AT_LEAST = 0.15, 5
_CLEAR_RUNOFF = 0.05  # of the reserve


def with_direction(rows: pl.DataFrame) -> pl.DataFrame:
    """Add which way each finding points, as a CDR does, and the money `at_stake`.

    That is the run-off expected in its direction, or for a bias, if it is more, a year of the results that it rests
    on. A shift in timing costs nothing in itself, so it points as the forecast does. `has_turned` marks a finding
    that has been put right.
    """
    direction = (
        pl.when(pl.col("kind") == "shortfall")
        .then(-1)
        .when(pl.col("kind").is_in(OF_TIMING), pl.col("expected_runoff") != 0)
        .then(pl.col("expected_runoff").sign())
        .when(verdict="change")
        .then(-pl.col("jump_size").sign())
        .when(IS_FLAGGED)
        .then("evidence_sign")
        .cast(pl.Int32)
    )
    a_year = (pl.col("evidence_cdr").fill_null(0.0) + pl.col("unfinished_cdr").fill_null(0.0)) / pl.max_horizontal(
        "evidence_years", 1
    )
    recurring = pl.when(verdict="bias").then(direction * a_year)
    at_stake = pl.when(IS_FLAGGED).then(pl.max_horizontal(direction * pl.col("expected_runoff"), recurring, 0.0))
    return rows.with_columns(direction=direction, at_stake=at_stake).with_columns(has_turned=_has_turned())


def with_review_rank(verdicts: pl.DataFrame, settings: MonitorSettings) -> pl.DataFrame:
    """Rank the findings that are worth an alert. A shared shift has one, at the level that shares it.

    Unless the user has said what is material there are no more than can be reviewed, and losses are kept first.
    """
    is_segment, line, direction = pl.col("segment").is_not_null(), pl.col("line"), pl.col("direction")
    material = verdicts.filter(IS_FLAGGED, pl.col("at_stake") >= (settings.materiality_amount or 0.0)).sort(
        direction, -pl.col("at_stake"), *SEGMENT_KEY
    )
    is_shared = pl.col("is_shared") & (pl.col("verdict") == "change")
    room = max(int(_REVIEWED_SHARE * verdicts.filter(is_segment, pl.col("reserve") > 0).height), _REVIEWED_AT_LEAST)
    room = room if settings.materiality_amount is None else verdicts.height
    chosen = material.filter(is_segment, ~is_shared, ~pl.col("has_turned")).head(room)
    sums = material.filter(~is_segment, pl.col("segments") > 1)
    for level, key in ((line.is_not_null(), ("line", "direction")), (line.is_null(), ("direction",))):
        # A sum's bias is worth an alert of its own only where none below it tells of that.
        untold = sums.filter(level, ~pl.col("has_turned"), verdict="bias").join(chosen, on=key, how="anti")
        chosen = pl.concat([sums.filter(level, is_shared, "leads_shift"), untold, chosen]).head(room)
    ranks = chosen.sort(-pl.col("at_stake"), *SEGMENT_KEY).select(SEGMENT_KEY).with_row_index("review_rank", 1)
    return verdicts.join(ranks, on=SEGMENT_KEY, how="left", nulls_equal=True, maintain_order="left")


def _has_turned() -> pl.Expr:
    """Tell where a finding has been put right: the forecast is against it, or is neutral and the last CDR is."""
    forecast, clearly = pl.col("direction") * pl.col("expected_runoff"), _CLEAR_RUNOFF * pl.col("reserve").abs()
    latest = pl.col("direction") * pl.col("last_cdr")
    turned = (forecast < -clearly) | ((latest < 0) & (forecast < clearly) & (pl.col("verdict") == "bias"))
    return turned.fill_null(False)


def alerts(verdicts: pl.DataFrame, series: pl.DataFrame) -> pl.DataFrame:
    """Make the alerts. Each lists its own series first, then those of its segment that point the same way."""
    name = pl.format("{}/{}", "model", "basis")
    others = series.filter(IS_FLAGGED).group_by(*SEGMENT_KEY, "direction").agg(others=name.sort())
    since = pl.when(verdict="change").then("jump_year").otherwise(pl.coalesce("evidence_from", "last_year"))
    return (
        verdicts.drop_nulls("review_rank")
        .join(others, on=(*SEGMENT_KEY, "direction"), how="left")
        .sort("review_rank")
        .select(
            *("review_rank", *SEGMENT_KEY, "verdict", "basis", "model", "sentence"),
            sign="direction",
            since_year=since.cast(pl.Int32),
            series=pl.concat_list(name, pl.col("others").fill_null([])).list.unique(maintain_order=True),
            held=pl.concat_list("model"),
        )
        .with_row_index("position")
    )

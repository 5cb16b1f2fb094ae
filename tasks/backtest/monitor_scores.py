"""How well the monitor's forecasts and alerts foretold what followed."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from data_contracts.tables.backtest import BACKTEST_MONITOR
from reserving_engine.arrays import Floats, Mask
from reserving_engine.monitor.adequacy import SHORT

_BANDS = (0.0, 0.1, 0.25, 0.5, 1.0)
Score = tuple[str, int, float | None, float | None]


def score_monitor(cases: pl.DataFrame, cuts: Sequence[date]) -> pl.DataFrame:
    """Score the forecasts at the cuts, and the alerts of every close up to the last of them."""
    judged = cases.filter(pl.col("day") <= max(cuts), pl.col("reserve") > 0)
    forecasts = judged.filter(pl.col("day").is_in(list(cuts))).drop_nulls(("short_probability", "outcome"))
    is_short = (forecasts["outcome"] > (1 + SHORT) * forecasts["reserve"]).to_numpy()
    scores = [*forecast_scores(forecasts["short_probability"].to_numpy(), is_short), *_alert_scores(judged)]
    return pl.DataFrame(scores, BACKTEST_MONITOR.schema, orient="row")


def forecast_scores(chances: Floats, is_short: Mask) -> Iterator[Score]:
    """Say how well the chances rank the reserves that proved short, and how often those with like chances did."""
    count, short = len(chances), int(is_short.sum())
    if 0 < short < count:
        ranks = pl.Series(chances).rank().to_numpy()
        yield "area_under_curve", count, (ranks[is_short].mean() - (short + 1) / 2) / (count - short), 0.5
        top = np.argsort(-chances, kind="stable")[: round(count / 5)]
        yield "short_in_top_fifth", short, is_short[top].sum() / short, 0.2
    band = np.digitize(chances, _BANDS[1:-1])
    for number, (low, high) in enumerate(pairwise(_BANDS)):
        if (inside := band == number).any():
            yield (
                f"short_at_{100 * low:.0f}_to_{100 * high:.0f}",
                inside.sum(),
                is_short[inside].mean(),
                chances[inside].mean(),
            )


def _alert_scores(cases: pl.DataFrame) -> Iterator[Score]:
    alerted = pl.col("review_rank").is_not_null()
    if cases.height:
        most = cases.group_by("day").agg(pl.len(), share=alerted.mean()).sort("share", "day").row(-1, named=True)
        yield "most_alerted", most["len"], most["share"], None
    followed = cases.filter(pl.col("next_cdr") != 0)
    if flags := followed.filter(alerted).height:
        right = followed.filter(alerted).select((pl.col("direction") * pl.col("next_cdr") > 0).mean()).item()
        # The rule of equal signs flags as many of the longest runs, and draws lots among those of one length.
        runs = followed.group_by("length").agg(pl.len(), right=(pl.col("sign") * pl.col("next_cdr") > 0).mean())
        before = pl.col("len").cum_sum().cast(pl.Int64) - pl.col("len")
        taken = pl.min_horizontal((flags - before).clip(lower_bound=0), "len")
        by_signs = runs.sort("length", descending=True).select((taken * pl.col("right")).sum() / flags).item()
        yield "right_direction", flags, right, by_signs

"""From a backtest's outcomes to each model's scores, on the cases that the models have in common."""

from typing import Any

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from data_contracts.tables.backtest import BACKTEST_SCORES
from reserving_engine.uncertainty.scoring import is_covered, ks_distance, ks_limit

_CONTEST = ("target", "basis")
_CASE = (*_CONTEST, "cut_date", *SEGMENT_KEY)
_ENTRY = (*_CONTEST, "model")
_COVERAGES = {"coverage_50": 0.5, "coverage_90": 0.9, "coverage_99": 0.99}
# A model that refuses more would take too many cases from the others, so it stands outside the ranking.
_LEAST_SHARE_ANSWERED = 0.8


def mark_scored(outcomes: pl.DataFrame) -> pl.DataFrame:
    """Add each case's `scale`, whether its model is `ranked`, and whether the row is `scored`."""
    answered = pl.col("status") != "refused"
    answers = pl.col("answers")
    enough = (answers > 0) & (answers >= _LEAST_SHARE_ANSWERED * answers.max().over(_CONTEST))
    return (
        outcomes.with_columns(
            answers=answered.sum().over(_ENTRY),
            scale=pl.when(pl.col("premium") > 0).then("premium").otherwise(pl.col("latest").abs()),
        )
        .with_columns(ranked=enough)
        .with_columns(scored=answered & (answered | ~pl.col("ranked")).all().over(_CASE))
        .drop("answers")
        .sort(*_CASE, "model")
    )


def score_models(outcomes: pl.DataFrame) -> pl.DataFrame:
    """Score outcomes that `mark_scored` has marked: by line, and over all lines, where `line` is null."""
    both = pl.concat([outcomes.with_columns(line=pl.lit(None, pl.String)), outcomes])
    keys = (*_ENTRY, "line")
    table = pl.DataFrame(
        [dict(zip(keys, key, strict=True)) | _scores(rows) for key, rows in both.group_by(keys)],
        schema={**BACKTEST_SCORES.schema, "ranked": pl.Boolean()},
    )
    # An estimate that ignores the data never moves, so a small one-year result alone proves nothing.
    eligible = pl.col("ranked") & ((pl.col("target") != "one_year") | (pl.col("with_range") > 0))
    rank = pl.when(eligible).then("quantile_score").rank("min").over(*_CONTEST, "line")
    return (
        table.with_columns(rank=rank.cast(pl.Int32))
        .drop("ranked")
        .sort(
            *(pl.col("line").is_not_null(), "line", pl.col("target") != "ultimate", "basis", "rank", "model"),
            nulls_last=True,
        )
    )


def _scores(rows: pl.DataFrame) -> dict[str, Any]:
    scored = rows.filter("scored")
    error = (scored["predicted"] - scored["outcome"]) / scored["scale"]
    percentiles = scored["percentile"].drop_nulls().to_numpy()
    found = {
        "ranked": rows["ranked"][0],
        "cases": rows.height,
        "refused": (rows["status"] == "refused").sum(),
        "scored": scored.height,
        "with_range": len(percentiles),
        "bias": error.mean(),
        "absolute_error": error.abs().mean(),
        "quantile_score": (scored["quantile_loss"] / scored["scale"]).mean(),
    }
    if len(percentiles):
        found |= {name: is_covered(percentiles, level).mean() for name, level in _COVERAGES.items()} | {
            "above_995": (percentiles > 0.995).mean(),
            "ks": 100 * ks_distance(percentiles),
            "ks_limit": 100 * ks_limit(len(percentiles)),
        }
    return found

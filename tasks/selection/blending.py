"""The model `selected`: the chosen models' results blended by origin, with overrides on top.

Models of one origin see the same claims, so their errors are taken as fully correlated: a blend's error
is the weighted sum of theirs. Origins are then added with the correlation that the models' own totals
imply, which returns a model's own total error when it is chosen throughout.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from data_contracts.schemas import BASIS_KEY, SERIES_KEY, conform
from data_contracts.settings import Settings
from reserving_engine.uncertainty.aggregation import evenly_correlated_se, implied_correlation
from reserving_engine.uncertainty.ranges import fitted_tail
from tasks.fitting.result_rows import NO_FITS, SCHEMAS, Fits
from tasks.fitting.stacks import Block
from tasks.frames import IS_ORIGIN, whole_sum
from tasks.selection.choice import (
    PLACE,
    chosen_models,
    overrides_by_origin,
    rules_without_effect,
    with_young_books_developed,
)
from tasks.selection.sense import check_selection
from tasks.selection.status import selection_status

SELECTED = "selected"
_ERRORS = ("se", "one_year_se")


@dataclass(frozen=True)
class Selected:
    fits: Fits
    choices: pl.DataFrame  # rows of the view `selection`


def select(
    origins: pl.DataFrame, fits: Fits, settings: Settings, blocks: Sequence[Block] = (), day: date = date.min
) -> Selected:
    """Blend each origin's chosen models, apply the overrides, and add up to the segments' totals.

    `blocks` and the valuation `day` serve the warnings alone.
    """
    results = fits.results.with_columns(se=pl.col("msep").sqrt())
    origins = with_young_books_developed(origins, results, settings.periods.periods_per_year)
    chosen, overrides = chosen_models(origins, results, settings), overrides_by_origin(origins, settings.overrides)
    parts = chosen.join(
        results.select(*PLACE, "model", *_ERRORS, "future"), on=(*PLACE, "model"), maintain_order="left"
    )
    by_origin = _by_origin(origins, parts, overrides)
    rows = pl.concat([by_origin, _totals(by_origin, parts, results)], how="diagonal")
    findings = pl.concat([check_selection(blocks, origins, rows), rules_without_effect(origins, settings)])
    rows = conform(rows.with_columns(model=pl.lit(SELECTED), msep=pl.col("se") ** 2), SCHEMAS["results"])
    # An override's own row has the weight; the models beside it show what it replaced.
    replaced = chosen.join(overrides.select(*PLACE, overridden=True), on=PLACE, how="left")
    choices = pl.concat(
        [
            replaced.with_columns(weight=pl.when("overridden").then(0.0).otherwise("weight")),
            overrides.with_columns(model=pl.lit("override"), weight=1.0, is_fallback=False),
        ],
        how="diagonal",
    )
    status = selection_status(by_origin, choices, fits.doubts, findings, day)
    status = conform(status.with_columns(model=pl.lit(SELECTED)), SCHEMAS["status"])
    return Selected(replace(NO_FITS, status=status, results=rows, ranges=_ranges(rows, settings)), choices)


def _by_origin(origins: pl.DataFrame, parts: pl.DataFrame, overrides: pl.DataFrame) -> pl.DataFrame:
    weighted = parts.with_columns(pl.col("ultimate", *_ERRORS, "future") * pl.col("weight"))
    blend = weighted.group_by(PLACE).agg(map(whole_sum, ("ultimate", *_ERRORS)))
    rows = (
        origins.join(blend, on=PLACE, how="left")
        .join(_add_lists(weighted, PLACE, "future"), on=PLACE, how="left")
        .join(overrides.select(*PLACE, override="ultimate"), on=PLACE, how="left")
    )
    # An override keeps the blend's timing where the blend has one to keep.
    wanted, projected = pl.col("override") - pl.col("latest"), pl.col("future").list.sum()
    has_timing = projected.abs() > 0.5 * pl.col("future").list.eval(pl.element().abs()).list.sum()
    future = (
        pl.when(pl.col("override").is_null())
        .then("future")
        .when(has_timing)
        .then(pl.col("future") * (wanted / projected))
        .otherwise(pl.concat_list(wanted))
    )
    ultimate = pl.coalesce("override", "ultimate")
    return rows.with_columns(
        future=future, ultimate=ultimate, reserve=ultimate - pl.col("paid"), ibnr=ultimate - pl.col("reported")
    ).sort(PLACE)


def _add_lists(rows: pl.DataFrame, key: tuple[str, ...], name: str) -> pl.DataFrame:
    """Add lists of any lengths, position by position within each key."""
    spread = rows.select(*key, name, position=pl.int_ranges(pl.col(name).list.len())).explode(name, "position")
    added = spread.drop_nulls("position").group_by(*key, "position").agg(pl.col(name).sum())
    return added.sort("position").group_by(key).agg(name)


def _totals(by_origin: pl.DataFrame, parts: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    known = by_origin.filter(pl.col("latest").is_not_null())
    sums = known.group_by(BASIS_KEY).agg(map(whole_sum, ("latest", "paid", "ultimate", "reserve", "ibnr")))
    totals = by_origin.select(BASIS_KEY).unique().join(sums, on=BASIS_KEY, how="left")
    for error in _ERRORS:
        spread = _sums_of(known, BASIS_KEY, error).join(_correlations(parts, results, error), on=BASIS_KEY)
        se = evenly_correlated_se(*(spread[name].to_numpy() for name in ("squares", error, "correlation")))
        totals = totals.join(
            spread.select(*BASIS_KEY, pl.Series(error, se, nan_to_null=True)), on=BASIS_KEY, how="left"
        )
    return totals.sort(BASIS_KEY)


def _sums_of(rows: pl.DataFrame, key: tuple[str, ...], error: str) -> pl.DataFrame:
    return rows.group_by(key).agg(whole_sum(error), squares=(pl.col(error) ** 2).sum())


def _correlations(parts: pl.DataFrame, results: pl.DataFrame, error: str) -> pl.DataFrame:
    """Average, by segment, the correlation between origins that each model implies, by its part in the error."""
    used = results.join(parts, on=SERIES_KEY, how="semi")
    models = _sums_of(used.filter(IS_ORIGIN).drop_nulls(error), SERIES_KEY, error).join(
        used.filter(~IS_ORIGIN).select(*SERIES_KEY, total=error), on=SERIES_KEY
    )
    implied = implied_correlation(*(models[name].to_numpy() for name in ("squares", error, "total")))
    part = pl.col("weight") * pl.col(error)
    return (
        parts.join(models.select(*SERIES_KEY, implied=implied), on=SERIES_KEY, maintain_order="left")
        .filter(part.is_not_null())
        .group_by(BASIS_KEY)
        .agg(correlation=pl.when(part.sum() > 0).then((part * pl.col("implied")).sum() / part.sum()).otherwise(0.0))
    )


def _ranges(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    rows, levels = rows.drop_nulls(("reserve", "msep")), np.array(settings.close.quantiles)
    tail = fitted_tail(rows["reserve"].to_numpy(), rows["msep"].to_numpy(), levels)
    row = np.repeat(np.arange(rows.height), len(levels))
    spread = rows.select(*SERIES_KEY, "origin_month")[row].with_columns(
        level=np.tile(levels, rows.height),
        quantile=tail.quantile.ravel(),
        expected_shortfall=tail.expected_shortfall.ravel(),
        source=pl.Series(["normal", "lognormal"]).gather(tail.is_lognormal[row].astype(np.uint8)),
    )
    return conform(spread, SCHEMAS["ranges"])

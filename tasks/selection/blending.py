"""`selected` on each basis apart: the chosen models' results blended by origin, with overrides on top.

Models of one origin see the same claims, so their errors are taken as fully correlated: a blend's error
is the weighted sum of theirs. Origins are then added with the correlation that the models' own totals
imply, which returns a model's own total error when it is chosen throughout.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from data_contracts.schemas import BASIS_KEY, SERIES_KEY, conform
from data_contracts.settings import Settings
from data_contracts.tables import RowsByTable
from reserving_engine.uncertainty.aggregation import evenly_correlated_se, implied_correlation
from tasks.fitting.result_rows import NO_FITS, SCHEMAS, Fits
from tasks.fitting.stacks import Block
from tasks.frames import IS_ORIGIN, left_join, whole_sum
from tasks.selection.choice import (
    PLACE,
    chosen_models,
    rules_without_effect,
    with_young_books_developed,
)
from tasks.selection.overrides import overrides_by_origin
from tasks.selection.ranges import range_rows
from tasks.selection.sense import check_selection
from tasks.selection.status import selection_status

SELECTED = "selected"
_ERRORS = ("se", "one_year_se")


@dataclass(frozen=True)
class Selected:
    fits: Fits
    choices: pl.DataFrame  # rows of the view `selection`
    tables: RowsByTable = field(default_factory=dict)  # those of a single selection alone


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
    errors = parts.with_columns(pl.col(_ERRORS) * pl.col("weight")).group_by(PLACE).agg(map(whole_sum, _ERRORS))
    by_origin = blend_origins(origins, parts, overrides).join(errors, on=PLACE, how="left", maintain_order="left")
    rows = pl.concat([by_origin, _totals(by_origin, parts, results)], how="diagonal")
    findings = pl.concat([check_selection(blocks, origins, rows), rules_without_effect(origins, settings)])
    rows = conform(
        rows.drop("developed").with_columns(model=pl.lit(SELECTED), msep=pl.col("se") ** 2), SCHEMAS["results"]
    )
    choices = with_overrides(chosen, overrides)
    status = selection_status(by_origin, choices, fits.doubts, findings, day).with_columns(
        model=pl.lit(SELECTED),
        error_includes=pl.lit("what the chosen models' errors include; nothing for the choice between them"),
    )
    ranges = range_rows(rows, settings.close.quantiles)
    return Selected(replace(NO_FITS, status=conform(status, SCHEMAS["status"]), results=rows, ranges=ranges), choices)


def with_overrides(chosen: pl.DataFrame, overrides: pl.DataFrame) -> pl.DataFrame:
    """List the choices. An override's own row has the weight, and the models beside it show what it replaced."""
    replaced = left_join(chosen, overrides.select(*PLACE, overridden=True), PLACE)
    return pl.concat(
        [
            replaced.with_columns(weight=pl.when("overridden").then(0.0).otherwise("weight")),
            overrides.with_columns(model=pl.lit("override"), weight=1.0, is_fallback=False),
        ],
        how="diagonal",
    )


def blend_origins(origins: pl.DataFrame, parts: pl.DataFrame, overrides: pl.DataFrame) -> pl.DataFrame:
    """Add up each origin's `parts` by their weights, to an ultimate and its timing. An override replaces the sum."""
    weighted = parts.with_columns(pl.col("ultimate", "future") * pl.col("weight"))
    blend = weighted[[*PLACE, "ultimate", "future"]]
    if blend[list(PLACE)].is_duplicated().any():
        ultimates = blend.group_by(PLACE).agg(whole_sum("ultimate"))
        blend = left_join(ultimates, _add_lists(blend, PLACE, "future"), PLACE)
    rows = left_join(left_join(origins, blend, PLACE), overrides.select(*PLACE, override="ultimate"), PLACE)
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
    # Each key's first row stands for it, which spares repeating its texts at every position.
    rows = rows.with_row_index("row")
    spread = rows.select(pl.col("row").min().over(key), name, position=pl.int_ranges(pl.col(name).list.len()))
    added = spread.explode(name, "position").drop_nulls("position").group_by("row", "position").agg(pl.col(name).sum())
    return rows.select(*key, "row").join(added.sort("position").group_by("row").agg(name), on="row").drop("row")


def add_origins(by_origin: pl.DataFrame, *further: pl.Expr) -> pl.DataFrame:
    """Add up the amounts of each segment's known origins."""
    known = by_origin.filter(pl.col("latest").is_not_null())
    sums = known.group_by(BASIS_KEY).agg(*map(whole_sum, ("latest", "paid", "ultimate", "reserve", "ibnr")), *further)
    return by_origin.select(BASIS_KEY).unique().join(sums, on=BASIS_KEY, how="left")


def _totals(by_origin: pl.DataFrame, parts: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    known, totals = by_origin.filter(pl.col("latest").is_not_null()), add_origins(by_origin)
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

"""One model's forecasts at a past date, each beside what followed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from data_contracts.errors import InputError
from data_contracts.schemas import SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import Settings
from reserving_engine import Estimate, OptionError
from reserving_engine.arrays import Floats
from reserving_engine.registry import MODELS
from reserving_engine.uncertainty.scoring import LEVELS, percentiles, quantile_loss
from tasks.fitting.models import by_options
from tasks.fitting.stacks import Block, blocks_by_line

# Their figures on the reported basis repeat those on paid, and are no forecast of reported amounts.
_FORECAST_PAID = ("calibrated",)
OUTCOMES = pl.Schema(
    {
        **dict.fromkeys((*SERIES_KEY, "target", "status", "code"), pl.String()),
        "horizon_age": pl.Int32(),
        **dict.fromkeys(
            ("premium", "latest", "predicted", "se", "outcome", "percentile", "quantile_loss"), pl.Float64()
        ),
    }
)


@dataclass(frozen=True)
class Cut:
    """What was known at a past date, and apart from it what became known later.

    `year_later` holds the triangles of twelve months on, at the ages that the cut had reached, and
    `outcomes` every amount `[origin]` at the last of those ages, by line, segment and basis.
    """

    blocks: list[Block]
    year_later: list[Block]
    outcomes: dict[tuple[str, str, str], Floats]


def cut_at(
    month: int, known: pl.DataFrame, year_later: pl.DataFrame | None, final: pl.DataFrame, settings: Settings
) -> Cut:
    """The three frames are the cells of closes at `month`, twelve months on, and the end of the data."""

    def blocks_of(cells: pl.DataFrame, at: int) -> list[Block]:
        by_line = blocks_by_line(cells, settings.periods, at, settings.close.bases)
        return [block for blocks in by_line.values() for block in blocks]

    blocks = blocks_of(known, month)
    later = [] if year_later is None else blocks_of(_at_ages_reached(year_later, known), month + 12)
    outcomes = {
        (block.line, segment, block.basis): amounts
        for block in blocks
        for segment, amounts in zip(block.segments, _at_last_age(block, final), strict=True)
    }
    return Cut(blocks, later, outcomes)


def _at_ages_reached(later: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    """A triangle gains an age each period. Development there was never part of the forecast."""
    bases, age = ("paid", "reported"), pl.col("age")
    reached = known.group_by(SEGMENT_KEY).agg(
        age.filter(pl.col(basis).is_not_null()).max().alias(f"{basis}_reached") for basis in bases
    )
    kept = (pl.when(age <= pl.col(f"{basis}_reached")).then(basis).alias(basis) for basis in bases)
    return later.join(reached, on=SEGMENT_KEY).with_columns(kept).select(later.columns)


def _at_last_age(block: Block, final: pl.DataFrame) -> Floats:
    """[segment, origin], NaN where the origin has not got there yet."""
    places = pl.DataFrame({"segment": block.segments}).join(
        pl.DataFrame({"origin_month": block.origin_months}, schema={"origin_month": pl.Int32}),
        how="cross",
        maintain_order="left_right",
    )
    cells = final.filter(line=block.line, age=block.stack.shape[2])
    found = places.join(cells, on=("segment", "origin_month"), how="left", maintain_order="left")
    return found[block.basis].to_numpy().reshape(block.latest.shape)


def model_outcomes(cut: Cut, model: str, settings: Settings) -> pl.DataFrame:
    """A row for each segment, basis and target whose outcome is known. `settings` are those of the cut."""
    closing = {
        (block.line, segment, block.basis): (block.origin_months, ultimates)
        for block, estimate in _estimates(cut.year_later, model, settings, ())
        for segment, ultimates in zip(block.segments, estimate.ultimate.by_origin, strict=True)
    }
    parts = [pl.DataFrame(schema=OUTCOMES)]
    for block, estimate in _estimates(cut.blocks, model, settings, LEVELS):
        keys = [(block.line, segment, block.basis) for segment in block.segments]
        outcome = _total(block, np.array([cut.outcomes[key] for key in keys]))
        rows = _rows(block, model, estimate, "ultimate", *_ultimate_forecast(block, estimate), outcome)
        parts.append(rows.filter(pl.col("outcome").is_not_null()))
        restated = np.full(block.latest.shape, np.nan)
        for position, key in enumerate(keys):
            if key in closing:
                months, ultimates = closing[key]
                _, here, there = np.intersect1d(block.origin_months, months, return_indices=True)
                restated[position, here] = ultimates[there]
        rows = _rows(block, model, estimate, "one_year", *_one_year_forecast(estimate), _total(block, restated))
        parts.append(_refused_if_not_restated(rows).filter(pl.Series([key in closing for key in keys])))
    # A segment without any claim has nothing to foresee, and would flatter every model.
    return pl.concat(parts).filter(pl.col("latest") != 0)


def _estimates(
    blocks: Sequence[Block], model: str, settings: Settings, levels: tuple[float, ...]
) -> Iterator[tuple[Block, Estimate]]:
    for block in blocks:
        if model in _FORECAST_PAID and block.basis != "paid" and np.isfinite(block.stack.other_basis).any():
            continue
        for part, options in by_options(block, model, settings):
            try:
                yield part, MODELS[model].fit(part.stack, replace(options, quantiles=levels))
            except OptionError as error:
                raise InputError(f"Options of {model} for {block.line}: {error}") from None


def _total(block: Block, by_origin: Floats) -> Floats:
    return np.asarray(np.where(block.stack.has_data, by_origin, 0.0).sum(axis=1))


def _ultimate_forecast(block: Block, estimate: Estimate) -> tuple[Floats, Floats, Floats]:
    """Estimate, error and quantiles at the last age. No outcome can test a tail, so it is taken off."""
    tail = _total(block, estimate.future[..., block.stack.shape[2] :].sum(axis=2))
    predicted = estimate.ultimate.total - tail
    unknown = np.full((len(predicted), len(LEVELS)), np.nan)
    quantiles = unknown if estimate.ranges is None else estimate.ranges.quantile.total
    se = unknown[:, 0] if estimate.se is None else estimate.se.total
    return predicted, se, quantiles + (predicted - estimate.reserve.total)[:, None]


def _one_year_forecast(estimate: Estimate) -> tuple[Floats, Floats, Floats]:
    """The same for next year's estimate of the ultimate: normal, unless the model has a law of its own."""
    from scipy.special import ndtri

    predicted, msep, ranges = estimate.ultimate.total, estimate.one_year_msep, estimate.one_year_ranges
    se = np.full_like(predicted, np.nan) if msep is None else np.sqrt(msep.total)
    losses = se[:, None] * ndtri(LEVELS) if ranges is None else ranges.quantile.total
    return predicted, se, predicted[:, None] + losses


def _rows(
    block: Block,
    model: str,
    estimate: Estimate,
    target: str,
    predicted: Floats,
    se: Floats,
    quantiles: Floats,
    outcome: Floats,
) -> pl.DataFrame:
    or_the_point = np.where(np.isnan(quantiles).any(axis=1, keepdims=True), predicted[:, None], quantiles)
    columns = {
        "line": block.line,
        "segment": block.segments,
        "basis": block.basis,
        "model": model,
        "target": target,
        "status": estimate.status,
        "code": pl.Series([",".join(codes) or None for codes in estimate.codes], dtype=pl.String),
        "horizon_age": block.stack.shape[2],
        "premium": _total(block, block.stack.premium),
        "latest": _total(block, block.latest),
        "predicted": predicted,
        "se": se,
        "outcome": outcome,
        "percentile": percentiles(quantiles, outcome),
        "quantile_loss": quantile_loss(or_the_point, outcome),
    }
    return pl.DataFrame(columns, nan_to_null=True).cast(OUTCOMES)


def _refused_if_not_restated(rows: pl.DataFrame) -> pl.DataFrame:
    lost = pl.col("outcome").is_null() & (pl.col("status") != "refused")
    return rows.with_columns(
        status=pl.when(lost).then(pl.lit("refused")).otherwise("status"),
        code=pl.when(lost).then(pl.lit("refused_a_year_later")).otherwise("code"),
    )

"""An estimate's arrays as the rows that the warehouse stores."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import polars as pl

from data_contracts.schemas import SERIES_KEY
from reserving_engine import Estimate, Stack
from reserving_engine.arrays import Floats, Ints
from reserving_engine.estimate import Figures, LinkRatios
from reserving_engine.options import Options
from tasks.blocks import Block

_SERIES = dict.fromkeys(SERIES_KEY, pl.String())
_FIGURES = (
    "latest",
    "paid",
    "ultimate",
    "reserve",
    "ibnr",
    "msep",
    "process_se",
    "parameter_se",
    "one_year_se",
)
STATUS = pl.Schema({**_SERIES, **dict.fromkeys(("status", "code", "reason", "error_includes", "options"), pl.String())})
RESULTS = pl.Schema(
    {
        **_SERIES,
        "origin_month": pl.Int32(),
        **dict.fromkeys(("earned_share", *_FIGURES), pl.Float64()),
        "future": pl.List(pl.Float64()),
    }
)
PARAMETERS = pl.Schema(
    {
        **_SERIES,
        "name": pl.String(),
        "axis": pl.String(),
        "position": pl.Int32(),
        "period": pl.String(),
        "value": pl.Float64(),
    }
)
RANGES = pl.Schema(
    {
        **_SERIES,
        "origin_month": pl.Int32(),
        **dict.fromkeys(("level", "quantile", "expected_shortfall", "monte_carlo_se"), pl.Float64()),
        "source": pl.String(),
    }
)
LINK_RATIOS = pl.Schema(
    {
        **_SERIES,
        "origin_month": pl.Int32(),
        "age": pl.Int32(),
        "calendar_period": pl.String(),
        "link_ratio": pl.Float64(),
        "used": pl.Boolean(),
        "reason": pl.String(),
        "residual": pl.Float64(),
    }
)


@dataclass(frozen=True)
class Fits:
    """In `results` and `ranges`, a null origin is the segment's total."""

    status: pl.DataFrame
    results: pl.DataFrame
    parameters: pl.DataFrame
    ranges: pl.DataFrame
    link_ratios: pl.DataFrame


NO_FITS = Fits(*(pl.DataFrame(schema=schema) for schema in (STATUS, RESULTS, PARAMETERS, RANGES, LINK_RATIOS)))


def combined(parts: Iterable[Fits]) -> Fits:
    every = [NO_FITS, *parts]
    return Fits(*(pl.concat([getattr(part, table.name) for part in every], rechunk=True) for table in fields(Fits)))


def tabulated(block: Block, model: str, estimate: Estimate, options: Options | None) -> Fits:
    def table(schema: pl.Schema, segment: Ints, columns: Mapping[str, Any]) -> pl.DataFrame:
        names = {"line": [block.line], "segment": block.segments, "basis": [block.basis], "model": [model]}
        first = np.zeros_like(segment)
        keys = {key: pl.Series(labels).gather(segment if key == "segment" else first) for key, labels in names.items()}
        return pl.DataFrame(keys | dict(columns), nan_to_null=True).cast(schema)

    n_segments = len(block.segments)
    status = {
        "status": estimate.status,
        "code": [",".join(codes) or None for codes in estimate.codes],
        "reason": estimate.reason,
        "error_includes": [estimate.error_includes] * n_segments,
        "options": [options and _changed_options(options)] * n_segments,
    }
    return Fits(
        table(STATUS, np.arange(n_segments), status),
        table(RESULTS, *_results(block, estimate)),
        table(PARAMETERS, *_parameters(estimate)) if estimate.parameters else NO_FITS.parameters,
        table(RANGES, *_ranges(block, estimate)) if estimate.ranges else NO_FITS.ranges,
        table(LINK_RATIOS, *_link_ratios(block, estimate.link_ratios()))
        if estimate.link_ratios
        else NO_FITS.link_ratios,
    )


def _changed_options(options: Options) -> str:
    defaults = {entry.name: entry.default for entry in fields(options)}
    changed = {name: value for name, value in asdict(options).items() if value != defaults[name]}
    return json.dumps({name: value for name, value in changed.items() if name != "quantiles"}, default=str)


def _with_total(figures: Figures) -> Floats:
    return np.concatenate([figures.by_origin, figures.total[:, None]], axis=1)


def _origin_months(block: Block) -> Floats:
    return np.append(block.origin_months.astype(float), np.nan)


def _results(block: Block, estimate: Estimate) -> tuple[Ints, dict[str, Any]]:
    n_segments, n_origins = block.latest.shape
    known = estimate.stack.has_data

    def added(values: Floats) -> Floats:
        total = np.where(known.any(axis=1), np.where(known, values, 0.0).sum(axis=1), np.nan)
        return _with_total(Figures(values, total)).ravel()

    def error(variance: Figures | None) -> Floats:
        return np.full(n_segments * (n_origins + 1), np.nan) if variance is None else _with_total(variance).ravel()

    ultimate, future = added(estimate.ultimate.by_origin), by_future_period(estimate.stack, estimate.future)
    total_future = np.where(known[..., None], future, 0.0).sum(axis=1)
    futures = pl.Series(_with_total(Figures(future, total_future)).reshape(len(ultimate), -1)).arr.to_list()
    return np.repeat(np.arange(n_segments), n_origins + 1), {
        "origin_month": np.tile(_origin_months(block), n_segments),
        "earned_share": np.tile(np.append(block.earned_share, np.nan), n_segments),
        "latest": added(np.where(known, block.latest, np.nan)),
        "paid": added(estimate.stack.paid_to_date),
        "ultimate": ultimate,
        "reserve": added(estimate.reserve.by_origin),
        "ibnr": added(estimate.ultimate.by_origin - block.reported),
        "msep": error(estimate.msep),
        "process_se": np.sqrt(error(estimate.process_variance)),
        "parameter_se": np.sqrt(error(estimate.parameter_variance)),
        "one_year_se": np.sqrt(error(estimate.one_year_msep)),
        "future": futures.gather(
            pl.Series(np.where(np.isnan(ultimate), np.nan, np.arange(len(ultimate))), nan_to_null=True).cast(pl.UInt32)
        ),
    }


def by_future_period(stack: Stack, future: Floats) -> Floats:
    """[segment, origin, period after the valuation]. What is overdue falls in the first period."""
    _, n_origins, n_ages = future.shape
    reached = stack.due_age
    ages = reached[:, None] + 1 + np.arange(max(n_ages - 1 - reached.min(), 1))
    shifted = np.where(ages < n_ages, future[:, np.arange(n_origins)[:, None], np.minimum(ages, n_ages - 1)], 0.0)
    shifted[..., 0] += np.where(np.arange(n_ages) <= reached[:, None], future, 0.0).sum(axis=2)
    return shifted


def _parameters(estimate: Estimate) -> tuple[Ints, dict[str, Any]]:
    periods = estimate.stack.periods
    arrays = [values.reshape(len(values), -1) for values, _ in estimate.parameters.values()]
    labels = [
        (
            name,
            axis,
            index + 1 if axis else None,
            periods[index] if axis in ("origin", "diagonal") and index < len(periods) else None,
        )
        for (name, (_, axis)), values in zip(estimate.parameters.items(), arrays, strict=True)
        for index in range(values.shape[1])
    ]
    values = np.concatenate(arrays, axis=1).astype(float)
    segment, column = np.nonzero(~np.isnan(values))
    described = {
        name: pl.Series([label[position] for label in labels], dtype=PARAMETERS[name]).gather(column)
        for position, name in enumerate(("name", "axis", "position", "period"))
    }
    return segment, {**described, "value": values[segment, column]}


def _link_ratios(block: Block, ratios: LinkRatios) -> tuple[Ints, dict[str, Any]]:
    found = segment, origin, step = np.nonzero(ratios.known)
    return segment, {
        "origin_month": block.origin_months[origin],
        "age": step + 1,
        "calendar_period": pl.Series(block.stack.periods).gather(origin + step + 1),
        "link_ratio": ratios.values[found],
        "used": ratios.reason[found] < 0,
        "reason": pl.Series([None, *ratios.reasons], dtype=pl.String).gather(ratios.reason[found] + 1),
        "residual": ratios.residuals[found],
    }


def _ranges(block: Block, estimate: Estimate) -> tuple[Ints, dict[str, Any]]:
    ranges = estimate.ranges
    assert ranges is not None
    quantile = _with_total(ranges.quantile)
    found = segment, origin, level = np.nonzero(~np.isnan(quantile))
    monte_carlo = (
        np.full_like(quantile, np.nan) if ranges.monte_carlo_se is None else _with_total(ranges.monte_carlo_se)
    )
    return segment, {
        "origin_month": _origin_months(block)[origin],
        "level": np.array(ranges.levels)[level],
        "quantile": quantile[found],
        "expected_shortfall": _with_total(ranges.expected_shortfall)[found],
        "monte_carlo_se": monte_carlo[found],
        "source": pl.Series(ranges.source).gather(segment),
    }

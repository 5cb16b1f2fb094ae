"""An estimate's arrays as the rows that the warehouse stores."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache
from itertools import chain
from typing import cast

import numpy as np
import polars as pl

from data_contracts.schemas import SERIES_KEY
from data_contracts.tables.reserves import (
    DEFAULT_SOURCES,
    FITS,
    LINK_RATIOS,
    PARAMETERS,
    PATTERNS,
    RANGES,
    RESULTS,
    WHOLE_PATTERNS,
)
from reserving_engine import Estimate, Stack
from reserving_engine.arrays import Floats, Ints
from reserving_engine.estimate import Figures, LinkRatios
from reserving_engine.findings import Level
from reserving_engine.options import Options
from reserving_engine.patterns.exhibit import AVERAGES, SOURCES
from tasks.fitting.columns import Columns, Labels, to_frame
from tasks.fitting.stacks import Block

_ROWS_A_BATCH = 400_000
# The longest tables are only stored, never joined, so their text is coded to save memory.
_CODED = {
    table.name: pl.Schema(
        {name: pl.Categorical() if kind == pl.String else kind for name, kind in table.schema.items()}
    )
    for table in (PARAMETERS, RANGES, LINK_RATIOS)
}
_FORECASTS = pl.Schema(
    {
        **dict.fromkeys(SERIES_KEY, pl.String()),
        "beyond_data": pl.Float64(),
        **dict.fromkeys(("quantiles", "one_year_quantiles"), pl.List(pl.Float64())),
    }
)
_DOUBTS = pl.Schema({name: RESULTS.schema[name] for name in (*SERIES_KEY, "origin_month")})
_SOURCES = pl.Schema(
    {
        **_DOUBTS,
        **DEFAULT_SOURCES.schema,
        **{f"{basis}_less_default": pl.Float64() for basis in ("paid", "reported")},
        "timing": pl.List(pl.Float64()),
    }
)
SCHEMAS = {
    **{"status": FITS.schema, "results": RESULTS.schema, "doubts": _DOUBTS, "sources": _SOURCES},
    **_CODED,
    **{table.name: table.schema for table in (PATTERNS, WHOLE_PATTERNS)},
    "forecasts": _FORECASTS,
}
# The rows of each of the tables of `Fits`, for one model on one block.
FitRows = dict[str, Columns]


@dataclass(frozen=True)
class Fits:
    """The rows of many fits. In `results` and `ranges`, a null origin is the segment's total.

    The tables after `sources` are details, which are empty unless they were asked for.

    Attributes:
        doubts: The origins of each series that a warning bears on.
        sources: Of the default selection: each origin's estimates and weights, and the `timing` of its reserve.
        forecasts: For a backtest, a row a series: the amount projected beyond the data's ages, and the quantiles
            of the total reserve and of the one-year loss.
    """

    status: pl.DataFrame
    results: pl.DataFrame
    doubts: pl.DataFrame
    sources: pl.DataFrame
    parameters: pl.DataFrame
    ranges: pl.DataFrame
    link_ratios: pl.DataFrame
    patterns: pl.DataFrame
    whole_patterns: pl.DataFrame
    forecasts: pl.DataFrame

    def plus(self, other: "Fits") -> "Fits":
        if self is NO_FITS:
            return other
        return Fits(**{name: rows.vstack(getattr(other, name)) for name, rows in vars(self).items()})

    def where(self, condition: pl.Expr) -> "Fits":
        return Fits(**{name: rows.filter(condition) if rows.height else rows for name, rows in vars(self).items()})


def model_of(rows: FitRows) -> str | None:
    return cast(Labels, next(iter(rows.values()))["model"]).values[0]


def in_batches(groups: Iterable[Iterable[FitRows]]) -> Iterator[list[FitRows]]:
    """Gather fits until they are worth making frames of, so that a large close never holds all its rows twice."""
    batch, height = [], 0
    for part in chain.from_iterable(groups):
        batch.append(part)
        height += sum(len(cast(Labels, columns["model"]).positions) for columns in part.values())
        if height >= _ROWS_A_BATCH:
            yield batch
            batch, height = [], 0
    yield batch


def combine_fits(groups: Iterable[Iterable[FitRows]]) -> Fits:
    parts = [part for group in groups for part in group]
    found = {name: [part[name] for part in parts if name in part] for name in SCHEMAS}
    return replace(NO_FITS, **{name: to_frame(each, SCHEMAS[name]) for name, each in found.items() if each})


NO_FITS = Fits(**{name: pl.DataFrame(schema=schema) for name, schema in SCHEMAS.items()})


def tabulate_estimate(
    block: Block, model: str, estimate: Estimate, options: Options | None, details: Collection[str] = ()
) -> FitRows:
    """Turn an estimate into its status, its results and the `details` asked for that it has."""
    tables = {
        "status": _status(estimate, options),
        "results": _results(block, estimate),
        "doubts": _doubts(block, estimate),
    }
    if "parameters" in details and estimate.parameters:
        tables["parameters"] = parameter_rows(estimate)
    if "ranges" in details and estimate.ranges:
        tables["ranges"] = _ranges(block, estimate)
    if "link_ratios" in details and estimate.link_ratios:
        tables["link_ratios"] = _link_ratios(block, estimate.link_ratios())
    if "forecasts" in details:
        tables["forecasts"] = _forecasts(block, estimate)
    return with_keys(block, model, tables)


def with_keys(block: Block, model: str, tables: Mapping[str, tuple[Ints, Columns]]) -> FitRows:
    """Name the series of each table's rows, which come with the position of their segment."""

    def keys(segment: Ints) -> Columns:
        first = np.broadcast_to(np.intp(0), segment.shape)
        names = {"line": block.line, "basis": block.basis, "model": model}
        return {"segment": Labels(block.segments, segment)} | {
            key: Labels([name], first) for key, name in names.items()
        }

    return {name: {**keys(segment), **columns} for name, (segment, columns) in tables.items()}


def _status(estimate: Estimate, options: Options | None) -> tuple[Ints, Columns]:
    segment = np.arange(estimate.stack.shape[0])
    return segment, {
        "status": Labels(estimate.status, segment),
        "code": Labels([",".join(codes) or None for codes in estimate.codes], segment),
        "reason": Labels(estimate.reason, segment),
        "error_includes": Labels([estimate.error_includes], np.zeros_like(segment)),
        "options": Labels([None if options is None else _changed_options(options)], np.zeros_like(segment)),
    }


def _doubts(block: Block, estimate: Estimate) -> tuple[Ints, Columns]:
    doubted = np.zeros(block.latest.shape, dtype=bool)
    for finding in estimate.findings:
        if finding.level is Level.WARNING:
            doubted |= finding.flags if finding.by_origin else finding.segments[:, None]
    segment, origin = np.nonzero(doubted)
    return segment, {"origin_month": block.origin_months[origin]}


@lru_cache(maxsize=256)
def _changed_options(options: Options) -> str:
    defaults = {entry.name: entry.default for entry in fields(options)}
    changed = {name: value for name, value in asdict(options).items() if value != defaults[name]}
    return json.dumps({name: value for name, value in changed.items() if name != "quantiles"}, default=str)


def _with_total(figures: Figures) -> Floats:
    return np.concatenate([figures.by_origin, figures.total[:, None]], axis=1)


def _origin_months(block: Block) -> Floats:
    return np.append(block.origin_months.astype(float), np.nan)


def _results(block: Block, estimate: Estimate) -> tuple[Ints, Columns]:
    n_segments, n_origins = block.latest.shape
    known = estimate.stack.has_data

    def added(values: Floats) -> Floats:
        total = np.where(known.any(axis=1), np.where(known, values, 0.0).sum(axis=1), np.nan)
        return _with_total(Figures(values, total)).ravel()

    def error(variance: Figures | None) -> Floats:
        return np.full(n_segments * (n_origins + 1), np.nan) if variance is None else _with_total(variance).ravel()

    unknown, is_fitted = np.full(known.shape, np.nan), ~np.isnan(estimate.ultimate.by_origin)
    prior = estimate.workings.get("prior", estimate.parameters.get("prior", (unknown,))[0])
    developed = np.where(is_fitted, estimate.workings.get("developed", unknown), np.nan)
    ultimate, future = added(estimate.ultimate.by_origin), by_future_period(estimate.stack, estimate.future)
    total_future = np.where(known[..., None], future, 0.0).sum(axis=1)
    futures = _with_total(Figures(future, total_future)).reshape(len(ultimate), -1)
    return np.repeat(np.arange(n_segments), n_origins + 1), {
        "origin_month": np.tile(_origin_months(block), n_segments),
        "earned_share": _with_total(Figures(block.earned_share, np.full(n_segments, np.nan))).ravel(),
        "latest": added(np.where(known, block.latest, np.nan)),
        "paid": added(estimate.stack.paid_to_date),
        "ultimate": ultimate,
        "reserve": added(estimate.reserve.by_origin),
        "ibnr": added(estimate.ultimate.by_origin - block.reported),
        "msep": error(estimate.msep),
        "process_se": np.sqrt(error(estimate.process_variance)),
        "parameter_se": np.sqrt(error(estimate.parameter_variance)),
        "one_year_se": np.sqrt(error(estimate.one_year_msep)),
        "future": np.where(np.isnan(ultimate)[:, None], np.nan, futures),
        "prior": added(np.where(is_fitted, prior, np.nan)),
        "developed": _with_total(Figures(developed, np.full(n_segments, np.nan))).ravel(),
    }


def by_future_period(stack: Stack, future: Floats) -> Floats:
    """Move increments from their ages to `[segment, origin, period to come]`. Overdue ones fall in the first."""
    _, n_origins, n_ages = future.shape
    reached = stack.due_age
    ages = reached[:, None] + 1 + np.arange(max(n_ages - 1 - reached.min(), 1))
    shifted = np.where(ages < n_ages, future[:, np.arange(n_origins)[:, None], np.minimum(ages, n_ages - 1)], 0.0)
    shifted[..., 0] += np.where(np.arange(n_ages) <= reached[:, None], future, 0.0).sum(axis=2)
    return shifted


def parameter_rows(estimate: Estimate) -> tuple[Ints, Columns]:
    periods = estimate.stack.periods
    arrays = [values.reshape(len(values), -1) for values, _ in estimate.parameters.values()]
    values = np.concatenate(arrays, axis=1).astype(float)
    segment, column = np.nonzero(~np.isnan(values))
    widths = [array.shape[1] for array in arrays]
    which = np.repeat(np.arange(len(arrays)), widths)[column]
    position = np.concatenate([np.arange(width) for width in widths])[column]
    axes = [parameter.axis for parameter in estimate.parameters.values()]
    has_axis, is_dated = np.array([(axis is not None, axis in ("origin", "diagonal")) for axis in axes]).T
    return segment, {
        "name": Labels(list(estimate.parameters), which),
        "axis": Labels(axes, which),
        "position": np.where(has_axis[which], position + 1, np.nan),
        "period": Labels([*periods, None], np.where(is_dated[which], np.minimum(position, len(periods)), len(periods))),
        "value": values[segment, column],
    }


def pattern_rows(block: Block, model: str, estimate: Estimate, leads: bool) -> FitRows:
    """Tabulate a fit's pattern. Only one that `leads` has the averages, and a refused one cannot be kept."""
    assert estimate.pattern is not None
    pattern, stack = estimate.pattern(), estimate.stack
    segment, age = (places.ravel() for places in np.indices(pattern.factor.shape))
    fitted = np.flatnonzero(np.array(estimate.status) != "refused")
    averages = pattern.averages() if leads else dict.fromkeys(AVERAGES, np.full(len(age), np.nan))
    by_age: Columns = {
        "age": age + 1,
        "age_months": np.rint((age + stack.elapsed_share) * 12 / stack.periods_per_year),
        **{name: values.ravel() for name, values in averages.items()},
        **{name: getattr(pattern, name).ravel() for name in ("last_factor", "factor", "to_ultimate")},
        "factor_from": Labels(SOURCES, np.broadcast_to(pattern.source, pattern.factor.shape).ravel()),
        "is_tail": age == age[-1],
        "leads": np.full(len(age), leads),
    }
    # A list that starts with NaN would be null, so a factor that is unknown is stored as 0.
    whole = {"factors": np.nan_to_num(pattern.whole[fitted]), "leads": np.full(len(fitted), leads)}
    return with_keys(block, model, {"patterns": (segment, by_age), "whole_patterns": (fitted, whole)})


def _link_ratios(block: Block, ratios: LinkRatios) -> tuple[Ints, Columns]:
    found = segment, origin, step = np.nonzero(ratios.known)
    return segment, {
        "origin_month": block.origin_months[origin],
        "age": step + 1,
        "calendar_period": Labels(block.stack.periods, origin + step + 1),
        "link_ratio": ratios.values[found],
        "used": ratios.reason[found] < 0,
        "reason": Labels([None, *ratios.reasons], ratios.reason[found].astype(np.intp) + 1),
        "residual": ratios.residuals[found],
    }


def _ranges(block: Block, estimate: Estimate) -> tuple[Ints, Columns]:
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
        "source": Labels(ranges.source, segment),
    }


def _forecasts(block: Block, estimate: Estimate) -> tuple[Ints, Columns]:
    n_segments, _, n_ages = block.stack.shape
    beyond_data = np.where(block.stack.has_data, estimate.future[..., n_ages:].sum(axis=2), 0.0).sum(axis=1)
    laws = {"quantiles": estimate.ranges, "one_year_quantiles": estimate.one_year_ranges}
    unknown = np.full((n_segments, 1), np.nan)
    return np.arange(n_segments), {
        "beyond_data": beyond_data,
        **{name: unknown if law is None else law.quantile.total for name, law in laws.items()},
    }

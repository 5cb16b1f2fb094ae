"""An estimate's arrays as the rows that the warehouse stores."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from functools import lru_cache

import numpy as np
import polars as pl

from data_contracts.schemas import SERIES_KEY
from reserving_engine import Estimate, Stack
from reserving_engine.arrays import Floats, Ints
from reserving_engine.estimate import Figures, LinkRatios
from reserving_engine.options import Options
from tasks.fitting.columns import Columns, Labels, framed
from tasks.fitting.stacks import Block

_SERIES = dict.fromkeys(SERIES_KEY, pl.String())
# The longest tables are only stored, never joined, so their text is coded to save memory.
_CODED_SERIES = dict.fromkeys(SERIES_KEY, pl.Categorical())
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
        **_CODED_SERIES,
        "name": pl.Categorical(),
        "axis": pl.Categorical(),
        "position": pl.Int32(),
        "period": pl.Categorical(),
        "value": pl.Float64(),
    }
)
RANGES = pl.Schema(
    {
        **_CODED_SERIES,
        "origin_month": pl.Int32(),
        **dict.fromkeys(("level", "quantile", "expected_shortfall", "monte_carlo_se"), pl.Float64()),
        "source": pl.Categorical(),
    }
)
LINK_RATIOS = pl.Schema(
    {
        **_CODED_SERIES,
        "origin_month": pl.Int32(),
        "age": pl.Int32(),
        "calendar_period": pl.Categorical(),
        "link_ratio": pl.Float64(),
        "used": pl.Boolean(),
        "reason": pl.Categorical(),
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

    def plus(self, other: "Fits") -> "Fits":
        return Fits(**{name: pl.concat([getattr(self, name), getattr(other, name)]) for name in _SCHEMAS})


# The rows of each of the tables of `Fits`, for one model on one block.
FitRows = dict[str, Columns]
_SCHEMAS = {
    "status": STATUS,
    "results": RESULTS,
    "parameters": PARAMETERS,
    "ranges": RANGES,
    "link_ratios": LINK_RATIOS,
}


def combined(groups: Iterable[Iterable[FitRows]]) -> Fits:
    parts = [part for group in groups for part in group]
    return Fits(
        **{name: framed([part[name] for part in parts if name in part], schema) for name, schema in _SCHEMAS.items()}
    )


NO_FITS = combined([])


def tabulated(block: Block, model: str, estimate: Estimate, options: Options | None) -> FitRows:
    tables = {"status": _status(estimate, options), "results": _results(block, estimate)}
    if estimate.parameters:
        tables["parameters"] = _parameters(estimate)
    if estimate.ranges:
        tables["ranges"] = _ranges(block, estimate)
    if estimate.link_ratios:
        tables["link_ratios"] = _link_ratios(block, estimate.link_ratios())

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

    ultimate, future = added(estimate.ultimate.by_origin), by_future_period(estimate.stack, estimate.future)
    total_future = np.where(known[..., None], future, 0.0).sum(axis=1)
    futures = _with_total(Figures(future, total_future)).reshape(len(ultimate), -1)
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
        "future": np.where(np.isnan(ultimate)[:, None], np.nan, futures),
    }


def by_future_period(stack: Stack, future: Floats) -> Floats:
    """[segment, origin, period after the valuation]. What is overdue falls in the first period."""
    _, n_origins, n_ages = future.shape
    reached = stack.due_age
    ages = reached[:, None] + 1 + np.arange(max(n_ages - 1 - reached.min(), 1))
    shifted = np.where(ages < n_ages, future[:, np.arange(n_origins)[:, None], np.minimum(ages, n_ages - 1)], 0.0)
    shifted[..., 0] += np.where(np.arange(n_ages) <= reached[:, None], future, 0.0).sum(axis=2)
    return shifted


def _parameters(estimate: Estimate) -> tuple[Ints, Columns]:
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

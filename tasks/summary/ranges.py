"""The range of a reserve: which two levels make it, and its ends."""

from collections.abc import Sequence
from math import isclose

import polars as pl

from data_contracts.schemas import SERIES_KEY
from reporting.summary import IS_SEGMENT
from tasks.selection.ranges import reserve_quantiles
from tasks.summary.roll_ups import roll_up

_USUAL_LEVELS = (0.05, 0.95)


def choose_range_levels(levels: Sequence[float]) -> tuple[float, float]:
    """Take the widest pair that lies evenly about the middle, or else the outermost. A lone level gets its mirror."""
    ordered = sorted(levels)
    if ordered in ([], [0.5]):
        return _USUAL_LEVELS
    if len(ordered) == 1:
        ordered = sorted([*ordered, 1 - ordered[0]])
    even = ((low, high) for low in ordered for high in ordered if low < high and isclose(low + high, 1))
    return next(even, (ordered[0], ordered[-1]))


def range_ends(
    models: pl.DataFrame, quantiles: pl.DataFrame, levels: tuple[float, float], is_single: bool
) -> pl.DataFrame:
    """Give `low` and `high` for every model's total.

    A segment has its stored quantiles, and so has a total of that segment alone. Any other total has those of a curve
    fitted to its reserve and standard error, as its risk adjustment does.
    """
    segments = models.filter(IS_SEGMENT, pl.col("reserve").is_not_null()).select(SERIES_KEY)
    ends = ("low", "high")
    for end, level in zip(ends, levels, strict=True):
        at_level = quantiles.filter(level=level).select(*SERIES_KEY, pl.col("quantile").alias(end))
        segments = segments.join(at_level, on=SERIES_KEY, how="left")
    stored = roll_up(segments, ["model"], *(pl.when(pl.len() == 1).then(pl.col(end).first()) for end in ends))
    rows = models.join(stored, on=SERIES_KEY, how="left", nulls_equal=True, maintain_order="left")
    fitted = reserve_quantiles(rows, levels, is_single)
    return rows.select(
        *SERIES_KEY,
        *(
            pl.coalesce(end, pl.when(~IS_SEGMENT).then(pl.Series(values, nan_to_null=True)))
            for end, values in zip(ends, fitted.T, strict=True)
        ),
    )

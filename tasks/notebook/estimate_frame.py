"""`to_frame`: an estimate as the rows of `reserving fit`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import CELLS, ORIGIN_KEY
from data_contracts.settings import Settings
from reserving_engine import Estimate, Stack
from reserving_engine.arrays import Floats
from tasks.fitting.quick_fit import wide_rows
from tasks.fitting.result_rows import combine_fits, tabulate_estimate
from tasks.fitting.stacks import Block, as_recent

if TYPE_CHECKING:
    import pandas as pd


@overload
def to_frame(estimate: Estimate, /, *, library: Literal["pandas"] = ...) -> pd.DataFrame: ...
@overload
def to_frame(estimate: Estimate, /, *, library: Literal["polars"]) -> pl.DataFrame: ...
def to_frame(estimate: Estimate, /, *, library: str = "pandas") -> pd.DataFrame | pl.DataFrame:
    """Tabulate an estimate with the columns of `reserving fit`.

    Args:
        estimate: What `reserving_engine.fit` returned.
        library: Whose frame to give: pandas or polars.

    Returns:
        For each segment, a row for each origin and one whose `origin` is `total`. A figure that the model does
        not give is missing, never 0.

    Example:
        >>> from reserving_engine import fit
        >>> stack = Stack([[100, 150], [200, float("nan")]], periods=["2023", "2024"])
        >>> to_frame(fit("chain_ladder", stack), library="polars").select("origin", "reserve").rows()
        [('2023', 0.0), ('2024', 100.0), ('total', 100.0)]
    """
    if not isinstance(estimate, Estimate):
        raise TypeError(f"to_frame takes the Estimate that fit returns, not a {type(estimate).__name__}.")
    if library not in ("pandas", "polars"):
        raise ValueError(f"library must be 'pandas' or 'polars', not {library!r}.")
    rows = _rows(estimate)
    return rows if library == "polars" else _as_pandas(rows)


def _rows(estimate: Estimate) -> pl.DataFrame:
    stack, model = estimate.stack, estimate.model or ""
    block = _numbered_block(stack)
    numbers = [("", segment, month) for segment in block.segments for month in block.origin_months.tolist()]
    premiums = pl.DataFrame(numbers, {name: CELLS[name] for name in ORIGIN_KEY}, orient="row").with_columns(
        premium=pl.Series(stack.premium.ravel(), nan_to_null=True)
    )
    fits = combine_fits([[tabulate_estimate(block, model, estimate, None, ["ranges"])]])
    settings = Settings().with_quantiles(tuple(dict.fromkeys(estimate.ranges.levels)) if estimate.ranges else ())
    rows = wide_rows(replace(fits, ranges=fits.ranges.unique()), premiums, None, Calendar(), settings, [model])
    places = stack.reading.places if stack.reading else [("all", name) for name in stack.segments]
    origins = [*stack.periods[: stack.shape[1]], "total"]
    names = [(*place, origin) for place in places for origin in origins]
    return rows.with_columns(pl.DataFrame(names, schema=["line", "segment", "origin"], orient="row"))


def _numbered_block(stack: Stack) -> Block:
    """Number the segments and origins. Their own names may repeat, or sort otherwise than the stack has them."""
    n_segments, n_origins, _ = stack.shape
    reading, unknown = stack.reading, np.full((n_segments, n_origins), np.nan)
    return Block(
        line="",
        basis=stack.basis,
        segments=tuple(f"{position:09}" for position in range(n_segments)),
        origin_months=12 * np.arange(n_origins),
        earned_share=reading.earned_share if reading else unknown,
        stack=stack,
        latest=stack.latest,
        reported=reading.reported if reading else _reported(stack),
        booked=unknown,
        parts=reading.parts if reading else None,
    )


def _reported(stack: Stack) -> Floats:
    return as_recent(stack.with_unknowns() if stack.basis == "reported" else stack.other_basis, stack.latest_age)


def _as_pandas(rows: pl.DataFrame) -> pd.DataFrame:
    """Convert column by column, as Polars' own conversion needs pyarrow."""
    import pandas as pd

    return pd.DataFrame({column.name: column.to_numpy(writable=True) for column in rows})

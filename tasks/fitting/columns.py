"""Rows held as numpy columns until many of them become one frame.

Making a Polars frame takes longer than fitting a small triangle, so a task hands back columns instead.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from reserving_engine.arrays import Ints


class Labels(NamedTuple):
    """A column of text: `values[positions]`."""

    values: Sequence[str | None]
    positions: Ints


# In an array NaN is null, and one of two dimensions is a column of lists.
Columns = Mapping[str, NDArray[Any] | Labels]


def to_frame(parts: Sequence[Columns], schema: pl.Schema) -> pl.DataFrame:
    return pl.DataFrame({name: _series([part[name] for part in parts], kind) for name, kind in schema.items()}).cast(
        schema
    )


def _series(pieces: list[Any], kind: pl.DataType) -> pl.Series:
    if isinstance(pieces[0], Labels):
        starts = accumulate((len(piece.values) for piece in pieces), initial=0)
        positions = np.concatenate([piece.positions + start for piece, start in zip(pieces, starts, strict=False)])
        return pl.Series([value for piece in pieces for value in piece.values], dtype=kind).gather(positions)
    if pieces[0].ndim == 2:
        same_width = (np.concatenate(list(group)) for _, group in groupby(pieces, lambda piece: piece.shape[1]))
        lists = pl.concat(pl.Series(rows).arr.to_list() for rows in same_width).to_frame()
        return lists.select(pl.when(pl.first().list.first().is_not_nan()).then(pl.first())).to_series()
    return pl.Series(np.concatenate(pieces), nan_to_null=True)

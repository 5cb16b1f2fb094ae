"""Rows held as numpy columns until many of them become one frame.

Making a Polars frame takes longer than fitting a small triangle, so a task hands back columns instead.
"""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from reserving_engine.arrays import Ints

_FEW_ROWS = 400  # for which a list is quicker than Polars' gathering


class Labels(NamedTuple):
    """A column of text: `values[positions]`."""

    values: Sequence[str | None]
    positions: Ints


# In an array NaN is null, and one of two dimensions is a column of lists.
Columns = Mapping[str, NDArray[Any] | Labels]


def to_frame(parts: Sequence[Columns], schema: pl.Schema) -> pl.DataFrame:
    return pl.DataFrame([_series(name, [part[name] for part in parts], kind) for name, kind in schema.items()])


def _series(name: str, pieces: list[Any], kind: pl.DataType) -> pl.Series:
    if isinstance(pieces[0], Labels):
        return _text(name, pieces, kind)
    if pieces[0].ndim == 2:
        return _lists(pieces).alias(name)
    series = pl.Series(name, np.concatenate(pieces), nan_to_null=True)
    return series if series.dtype == kind else series.cast(kind)


def _text(name: str, pieces: list[Labels], kind: pl.DataType) -> pl.Series:
    if sum(len(piece.positions) for piece in pieces) < _FEW_ROWS:
        return pl.Series(name, [piece.values[at] for piece in pieces for at in piece.positions.tolist()], dtype=kind)
    # Many fits give the same long reason, which is then held once.
    places: dict[str | None, int] = {}
    positions = [
        np.array([places.setdefault(value, len(places)) for value in piece.values], dtype=np.uint32)[piece.positions]
        for piece in pieces
    ]
    return pl.Series(name, list(places), dtype=kind).gather(np.concatenate(positions))


def _lists(pieces: list[NDArray[Any]]) -> pl.Series:
    """Make a list of each row, and null of one that starts with NaN."""
    same_width = (np.concatenate(list(group)) for _, group in groupby(pieces, lambda piece: piece.shape[1]))
    lists = pl.concat(pl.Series(rows).arr.to_list() for rows in same_width)
    is_known = ~np.isnan(np.concatenate([piece[:, 0] for piece in pieces]))
    return lists if is_known.all() else pl.select(pl.when(pl.Series(is_known)).then(lists)).to_series()

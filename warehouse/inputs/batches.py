"""Feeding many rows to DuckDB quickly, in bounded memory."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import polars as pl

# DuckDB writes whole row groups straight to the file; partial ones it logs, merges and compresses again.
_ROW_GROUP = 122_880
_ROWS = 4 * _ROW_GROUP


def read_ahead(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Yield the same rows in whole row groups, each read while the one before is being written."""
    batches = _in_row_groups(frames)
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def _in_row_groups(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    waiting = None
    for frame in frames:
        waiting = frame if waiting is None else pl.concat([waiting, frame], how="diagonal", rechunk=False)
        while waiting.height > _ROWS:
            yield waiting.head(_ROWS)
            waiting = waiting.slice(_ROWS)
    if waiting is not None:
        yield waiting

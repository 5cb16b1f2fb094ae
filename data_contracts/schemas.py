"""The columns that the steps of a close hand to each other."""

import polars as pl

from data_contracts.measures import AMOUNTS, TOTALS, VOLUMES

SEGMENT_KEY = ("line", "segment")
ORIGIN_KEY = (*SEGMENT_KEY, "origin_month")
CELL_KEY = (*ORIGIN_KEY, "valuation_month")
BASIS_KEY = (*SEGMENT_KEY, "basis")
SERIES_KEY = (*BASIS_KEY, "model")
RESULT_KEY = (*SERIES_KEY, "origin_month")  # a null origin is the segment's total

# `copies` counts the rows that gave a cell; `months_ahead` is how far it lay beyond the calendar. `origin_length` is
# in months, for origins that are shorter than the calendar's.
CELLS = pl.Schema(
    {
        "line": pl.String(),
        "segment": pl.String(),
        "origin_month": pl.Int32(),
        "valuation_month": pl.Int32(),
        **dict.fromkeys((*AMOUNTS, *VOLUMES), pl.Float64()),
        "copies": pl.Int32(),
        "months_ahead": pl.Int32(),
        "origin_length": pl.Int32(),
    }
)


def conform(frame: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """Give a frame exactly the schema's columns and types, with nulls for those that the frame lacks."""
    missing = [pl.lit(None).alias(name) for name in schema if name not in frame]
    return frame.with_columns(missing).select(pl.col(name).cast(kind) for name, kind in schema.items())


def with_implied_measures(cells: pl.DataFrame) -> pl.DataFrame:
    """Fill in a total from its two parts, or a part from the total and the other."""
    for total, (first, second) in TOTALS.items():
        cells = cells.with_columns(
            pl.col(total).fill_null(pl.col(first) + pl.col(second)),
            pl.col(first).fill_null(pl.col(total) - pl.col(second)),
            pl.col(second).fill_null(pl.col(total) - pl.col(first)),
        )
    return cells

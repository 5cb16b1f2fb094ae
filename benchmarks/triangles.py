"""A portfolio of 10 x 10 triangles for the benchmarks: the Schedule P insurer-lines, or a stand-in."""

from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import polars as pl

from reserving_engine import Stack


def squares_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--squares",
        type=Path,
        help="Schedule P 1988-1997 with the columns insurer, line, origin, dev, paid, reported and premium; "
        "default: 779 simulated triangles",
    )


def portfolio(squares: Path | None) -> pl.DataFrame:
    """Long rows as known at the end of 1997, in the order of segment, origin and age."""
    rows = simulated(779, 10) if squares is None else pl.read_csv(squares).rename({"insurer": "segment"})
    return rows.filter(pl.col("origin") + pl.col("dev") <= 1998).sort("line", "segment", "origin", "dev")


def simulated(count: int, size: int) -> pl.DataFrame:
    rng = np.random.default_rng(0)
    segment, origin, age = np.indices((count, size, size))
    shares = np.exp(-4 * age / size) / np.exp(-4 * np.arange(size) / size).sum()
    paid = np.cumsum(7000 * shares * rng.gamma(25, 1 / 25, shares.shape), axis=2)
    columns = {
        "line": segment % 6,
        "segment": segment,
        "origin": 1998 - size + origin,
        "dev": age + 1,
        "paid": paid,
        "reported": paid + 0.6 * (paid[..., -1:] - paid) * rng.gamma(25, 1 / 25, shares.shape),
        "premium": np.full(shares.shape, 10_000.0),
    }
    return pl.DataFrame({name: values.ravel() for name, values in columns.items()})


def arrays(rows: pl.DataFrame) -> dict[str, np.ndarray]:
    segment = rows.select(pl.struct("line", "segment").rle_id()).to_series().to_numpy()
    origin, age = rows["origin"].to_numpy() - rows["origin"].to_numpy().min(), rows["dev"].to_numpy() - 1
    found = {}
    for name in ("paid", "reported", "premium"):
        found[name] = np.full((segment.max() + 1, origin.max() + 1, age.max() + 1), np.nan)
        found[name][segment, origin, age] = rows[name].to_numpy()
    return found


def stack(rows: pl.DataFrame, basis: str = "paid") -> Stack:
    cells = arrays(rows)
    other = cells["reported" if basis == "paid" else "paid"]
    paid_to_date = Stack(cells["paid"]).latest
    return Stack(
        cells[basis], basis=basis, other_basis=other, premium=cells["premium"][..., 0], paid_to_date=paid_to_date
    )

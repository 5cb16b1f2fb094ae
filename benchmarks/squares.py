"""The Schedule P squares of 1988-1997 as arrays, cut at any year end, with the outcomes that followed."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from reserving_engine import Stack
from reserving_engine.selection.constants import Constants
from reserving_engine.selection.default import Projections, Triangle, project_bases
from reserving_engine.selection.projection import DefaultOptions

FIRST_YEAR, SIZE, FOLDS = 1988, 10, 5
ROUNDING = 1.0  # of the data. Added to errors in a fit, it keeps a dead book's exact zeros from deciding that


def fold_of(insurer: str) -> int:
    return zlib.crc32(insurer.encode()) % FOLDS


@dataclass(frozen=True)
class Squares:
    """Amounts are `[insurer-line, origin, age]`."""

    line: np.ndarray
    insurer: np.ndarray
    paid: np.ndarray
    reported: np.ndarray
    booked: np.ndarray
    premium: np.ndarray

    @property
    def is_positive(self) -> np.ndarray:
        """Mark those whose paid, reported and premium known at the end of 1997 are all positive."""
        later = np.add.outer(range(SIZE), range(SIZE)) >= SIZE
        return ((np.minimum.reduce([self.paid, self.reported, self.premium]) > 0) | later).all(axis=(1, 2))

    @property
    def fold(self) -> np.ndarray:
        return np.array([fold_of(name) for name in self.insurer])

    def stack(self, year: int) -> Stack:
        n = min(year + 1 - FIRST_YEAR, SIZE)
        paid, reported = (amounts[:, :n, :n] for amounts in (self.paid, self.reported))
        return Stack(paid, diagonal=year - FIRST_YEAR, other_basis=reported, premium=self.premium[:, :n, 0])

    def booked_at(self, year: int) -> np.ndarray:
        """Give the booked ultimates [insurer-line, origin] at a year end."""
        stack = self.stack(year)
        return self.booked[:, np.arange(stack.shape[1]), stack.due_age]

    def outcome(self, year: int) -> np.ndarray:
        """Give what the reserve of a year end came to: the booked ultimates at age 10, less what had been paid."""
        stack = self.stack(year)
        return (self.booked[:, : stack.shape[1], -1] - stack.latest).sum(axis=1)

    def projections(self, year: int, constants: Constants, alone: str | None = None) -> Projections:
        """Project both bases, or one `alone` with the other hidden."""
        paid, options = self.stack(year), DefaultOptions()
        stacks = {basis: paid.on_basis(basis) for basis in ("paid", "reported")}
        case = stacks["reported"].latest - paid.latest
        if alone:
            stacks, case = {alone: stacks[alone].replace(other_basis=None, paid_to_date=None)}, case * np.nan
        return project_bases({basis: Triangle(stack, options) for basis, stack in stacks.items()}, case, constants)


def read_squares(path: Path) -> Squares:
    rows = pl.read_csv(path).sort("line", "insurer", "origin", "dev")
    names = (rows[name].cast(pl.String).to_numpy()[:: SIZE**2] for name in ("line", "insurer"))
    measures = ("paid", "reported", "booked_ultimate", "premium")
    return Squares(*names, *(rows[name].cast(pl.Float64).to_numpy().reshape(-1, SIZE, SIZE) for name in measures))

"""Newton's method for row and column levels, on many tables at once.

Each table takes its own steps and stops by itself, so its answer does not depend on its neighbours.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, longest_steps, ratio
from reserving_engine.models.cross_classified.families import Family

_CELLS = (1, 2)
_MAX_ITERATIONS = 200
_MAX_HALVINGS = 40
_TOLERANCE = 1e-8  # on the last step, which Newton's method leaves squared
_MAX_STEP_FACTOR = 20.0
_RUNAWAY_FACTOR = 1e12
_SINGULAR = 1e-10


class TableLevels(NamedTuple):
    rows: Floats  # [table, row]: Mack's x, Paulsen's mu
    columns: Floats  # [table, column]: Mack's y, Paulsen's gamma

    def take(self, tables: Ints) -> "TableLevels":
        return TableLevels(self.rows[tables], self.columns[tables])

    def moved(self, step: Floats) -> "TableLevels":
        """`step` is [table, row + column]."""
        n_rows = self.rows.shape[1]
        return TableLevels(self.rows + step[:, :n_rows], self.columns + step[:, n_rows:])

    def combined(self, additive: bool) -> Floats:
        """[table, row, column]: the model values m."""
        x, y = self.rows[:, :, None], self.columns[:, None, :]
        return x + y if additive else x * y


@dataclass(frozen=True)
class Problem:
    """Minimise the weighted loss over the levels that the designs can reach from the start.

    A design's columns are the directions in which levels may move; a column of zeros is unused. Free,
    known and covariate-driven rows, and a pattern that must keep its sum, differ in nothing else.
    """

    family: Family
    additive: bool
    ratios: Floats  # [table, row, column]; 1 where the weight is 0
    weights: Floats
    row_design: Floats  # [table, row, direction]
    column_design: Floats  # [table, column, direction]

    def take(self, tables: Ints) -> "Problem":
        return replace(
            self,
            ratios=self.ratios[tables],
            weights=self.weights[tables],
            row_design=self.row_design[tables],
            column_design=self.column_design[tables],
        )

    @property
    def directions(self) -> Mask:
        """Mark the directions in use [table, direction], rows first."""
        return np.hstack([self.row_design.any(axis=1), self.column_design.any(axis=1)])

    def values(self, levels: TableLevels) -> Floats:
        """m in the cells that take part, and 1 elsewhere."""
        return np.where(self.weights > 0, levels.combined(self.additive), 1.0)

    def slopes(self, levels: TableLevels) -> tuple[Floats, Floats]:
        """The derivatives of m by its row level and by its column level, broadcastable to the cells."""
        x, y = levels.rows[:, :, None], levels.columns[:, None, :]
        return (np.ones_like(y), np.ones_like(x)) if self.additive else (y, x)

    def matrix(self, levels: TableLevels, curvature: Floats, slope: Floats | float = 0.0) -> Floats:
        """Form the second derivatives [table, direction, direction]: blocks A, B, C of Mack's Appendix B."""
        by_row, by_column = self.slopes(levels)
        rows, columns = self.row_design, self.column_design
        a = rows.mT @ ((curvature * by_row**2).sum(axis=2)[..., None] * rows)
        b = rows.mT @ (curvature * by_row * by_column + (0.0 if self.additive else slope)) @ columns
        c = columns.mT @ ((curvature * by_column**2).sum(axis=1)[..., None] * columns)
        matrix, diagonal = np.block([[a, b], [b.mT, c]]), np.arange(a.shape[1] + c.shape[1])
        matrix[:, diagonal, diagonal] += ~self.directions
        return matrix

    def gradient(self, levels: TableLevels, slope: Floats) -> Floats:
        """Form the loss's gradient, [table, direction, 1]."""
        by_row, by_column = self.slopes(levels)
        rows = self.row_design.mT @ (slope * by_row).sum(axis=2)[..., None]
        return np.hstack([rows, self.column_design.mT @ (slope * by_column).sum(axis=1)[..., None]])

    def in_levels(self, along_directions: Floats) -> Floats:
        """Convert directions [table, direction, k] to levels [table, row + column, k]."""
        rows, columns = np.split(along_directions, [self.row_design.shape[2]], axis=1)
        return np.hstack([self.row_design @ rows, self.column_design @ columns])

    def is_identified(self, levels: TableLevels, cells: Mask) -> Mask:
        """Mark the tables in which these cells determine every direction, whatever the amounts and weights."""
        evenly = ratio(cells, 1.0 if self.additive else self.values(levels) ** 2)
        unit, _ = _unit_diagonal(self.matrix(levels, evenly))
        return _positive_definite(unit - _SINGULAR * np.eye(unit.shape[1]))

    def inverse_information(self, levels: TableLevels, weights: Floats) -> Floats:
        """Compute the levels' covariance per unit of dispersion, or NaN: [table, row + column, row + column]."""
        matrix = self.matrix(levels, weights * self.family.information(levels.combined(self.additive)))
        inverse, sound = _solve_systems(matrix, np.broadcast_to(np.eye(matrix.shape[1]), matrix.shape))
        return np.where(sound[:, None, None], self.in_levels(self.in_levels(inverse).mT), np.nan)


def solve(problem: Problem, start: TableLevels, tables: Mask) -> tuple[TableLevels, Mask]:
    """Find the best levels of these tables, and mark those that converged. The others keep their start."""
    levels, converged = TableLevels(start.rows.copy(), start.columns.copy()), np.zeros_like(tables)
    active = np.flatnonzero(tables)
    part, current = problem.take(active), start.take(active)
    for _ in range(_MAX_ITERATIONS):
        if not len(active):
            break
        slope, curvature = (
            part.weights * value for value in part.family.derivatives(part.ratios, part.values(current))
        )
        step, has_step = _step(part, current, slope, curvature)
        arrived = current.moved(step)
        done = has_step & _is_close(part, current, arrived)
        levels.rows[active[done]], levels.columns[active[done]] = arrived.rows[done], arrived.columns[done]
        converged[active[done]] = True
        current, improved = _line_search(part, current, step, slope, has_step & ~done)
        going = np.flatnonzero(improved & ~_has_run_away(part, start.take(active), current))
        if len(going) < len(active):
            active, part, current = active[going], part.take(going), current.take(going)
    return levels, converged


def _step(problem: Problem, levels: TableLevels, slope: Floats, curvature: Floats) -> tuple[Floats, Mask]:
    """Newton's step where the loss is convex, so that no saddle attracts it; elsewhere Fisher's."""
    descent = -problem.gradient(levels, slope)
    step, sound = _solve_systems(problem.matrix(levels, curvature, slope), descent)
    if len(rest := np.flatnonzero(~sound)):
        part, at = problem.take(rest), levels.take(rest)
        information = part.weights * part.family.information(part.values(at))
        step[rest], sound[rest] = _solve_systems(part.matrix(at, information), descent[rest])
    return problem.in_levels(step)[..., 0], sound


def _line_search(
    problem: Problem, levels: TableLevels, step: Floats, slope: Floats, wanted: Mask
) -> tuple[TableLevels, Mask]:
    """Halve each table's step until its loss falls."""
    values = problem.values(levels)
    rounding = 1e-14 * np.abs(slope * values).sum(axis=_CELLS)

    def lowers_loss(tables: Ints, lengths: Floats) -> Mask:
        weights, old = problem.weights[tables], values[tables]
        trial = levels.take(tables).moved(lengths[:, None] * step[tables])
        new = np.where(weights > 0, trial.combined(problem.additive), 1.0)
        inside = problem.family.signed | _is_within(new, old, _MAX_STEP_FACTOR)
        new = np.where(inside[:, None, None], new, old)
        change = (weights * problem.family.loss_change(problem.ratios[tables], old, new)).sum(axis=_CELLS)
        return np.asarray(inside & (change <= rounding[tables]))

    length = longest_steps(lowers_loss, np.flatnonzero(wanted), len(step), _MAX_HALVINGS)
    return levels.moved(length[:, None] * step), length > 0


def _is_close(problem: Problem, before: TableLevels, after: TableLevels) -> Mask:
    if not problem.family.signed:
        return _is_within(problem.values(after), problem.values(before), 1 + _TOLERANCE)
    old, new = before.combined(problem.additive), after.combined(problem.additive)
    return np.asarray(np.abs(new - old).max(axis=_CELLS) <= _TOLERANCE * _largest(problem))


def _has_run_away(problem: Problem, start: TableLevels, current: TableLevels) -> Mask:
    """Mark the tables whose loss has no minimum: it keeps falling as some levels vanish and others explode."""
    if not problem.family.signed:
        return ~_is_within(problem.values(current), problem.values(start), _RUNAWAY_FACTOR)
    reach = np.abs(current.combined(problem.additive)).max(axis=_CELLS)
    return np.asarray(reach > _RUNAWAY_FACTOR * _largest(problem))


def _largest(problem: Problem) -> Floats:
    return np.asarray(np.abs(problem.ratios).max(axis=_CELLS, where=problem.weights > 0, initial=0.0))


def _is_within(new: Floats, old: Floats, factor: float) -> Mask:
    return np.asarray(((new <= old * factor) & (old <= new * factor)).all(axis=_CELLS))


def _unit_diagonal(matrices: Floats) -> tuple[Floats, Floats]:
    scale = ratio(1.0, np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2))))[..., None]
    return matrices * scale * scale.mT, scale


def _solve_systems(matrices: Floats, right: Floats) -> tuple[Floats, Mask]:
    """Solve each system, and mark the positive definite matrices: only their solutions mean anything."""
    unit, scale = _unit_diagonal(matrices)
    identity = np.eye(unit.shape[1])
    # The margin keeps out a matrix that Cholesky's method passes by rounding and `solve` would raise on.
    sound = _positive_definite(unit - 1e-13 * identity)
    unit[~sound] = identity
    return scale * np.linalg.solve(unit, scale * right), sound


def _positive_definite(matrices: Floats) -> Mask:
    """Mark the matrices that are positive definite.

    numpy raises for the whole batch when one matrix fails, so the batch is split to find which.
    """
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.zeros(1, dtype=bool)
        size = -(-len(matrices) // 16)
        parts = [matrices[first : first + size] for first in range(0, len(matrices), size)]
        return np.concatenate([_positive_definite(part) for part in parts])
    return np.ones(len(matrices), dtype=bool)

"""The ODP bootstrap where marginal totals are the chain ladder (Mack 1991, Appendix A).

A refit is then a closed form in the row and column sums, so no draw ever builds a table. Arrays are
`[cell, draw]`, `[row, draw]` or `[column, draw]`, over the rows and columns that hold claims.
"""

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio, sum_from
from reserving_engine.models.cross_classified.bootstrap import Bootstrap
from reserving_engine.models.cross_classified.families import Tweedie, reflected_gamma
from reserving_engine.models.cross_classified.table_fit import TableFit
from reserving_engine.uncertainty.simulation import Draws


def is_chain_ladder(fit: TableFit) -> bool:
    """Say whether the fit is the chain ladder: marginal totals of plain amounts, in rows without a gap."""
    table, rows = fit.table, fit.support.rows
    return bool(
        fit.family == Tweedie(1.0)
        and table.free_rows
        and rows.any()
        and (table.weights == table.exposure).all()
        and (table.used | table.wanted)[rows].all()
    )


def chain_ladder_levels(row_sums: Floats, column_sums: Floats, known: Ints) -> tuple[Floats, Floats, Mask]:
    """Ultimates, shares and whether every factor is positive, when row i has its first `known[i]` cells."""
    ended = known[None, :] <= np.arange(len(column_sums))[:, None]
    closing = (np.cumsum(column_sums, axis=0) - ended.astype(float) @ row_sums)[1:]
    opening = closing - column_sums[1:]
    positive = (opening > 0) & (closing > 0)
    backwards = np.where(positive, ratio(opening, closing), 1.0)
    developed = np.ones_like(column_sums)
    developed[:-1] = np.cumprod(backwards[::-1], axis=0)[::-1]
    shares = np.diff(developed, axis=0, prepend=0.0)
    return ratio(row_sums, developed[known - 1]), shares, np.asarray(positive.all(axis=0))


class ChainLadderBootstrap:
    """Gives what its `Bootstrap` would, except that a resampled age may develop downwards."""

    def __init__(self, general: Bootstrap) -> None:
        fit = general.fit
        self._general, self._rows = general, fit.support.rows[0]
        live = np.ix_(self._rows, fit.support.columns[0])
        means, used, soon = fit.means[0][live], fit.table.used[0][live], general.soon[0][live]
        self._means = means[used][:, None]
        self._row_of, self._column_of = np.nonzero(used)
        self._soon_rows, self._soon_columns = np.nonzero(soon)
        self._known, self._known_in_a_year = used.sum(axis=1), (used | soon).sum(axis=1)
        self._row_sums, self._column_sums = ((means * used).sum(axis=axis)[:, None] for axis in (1, 0))
        self._reserves = (means * ~used).sum(axis=1)[:, None]
        self._shape = used.shape

    def __call__(self, stream: np.random.Generator, count: int) -> Draws:
        past = self._past(stream, count)
        ultimates, shares, sound = chain_ladder_levels(*self._margins(past, self._row_of, self._column_of), self._known)
        if not self._general.with_process:
            return Draws(self._by_origin(ultimates * _beyond(shares, self._known), sound), ~sound)

        dispersion = self._general.dispersions(stream, count)

        def outcomes(means: Floats) -> Floats:
            return reflected_gamma(stream, means, dispersion * np.abs(means))

        soon = outcomes(ultimates[self._soon_rows] * shares[self._soon_columns])
        # Gamma cells of one sign share their scale, so one draw stands for their sum.
        later = sum(
            outcomes(ultimates * _beyond(part, self._known_in_a_year))
            for part in (np.maximum(shares, 0.0), np.minimum(shares, 0.0))
        )
        paid, paid_by_age = self._margins(soon, self._soon_rows, self._soon_columns)
        ultimates, shares, sound_later = chain_ladder_levels(
            self._row_sums + paid, self._column_sums + paid_by_age, self._known_in_a_year
        )
        cdr = self._reserves - paid - ultimates * _beyond(shares, self._known_in_a_year)
        sound &= sound_later
        return Draws(self._by_origin(paid + later, sound), ~sound, self._by_origin(cdr, sound))

    def _past(self, stream: np.random.Generator, count: int) -> Floats:
        general, shape = self._general, (len(self._means), count)
        variances = np.nan_to_num(general.fit.dispersion[0]) * self._means
        if general.method == "parametric":
            return reflected_gamma(stream, np.broadcast_to(self._means, shape), variances)
        return np.asarray(self._means + np.sqrt(variances) * stream.choice(general.residuals, shape))

    def _margins(self, cells: Floats, rows: Ints, columns: Ints) -> tuple[Floats, Floats]:
        return _sums(cells, rows, self._shape[0]), _sums(cells, columns, self._shape[1])

    def _by_origin(self, values: Floats, sound: Mask) -> Floats:
        """Arrange values as [draw, origin], NaN for a draw in which the chain ladder does not exist."""
        by_origin = np.zeros((len(sound), len(self._rows)))
        by_origin[:, self._rows] = np.where(sound, values, np.nan).T
        return by_origin


def _beyond(shares: Floats, known: Ints) -> Floats:
    """Sum the shares after each row's known cells, [row, draw]."""
    return np.pad(sum_from(shares, axis=0), ((0, 1), (0, 0)))[known]


def _sums(cells: Floats, groups: Ints, n_groups: int) -> Floats:
    order = np.argsort(groups, kind="stable")
    present, starts = np.unique(groups[order], return_index=True)
    sums = np.zeros((n_groups, cells.shape[1]))
    sums[present] = np.add.reduceat(cells[order], starts, axis=0)
    return sums

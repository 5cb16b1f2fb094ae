"""The data of a two-way fit, and what a model can and cannot make of it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Ints, Mask, ratio
from reserving_engine.findings import Finding, refusal, warning
from reserving_engine.models.cross_classified.families import Family, MinimumChiSquare, Tweedie

_CANCELLED = 1e-9
_NEGLIGIBLE = 1e-30  # of the largest cell; simulated gamma cells can be so small that squares underflow


class Names(NamedTuple):
    """How findings name places, each from a mask, and what they call the table's values."""

    rows: Callable[[Mask], str]
    columns: Callable[[Mask], str]
    cells: Callable[[Mask], str]
    values: str = "amounts"


@dataclass(frozen=True)
class TwoWayTable:
    """The data of two-way fits, `[table, row, column]`. A total's mean is its exposure times the model's rate.

    Row levels are free unless `known_levels` or `covariates` is given.
    """

    totals: Floats
    exposure: Floats  # Mack's n, in every cell; nothing is expected where it is 0
    weights: Floats  # the precision of total / exposure: n, times Paulsen's p
    known: Mask  # the cells to fit
    wanted: Mask  # the cells to predict
    names: Names
    known_levels: Floats | None = None  # [table, row]; the column levels then add up to 1
    covariates: Floats | None = None  # [table, row, covariate]

    @property
    def free_rows(self) -> bool:
        return self.known_levels is None and self.covariates is None

    @cached_property
    def used(self) -> Mask:
        return self.known & (self.exposure > 0)

    @cached_property
    def ratios(self) -> Floats:
        ratios = np.where(self.used, ratio(self.totals, self.exposure), 0.0)
        sizes = np.abs(ratios)
        return np.where(sizes > _NEGLIGIBLE * sizes.max(axis=(1, 2), keepdims=True), ratios, 0.0)

    def take(self, tables: Ints) -> "TwoWayTable":
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        arrays: dict[str, Any] = {name: at[tables] for name, at in values.items() if isinstance(at, np.ndarray)}
        return replace(self, **arrays)

    def margins(self, axis: int) -> Floats:
        """Weighted sums of rows (axis 2) or columns (axis 1): exactly 0 where their terms cancel."""
        terms = self.weights * self.ratios
        total = terms.sum(axis=axis)
        return np.where(np.abs(total) <= _CANCELLED * np.abs(terms).sum(axis=axis), 0.0, total)


@dataclass(frozen=True)
class Support:
    """The rows and columns whose level is estimated or given. The others have a mean of zero."""

    rows: Mask  # [table, row]
    columns: Mask  # [table, column]

    @cached_property
    def cells(self) -> Mask:
        return self.rows[:, :, None] & self.columns[:, None, :]


def support_of(table: TwoWayTable, family: Family, additive: bool) -> Support:
    """Find the rows and columns that get a level.

    A row or column that holds nothing has the mean zero, unless means of either sign add up.
    """
    if family == Tweedie(1.0):
        rows, columns = (table.margins(axis) != 0 for axis in (2, 1))
    else:
        holds = table.used if additive and family.signed else table.ratios != 0
        rows, columns = (holds.any(axis=axis) for axis in (2, 1))
    return Support(np.asarray(rows if table.free_rows else table.exposure.any(axis=2)), np.asarray(columns))


def data_findings(table: TwoWayTable, family: Family, support: Support) -> list[Finding]:
    names, used = table.names, table.used
    wanted = table.wanted & (table.exposure > 0)
    wanted_columns = wanted.any(axis=1) | (table.known_levels is not None)
    live_rows = support.rows[..., None]
    # An old year without exposure or claims says as much about its late ages as any other empty year.
    seen_columns = (used | (table.known & (table.totals == 0))).any(axis=1)
    return [
        refusal(
            "row_unobserved",
            table.free_rows & wanted.any(axis=2) & ~used.any(axis=2),
            lambda at: f"No usable cell gives the level of {names.rows(at)}. Add cells there.",
        ),
        refusal(
            "column_unobserved",
            wanted_columns & ~seen_columns,
            lambda at: f"No usable cell gives the level of {names.columns(at)}. Add cells there.",
        ),
        *_sign_findings(table, family, support),
        warning(
            "column_assumed",
            ~support.columns & (wanted & live_rows).any(axis=1) & ~(used & live_rows).any(axis=1),
            lambda at: (
                f"Only rows that hold nothing are known at {names.columns(at)}, so nothing is expected "
                "there. The result is too low if claims do arise there."
            ),
        ),
        warning(
            "cancelling_cells",
            ~support.cells & (table.ratios != 0),
            lambda at: (
                f"The {names.values} at {names.cells(at)} cancel, so their mean is zero. They count in "
                "the margins but not in the dispersion, so the error is understated."
            ),
        ),
    ]


def _sign_findings(table: TwoWayTable, family: Family, support: Support) -> list[Finding]:
    names = table.names
    if family.signed:
        return []
    if family.needs_positive_cells:
        return [
            refusal(
                "cell_not_positive",
                table.used & support.cells & (table.ratios <= 0),
                lambda at: (
                    f"The model needs positive {names.values}, unlike those at {names.cells(at)}. "
                    "Use normal, or odp, whose power 2 has the gamma model's variance."
                ),
            )
        ]

    def not_positive(flags: Mask, name: Callable[[Mask], str]) -> Finding:
        return refusal(
            "margin_not_positive",
            flags,
            lambda at: (
                f"The {names.values} of {name(at)} do not add up to a positive sum, and the model has no "
                "negative means. Use a model that has, such as normal."
            ),
        )

    return [
        not_positive(support.columns & (table.margins(1) <= 0), names.columns),
        not_positive(table.free_rows & support.rows & (table.margins(2) <= 0), names.rows),
        warning(
            "negative_cell",
            isinstance(family, MinimumChiSquare) & (table.ratios < 0),
            lambda at: (
                f"The criterion squares the negative {names.values} at {names.cells(at)}, so they raise "
                "the fit as positive ones would. Prefer odp."
            ),
        ),
    ]

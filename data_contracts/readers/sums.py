"""Finding a line or segment that is the sum of others in its file, and so would count twice."""

from itertools import combinations

import numpy as np
import polars as pl

from data_contracts.readers.files.source import quote_value, quote_values

_MOST_SERIES = 30
_FEWEST_CELLS = 3


def describe_sums(cells: pl.DataFrame) -> list[str]:
    """Name each series that is, cell for cell, the sum of two others or of all others."""
    amount = "paid" if cells["paid"].count() else "reported"
    name = pl.format("{}/{}", "line", "segment").str.strip_suffix("/all")
    rows = cells.filter(pl.col(amount).is_finite()).select("origin_month", "valuation_month", amount, name=name)
    names = rows["name"].unique(maintain_order=True).to_list()
    if not 2 < len(names) <= _MOST_SERIES:
        return []
    by_cell = rows.pivot("name", index=("origin_month", "valuation_month"), values=amount, aggregate_function="first")
    values = dict(zip(names, np.nan_to_num(by_cell.select(pl.nth(range(2, 2 + len(names)))).to_numpy()).T, strict=True))
    found = []
    for whole in names:
        others = [name for name in names if name != whole and values[name].any()]
        for parts in (others, *map(list, combinations(others, 2))):
            if _is_sum(values[whole], np.array([values[name] for name in parts])):
                found.append(
                    f"{quote_value(whole)} is the sum of {quote_values(parts, 5)}, so a total over all counts those "
                    "twice. If it is no business of its own, leave it out of the file."
                )
                break
    return found


def _is_sum(whole: np.ndarray, parts: np.ndarray) -> bool:
    """Multiples of one triangle add up by chance, and small numbers within rounding."""
    rounding = min(len(parts), 1e-3 * np.abs(whole).mean())
    if len(parts) < 2 or np.count_nonzero(whole) < _FEWEST_CELLS or np.abs(parts.sum(axis=0) - whole).max() > rounding:
        return False
    return bool(np.linalg.matrix_rank(parts, tol=1e-4 * np.abs(parts).max()) > 1)

"""Any stack as plain triangles of twelve-month steps that end at the valuation date."""

import numpy as np

from reserving_engine.arrays import Floats
from reserving_engine.priors import measure_of_volume
from reserving_engine.stack import Stack


def regroup_by_year(stack: Stack) -> Stack | None:
    """Regroup a stack into whole origin years, with the amounts as they were paid and their volume as `premium`.

    Shorter origins are added up in years counted back from the valuation date, which also takes out
    seasons. None if they do not fill a year.
    """
    per_year, share = stack.periods_per_year, stack.elapsed_share
    _, n_origins, n_ages = stack.shape
    first = (stack.diagonal + 1) % per_year
    n_years = -(-(n_origins - first) // per_year)
    if n_years < 1:
        return None
    origins = first + np.arange(n_years * per_year).reshape(n_years, per_year)
    written, origins = origins < n_origins, np.minimum(origins, n_origins - 1)
    last_ages = per_year * np.arange(1, -(-n_ages // per_year) + 1) - 1
    ages = np.minimum(last_ages - np.arange(per_year)[:, None], n_ages - 1)
    # Undo `cut_to_earned`: here the youngest origin is a whole one, seen early.
    older = np.arange(n_origins) < stack.diagonal
    uncut = np.where(older[:, None] & (np.arange(n_ages) == 0), share, 1.0)

    def added(cells: Floats) -> Floats:
        return np.asarray(np.where(written[..., None], (cells * uncut)[:, origins[..., None], ages], 0.0).sum(axis=2))

    volume = measure_of_volume(stack) / np.where(older, 1.0, share)
    return Stack(
        added(np.where(stack.observed, stack.cumulative, np.nan)),
        diagonal=(stack.diagonal + 1) // per_year - 1,
        premium=np.where(written, volume[:, origins], 0.0).sum(axis=2),
        basis=stack.basis,
        other_basis=added(stack.other_basis),
        elapsed_share=share if per_year == 1 else 1.0,
    )

"""The separation method (Paulsen 2016, Problem 1.7).

An increment is expected to be its origin's volume, times an index of its calendar period, times a
share of its age. The index is projected at a constant rate of inflation. Tables here are
`[segment, diagonal, age]` and hold increments per unit of volume.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reserving_engine.arrays import Floats, Mask, net_sum, ratio
from reserving_engine.estimate import Estimate, Parameter
from reserving_engine.findings import Finding, refusal, remark, warning
from reserving_engine.model import Model
from reserving_engine.options import Options, option, require
from reserving_engine.priors import Volumes, check_volumes, measure_of_volume
from reserving_engine.stack import Stack

_MAX_SWEEPS, _SWEEPS_AT_ONCE = 5_000, 64
_TOLERANCE = 1e-12
_USUAL_MOVE = 0.25
_MAX_GROWTH = 3  # of the index in one period


@dataclass(frozen=True, kw_only=True)
class SeparationOptions(Options):
    inflation: float | None = option(
        None, "The yearly growth of the calendar index from now on, like 0.03. Default: its fitted trend."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.inflation is None or -0.5 <= self.inflation < 1,
            "inflation must be at least -0.5 and below 1: write 0.03 for 3%",
        )


def by_diagonal(stack: Stack, cells: Floats) -> Floats:
    """Rearrange [segment, origin, age] as [segment, diagonal, age], without the future."""
    origins, ages = np.nonzero(stack.cell_diagonal <= stack.diagonal)
    table = np.zeros((len(cells), stack.diagonal + 1, stack.shape[2]))
    table[:, origins + ages, ages] = cells[:, origins, ages]
    return table


def recursive_index(diagonal_sums: Floats, age_sums: Floats) -> Floats:
    """Solve for the index [segment, diagonal] by parts b and c. Exact when no diagonal has a gap."""
    index = np.zeros_like(diagonal_sums)
    share_left, later_index = np.ones(len(index)), np.zeros(len(index))
    for diagonal in reversed(range(index.shape[1])):
        index[:, diagonal] = ratio(diagonal_sums[:, diagonal], share_left * (np.abs(share_left) > _TOLERANCE))
        later_index += index[:, diagonal]
        if diagonal < age_sums.shape[1]:
            share_left -= ratio(age_sums[:, diagonal], later_index)
    return index


def match_margins(table: Floats, known: Floats, without_gaps: Mask) -> tuple[Floats, Floats, Mask]:
    """The index and shares that reproduce the sums of part a, and whether they were found.

    The recursion solves a table without gaps at once. Otherwise the two sets of equations are solved
    in turn, each segment until it has converged.
    """
    diagonal_sums, age_sums = net_sum(table, axis=2), net_sum(table, axis=1)
    index = np.where(without_gaps[:, None], recursive_index(diagonal_sums, age_sums), 1.0)

    index, active, sweeps = _unit(index), np.arange(len(table)), 0
    while len(active) and sweeps < _MAX_SWEEPS:
        # Judging a sweep costs as much as making it, so slow segments are judged many sweeps at a time.
        count = min(sweeps + 1, _SWEEPS_AT_ONCE, _MAX_SWEEPS - sweeps)
        path = _sweep(index[active], diagonal_sums[active], age_sums[active], known[active], count)
        moving = (np.abs(np.diff(path, axis=0)) > _TOLERANCE * np.abs(path[1:])).any(axis=2)
        unsettled = moving.all(axis=0)
        index[active] = path[np.where(unsettled, count, moving.argmin(axis=0) + 1), np.arange(len(active))]
        active, sweeps = active[unsettled], sweeps + count
    shares = _shares_given(index, age_sums, known)
    misfit = known * index[:, :, None] * shares[:, None, :] - table
    worst = np.maximum(np.abs(misfit.sum(axis=1)).max(axis=1), np.abs(misfit.sum(axis=2)).max(axis=1))
    solved = (worst <= 1e-8 * np.abs(table).sum(axis=(1, 2))) & ~np.isin(np.arange(len(table)), active)
    total = net_sum(shares, axis=1)[:, None]
    return index * total, ratio(shares, total), solved


def _sweep(index: Floats, diagonal_sums: Floats, age_sums: Floats, known: Floats, count: int) -> Floats:
    """Give the index as it is and after each of `count` sweeps, [sweep, segment, diagonal]."""
    path = [index]
    for _ in range(count):
        covered = np.einsum("sj,skj->sk", _shares_given(path[-1], age_sums, known), known)
        path.append(_unit(ratio(diagonal_sums, covered)))
    return np.array(path)


def _shares_given(index: Floats, age_sums: Floats, known: Floats) -> Floats:
    return ratio(age_sums, np.einsum("sk,skj->sj", index, known))


def _unit(index: Floats) -> Floats:
    # The scale is free. An index that keeps shrinking must stop before it underflows.
    scaled = ratio(index, np.abs(index).max(axis=1, keepdims=True))
    scaled[np.abs(scaled) < 1e-100] = 0.0
    return scaled


def linked_to_latest(known: Mask, index: Floats, shares: Floats) -> tuple[Mask, Mask]:
    """The diagonals and the ages that a chain of cells ties to the latest non-zero index.

    The rest have a scale of their own, which the data cannot relate to the projection's.
    """
    links = known & (index != 0)[:, :, None] & (shares != 0)[:, None, :]
    paying = links.any(axis=2)
    diagonals = paying & (np.cumsum(paying[:, ::-1], axis=1)[:, ::-1] == 1)
    while True:
        ages = np.asarray((links & diagonals[:, :, None]).any(axis=1))
        reached = (links & ages[:, None, :]).any(axis=2)
        if (reached == diagonals).all():
            return np.asarray((known & ages[:, None, :]).any(axis=2) & (diagonals | (index == 0))), ages
        diagonals = reached


def growth_over(index: Floats, span: int) -> Floats:
    """Regress the index's sums over `span` periods on those just before, through zero (part d); NaN without a pair."""
    sums = sliding_window_view(index, span, axis=1).sum(axis=2)
    products = sums[:, :-span] * sums[:, span:]
    squares = np.where(np.isnan(products), 0.0, sums[:, :-span] ** 2)
    return ratio(np.nansum(products, axis=1), squares.sum(axis=1), otherwise=np.nan)


def index_trend(index: Floats, per_year: int) -> tuple[Floats, Floats]:
    """Fit the index's growth 1 + delta in a period, and the standard deviation about it; NaN without a pair.

    Noise in the earlier index biases the regression towards zero, and month on month that bias would compound
    twelve times. So whole years are compared, or the longest spans that the index allows.
    """
    growth = np.full(len(index), np.nan)
    for span in range(1, min(per_year, index.shape[1] // 2) + 1):
        over_span = growth_over(index, span)
        growth = np.where(np.isnan(over_span), growth, np.sign(over_span) * np.abs(over_span) ** (1 / span))
    misses = index[:, 1:] - growth[:, None] * index[:, :-1]
    count = np.isfinite(misses).sum(axis=1)
    return growth, np.sqrt(ratio(np.nansum(misses**2, axis=1), count * (count > 1), otherwise=np.nan))


def projected_index(index: Floats, growth: Floats, n_diagonals: int) -> Floats:
    """Extend the index to [segment, n_diagonals]: each unknown or future one is the one before, grown."""
    extended = np.full((len(index), max(n_diagonals, index.shape[1])), np.nan)
    extended[:, : index.shape[1]] = index
    for diagonal in range(1, extended.shape[1]):
        unknown = np.isnan(extended[:, diagonal])
        extended[unknown, diagonal] = extended[unknown, diagonal - 1] * growth[unknown]
    return extended


def separation(stack: Stack, options: SeparationOptions) -> Estimate:
    volumes = _volumes(stack)
    volume, per_year = volumes.values[..., None], stack.periods_per_year
    window = stack.within_latest(options.latest_periods) & (stack.cell_diagonal <= stack.diagonal)
    used = stack.increment_known & window & (volume > 0)
    without_gaps = (used == window).all(axis=(1, 2)) & (stack.diagonal < stack.shape[1])
    known = by_diagonal(stack, used.astype(float))
    table = by_diagonal(stack, ratio(stack.increments * used, volume))
    index, shares, solved = match_margins(table, known, without_gaps)
    unseen = ~((known > 0) & (index != 0)[:, :, None]).any(axis=1)
    linked_diagonals, linked_ages = linked_to_latest(known > 0, index, shares)
    index, unlinked = np.where(linked_diagonals, index, np.nan), ~linked_ages & (shares != 0)

    trend, index_sigma = index_trend(index, per_year)
    trend = np.where((trend > 0) & (trend <= _MAX_GROWTH), trend, np.nan)
    given = options.inflation
    growth = trend if given is None else np.full_like(trend, (1 + given) ** (1 / per_year))
    levels = projected_index(index, growth, sum(stack.shape[1:]) - 1)[:, stack.cell_diagonal]
    exposed = stack.to_come & (volume > 0)
    paying = exposed & (shares != 0)[:, None, :]
    needed, projects = np.asarray(exposed.any(axis=1)), np.asarray(paying.any(axis=(1, 2)))
    typical_index = ratio(np.nansum(index, axis=1), linked_diagonals.sum(axis=1))
    findings = [
        *volumes.findings,
        refusal(
            "share_unobserved",
            needed & ~(stack.increment_known & window).any(axis=1),
            lambda at: f"No increment is known at {stack.name_ages(at)}. Load more history.",
        ),
        refusal(
            "no_separation",
            needed & (unlinked | ~solved[:, None]),
            "The known cells do not separate calendar periods from ages. Load the missing cells and "
            "volumes, or use cape_cod.",
        ),
        *_trend_findings(projects & (given is None), trend**per_year - 1),
        refusal(
            "index_not_positive",
            (paying & ~(levels > 0)).any(axis=(1, 2)) | (needed.any(axis=1) & ~shares.any(axis=1)),
            "The latest diagonal gives no positive calendar index to project. Use a model with a prior.",
        ),
        warning(
            "erratic_index",
            projects & (index_sigma > _USUAL_MOVE * typical_index),
            f"The calendar index jumps by more than {_USUAL_MOVE:.0%} from period to period, and the whole "
            "reserve follows its latest value. Compare with cape_cod.",
        ),
        warning(
            "share_assumed",
            needed & unseen,
            lambda at: (
                f"No origin with a volume has passed {stack.name_ages(at)} in a period with claims, so no "
                "development is assumed there. The reserve is too low if claims do develop then."
            ),
        ),
    ]
    return Estimate(
        stack,
        future=np.where(paying, volume * levels * shares[:, None, :], 0.0),
        parameters={
            "pattern": Parameter(np.where(unlinked, np.nan, shares), "age"),
            "calendar_index": Parameter(index, "diagonal"),
            "index_sigma": Parameter(index_sigma),
            "fitted_inflation": Parameter(trend**per_year - 1),
            "inflation": Parameter(growth**per_year - 1),
        },
        findings=findings,
    )


def _volumes(stack: Stack) -> Volumes:
    """Choose the volumes. Premium already moves with inflation, so exposure comes first here."""
    has_exposure = ~np.isnan(stack.exposure).all(axis=1, keepdims=True)
    measure = np.where(has_exposure, stack.exposure, measure_of_volume(stack))
    volumes = check_volumes(stack, measure, "volume", "Load exposure or premium.")
    left_out = warning(
        "origin_left_out",
        (volumes.values == 0) & (stack.latest != 0) & ~stack.to_come.any(axis=2),
        lambda at: f"There is no positive volume for {stack.name_origins(at)}, which the fit leaves out.",
    )
    return Volumes(volumes.values, [*volumes.findings, left_out])


def _trend_findings(projected: Mask, inflation: Floats) -> list[Finding]:
    return [
        refusal(
            "no_inflation",
            projected & np.isnan(inflation),
            "The calendar index has no trend that can be projected. Set the option inflation.",
        ),
        warning(
            "unusual_inflation",
            projected & (np.abs(inflation) > _USUAL_MOVE),
            f"The index is projected to move by more than {_USUAL_MOVE:.0%} a year. Check the volumes, "
            "or set the option inflation.",
        ),
        remark("inflation_estimated", projected, "Future inflation is the fitted trend of the calendar index."),
    ]


MODELS = (
    Model(
        name="separation",
        estimate=separation,
        options=SeparationOptions,
        needs="exposure or premium",
        assumes="claims per unit of volume follow a calendar index, which grows at a constant rate",
        error="none",
        source="Paulsen (2016), Problem 1.7",
    ),
)

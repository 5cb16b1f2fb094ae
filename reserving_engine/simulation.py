"""What every simulation shares: its options, its random streams and the summary of its draws."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.estimate import Estimate, Figures, Parameter, Ranges
from reserving_engine.findings import refused_segments, warning
from reserving_engine.options import Options, option, require

MAX_DRAWS = 1_000_000
MAX_KEPT_VALUES = 25_000_000  # draws times origins: 200 MB, for one segment at a time
_CELLS_PER_BATCH = 200_000
_TOLERATED_DEGENERATE_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(Options):
    draws: int = option(10_000, "The number of simulations, when a bootstrap is chosen.")
    seed: int = option(0, "With the segment's and the model's names, fixes the random stream.")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(100 <= self.draws <= MAX_DRAWS, f"draws must be from 100 to {MAX_DRAWS:,}")
        require(self.seed >= 0, "seed must not be negative")


class Draws(NamedTuple):
    """Simulated outcomes of one segment."""

    to_come: Floats  # [draw, origin]: ultimate less latest
    degenerate: Mask  # [draw]: it left the model's domain and was patched, or is NaN and is left out
    cdr: Floats | None = None  # [draw, origin]: the next twelve months' result, after re-reserving


Sampler = Callable[[np.random.Generator, int], Draws]


def random_stream(seed: int, segment: str, model: str) -> np.random.Generator:
    """A stream that depends on nothing else, so order, chunking and workers cannot change a result."""
    digest = hashlib.sha256(f"{model}\0{segment}".encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


def simulated(
    estimate: Estimate,
    options: SimulationOptions,
    model: str,
    sampler: Callable[[int], Sampler | None],
    includes: str,
) -> Estimate:
    """The estimate with its errors and ranges taken from simulation; its reserve stays as it is.

    `sampler(segment)` gives a function that makes so many draws, or None to leave the errors null. The
    MSEP is the mean square about the reserve, so a bias of the simulation counts as error.
    """
    stack, levels = estimate.stack, np.array(options.quantiles)
    n_segments, n_origins, n_ages = stack.shape
    require(
        options.draws * n_origins <= MAX_KEPT_VALUES,
        f"draws must be at most {MAX_KEPT_VALUES // n_origins:,} with {n_origins} origins",
    )
    msep, one_year = np.full((2, n_segments, n_origins + 1), np.nan)
    tails = np.full((3, n_segments, n_origins + 1, len(levels)), np.nan)
    bias, mean_se, se_se, degenerate = np.full((4, n_segments), np.nan)
    expected = _with_total(np.where(stack.has_data, estimate.future.sum(axis=2), 0.0))
    reserve = np.column_stack([estimate.reserve.by_origin, estimate.reserve.total])
    has_cdr = False
    for segment in np.flatnonzero(~refused_segments(estimate.findings, n_segments)):
        if (draw := sampler(int(segment))) is None:
            continue
        stream = random_stream(options.seed, stack.segments[segment], model)
        draws = _in_batches(draw, stream, options.draws, max(_CELLS_PER_BATCH // (n_origins * n_ages), 1))
        sound = np.isfinite(draws.to_come).all(axis=1)
        if draws.cdr is not None:
            sound &= np.isfinite(draws.cdr).all(axis=1)
        degenerate[segment] = (draws.degenerate | ~sound).mean()
        if sound.mean() < 0.5:
            continue
        errors = _with_total(draws.to_come[sound]) - expected[segment]
        msep[segment] = (errors**2).mean(axis=0)
        bias[segment], mean_se[segment], se_se[segment] = _monte_carlo_errors(errors[:, -1])
        if len(levels):
            tails[:, segment] = _tail_figures(errors, levels)
            tails[:2, segment] += reserve[segment, :, None]
        if draws.cdr is not None:
            has_cdr, one_year[segment] = True, (_with_total(draws.cdr[sound]) ** 2).mean(axis=0)

    quantile, shortfall, quantile_se = map(_split_total, tails)
    ranges = Ranges(options.quantiles, quantile, shortfall, ("simulation",) * n_segments, quantile_se)
    doubt = warning(
        "degenerate_draws",
        degenerate > _TOLERATED_DEGENERATE_SHARE,
        f"More than {_TOLERATED_DEGENERATE_SHARE:.0%} of the draws left the model's domain (see the "
        "parameter degenerate_share), so the simulated error is doubtful. Prefer the closed form.",
    )
    monte_carlo = {
        "simulated_bias": bias,
        "monte_carlo_se_of_mean": mean_se,
        "monte_carlo_se_of_se": se_se,
        "degenerate_share": degenerate,
    }
    return replace(
        estimate,
        msep=_split_total(msep),
        process_variance=None,
        parameter_variance=None,
        one_year_msep=_split_total(one_year) if has_cdr or np.isnan(msep).all() else None,
        error_includes=includes,
        ranges=ranges if len(levels) else None,
        parameters={**estimate.parameters, **{name: Parameter(value) for name, value in monte_carlo.items()}},
        findings=[*estimate.findings, doubt],
    )


def _in_batches(draw: Sampler, stream: np.random.Generator, count: int, batch: int) -> Draws:
    parts = [draw(stream, min(batch, count - start)) for start in range(0, count, batch)]
    cdrs = [part.cdr for part in parts if part.cdr is not None]
    return Draws(
        np.concatenate([part.to_come for part in parts]),
        np.concatenate([part.degenerate for part in parts]),
        np.concatenate(cdrs) if cdrs else None,
    )


def _with_total(by_origin: Floats) -> Floats:
    return np.column_stack([by_origin, by_origin.sum(axis=1)])


def _split_total(values: Floats) -> Figures:
    return Figures(values[:, :-1], values[:, -1])


def _monte_carlo_errors(errors: Floats) -> tuple[float, float, float]:
    """The mean error, its standard error, and by the delta method that of the root mean square."""
    root_count, root_mean_square = np.sqrt(len(errors)), np.sqrt((errors**2).mean())
    of_se = (errors**2).std() / root_count / (2 * root_mean_square) if root_mean_square else 0.0
    return float(errors.mean()), float(errors.std() / root_count), float(of_se)


def _tail_figures(values: Floats, levels: Floats) -> Floats:
    """[3, column, level]: quantile, mean beyond it, and the quantile's Monte Carlo error."""
    # The share of draws below a quantile is binomial; one standard deviation of it brackets the error.
    margin = np.sqrt(levels * (1 - levels) / len(values))
    low, quantile, high = np.quantile(
        values, np.clip([levels - margin, levels, levels + margin], 0, 1), axis=0
    )
    excess = np.array([np.maximum(values - threshold, 0.0).mean(axis=0) for threshold in quantile])
    return np.array([quantile, quantile + excess / (1 - levels[:, None]), (high - low) / 2]).swapaxes(1, 2)

"""What every simulation shares: its options, its random streams and the summary of its draws."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reserving_engine.arrays import Floats, Mask
from reserving_engine.estimate import Estimate, Figures, Parameter, Ranges
from reserving_engine.findings import Finding, refused_segments, warning
from reserving_engine.options import Options, option, require

MAX_DRAWS = 1_000_000
MAX_KEPT_VALUES = 25_000_000  # draws times origins: 200 MB, for one segment at a time
_CELLS_PER_BATCH = 200_000
_TOLERATED_DEGENERATE_SHARE = 0.01
_DRAWS_BEYOND_A_QUANTILE = 5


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
    loss_tails = np.full((3, n_segments, len(levels)), np.nan)
    bias, mean_se, se_se, one_year_se_se, degenerate = np.full((5, n_segments), np.nan)
    expected = np.where(stack.has_data, estimate.future.sum(axis=2), 0.0)
    reserve = np.column_stack([estimate.reserve.by_origin, estimate.reserve.total])
    batch, has_cdr = max(_CELLS_PER_BATCH // (n_origins * n_ages), 1), False
    for segment in np.flatnonzero(~refused_segments(estimate.findings, n_segments)):
        if (draw := sampler(int(segment))) is None:
            continue
        stream = random_stream(options.seed, stack.segments[segment], model)
        sample = _collect(draw, stream, expected[segment], options.draws, batch)
        degenerate[segment], has_cdr = sample.degenerate_share, has_cdr or sample.cdr_squares is not None
        if (kept := sample.errors.shape[1]) >= options.draws / 2:
            msep[segment] = np.einsum("od,od->o", sample.errors, sample.errors) / kept
            bias[segment], mean_se[segment], se_se[segment] = _monte_carlo_errors(sample.errors[-1])
            if len(levels):
                tails[:, segment] = np.stack([_tail_figures(row, levels) for row in sample.errors], axis=1)
                tails[:2, segment] += reserve[segment, :, None]
            if sample.cdr_squares is not None:
                one_year[segment] = sample.cdr_squares / kept
                one_year_se_se[segment] = _monte_carlo_errors(sample.one_year_loss)[2]
                loss_tails[:, segment] = _tail_figures(sample.one_year_loss, levels)
        del sample  # before the next segment's draws are made

    parameters = {
        "simulated_bias": bias,
        "monte_carlo_se_of_mean": mean_se,
        "monte_carlo_se_of_se": se_se,
        "degenerate_share": degenerate,
    }
    if has_cdr:
        parameters["monte_carlo_se_of_one_year_se"] = one_year_se_se
        for position, level in enumerate(options.quantiles):
            parameters[f"one_year_loss_q{level}"] = loss_tails[0, :, position]
            parameters[f"one_year_shortfall_q{level}"] = loss_tails[1, :, position]
    quantile, shortfall, quantile_se = map(_split_total, tails)
    ranges = Ranges(options.quantiles, quantile, shortfall, ("simulation",) * n_segments, quantile_se)
    return replace(
        estimate,
        msep=_split_total(msep),
        process_variance=None,
        parameter_variance=None,
        one_year_msep=_split_total(one_year) if has_cdr or np.isnan(msep).all() else None,
        error_includes=includes,
        ranges=ranges if len(levels) else None,
        parameters={**estimate.parameters, **{name: Parameter(value) for name, value in parameters.items()}},
        findings=[*estimate.findings, *_findings(options, degenerate)],
    )


def _findings(options: SimulationOptions, degenerate: Floats) -> list[Finding]:
    rarest = min((min(level, 1 - level) for level in options.quantiles), default=1.0)
    enough = math.ceil(round(_DRAWS_BEYOND_A_QUANTILE / rarest, 6))
    return [
        warning(
            "degenerate_draws",
            degenerate > _TOLERATED_DEGENERATE_SHARE,
            f"More than {_TOLERATED_DEGENERATE_SHARE:.0%} of the draws left the model's domain (see the "
            "parameter degenerate_share), so the simulated error is doubtful. Prefer the closed form.",
        ),
        warning(
            "few_tail_draws",
            ~np.isnan(degenerate) & (options.draws < enough),
            f"Fewer than {_DRAWS_BEYOND_A_QUANTILE} draws lie beyond a quantile, so it and its Monte Carlo "
            f"error are unreliable. Set draws to {enough:,} or more, or ask for a nearer level.",
        ),
    ]


class _Sample(NamedTuple):
    """The finite draws of one segment. The total follows the origins."""

    errors: Floats  # [origin + 1, draw]: the outcome less its estimate
    one_year_loss: Floats  # [draw]: minus the total CDR
    cdr_squares: Floats | None  # [origin + 1]: summed over the draws
    degenerate_share: float


def _collect(draw: Sampler, stream: np.random.Generator, expected: Floats, count: int, batch: int) -> _Sample:
    """Draw in batches, and keep only what the quantiles need."""
    errors, losses = np.empty((len(expected) + 1, count)), np.empty(count)
    cdr_squares, has_cdr, kept, degenerate = np.zeros(len(expected) + 1), False, 0, 0
    for start in range(0, count, batch):
        draws = draw(stream, min(batch, count - start))
        sound = np.isfinite(draws.to_come).all(axis=1)
        if draws.cdr is not None:
            sound &= np.isfinite(draws.cdr).all(axis=1)
        place = slice(kept, kept := kept + int(sound.sum()))
        errors[:, place] = _with_total(draws.to_come[sound] - expected).T
        degenerate += int((draws.degenerate | ~sound).sum())
        if draws.cdr is not None:
            has_cdr, cdr = True, _with_total(draws.cdr[sound])
            losses[place] = -cdr[:, -1]
            cdr_squares += (cdr**2).sum(axis=0)
    return _Sample(errors[:, :kept], losses[:kept], cdr_squares if has_cdr else None, degenerate / count)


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
    """[3, level] from [draw]: quantile, mean beyond it, and the quantile's Monte Carlo error."""
    # The share of draws below a quantile is binomial; one standard deviation of it brackets the error.
    margin = np.sqrt(levels * (1 - levels) / len(values))
    ordered = np.sort(values)
    ranks = np.array([levels - margin, levels, levels + margin]) * (len(values) - 1)
    low, quantile, high = np.interp(ranks, np.arange(len(values)), ordered)
    excess = [(ordered[np.searchsorted(ordered, threshold) :] - threshold).sum() for threshold in quantile]
    return np.array([quantile, quantile + np.array(excess) / (len(values) * (1 - levels)), (high - low) / 2])

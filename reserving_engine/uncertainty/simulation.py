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
MAX_KEPT_VALUES = 25_000_000  # draws times origins: 400 MB with the CDRs, for one segment at a time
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

    def idle_options(self) -> dict[str, str]:
        simulates = getattr(self, "bootstrap", None) is not None
        return super().idle_options() | ({"range_fit": "with a bootstrap"} if simulates else {})


class Draws(NamedTuple):
    """Simulated outcomes of one segment."""

    to_come: Floats  # [draw, origin]: ultimate less latest
    degenerate: Mask  # [draw]: it left the model's domain and was patched, or is NaN and is left out
    cdr: Floats | None = None  # [draw, origin]: the next twelve months' result, after re-reserving


Sampler = Callable[[np.random.Generator, int], Draws]


def random_stream(seed: int, segment: str, model: str) -> np.random.Generator:
    """Derive a random stream from these three alone, so that order, chunking and workers cannot change a result."""
    digest = hashlib.sha256(f"{model}\0{segment}".encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


def with_simulated_errors(
    estimate: Estimate,
    options: SimulationOptions,
    model: str,
    sampler: Callable[[int], Sampler | None],
    includes: str,
) -> Estimate:
    """Replace an estimate's errors and ranges by simulated ones; its reserve stays as it is.

    `sampler(segment)` gives a function that makes so many draws, or None to leave the errors null. The
    MSEP is the mean square about the reserve, so a bias of the simulation counts as error.
    """
    stack = estimate.stack
    n_segments, n_origins, n_ages = stack.shape
    require(
        options.draws * n_origins <= MAX_KEPT_VALUES,
        f"draws must be at most {MAX_KEPT_VALUES // n_origins:,} with {n_origins} origins",
    )
    whole, next_year = (_Summary(n_segments, n_origins, options.quantiles) for _ in range(2))
    degenerate, has_cdr = np.full(n_segments, np.nan), False
    expected = np.where(stack.has_data, estimate.future.sum(axis=2), 0.0)
    batch = max(_CELLS_PER_BATCH // (n_origins * n_ages), 1)
    for segment in np.flatnonzero(~refused_segments(estimate.findings, n_segments)).tolist():
        if (draw := sampler(segment)) is None:
            continue
        stream = random_stream(options.seed, stack.segments[segment], model)
        errors, losses, degenerate[segment] = _collect(draw, stream, expected[segment], options.draws, batch)
        has_cdr |= losses is not None
        if errors.shape[1] >= options.draws / 2:
            whole.record(segment, errors)
            if losses is not None:
                next_year.record(segment, losses)
        del errors, losses  # before the next segment's draws are made

    parameters = {
        "simulated_bias": whole.mean,
        "monte_carlo_se_of_mean": whole.se_of_mean,
        "monte_carlo_se_of_se": whole.se_of_root,
        **({"monte_carlo_se_of_one_year_se": next_year.se_of_root} if has_cdr else {}),
        "degenerate_share": degenerate,
    }
    one_year = has_cdr or np.isnan(whole.squares).all()
    return replace(
        estimate,
        msep=_split_total(whole.squares),
        process_variance=None,
        parameter_variance=None,
        one_year_msep=_split_total(next_year.squares) if one_year else None,
        error_includes=includes,
        ranges=whole.ranges(np.column_stack(estimate.reserve)[..., None]),
        one_year_ranges=next_year.ranges(0.0) if one_year else None,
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


def _collect(
    draw: Sampler, stream: np.random.Generator, expected: Floats, count: int, batch: int
) -> tuple[Floats, Floats | None, float]:
    """The finite draws' errors and one-year losses, `[origin and total, draw]`, and the degenerate share."""
    errors, losses = np.empty((len(expected) + 1, count)), None
    kept = degenerate = 0
    for start in range(0, count, batch):
        draws = draw(stream, min(batch, count - start))
        sound = np.isfinite(draws.to_come).all(axis=1)
        if draws.cdr is not None:
            sound &= np.isfinite(draws.cdr).all(axis=1)
        place = slice(kept, kept := kept + int(sound.sum()))
        errors[:, place] = _with_total(draws.to_come[sound] - expected).T
        degenerate += int((draws.degenerate | ~sound).sum())
        if draws.cdr is not None:
            losses = np.empty_like(errors) if losses is None else losses
            losses[:, place] = -_with_total(draws.cdr[sound]).T
    return errors[:, :kept], None if losses is None else losses[:, :kept], degenerate / count


class _Summary:
    """What is kept of each segment's draws of one quantity; NaN until they are recorded."""

    def __init__(self, n_segments: int, n_origins: int, levels: tuple[float, ...]) -> None:
        self.levels = levels
        self.squares = np.full((n_segments, n_origins + 1), np.nan)
        self.tails = np.full((n_segments, n_origins + 1, 3, len(levels)), np.nan)
        self.mean, self.se_of_mean, self.se_of_root = np.full((3, n_segments), np.nan)

    def record(self, segment: int, values: Floats) -> None:
        """Summarise one segment's draws, [origin and total, draw]."""
        self.squares[segment] = np.einsum("od,od->o", values, values) / values.shape[1]
        self.mean[segment], self.se_of_mean[segment], self.se_of_root[segment] = _monte_carlo_errors(values[-1])
        if self.levels:
            self.tails[segment] = [_tail_figures(row, np.array(self.levels)) for row in values]

    def ranges(self, shift: Floats | float) -> Ranges | None:
        if not self.levels:
            return None
        quantile, shortfall, quantile_se = np.moveaxis(self.tails, 2, 0)
        source = ("simulation",) * len(self.tails)
        return Ranges(
            self.levels,
            _split_total(quantile + shift),
            _split_total(shortfall + shift),
            source,
            _split_total(quantile_se),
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
    """Compute the quantile, the mean beyond it and the quantile's Monte Carlo error: [3, level] from [draw]."""
    # The share of draws below a quantile is binomial; one standard deviation of it brackets the error.
    margin = np.sqrt(levels * (1 - levels) / len(values))
    ordered = np.sort(values)
    ranks = np.array([levels - margin, levels, levels + margin]) * (len(values) - 1)
    low, quantile, high = np.interp(ranks, np.arange(len(values)), ordered)
    excess = [(ordered[np.searchsorted(ordered, threshold) :] - threshold).sum() for threshold in quantile]
    return np.array([quantile, quantile + np.array(excess) / (len(values) * (1 - levels)), (high - low) / 2])

"""Writing a synthetic portfolio, a bounded number of claims at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from data_contracts.errors import InputError
from data_contracts.limits import FIRST_YEAR, LAST_YEAR, MAX_SEGMENTS, MAX_SYNTHETIC_CLAIMS
from data_contracts.writing import replacing_together
from reserving_engine.synthetic import ClaimProcess, simulate_claims
from reserving_engine.uncertainty.simulation import random_stream

LOSS_RATIO = 0.7
_CLAIMS_AT_A_TIME = 250_000
_EPOCH = date(1970, 1, 1)
_PROCESSES = {
    "motor": ClaimProcess(mean_size=4_000, size_spread=0.9, days_to_report=40, days_to_settle=800),
    "property": ClaimProcess(mean_size=3_000, size_spread=1.1, days_to_report=20, days_to_settle=250),
    "liability": ClaimProcess(mean_size=9_000, size_spread=1.2, days_to_report=250, days_to_settle=1300),
}


@dataclass(frozen=True)
class Portfolio:
    """A synthetic book. From `jump_from` on, the first line's claims are higher by the share `jump`."""

    claims: int
    lines: int
    start: date
    until: date
    jump: float = 0.0
    jump_from: date | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for holds, rule in (
            (1 <= self.lines <= MAX_SEGMENTS, f"--lines must be from 1 to {MAX_SEGMENTS:,}"),
            (
                self.lines <= self.claims <= MAX_SYNTHETIC_CLAIMS,
                f"--claims must be from --lines to {MAX_SYNTHETIC_CLAIMS:,}",
            ),
            (
                self.start.year >= FIRST_YEAR and self.until.year <= LAST_YEAR,
                f"Dates must lie from {FIRST_YEAR} to {LAST_YEAR}",
            ),
            (self.start < self.until, "--from must be before --until"),
            (-1 < self.jump <= 10, "--jump is a share above -1 and at most 10: write 0.1 for 10%"),
            ((self.jump == 0) == (self.jump_from is None), "--jump and --jump-from go together"),
            (self.seed >= 0, "--seed must not be negative"),
        ):
            if not holds:
                raise InputError(f"{rule}.")

    @property
    def processes(self) -> dict[str, ClaimProcess]:
        kinds = list(_PROCESSES.items())
        cycled = ((divmod(number, len(kinds))[0], *kinds[number % len(kinds)]) for number in range(self.lines))
        return {f"{name}_{lap + 1}" if lap else name: process for lap, name, process in cycled}

    @property
    def claims_a_line(self) -> int:
        return self.claims // self.lines

    @property
    def days(self) -> int:
        return (self.until - self.start).days + 1


def write_portfolio(portfolio: Portfolio, folder: Path, form: str) -> tuple[Path, Path]:
    """Write the claims and the exposure file, and return their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = folder / f"claims.{form}", folder / f"exposure.{form}"
    with replacing_together() as draft_of, TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        for path, frames in zip(paths, (_claims(portfolio), iter([_exposure(portfolio)])), strict=True):
            draft, parts = draft_of(path), []
            for number, frame in enumerate(frames):
                parts.append(Path(scratch) / f"{path.stem}-{number}")
                frame.write_parquet(parts[-1], compression="lz4")
            whole = pl.scan_parquet(parts, glob=False)
            whole.sink_csv(draft) if form == "csv" else whole.sink_parquet(draft)
    return paths


def _claims(portfolio: Portfolio) -> Iterator[pl.DataFrame]:
    first_day, cents = (portfolio.start - _EPOCH).days, pl.Decimal(18, 2)
    for number, (line, process) in enumerate(portfolio.processes.items()):
        rng = random_stream(portfolio.seed, line, "synthetic")
        level = pl.lit(1.0)
        if number == 0 and portfolio.jump_from:
            level += portfolio.jump * (pl.col("transaction_date") >= portfolio.jump_from)
        for done in range(0, portfolio.claims_a_line, _CLAIMS_AT_A_TIME):
            count = min(_CLAIMS_AT_A_TIME, portfolio.claims_a_line - done)
            made = simulate_claims(process, first_day + rng.integers(portfolio.days, size=count, dtype=np.intp), rng)
            case = (pl.col("case_reserve") * level).round(2).cast(cents)
            yield (
                pl.DataFrame(made._asdict())
                .with_columns(
                    accident_date=pl.col("accident_day").cast(pl.Date),
                    transaction_date=pl.col("day").cast(pl.Date),
                )
                .select(
                    line=pl.lit(line),
                    claim_id=pl.col("claim") + number * portfolio.claims_a_line + done + 1,
                    accident_date="accident_date",
                    transaction_date="transaction_date",
                    paid=(pl.col("paid") * level).round(2).cast(cents),
                    # The row before a claim's first closes another claim, so its case reserve is zero.
                    case_change=(case - case.shift(fill_value=0)).cast(cents),
                )
                .filter(pl.col("transaction_date") <= portfolio.until)
            )


def _exposure(portfolio: Portfolio) -> pl.DataFrame:
    """Make premium by month, so that it fits any calendar, priced to `LOSS_RATIO` before any jump."""
    days = pl.date_range(portfolio.start, portfolio.until, eager=True)
    months = days.dt.strftime("%Y-%m").alias("origin").value_counts(name="days").sort("origin")
    claims = pl.col("days") * portfolio.claims_a_line / portfolio.days
    return pl.concat(
        months.select(pl.lit(line).alias("line"), "origin", premium=(claims * process.mean_size / LOSS_RATIO).round(2))
        for line, process in portfolio.processes.items()
    )

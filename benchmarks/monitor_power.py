"""How often the monitor raises a false alarm, and how soon it finds a jump or short reserves.

Books are simulated from the One Jump Model with the pattern and noise of Saluz & Gisler (2014, section 3.2.1), fitted
at each year end by the real models with estimated parameters, and judged by the close's own monitor.

    python -m benchmarks.monitor_power [--segments 1000] [--seed 2014]
"""

from argparse import ArgumentParser
from collections.abc import Iterator
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
import polars as pl

from data_contracts.schemas import conform
from data_contracts.settings import Settings
from reserving_engine import Stack, fit
from reserving_engine.arrays import Floats, Ints
from reserving_engine.monitor.significance import q_values
from tasks.fitting.result_rows import NO_FITS
from tasks.fitting.stacks import Block
from tasks.monitor.shifts import SHARED
from tasks.monitor.verdicts import monitor
from tasks.valuation import Fitted, default_of

PATTERN = np.array([0.2, 0.23, 0.12, 0.11, 0.09, 0.07, 0.058, 0.05, 0.043, 0.029])
ULTIMATE, SIGMA, LOSS_RATIO = 10_000.0, 4.0, 0.7
FIRST_YEAR, FIRST_CLOSE, ONSET, LAST_CLOSE = 2000, 2009, 2016, 2021
MODELS = ("chain_ladder", "bornhuetter_ferguson", "cape_cod")
DEFAULTS = Settings()
KEEN = Settings.model_validate({"monitor": {"false_discovery_rate": 0.25}})


@dataclass(frozen=True)
class World:
    """`jump` and `short` start in the year `ONSET`, in one segment of every `one_in`."""

    jump: float = 0.0
    short: float = 0.0  # the booked reserves are this share too low
    short_from: int = ONSET
    one_in: int = 1
    has_premium: bool = True
    sigma: float = SIGMA
    skewed: bool = False  # lognormal cells in place of normal ones
    cycle: float = 0.0  # the yearly step of a random walk in the loss ratio
    trend: float = 0.0  # its steady growth
    year_noise: float = 0.0  # independent calendar-year effects
    common: float = 0.0  # those that 20 segments in a row share
    settings: Settings = DEFAULTS

    @property
    def models(self) -> tuple[str, ...]:
        """Where the loss ratio moves, a model that holds it fixed is biased in truth, so it is left out."""
        return MODELS if self.has_premium and not (self.cycle or self.trend) else MODELS[:1]

    @property
    def held(self) -> str:
        return self.models[1 if len(self.models) > 1 else 0]


class Book:
    """Segments with their closes. `booked` is Bornhuetter-Ferguson, or else chain ladder, less what is held short."""

    def __init__(self, world: World, segments: int, seed: int) -> None:
        self.world, self.affected = world, np.arange(segments) % world.one_in == 0
        self.names = tuple(f"{number:05}" for number in range(segments))
        self.paid = self._simulated(np.random.default_rng(seed))
        self.cdrs = pl.concat(self._cdrs())

    def _simulated(self, rng: np.random.Generator) -> Floats:
        world, count, origins = self.world, len(self.names), np.arange(LAST_CLOSE - FIRST_YEAR + 1)
        diagonal = np.add.outer(origins, np.arange(len(PATTERN)))
        level = np.exp(rng.normal(world.trend, world.cycle, (count, len(origins), 1)).cumsum(axis=1))
        effect = rng.normal(1, world.year_noise, (count, diagonal.max() + 1))[:, diagonal]
        effect *= np.repeat(rng.normal(1, world.common, (count, diagonal.max() + 1)), 20, axis=0)[:count, diagonal]
        effect *= 1 + world.jump * self.affected[:, None, None] * (diagonal >= ONSET - FIRST_YEAR)
        mean, sd = ULTIMATE * PATTERN * level * effect, world.sigma * np.sqrt(ULTIMATE * PATTERN * level)
        noise, spread = rng.normal(size=mean.shape), np.sqrt(np.log1p((sd / mean) ** 2))
        return np.cumsum(mean * np.exp(spread * noise - spread**2 / 2) if world.skewed else mean + sd * noise, axis=2)

    def stack(self, year: int) -> Stack:
        premium = ULTIMATE / LOSS_RATIO if self.world.has_premium else None
        return Stack(self.paid[:, : year - FIRST_YEAR + 1], premium=premium)

    def _valued(self, year: int) -> Iterator[tuple[str, Floats, Floats, Floats]]:
        """Each model with its ultimates by origin, its total reserve and its one-year error."""
        stack, unknown = self.stack(year), np.full(len(self.names), np.nan)
        for model in self.world.models:
            has_prior = model == "bornhuetter_ferguson"
            found = fit(model, stack, **({"loss_ratio": LOSS_RATIO} if has_prior else {}))
            error = unknown if found.one_year_msep is None else np.sqrt(found.one_year_msep.total)
            yield model, found.ultimate.by_origin, found.reserve.total, error
            if model == self.world.held:
                short = self.world.short * self.affected * (year >= self.world.short_from - 1)
                held = found.reserve.by_origin * (1 - short[:, None])
                yield "booked", stack.latest + held, held.sum(axis=1), unknown

    def _cdrs(self) -> Iterator[pl.DataFrame]:
        opening = list(self._valued(FIRST_CLOSE))
        for year in range(FIRST_CLOSE + 1, LAST_CLOSE + 1):
            closing = list(self._valued(year))
            for (model, before, reserve, error), (_, after, _, _) in zip(opening, closing, strict=True):
                cdr = (before - after[:, :-1]).sum(axis=1)
                if model == "booked" and year == self.world.short_from - 1:
                    # The release that makes the reserves short is a decision on record, not development.
                    cdr = (before - {name: ultimate for name, ultimate, _, _ in closing}[self.world.held][:, :-1]).sum(
                        axis=1
                    )
                columns = {"segment": self.names, "cdr": cdr, "one_year_se": error, "opening_reserve": reserve}
                labels = {"since": "year_end", "line": "book", "basis": "paid", "model": model}
                numbers = {"new_age_cdr": 0.0, "month": 12 * year + 11, "months": 12}
                yield pl.DataFrame(columns | labels | numbers, nan_to_null=True)
            opening = closing

    def monitored(self, year: int, chosen: slice = slice(None)) -> dict[str, pl.DataFrame]:
        """The monitor's tables at this year end, with the chosen segments as one line."""
        names, month = self.names[chosen], 12 * year + 11
        stack = self.stack(year).take(np.arange(len(self.names))[chosen])
        origins, unknown = 12 * np.arange(FIRST_YEAR, year + 1), np.full(stack.shape[:2], np.nan)
        block = Block("book", "paid", names, origins, np.ones(stack.shape[:2]), stack, stack.latest, unknown, unknown)
        cdrs, settings = self.cdrs.filter(pl.col("segment").is_in(names)), self.world.settings
        # A year's opening reserve is that of the close before.
        series = cdrs.filter(month=month + 12).with_columns(reserve="opening_reserve")
        fits = replace(NO_FITS, status=series, results=conform(series, NO_FITS.results.schema))
        default = default_of(Fitted(month, pl.DataFrame(), [block], fits, NO_FITS), settings)
        return monitor([block], fits, cdrs.filter(pl.col("month") <= month), settings, month, default)

    def verdicts(self, year: int, portfolio: int) -> pl.DataFrame:
        """The rows of `booked`, with each `portfolio` segments judged as a company of their own.

        `is_pooled` says that the company has an alert for a shift that its segments share.
        """
        if portfolio == 1:
            return self._each_alone(year).filter(IS_BOOKED).with_columns(is_pooled=False)
        companies = (self.monitored(year, slice(at, at + portfolio)) for at in range(0, len(self.names), portfolio))
        return pl.concat(
            (
                tables["sign_runs"].filter(IS_BOOKED).with_columns(is_pooled=tables["alerts"]["segment"].has_nulls())
                for tables in companies
            ),
            how="vertical_relaxed",
        )

    def _each_alone(self, year: int) -> pl.DataFrame:
        """Judge all segments in one pass, as companies that share neither their false alarms nor their shifts."""

        def apart(p_values: Floats, weights: Floats, segment: Ints) -> Floats:
            found = np.empty(len(p_values))
            for own in (segment == number for number in np.unique(segment)):
                found[own] = q_values(p_values[own], weights[own], segment[own])
            return found

        with (
            patch("tasks.monitor.verdicts.q_values", apart),
            patch("tasks.monitor.verdicts.shared_shifts", return_value=pl.DataFrame(schema=SHARED)),
        ):
            return self.monitored(year)["sign_runs"]


FLAGGED, SIX_SIGNS = pl.col("verdict").is_in(("change", "bias")), pl.col("length") >= 6
IS_BOOKED, POOLED = pl.col("model") == "booked", pl.col("is_pooled")


def false_alarms(name: str, world: World, portfolio: int, segments: int, seed: int) -> str:
    book = Book(world, segments, seed)
    closes = pl.concat(book.verdicts(year, portfolio) for year in (ONSET - 1, LAST_CLOSE - 1))
    rules = {"flagged": FLAGGED, "change": pl.col("verdict") == "change", "pooled": POOLED, "six": SIX_SIGNS}
    shares = closes.select(**rules).mean().row(0)
    return f"| {name} | {portfolio} | " + " | ".join(f"{share:.1%}" for share in shares) + " |"


def detection(name: str, world: World, portfolio: int, segments: int, seed: int) -> str:
    """Shares of the affected segments that are flagged, alone or by their company's shift, 1, 2 and 4 years on."""
    book, start = Book(world, segments, seed), ONSET if world.jump else world.short_from
    closes = [book.verdicts(start + years - 1, portfolio).filter(book.affected) for years in (1, 2, 4)]
    figures = (
        (FLAGGED | POOLED).mean(),
        (pl.col("verdict") == ("change" if world.jump else "bias")).filter(FLAGGED).mean(),
        (pl.col("jump_year") == ONSET).filter(FLAGGED).mean() if world.jump else None,
        SIX_SIGNS.mean(),
    )
    cells = (
        "" if figure is None else " / ".join(f"{rows.select(figure).item() or 0:.0%}" for rows in closes)
        for figure in figures
    )
    return f"| {name} | {portfolio} | " + " | ".join(cells) + " |"


STABLE = (
    ("The paper's book", World(), 1),
    ("The paper's book", World(), 20),
    ("No premium, chain ladder only", World(has_premium=False), 1),
    ("Four times the noise, lognormal", World(sigma=16, skewed=True), 1),
    ("Loss ratios wander by 5% a year", World(cycle=0.05), 1),
    ("Claims grow 3% an origin year, no premium", World(trend=0.03, has_premium=False), 1),
    ("Calendar years scatter by 3%", World(year_noise=0.03), 1),
    ("All of these at once", World(sigma=16, skewed=True, cycle=0.05, year_noise=0.03), 1),
    ("All of these, and 2% in common", World(sigma=16, skewed=True, cycle=0.05, year_noise=0.03, common=0.02), 20),
    ("The paper's book, `false_discovery_rate = 0.25`", World(settings=KEEN), 1),
)
CHANGED = (
    ("10% jump", World(jump=0.1), 1),
    ("10% jump in every segment", World(jump=0.1), 20),
    ("The same, twice the noise, loss ratios wander", World(jump=0.1, sigma=8, cycle=0.05), 20),
    (
        "The same, with all the noise above",
        World(jump=0.1, sigma=16, skewed=True, cycle=0.05, year_noise=0.03),
        20,
    ),
    ("10% jump in one segment", World(jump=0.1, one_in=20), 20),
    ("10% jump, no premium", World(jump=0.1, has_premium=False), 1),
    ("10% jump, loss ratios wander by 5%", World(jump=0.1, cycle=0.05), 1),
    ("20% jump in one segment", World(jump=0.2, one_in=20), 20),
    ("10% jump, `false_discovery_rate = 0.25`", World(jump=0.1, settings=KEEN), 1),
    ("10% short", World(short=0.1), 1),
    ("10% short in one segment", World(short=0.1, one_in=20), 20),
    ("10% short from the first close", World(short=0.1, short_from=FIRST_CLOSE + 1), 1),
    ("20% short", World(short=0.2), 1),
)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2014)
    options = parser.parse_args()
    print("| Stable book | Segments | Flagged | As `change` | As a shared shift | Six signs |")
    print("|---" * 6 + "|")
    for name, world, portfolio in STABLE:
        print(false_alarms(name, world, portfolio, options.segments, options.seed), flush=True)
    print("\n| After 1 / 2 / 4 years | Segments | Flagged | Verdict right | Year right | Six signs |")
    print("|---" * 6 + "|")
    for name, world, portfolio in CHANGED:
        print(detection(name, world, portfolio, options.segments * min(world.one_in, 2), options.seed), flush=True)


if __name__ == "__main__":
    main()

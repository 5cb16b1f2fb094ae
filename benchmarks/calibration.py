"""Cross-validation of `calibrated` on Schedule P 1988-1997: every figure is of outcomes that its fit did not see."""

import zlib
from argparse import ArgumentParser
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measuring import measured, print_header, print_row
from benchmarks.triangles import portfolio, stack
from reserving_engine import fit
from reserving_engine.models.calibrated.blend import CalibratedOptions
from reserving_engine.models.calibrated.calibration import (
    CalibrationCase,
    fit_constants,
    one_year_forecasts,
    ultimate_forecasts,
    without_reported,
    without_volumes,
)
from reserving_engine.uncertainty.scoring import LEVELS, is_covered, ks_distance, ks_limit, percentiles, quantile_loss
from tasks.backtest.calibration_cases import trials_at
from tasks.backtest.plan import plan_backtest

FITTED_CUTS = (1994, 1995, 1996, 1997)
Fold = Callable[[str, str], object]  # of the line and the insurer


def write_positive(squares: Path, path: Path) -> None:
    """The insurer-lines whose paid, reported and premium known at the end of 1997 are all positive."""
    rows = pl.read_csv(squares).rename({"insurer": "segment"})
    sound = (pl.min_horizontal("paid", "reported", "premium") > 0) | (pl.col("origin") + pl.col("dev") > 1998)
    rows.filter(sound.all().over("line", "segment")).write_csv(path)


def read_trials(path: Path, **mapping: str) -> dict[int, CalibrationCase]:
    cuts = [date(year, 12, 31) for year in range(1992, 1998)]
    plan = plan_backtest(None, str(path), cuts, ["calibrated"], "paid", {}, {"mapping": mapping})
    return {day.year: trial for day, rules in plan.settings.items() for trial in trials_at(plan.data, day, rules)}


def scored(trial: CalibrationCase, options: CalibratedOptions, *, one_year: bool = False) -> np.ndarray:
    """[2, case]: the percentile of the outcome, and the quantile loss."""
    law, outcomes = (one_year_forecasts(trial, options) if one_year else ultimate_forecasts(trial))(options)
    quantiles = law.quantile(np.array(LEVELS))
    return np.array([percentiles(quantiles, outcomes), quantile_loss(quantiles, outcomes)])


def mack_loss(trial: CalibrationCase) -> np.ndarray:
    ranges = fit("chain_ladder", trial.stack, quantiles=LEVELS).ranges
    assert ranges is not None
    return quantile_loss(ranges.quantile.total, trial.paid_since)


def held_out(
    history: dict[int, CalibrationCase], tested: CalibrationCase, fold: Fold
) -> list[tuple[np.ndarray, CalibratedOptions]]:
    """For each fold of `tested`, its segments and the constants fitted without that fold."""

    def folds(trial: CalibrationCase) -> np.ndarray:
        return np.array([fold(*name.split("\n")[-2:]) for name in trial.stack.segments])

    fitted_on = [history[year] for year in FITTED_CUTS]
    return [
        (folds(tested) == left_out, fit_constants([trial.take(folds(trial) != left_out) for trial in fitted_on]))
        for left_out in np.unique(folds(tested))
    ]


def report(
    name: str,
    trial: CalibrationCase,
    fits: list[tuple[np.ndarray, CalibratedOptions]],
    hide: Callable[[CalibrationCase], CalibrationCase] = lambda trial: trial,
    *,
    one_year: bool = False,
) -> None:
    found = np.full((2, trial.stack.shape[0]), np.nan)
    for chosen, options in fits:
        found[:, chosen] = scored(hide(trial.take(chosen)), options, one_year=one_year)
    kept = ~np.isnan(found[0])
    ranks, premium = found[0, kept], trial.stack.premium.sum(axis=1)[kept]
    score = (found[1, kept] / premium).mean()
    print_row(
        name,
        len(ranks),
        *(f"{is_covered(ranks, probability).mean():.1%}" for probability in (0.5, 0.9, 0.99)),
        f"{(ranks > 0.995).mean():.1%}",
        f"{100 * ks_distance(ranks):.1f} ({100 * ks_limit(len(ranks)):.1f})",
        f"{score:.4f}",
        "" if one_year else f"{score / (mack_loss(trial)[kept] / premium).mean():.2f}",
    )


def all_triangles(squares: Path) -> Callable[[], list[str]]:
    triangles = stack(portfolio(squares))
    return lambda: fit("calibrated", triangles, quantiles=LEVELS).status


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("squares", type=Path, help="columns insurer, line, origin, dev, paid, reported and premium")
    parser.add_argument("positive", type=Path, help="where to write the insurer-lines with positive figures")
    arguments = parser.parse_args()
    write_positive(arguments.squares, arguments.positive)
    history, trials = read_trials(arguments.squares, segment="insurer"), read_trials(arguments.positive)
    last = trials[1997]
    print_header("Held out", "Cases", "50%", "90%", "99%", "Above 99.5%", "KS (limit)", "Score", "Of paid Mack's")
    by_insurer = held_out(history, last, lambda line, insurer: zlib.crc32(insurer.encode()) % 5)
    report("Insurers, in five folds", last, by_insurer)
    by_line = held_out(history, last, lambda line, insurer: line)
    report("Each line in turn", last, by_line)
    everyone = np.ones(last.stack.shape[0], dtype=bool)
    for year in FITTED_CUTS:
        others = fit_constants([history[other] for other in FITTED_CUTS if other != year])
        report(f"The cut at {year}", trials[year], [(np.ones(trials[year].stack.shape[0], dtype=bool), others)])
    report("All after 1996: fitted on the cut at 1992", last, [(everyone, fit_constants([history[1992]]))])
    on_insurers = partial(report, trial=last, fits=by_insurer)
    on_insurers("Insurers; one-year CDR", one_year=True)
    on_insurers("Insurers; without premium", hide=without_volumes)
    on_insurers("Insurers; without reported", hide=without_reported)
    for factor in (0.95, 1.05):
        report(
            f"Insurers; every outcome times {factor}", CalibrationCase(last.stack, factor * last.paid_since), by_insurer
        )
    for chosen, options in by_line:
        report(last.take(chosen).stack.segments[0].split("\n")[-2], last, [(chosen, options)])
    timed = measured(all_triangles, arguments.squares)
    counts = ", ".join(f"{timed.result.count(status)} {status}" for status in ("ok", "warning", "refused"))
    print(f"\n{len(timed.result)} triangles with {len(LEVELS)} quantiles in {timed.seconds:.2f} s: {counts}.")

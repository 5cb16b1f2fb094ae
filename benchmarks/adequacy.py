"""The monitor's forecast of booked reserves on Schedule P 1988-1997, and how often real triangles show a jump.

It prints the constants fitted to all insurers, and then figures for which each insurer was left out of the fits.
"""

from argparse import ArgumentParser
from dataclasses import astuple, fields
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.calibration import FITTED_CUTS
from benchmarks.measuring import print_header, print_row
from benchmarks.selection import held_out_constants
from benchmarks.squares import ROUNDING, Squares, read_squares
from reserving_engine.monitor.adequacy import (
    SHORT,
    AdequacyConstants,
    Held,
    forecast_runoff,
    line_drift,
    short_probability,
)
from reserving_engine.monitor.baseline import baseline
from reserving_engine.monitor.jump import search_jump
from reserving_engine.monitor.trail import expected_cdr_trail
from reserving_engine.selection.constants import CONSTANTS, Constants
from reserving_engine.selection.law import reserve_law
from tasks.backtest.monitor_scores import forecast_scores

FIRST_CLOSE = 1990
# Round values that the fit starts from and is drawn back to, where the data say little.
START = AdequacyConstants(
    held_error=0.4,
    persistence=0.5,
    towards_reported=0.3,
    drift_years=2,
    trail_share=0.25,
    default_spread=0.8,
    swing_spread=0.8,
)
_PRIOR_PRECISION = 4.0  # of each constant's logarithm
_AMOUNTS_WEIGHT = 0.2  # of the likelihood of the outcomes, beside that of their being short
_FINDING = 0.01  # about the p-value at which a jump stands in a close of this size


def jumps(squares: Squares, year: int, basis: str) -> tuple[np.ndarray, np.ndarray]:
    """Give each triangle's p-value for a jump, and the CDRs that it still implies."""
    stack = squares.stack(year).on_basis(basis)
    base = baseline(stack)
    found = search_jump(stack, base, 1.0)
    best = np.nan_to_num(found.probability).argmax(axis=1)
    start, size = stack.diagonal + 1 - found.size.shape[1] + best, np.nan_to_num(found.size[np.arange(len(best)), best])
    return found.misfit_p_value, expected_cdr_trail(stack, base, start, size).expected_cdr[:, stack.diagonal + 1 :].sum(
        axis=1
    )


def held_at(squares: Squares, constants: Constants, year: int, first: int = FIRST_CLOSE) -> Held:
    """Collect what closes from the year `first` on would know of the booked reserves."""
    years = range(first, year + 1)
    projections = [squares.projections(each, constants) for each in years]
    weighed = [each.weighed(constants) for each in projections]

    def history(ultimates: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        reserves = np.array(
            [(own - each.to_date).sum(axis=1) for own, each in zip(ultimates, projections, strict=True)]
        )
        cdrs = [(before - after[:, :-1]).sum(axis=1) for before, after in pairwise(ultimates)]
        return reserves[-1], np.reshape(cdrs, (-1, reserves.shape[1])).T, reserves[:-1].T

    default, *drifting = history([each.ultimate for each in weighed])
    p_value, trail = jumps(squares, year, "paid")
    return Held(
        *history([squares.booked_at(each) for each in years]),
        default,
        weighed[-1].se.total,
        (projections[-1].reported.ultimate - weighed[-1].ultimate).sum(axis=1),
        line_drift(*drifting, np.unique(squares.line, return_inverse=True)[1]),
        trail * (p_value < _FINDING),
    )


def fit_adequacy(cuts: list[tuple[Held, np.ndarray]], chosen: np.ndarray) -> AdequacyConstants:
    def at(logs: np.ndarray) -> AdequacyConstants:
        return AdequacyConstants(
            **{entry.name: value for entry, value in zip(fields(START), astuple(START) * np.exp(logs), strict=True)}
        )

    def cost(logs: np.ndarray) -> float:
        total = _PRIOR_PRECISION * logs @ logs / 2
        for held, outcome in cuts:
            forecast = forecast_runoff(held, at(logs))
            chance = short_probability(held.reserve, forecast).clip(1e-4, 1 - 1e-4)
            law = reserve_law(held.reserve - forecast.expected_runoff, np.hypot(forecast.se, ROUNDING))
            likelihood = np.log(np.where(outcome > (1 + SHORT) * held.reserve, chance, 1 - chance))
            total -= (likelihood + _AMOUNTS_WEIGHT * law.log_density(outcome))[chosen].sum()
        return float(total)

    return at(minimize(cost, np.zeros(len(fields(START))), method="L-BFGS-B").x)


def cuts_of(squares: Squares, constants: Constants) -> list[tuple[Held, np.ndarray]]:
    return [(held_at(squares, constants, year), squares.outcome(year)) for year in FITTED_CUTS]


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("squares", type=Path, help="the file that docs/studies/schedule-p.md describes")
    path = parser.parse_args().squares
    every = read_squares(path)
    data = Squares(*(values[every.is_positive] for values in vars(every).values()))
    to_all = fit_adequacy(cuts_of(data, CONSTANTS), np.ones(len(data.line), dtype=bool))
    print(*(f"{name} = {value:.2f}" for name, value in vars(to_all).items()), sep="\n")
    rows = {f"Cut at {year}": (year, FIRST_CLOSE) for year in reversed(FITTED_CUTS)} | {
        "1997, as a first close": (1997, 1997)
    }
    chances = {name: np.zeros(len(data.line)) for name in rows}
    for fold, constants in enumerate(held_out_constants(path, every)):
        fitted = fit_adequacy(cuts_of(data, constants), data.fold != fold)
        for name, (year, first) in rows.items():
            held = held_at(data, constants, year, first)
            chances[name][data.fold == fold] = short_probability(held.reserve, forecast_runoff(held, fitted))[
                data.fold == fold
            ]
    short = {
        name: data.outcome(year) > (1 + SHORT) * (data.booked_at(year) - data.stack(year).latest).sum(axis=1)
        for name, (year, _) in rows.items()
    }
    print_header("Insurers held out", "Proved short", "Expected", "Area under the curve", "In the top fifth")
    for name in rows:
        area, top, *_ = forecast_scores(chances[name], short[name])
        print_row(name, short[name].sum(), f"{chances[name].sum():.0f}", f"{area[2]:.3f}", f"{top[2]:.0%}")
    print_header("Chance given at 1997", "Reserves", "Mean chance", "Proved short")
    for band, count, share, mean in list(forecast_scores(chances["Cut at 1997"], short["Cut at 1997"]))[2:]:
        print_row("{2}% to {4}%".format(*band.split("_")), count, f"{mean:.0%}", f"{share:.0%}")
    for basis in ("paid", "reported"):
        p_values = np.concatenate([jumps(data, year, basis)[0] for year in FITTED_CUTS[1:]])
        print(f"Jumps in {basis} with a p-value under 0.05: {(p_values[~np.isnan(p_values)] < 0.05).mean():.1%}")

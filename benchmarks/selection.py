"""The default selection on Schedule P 1988-1997, against the ultimates that each insurer had booked at age 10.

It prints the spreads fitted to all insurers, and then figures for which each insurer was left out of every fit.
"""

from argparse import ArgumentParser
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

from benchmarks.calibration import FITTED_CUTS, read_trials
from benchmarks.measuring import print_header, print_row
from benchmarks.squares import FOLDS, ROUNDING, Squares, fold_of, read_squares
from data_contracts.settings.finance import MEASURED_CORRELATIONS
from reserving_engine.models.calibrated.calibration import fit_constants
from reserving_engine.selection.constants import CONSTANTS, Constants
from reserving_engine.selection.default import Projections
from reserving_engine.selection.law import one_year_law, reserve_law
from reserving_engine.uncertainty.aggregation import evenly_correlated_se

SPREADS = ("noise_spread", "systemic_spread", "basis_gap_spread", "case_gap_spread", "tail_spread", "sparse_spread")
CLOSES = range(1992, 2003)
_SPARSE_COVERAGE = 0.88


class Valued(NamedTuple):
    ultimates: np.ndarray  # [insurer-line, origin]
    reserve: np.ndarray
    se: np.ndarray
    one_year_se: np.ndarray


def valued(projections: Projections, constants: Constants) -> Valued:
    weighed = projections.weighed(constants)
    reserve = (weighed.ultimate - projections.to_date).sum(axis=1)
    return Valued(weighed.ultimate, reserve, weighed.se.total, weighed.one_year_se.total)


def percentiles(reserve: np.ndarray, se: np.ndarray, outcome: np.ndarray) -> np.ndarray:
    return ndtr(reserve_law(reserve, np.maximum(se, 1e-9)).normal_score(outcome))


def covered(ranks: np.ndarray) -> float:
    return float((np.abs(ranks[~np.isnan(ranks)] - 0.5) <= 0.45).mean())


def fit_spreads(squares: Squares, start: Constants, chosen: np.ndarray) -> Constants:
    """Maximise the likelihood over all cuts, then widen `sparse_spread` until the sparse triangles' ranges hold."""
    cuts = [(squares.projections(year, start), squares.outcome(year)) for year in FITTED_CUTS]

    def cases(constants: Constants, among: np.ndarray) -> np.ndarray:
        """[reserve, se, outcome] of those that have a reserve or an outcome."""
        found = np.hstack([np.array([*valued(each, constants)[1:3], outcome])[:, among] for each, outcome in cuts])
        return found[:, np.abs(found[::2]).max(axis=0) >= 0.5]

    def at(logs: np.ndarray) -> Constants:
        return replace(start, **dict(zip(SPREADS, np.exp(logs).tolist(), strict=True)))

    def cost(logs: np.ndarray) -> float:
        reserve, se, outcome = cases(at(logs), chosen)
        return -reserve_law(reserve, np.hypot(se, ROUNDING)).log_density(outcome).mean()

    fitted = at(minimize(cost, np.log(np.full(len(SPREADS), 0.5)), method="L-BFGS-B", tol=1e-6).x)
    while covered(percentiles(*cases(fitted, chosen & ~squares.is_positive))) < _SPARSE_COVERAGE:
        fitted = replace(fitted, sparse_spread=1.05 * fitted.sparse_spread)
    return fitted


def held_out_constants(path: Path, squares: Squares) -> list[Constants]:
    """Fit, without each fold of insurers in turn, the weights that `calibrated` shares and then the spreads."""
    trials = [trial for year, trial in read_trials(path, segment="insurer").items() if year in FITTED_CUTS]
    folds = [np.array([fold_of(name.split("\n")[-1]) for name in trial.stack.segments]) for trial in trials]
    weights = (
        fit_constants([trial.take(fold != left_out) for trial, fold in zip(trials, folds, strict=True)])
        for left_out in range(FOLDS)
    )
    return [
        fit_spreads(squares, replace(CONSTANTS, shared=shared), squares.fold != left_out)
        for left_out, shared in enumerate(weights)
    ]


def held_out(squares: Squares, by_fold: list[Constants], year: int, alone: str | None = None) -> Valued:
    each = [valued(squares.projections(year, constants, alone), constants) for constants in by_fold]
    own = squares.fold, np.arange(len(squares.line))
    return Valued(*(np.array(figures)[own] for figures in zip(*each, strict=True)))


def print_accuracy(name: str, squares: Squares, year: int, found: Valued, chosen: np.ndarray) -> None:
    stack, chosen = squares.stack(year), chosen & ~np.isnan(found.reserve)
    # Where the reserve is IBNR alone, so is its outcome.
    outcome = (squares.outcome(year) + stack.latest.sum(axis=1) - found.ultimates.sum(axis=1) + found.reserve)[chosen]
    reserve, premium = found.reserve[chosen], stack.premium.sum(axis=1)[chosen]
    booked_error = ((squares.booked_at(year) - stack.latest).sum(axis=1) - squares.outcome(year))[chosen]
    errors = (
        [np.abs(error / premium).mean() for error in (reserve - outcome, booked_error)]
        if squares.is_positive[chosen].all()
        else []
    )
    ranks = percentiles(reserve, found.se[chosen], outcome)
    print_row(
        name,
        len(ranks),
        *((f"{errors[0]:.2%}", f"{errors[0] / errors[1]:.3f}") if errors else ("", "")),
        f"{reserve.sum() / outcome.sum():.3f}",
        f"{covered(ranks):.1%}",
        f"{(ranks > 0.995).mean():.1%}",
    )


def print_cdrs(squares: Squares, closes: dict[int, Valued]) -> None:
    losses, ranks, chosen = {}, {}, squares.is_positive
    for year in CLOSES[1:]:
        before = closes[year - 1]
        losses[year] = (closes[year].ultimates[:, : before.ultimates.shape[1]] - before.ultimates).sum(axis=1)[chosen]
        ranks[year] = ndtr(one_year_law(*(figure[chosen] for figure in before[1:])).normal_score(losses[year]))
    print_header("Closes", "CDRs", "Releases", "Repeat last year's sign", "In the 90% band")
    for name, years in (("1993-1997, a growing triangle", CLOSES[1:6]), ("1998-2002, in run-off", CLOSES[6:])):
        signs = np.sign([losses[year] for year in years])
        shares = (signs < 0).mean(), (signs[1:] == signs[:-1]).mean(), covered(np.array([ranks[y] for y in years]))
        print_row(name, signs.size, *(f"{share:.1%}" for share in shares))


def print_correlations(squares: Squares, found: Valued) -> None:
    """Correlate the errors of one insurer's lines, and test the range of their sum."""
    chosen, outcome = np.flatnonzero(squares.is_positive), squares.outcome(1997)
    scores = np.full(len(outcome), np.nan)
    scores[chosen] = reserve_law(found.reserve[chosen], found.se[chosen]).normal_score(outcome[chosen])
    books = [lines for name in np.unique(squares.insurer) if len(lines := chosen[squares.insurer[chosen] == name]) > 1]
    pairs = np.array([pair for lines in books for pair in combinations(scores[lines], 2)])
    correlation = np.corrcoef(np.vstack([pairs, pairs[:, ::-1]]).T)[0, 1]
    alike = ({"commercial_auto", "private_passenger_auto"}, {"other_liability", "products_liability"})
    related = np.array(
        [
            scores[list(two)]
            for lines in books
            for two in combinations(lines, 2)
            if set(squares.line[list(two)]) in alike
        ]
    )
    print(f"\n{len(related)} pairs of auto or of liability lines: correlation {np.corrcoef(related.T)[0, 1]:.2f}.")
    print(f"{len(books)} insurers with several lines, {len(pairs)} pairs: correlation {correlation:.2f}.")
    print_header("Between lines", "Their totals in the 90% range", "Above 99.5%")
    reserve, se, squared, total = (
        np.array([figure[lines].sum() for lines in books]) for figure in (found.reserve, found.se, found.se**2, outcome)
    )
    for assumed in sorted({0.0, 0.25, 0.5, MEASURED_CORRELATIONS["between_lines"]}):
        ranks = percentiles(reserve, evenly_correlated_se(squared, se, assumed), total)
        print_row(assumed, f"{covered(ranks):.1%}", f"{(ranks > 0.995).mean():.1%}")


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("squares", type=Path, help="the file that docs/studies/schedule-p.md describes")
    path = parser.parse_args().squares
    data = read_squares(path)
    to_all = fit_spreads(data, CONSTANTS, np.ones(len(data.line), dtype=bool))
    print(*(f"{name} = {getattr(to_all, name):.2f}" for name in SPREADS), "", sep="\n")
    folds, positive = held_out_constants(path, data), data.is_positive
    closed = {year: held_out(data, folds, year) for year in CLOSES}
    print_header("Cut at 1997", "Cases", "Error", "Of the insurers' own", "Sum over outcome", "90%", "Above 99.5%")
    groups = {"All positive": positive, **{line: positive & (data.line == line) for line in np.unique(data.line)}}
    for label, group in (groups | {"Sparse": ~positive}).items():
        print_accuracy(label, data, 1997, closed[1997], group)
    for basis in ("paid", "reported"):
        print_accuracy(f"From {basis} alone", data, 1997, held_out(data, folds, 1997, basis), positive)
    for cut in (1990, 1992, *FITTED_CUTS[:-1]):
        print_accuracy(f"Cut at {cut} instead", data, cut, held_out(data, folds, cut), positive)
    print()
    print_cdrs(data, closed)
    print_correlations(data, closed[1997])

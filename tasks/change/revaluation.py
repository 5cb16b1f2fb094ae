"""The valuations between two closes that the analysis of change compares."""

from collections.abc import Sequence

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.checks import BLOCKING_CHECKS, failed_checks
from data_contracts.measures import AMOUNTS, BALANCES, VOLUMES
from data_contracts.schemas import CELL_KEY, ORIGIN_KEY, RESULT_KEY
from data_contracts.settings import Settings
from tasks.change.expected import expected_until, share_earned_by
from tasks.change.kept import cells_of
from tasks.change.movements import (
    StepwiseResults,
    held_to_opening_ages,
    movement_steps,
    oldest_ages,
    with_late_origins,
    with_totals,
)
from tasks.selection.bases import IS_SELECTED
from tasks.selection.large_claims import AT_CASE, TO_DATE
from tasks.triangles.restatement import Move
from tasks.valuation import FitRunner, Valuation, run_what_fits, selection_of, value
from warehouse.results.history import EarlierClose, History


def analyse_change(
    history: History,
    restated: pl.DataFrame | None,
    closing: Valuation,
    settings: Settings,
    moves: Sequence[Move] = (),
    run: FitRunner = run_what_fits,
) -> pl.DataFrame:
    """Split the change in reserve since the last close into its causes, by origin and in total.

    `restated` holds the last close's cells as they now stand, if they can have changed. The closes of a year add up
    to the steps of one close for the whole of it. `transfer` is what the `moves` to or from the large claims did to
    the opening ultimate.
    """
    last, year_end = history.last_close, history.year_end
    assert last is not None
    within_year = year_end if year_end is not last else None
    steps = _steps_since(last, restated, closing, settings, run, within_year)
    if within_year and settings.periods.ends(closing.month, 12):
        steps = _settle_new_age(steps, _steps_since(within_year, None, closing, settings, run), last)
    steps = steps.with_columns(transfer=0.0)
    for before, after in moves:
        steps = _add_transfer(steps, before, after, last, run)
    if settings.is_single or last.settings.is_single:
        steps = _with_large_claims_in_selected(steps, last, settings.is_single - last.settings.is_single)
    return with_totals(steps)


def _with_large_claims_in_selected(steps: pl.DataFrame, last: EarlierClose, entering: int) -> pl.DataFrame:
    """Transfer nothing out of a single selection, which holds the large claims too.

    They are `entering` (1) at the close that turns to a single selection, and leave (-1) at one that turns from it.
    That is no CDR, and what they had paid is no payment.
    """
    excess = last.large_claims.select(*ORIGIN_KEY, paid=entering * TO_DATE, whole=entering * AT_CASE)
    goes_on = pl.when(IS_SELECTED, pl.col("entered_or_left") == 0)
    paid, whole = goes_on.then("paid").fill_null(0.0), goes_on.then("whole").fill_null(0.0)
    return (
        steps.join(excess, on=ORIGIN_KEY, how="left", maintain_order="left")
        .with_columns(
            payments=pl.col("payments") + paid,
            judgement=pl.col("judgement") - whole,
            entered_or_left=pl.col("entered_or_left") + whole - paid,
            transfer=pl.when(IS_SELECTED).then(pl.col("whole").fill_null(0.0)).otherwise("transfer"),
        )
        .drop("paid", "whole")
    )


def _add_transfer(
    steps: pl.DataFrame, before: pl.DataFrame, after: pl.DataFrame, last: EarlierClose, run: FitRunner
) -> pl.DataFrame:
    """Value the last close on both sides of a move, and add the difference in ultimates to `transfer`."""
    was, now = (
        _revalue(_changed_lines(other, cells), last.settings, last.month, run)
        for other, cells in ((after, before), (before, after))
    )
    if was is None or now is None:
        return steps
    moved = now.join(was, on=RESULT_KEY).select(*RESULT_KEY, moved=pl.col("ultimate") - pl.col("ultimate_right"))
    steps = steps.join(moved, on=RESULT_KEY, how="left", maintain_order="left")
    return steps.with_columns(pl.col("transfer") + pl.col("moved").fill_null(0.0)).drop("moved")


def _steps_since(
    opening: EarlierClose,
    restated: pl.DataFrame | None,
    closing: Valuation,
    settings: Settings,
    run: FitRunner,
    year_end: EarlierClose | None = None,
) -> pl.DataFrame:
    before, calendar = opening.settings, settings.periods
    cells = cells_of(opening) if restated is None else restated
    same_assumptions = (before.assumptions, before.close.models) == (settings.assumptions, settings.close.models)
    same_assumptions &= not settings.rests_on_last_close  # what they stand for has moved on
    held = held_to_opening_ages(closing.cells, cells, before)
    if not same_assumptions or before.close == settings.close:
        held = _without_lines_left_whole(held, closing.cells)
    same_ages = _revalue(held, before, closing.month, run)
    if same_ages is not None and before.is_single and (closing.month - opening.month) % calendar.period_months:
        # Its tail carries development beyond the data, as a given one does.
        same_ages = same_ages.filter(~IS_SELECTED)
    valued = StepwiseResults(
        opening=with_late_origins(opening, closing.cells, calendar),
        restated=None
        if restated is None
        else _revalue(_changed_lines(opening.cells, restated), before, opening.month, run),
        same_ages=same_ages,
        old_assumptions=None if same_assumptions else _revalue(closing.cells, before, closing.month, run),
        old_judgement=_under_old_judgement(closing, before, settings, run),
        closing=closing.fits.results,
    )

    def foreseen(results: pl.DataFrame) -> pl.DataFrame:
        return expected_until(results, cells, opening.month, closing.cells, closing.month, calendar).drop_nulls(
            "expected"
        )

    expected = foreseen(valued.opening)
    if valued.restated is not None:
        expected = expected.update(foreseen(valued.restated), on=RESULT_KEY, how="full")
    if year_end:
        expected = expected.update(_expected_at_year_end(year_end, opening, closing, calendar), on=RESULT_KEY)
    old_shares = share_earned_by(closing.cells, opening.month, calendar)
    return movement_steps(valued, expected, oldest_ages(cells), old_shares, opening.month, closing.month)


def _without_lines_left_whole(held: pl.DataFrame, closing: pl.DataFrame) -> pl.DataFrame:
    """Leave out the lines from which holding took nothing. They would be valued just as in the step that follows."""
    both = pl.concat([held, closing.join(held, on="line", how="semi")])
    return held.join(both.filter(both.is_unique()), on="line", how="semi", maintain_order="left")


def _under_old_judgement(closing: Valuation, before: Settings, now: Settings, run: FitRunner) -> pl.DataFrame | None:
    """Select from the closing fits as the opening close did, if that was otherwise."""
    if (before.selection, before.overrides, before.is_single) == (now.selection, now.overrides, now.is_single):
        return None
    close = now.close.model_copy(update={"selection": before.close.selection})
    old = now.model_copy(update={"selection": before.selection, "overrides": before.overrides, "close": close})
    if before.is_single and not now.is_single:
        return _revalue(closing.cells, old, closing.month, run)
    return selection_of(closing, closing.origins, old.without_ranges()).fits.results


def _expected_at_year_end(
    year_end: EarlierClose, last: EarlierClose, closing: Valuation, calendar: Calendar
) -> pl.DataFrame:
    """Find what the last year end expected of the time since the last close."""
    results, cells = with_late_origins(year_end, closing.cells, calendar), cells_of(year_end)
    before, now = (
        expected_until(results, cells, year_end.month, later, month, calendar)
        for later, month in ((cells_of(last), last.month), (closing.cells, closing.month))
    )
    both = now.join(before, on=RESULT_KEY, suffix="_before")
    return both.select(*RESULT_KEY, pl.col("expected") - pl.col("expected_before"))


def _settle_new_age(steps: pl.DataFrame, of_the_year: pl.DataFrame, last: EarlierClose) -> pl.DataFrame:
    """Give a year's last close what its new age has done in the whole year, less what the earlier closes showed."""
    so_far = last.cdrs.filter(since="year_end").select(*RESULT_KEY, "new_age_cdr")
    rest = of_the_year.filter(pl.col("entered_or_left") == 0).join(so_far, on=RESULT_KEY)
    rest = rest.select(*RESULT_KEY, rest=pl.col("new_age") + pl.col("new_age_cdr"))
    shift = pl.when(pl.col("entered_or_left") == 0).then(pl.col("rest") - pl.col("new_age")).fill_null(0.0)
    return (
        steps.join(rest, on=RESULT_KEY, how="left", maintain_order="left")
        .with_columns(new_age=pl.col("new_age") + shift, reestimation=pl.col("reestimation") - shift)
        .drop("rest")
    )


def _changed_lines(then: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Keep the present cells of the lines that differ, but for lines whose cells would block a close."""
    columns = (*CELL_KEY, *(name for name in AMOUNTS if name not in BALANCES), *VOLUMES)
    both = pl.concat([then.select(columns), now.select(columns)])
    blocked = failed_checks(now, BLOCKING_CHECKS)
    return now.join(both.filter(both.is_unique()), on="line", how="semi").join(blocked, on="line", how="anti")


def _revalue(cells: pl.DataFrame, settings: Settings, month: int, run: FitRunner) -> pl.DataFrame | None:
    """Value under old settings. The step of a fit that they no longer suit joins the one that follows it."""
    return None if cells.is_empty() else value(cells, settings.without_ranges(), month, run=run).fits.results

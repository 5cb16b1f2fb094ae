"""A backtest's cuts as the trials that the constants of `calibrated` are fitted to."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from data_contracts.settings import Settings
from reserving_engine import fit
from reserving_engine.models.calibrated.calibration import Trial
from tasks.backtest.cuts import Past
from tasks.backtest.outcomes import Cut


def trials_at(past: Past, day: date, settings: Settings) -> list[Trial]:
    """The paid segments that the model accepts and that have claims in every origin.

    Their names in the stacks end with their line and their segment, each on a line of its own.
    """
    cut = replace(past, read=lambda month: _as_one_line(past.cells(month)), known={}).cut(day, settings)
    trials = []
    for trial in _paid_trials(cut):
        stack = trial.stack
        has_claims = np.fmax(stack.latest, stack.on_basis("reported").latest) > 0
        if (chosen := has_claims.all(axis=1) & (np.array(fit("calibrated", stack).status) != "refused")).any():
            trials.append(trial.take(chosen))
    return trials


def _as_one_line(cells: pl.DataFrame) -> pl.DataFrame:
    """So that all triangles of one shape share a stack, which the search fits hundreds of times."""
    return cells.with_columns(line=pl.lit(""), segment=pl.concat_str("line", "segment", separator="\n"))


def _paid_trials(cut: Cut) -> list[Trial]:
    trials = []
    for block in (block for block in cut.blocks if block.basis == "paid"):
        outcomes = np.array([cut.outcomes[block.line, segment, "paid"] for segment in block.segments])
        whole = Trial(block.stack, (outcomes - block.latest).sum(axis=1))
        unmatched = np.ones(len(block.segments), dtype=bool)
        for later in cut.year_later:
            shared = np.isin(block.segments, later.segments)
            if later.basis == "paid" and later.origin_months[0] == block.origin_months[0] and shared.any():
                stack = later.stack.take(np.flatnonzero(np.isin(later.segments, block.segments)))
                trials.append(replace(whole.take(shared), year_later=stack))
                unmatched &= ~shared
        if unmatched.any():
            trials.append(whole.take(unmatched))
    return trials

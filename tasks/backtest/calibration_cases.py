"""A backtest's cuts as the trials that the constants of `calibrated` are fitted to."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from data_contracts.settings import Settings
from reserving_engine import fit
from reserving_engine.models.calibrated.calibration import CalibrationCase
from tasks.backtest.cuts import BacktestData
from tasks.backtest.outcomes import Cut
from tasks.fitting.stacks import Block, blocks_by_line


def trials_at(data: BacktestData, day: date, settings: Settings) -> list[CalibrationCase]:
    """Collect the paid segments that the model accepts and that have claims in every origin.

    Their names in the stacks end with their line and their segment, each on a line of its own.
    """
    cut = replace(data, read=lambda month: _as_one_line(data.cells(month)), known={}).cut(day)
    trials = []
    for trial in _paid_trials(cut, settings):
        stack = trial.stack
        has_claims = np.fmax(stack.latest, stack.on_basis("reported").latest) > 0
        if (chosen := has_claims.all(axis=1) & (np.array(fit("calibrated", stack).status) != "refused")).any():
            trials.append(trial.take(chosen))
    return trials


def _as_one_line(cells: pl.DataFrame) -> pl.DataFrame:
    """Put all segments in one line, so that those of one shape share a stack, which is fitted hundreds of times."""
    return cells.with_columns(line=pl.lit(""), segment=pl.concat_str("line", "segment", separator="\n"))


def _paid_trials(cut: Cut, settings: Settings) -> list[CalibrationCase]:
    def paid_blocks(cells: pl.DataFrame, month: int) -> list[Block]:
        return [block for line in blocks_by_line(cells, settings.periods, month, ["paid"]).values() for block in line]

    trials, year_later = [], [] if cut.year_later is None else paid_blocks(cut.year_later, cut.month + 12)
    for block in paid_blocks(cut.known, cut.month):
        whole = CalibrationCase(block.stack, (cut.outcomes(block) - block.latest).sum(axis=1))
        unmatched = np.ones(len(block.segments), dtype=bool)
        for later in year_later:
            shared = np.isin(block.segments, later.segments)
            if later.origin_months[0] == block.origin_months[0] and shared.any():
                stack = later.stack.take(np.flatnonzero(np.isin(later.segments, block.segments)))
                trials.append(replace(whole.take(shared), year_later=stack))
                unmatched &= ~shared
        if unmatched.any():
            trials.append(whole.take(unmatched))
    return trials

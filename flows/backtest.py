"""The backtest: cut the data at past dates, fit the models there, and score them on what followed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from data_contracts.errors import InputError
from data_contracts.settings.base import Basis
from data_contracts.tables import RowsByTable
from flows.runtime.logs import progress
from flows.runtime.own_flow import own_flow
from flows.runtime.run_names import name_run
from tasks import steps
from tasks.backtest.outcomes import compare_with_outcomes
from tasks.backtest.plan import BacktestPlan, plan_backtest
from tasks.backtest.scores import mark_scored, score_models
from tasks.fitting.models import BOOKED
from tasks.step import current_flow_run
from warehouse.connection import open_warehouse
from warehouse.results.backtests import publish_backtest


@dataclass(frozen=True)
class Backtested:
    backtest_id: int | None  # None without a workspace
    outcomes: pl.DataFrame
    scores: pl.DataFrame
    monitor: pl.DataFrame  # empty if models are named, and `selected` is not among them


@own_flow("backtest")
def backtest(
    workspace: str | None = None,
    file: str | None = None,
    cuts: Sequence[date] = (),
    models: Sequence[str] = (),
    basis: Basis | None = None,
    options: dict[str, Any] | None = None,
    reading: dict[str, Any] | None = None,
) -> Backtested:
    """Score models on a triangle file, or else on the workspace's data. A workspace keeps the results.

    `options` are model options. `reading` holds the flags that say how to read the file, with `mapping`
    for --map.
    """
    plan = plan_backtest(workspace, file, cuts, models, basis, options or {}, reading or {})
    name_run(plan.workspace or Path(file or "."), *plan.settings)
    parts = []
    with progress("Backtesting", len(plan.settings)) as step_done:
        for day, settings in plan.settings.items():
            cut = steps.cut_data(plan.data, day)
            parts.append(compare_with_outcomes(cut, settings, steps.as_tasks(day)).with_columns(cut_date=day))
            step_done(f"cut at {day}")
    outcomes = pl.concat(parts).filter(pl.col("model").is_in([*plan.models, BOOKED]))
    outcomes = mark_scored(outcomes.filter(basis=plan.basis) if plan.basis else outcomes)
    if outcomes.is_empty():
        raise InputError("No segment has claims at these cuts and an outcome after them. Choose another --cut.")
    table, monitor = score_models(outcomes), steps.backtest_monitor(plan)
    stored = {"backtest_outcomes": outcomes, "backtest_scores": table, "backtest_monitor": monitor}
    return Backtested(_publish(plan, stored), outcomes, table, monitor)


def _publish(plan: BacktestPlan, tables: RowsByTable) -> int | None:
    if plan.workspace is None:
        return None
    about = {
        "source": plan.data.source,
        "cut_dates": list(plan.settings),
        "settings": [settings.model_dump_json(exclude_none=True) for settings in plan.settings.values()],
        "load_ids": plan.data.load_ids,
        "package_version": version("reserving-pipeline"),
        "flow_run_id": current_flow_run(),
    }
    with open_warehouse(plan.workspace, write=True) as database:
        return publish_backtest(database, about, tables)

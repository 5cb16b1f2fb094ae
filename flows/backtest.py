"""The backtest: cut the data at past dates, fit the models there, and score them on what followed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from importlib.metadata import version
from typing import Any

import polars as pl
from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.settings.base import Basis
from flows.closing import one_thread, unwalked
from flows.runtime.logs import log
from tasks.backtest.cuts import Past
from tasks.backtest.outcomes import Cut, model_outcomes
from tasks.backtest.plan import Plan, plan_backtest
from tasks.backtest.scores import compared, scores
from warehouse.connection import open_warehouse
from warehouse.results.backtests import publish_backtest


@dataclass(frozen=True)
class Backtested:
    backtest_id: int | None  # None without a workspace
    outcomes: pl.DataFrame
    scores: pl.DataFrame


@task(name="cut", task_run_name="cut {day}", cache_policy=NO_CACHE)
def cut(past: Past, settings: Settings, day: date) -> Cut:
    return past.cut(day, settings)


@task(name="fit and compare", task_run_name="fit and compare {model} {day}", cache_policy=NO_CACHE)
def fit_and_compare(data: Cut, settings: Settings, model: str, day: date) -> pl.DataFrame:
    return model_outcomes(data, model, settings).with_columns(cut_date=day)


@flow(name="backtest", task_runner=one_thread())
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
    parts = []
    for number, (day, settings) in enumerate(plan.settings.items(), 1):
        data = cut(unwalked(plan.past), unwalked(settings), day)
        futures = [
            fit_and_compare.submit(unwalked(data), unwalked(settings), model, day) for model in settings.close.models
        ]
        parts += [future.result() for future in futures]
        log.info("[%d/%d] cut at %s", number, len(plan.settings), day)
    outcomes = compared(pl.concat(parts))
    if outcomes.is_empty():
        raise InputError("No segment has claims at these cuts and an outcome after them. Choose another --cut.")
    table = scores(outcomes)
    return Backtested(_stored(plan, outcomes, table), outcomes, table)


def _stored(plan: Plan, outcomes: pl.DataFrame, table: pl.DataFrame) -> int | None:
    if plan.workspace is None:
        return None
    about = {
        "source": plan.past.source,
        "cut_dates": list(plan.settings),
        "settings": [settings.model_dump_json(exclude_none=True) for settings in plan.settings.values()],
        "load_ids": plan.past.load_ids,
        "package_version": version("reserving-pipeline"),
        "flow_run_id": flow_run.id,
    }
    with open_warehouse(plan.workspace, write=True) as database:
        return publish_backtest(database, about, outcomes, table)

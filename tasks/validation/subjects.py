"""A team's suites, each with the rows that it looks at."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from data_contracts.calendar import Calendar, month_ends
from data_contracts.expectations.suites import BUILT_IN, CELLS, CLAIMS, LOSS_RUNS, Suite, read_suites
from data_contracts.measures import BASES, MEASURES
from data_contracts.schemas import CELL_KEY, ORIGIN_KEY
from tasks.planning.close_plan import ClosePlan
from warehouse.connection import open_warehouse
from warehouse.database import sql
from warehouse.inputs.claim_rows import read_loss_runs, read_transactions


@dataclass(frozen=True)
class TeamSuites:
    """The suites as they were when the close read them, the `rows` of their subjects, and those that are `gone`."""

    suites: list[Suite] = field(default_factory=list)
    rows: dict[str, pl.DataFrame] = field(default_factory=dict)
    gone: list[str] = field(default_factory=list)

    @property
    def digest(self) -> bytes:
        """Hash the suites and what they read, since other claims can give the same triangles."""
        digest = hashlib.sha256()
        for suite in self.suites:
            digest.update(json.dumps([suite.name, suite.expectations, suite.parameters], sort_keys=True).encode())
            if (rows := self.rows.get(suite.subject or "")) is not None:
                read = rows.select(name for name in rows.columns if suite.may_read(name) or name in ORIGIN_KEY)
                digest.update(read.hash_rows().to_numpy().tobytes())
        return digest.digest() if self.suites else b""


def read_team_suites(plan: ClosePlan, cells: pl.DataFrame) -> TeamSuites:
    suites, scope = read_suites(plan.workspace.folder), (plan.workspace, plan.settings, plan.day, plan.load_ids)
    readers: dict[str, Callable[[], pl.DataFrame]] = {
        CELLS: lambda: _cells(cells, plan.settings.periods),
        CLAIMS: lambda: read_transactions(*scope),
        LOSS_RUNS: lambda: read_loss_runs(*scope),
    }
    subjects = {suite.subject for suite in suites}
    with open_warehouse(plan.workspace) as database:
        used = {name for (name,) in database.rows(sql("expectations/last_suites"))}
    gone = sorted(used - {suite.name for suite in (BUILT_IN, *suites)})
    return TeamSuites(suites, {subject: read() for subject, read in readers.items() if subject in subjects}, gone)


def _cells(cells: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Give the cells as the view `triangles` has them, with each cell's own date and its movements."""
    cells = cells.sort(CELL_KEY)
    follows = (pl.col("age").diff() == 1).over(ORIGIN_KEY)
    return cells.select(
        "line",
        "segment",
        calendar.labels(cells["origin_month"]).alias("origin"),
        "origin_month",
        "age",
        (pl.col("valuation_month") - pl.col("origin_month") + 1).alias("age_months"),
        month_ends(pl.col("valuation_month")).alias("valuation"),
        *(measure.name for measure in MEASURES),
        *(
            pl.when(pl.col("age") == 1).then(name).when(follows).then(pl.col(name).diff()).alias(f"{name}_increment")
            for name in BASES
        ),
    )

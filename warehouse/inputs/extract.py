"""Reading the inputs of a close. Claims are summed by month in SQL, so no transaction leaves the database."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date

import polars as pl

from data_contracts.calendar import month_number
from data_contracts.schemas import CELLS, SEGMENT_KEY, conform
from data_contracts.settings import Settings
from data_contracts.settings.claims import LargeClaims
from data_contracts.workspace import Workspace
from warehouse.connection import open_warehouse
from warehouse.database import Database, sql
from warehouse.inputs.company_database import open_company_claims
from warehouse.inputs.repeats import Repeat, find_repeats
from warehouse.inputs.scope import check_calendar, choose_loads, live_load_ids


@dataclass(frozen=True)
class ClaimSums:
    """One source's increments by month of accident and of transaction, and totals by line to reconcile to."""

    amounts: pl.DataFrame
    counts: pl.DataFrame
    large: pl.DataFrame
    totals: pl.DataFrame
    set_apart: frozenset[str] = frozenset()  # a key for each claim that is set apart


@dataclass(frozen=True)
class Inputs:
    cells: pl.DataFrame
    claims: list[ClaimSums]
    volumes: pl.DataFrame

    @property
    def set_apart(self) -> frozenset[str]:
        return frozenset(key for sums in self.claims for key in sums.set_apart)


@dataclass(frozen=True)
class Coverage:
    """What the data reaches, whatever the valuation date."""

    load_ids: list[int]
    segments: set[tuple[str, str]]
    triangle_months: list[int]
    claim_dates: tuple[date, date] | None


def read_coverage(workspace: Workspace) -> Coverage:
    with _sources(workspace, workspace.settings, None) as (database, claim_sources):
        check_calendar(database, workspace.settings.periods)
        triangles = database.frame(sql("inputs/triangle_coverage"))
        claims = pl.concat(source.frame(sql("inputs/claims_coverage")) for source in claim_sources)
        first, last = claims.select(pl.col("first_date").min(), pl.col("last_date").max()).row(0)
        return Coverage(
            live_load_ids(database),
            {*triangles.select(SEGMENT_KEY).rows(), *claims.select(SEGMENT_KEY).rows()},
            triangles["valuation_months"].explode().drop_nulls().unique().sort().to_list(),
            None if last is None else (first, last),
        )


def read_deliveries(
    workspace: Workspace, settings: Settings, load_ids: Sequence[int]
) -> tuple[pl.DataFrame, list[Repeat]]:
    """Count the transactions by line, day and load, and find what the loads hold under two names."""
    with _sources(workspace, settings, load_ids) as (database, claim_sources):
        counts = pl.concat(source.frame(sql("inputs/transactions_by_day")) for source in claim_sources)
        return counts, [*find_repeats(database, "claims"), *find_repeats(database, "triangles")]


def read_inputs(
    workspace: Workspace,
    settings: Settings,
    day: date,
    load_ids: Sequence[int],
    large_by: date | None = None,
    set_apart: Collection[str] = (),
) -> Inputs:
    """Read the inputs up to `day`.

    Claims that are large by a later date, `large_by`, can be set apart already, and so can those that another
    reading has `set_apart`.
    """
    month = month_number(day)
    with _sources(workspace, settings, load_ids) as (database, claim_sources):
        claims = [
            _claim_sums(source, day, settings.claims.large, large_by or day, set_apart) for source in claim_sources
        ]
        return Inputs(
            conform(database.frame(sql("inputs/triangle_cells"), month=month), CELLS),
            [sums for sums in claims if sums is not None],
            database.frame(sql("inputs/monthly_volumes"), day=day, month=month),
        )


@contextmanager
def _sources(
    workspace: Workspace, settings: Settings, load_ids: Sequence[int] | None
) -> Iterator[tuple[Database, list[Database]]]:
    with ExitStack() as opened:
        database = opened.enter_context(open_warehouse(workspace))
        choose_loads(database, live_load_ids(database) if load_ids is None else load_ids, settings.new_names)
        claim_sources = [database]
        if company := settings.claims.database:
            wait = workspace.settings.run.wait_seconds
            claim_sources.append(
                opened.enter_context(open_company_claims(workspace.folder, company, wait, settings.new_names))
            )
        yield database, claim_sources


def _claim_sums(
    source: Database, day: date, large: Sequence[LargeClaims], large_by: date, set_apart: Collection[str]
) -> ClaimSums | None:
    totals = source.frame(sql("inputs/claim_totals"), day=day)
    if totals.is_empty():
        return None
    by_line = {rule.line: rule for rule in large}
    rules = {line: rule for line in totals["line"] if (rule := by_line.get(line) or by_line.get(None))}
    excess = source.frame(
        sql("inputs/large_claim_cells"),
        day=day,
        large_by=large_by,
        lines=list(rules),
        thresholds=[rule.threshold for rule in rules.values()],
        set_apart=[rule.treatment == "set_apart" for rule in rules.values()],
        also=list(set_apart),
    )
    return ClaimSums(
        source.frame(sql("inputs/claim_cells"), day=day),
        source.frame(sql("inputs/claim_counts"), day=day),
        excess.drop("set_apart_keys"),
        totals,
        frozenset(excess["set_apart_keys"].explode().drop_nulls()),
    )

"""Reading the inputs of a close. Claims are summed by month in SQL, so no transaction leaves the database."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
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
from warehouse.inputs.loss_runs import LossRuns, has_loss_runs, switch_to_loss_runs
from warehouse.inputs.repeats import Repeat, find_repeats
from warehouse.inputs.scope import check_calendar, choose_loads, live_load_ids

_ROWS_AT_A_TIME = 8_000_000  # whose claims are held in memory to be counted
_NO_EXCESS = pl.Schema(
    {
        **dict.fromkeys(SEGMENT_KEY, pl.String()),
        **dict.fromkeys(("accident_month", "month"), pl.Int32()),
        "claims": pl.Int64(),
        **dict.fromkeys(("excess_paid", "excess_reported"), pl.Decimal(38, 6)),
    }
)


@dataclass(frozen=True)
class ClaimSums:
    """One source's increments by month of accident and of transaction.

    Attributes:
        totals: By line, how many rows up to the valuation date have each field, and their first and last date.
        accounts: By line and `fate`, all the rows that were loaded, to reconcile to.
        accidents_ahead: By line, the rows booked by the valuation date whose accident is after it.
        long_periods: The stretches in which a line's transactions are dated only by quarter or year.
        set_apart: A key for each claim that is set apart.
        loss_runs: Only where the increments are the differences between loss runs.
    """

    amounts: pl.DataFrame
    counts: pl.DataFrame
    large: pl.DataFrame
    totals: pl.DataFrame
    accounts: pl.DataFrame
    accidents_ahead: pl.DataFrame
    set_apart: frozenset[str]
    long_periods: pl.DataFrame = field(default_factory=pl.DataFrame)
    loss_runs: LossRuns | None = None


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
    triangle_months: list[int]  # of diagonals and of loss runs
    claim_dates: tuple[date, date] | None
    unknown_months: set[int]  # between a line's loss runs, or within a period by which its transactions are dated


def read_coverage(workspace: Workspace) -> Coverage:
    with claim_sources(workspace, workspace.settings, None) as (database, sources):
        check_calendar(database, workspace.settings.periods)
        runs = database.frame(sql("loss_runs/coverage"))
        triangles = pl.concat([database.frame(sql("inputs/triangle_coverage")), runs])
        claims = pl.concat(source.frame(sql("inputs/claims_coverage")) for source in sources)
        first, last = claims.select(pl.col("first_date").min(), pl.col("last_date").max()).row(0)
        return Coverage(
            live_load_ids(database),
            {*triangles.select(SEGMENT_KEY).rows(), *claims.select(SEGMENT_KEY).rows()},
            triangles["valuation_months"].explode().drop_nulls().unique().sort().to_list(),
            None if last is None else (first, last),
            _unknown_months(runs["valuation_months"].unique().to_list(), database.frame(sql("inputs/long_periods"))),
        )


def _unknown_months(run_months: Iterable[list[int]], long_periods: pl.DataFrame) -> set[int]:
    by_period = (list(range(before, last + 1, step)) for _, before, last, step in long_periods.rows())
    known = [set(months) for months in (*run_months, *by_period) if months]
    return {month for months in known for month in range(min(months), max(months)) if month not in months}


def holds_loss_runs(workspace: Workspace, load_ids: Sequence[int]) -> bool:
    with open_warehouse(workspace) as database:
        choose_loads(database, load_ids, {})
        return has_loss_runs(database)


def read_deliveries(
    workspace: Workspace, settings: Settings, load_ids: Sequence[int]
) -> tuple[pl.DataFrame, list[Repeat]]:
    """Count the transactions by line, day and load, and find what the loads hold under two names."""
    with claim_sources(workspace, settings, load_ids) as (database, sources):
        counts = pl.concat(source.frame(sql("inputs/transactions_by_day")) for source in sources)
        return counts, [*find_repeats(database, "claims"), *find_repeats(database, "triangles")]


def read_inputs(
    workspace: Workspace,
    settings: Settings,
    day: date,
    load_ids: Sequence[int],
    large_by: date | None = None,
    set_apart: Collection[str] = (),
    placed_by: date | None = None,
) -> Inputs:
    """Read the inputs up to `day`.

    Claims that are large by a later date, `large_by`, can be set apart already, and so can those that another
    reading has `set_apart`. Likewise, claims can already be where the loss runs up to `placed_by` move them.
    """
    month = month_number(day)
    with claim_sources(workspace, settings, load_ids) as (database, sources):
        rules = (day, settings.claims.large, large_by or day, set_apart)
        claims = [_claim_sums(source, "inputs/claim_accounts", *rules) for source in sources]
        if loaded := claims[0]:
            claims[0] = replace(loaded, long_periods=database.frame(sql("inputs/long_periods")))
        if has_loss_runs(database):
            runs = switch_to_loss_runs(database, day, large_by or day, placed_by or day)
            if changes := _claim_sums(database, "loss_runs/accounts", *rules):
                claims.append(replace(changes, loss_runs=runs))
        return Inputs(
            conform(database.frame(sql("inputs/triangle_cells"), month=month), CELLS),
            [sums for sums in claims if sums],
            database.frame(sql("inputs/monthly_volumes"), day=day, month=month),
        )


@contextmanager
def claim_sources(
    workspace: Workspace, settings: Settings, load_ids: Sequence[int] | None
) -> Iterator[tuple[Database, list[Database]]]:
    with ExitStack() as opened:
        database = opened.enter_context(open_warehouse(workspace))
        choose_loads(database, live_load_ids(database) if load_ids is None else load_ids, settings.new_names)
        sources = [database]
        if company := settings.claims.database:
            wait = workspace.settings.run.wait_seconds
            sources.append(
                opened.enter_context(open_company_claims(workspace.folder, company, wait, settings.new_names))
            )
        yield database, sources


def _claim_sums(
    source: Database, accounts: str, day: date, large: Sequence[LargeClaims], large_by: date, set_apart: Collection[str]
) -> ClaimSums | None:
    if (fates := source.frame(sql(accounts), day=day)).is_empty():
        return None
    totals = source.frame(sql("inputs/claim_totals"), day=day)
    by_line = {rule.line: rule for rule in large}
    rules = {line: rule for line in totals["line"] if (rule := by_line.get(line) or by_line.get(None))}
    excess, keys = _excess(source, rules, day, large_by, set_apart)
    amounts, ahead = (source.frame(sql(f"inputs/{name}"), day=day) for name in ("claim_cells", "accidents_ahead"))
    return ClaimSums(amounts, _counts(source, day, totals), excess, totals, fates, ahead, keys)


def _excess(
    source: Database, rules: Mapping[str, LargeClaims], day: date, large_by: date, set_apart: Collection[str]
) -> tuple[pl.DataFrame, frozenset[str]]:
    """Give what large claims take out of each month, and the keys of those that are set apart."""
    if not rules:
        return pl.DataFrame(schema=_NO_EXCESS), frozenset()
    excess = source.frame(
        sql("inputs/large_claim_cells"),
        day=day,
        large_by=large_by,
        lines=list(rules),
        thresholds=[rule.threshold for rule in rules.values()],
        set_apart=[rule.treatment == "set_apart" for rule in rules.values()],
        also=list(set_apart),
    )
    return excess.drop("set_apart_keys"), frozenset(excess["set_apart_keys"].explode().drop_nulls())


def _counts(source: Database, day: date, totals: pl.DataFrame) -> pl.DataFrame:
    """Count the claims reported and closed. Only lines with claim numbers and case reserves show the closed ones."""
    lines = totals.filter(rows_with_id=pl.col("rows"), rows_with_case=pl.col("rows"))["line"].to_list()
    counts, parts = [], int(totals["rows_with_id"].sum()) // _ROWS_AT_A_TIME + 1
    for part in range(parts):
        source.execute(sql("inputs/claim_histories"), day=day, parts=parts, part=part)
        counts.append(source.frame(sql("inputs/claim_counts")))
        counts.append(source.frame(sql("inputs/closed_counts"), day=day, lines=lines))
    return pl.concat(counts, how="diagonal").fill_null(0)

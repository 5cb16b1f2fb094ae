"""A dry run: the same data valued under the settings as last published and as they are now."""

from datetime import date

import polars as pl

from data_contracts.checks import BLOCKING_CHECKS, failed_checks
from data_contracts.errors import InputError
from data_contracts.schemas import SERIES_KEY
from data_contracts.settings import Settings
from data_contracts.workspace import Workspace
from flows.runtime.logs import log
from tasks import steps
from tasks.change.kept import read_kept
from tasks.frames import IS_ORIGIN
from tasks.planning.close_plan import ClosePlan
from tasks.triangles.building import Triangles
from tasks.validation.blocking import blocking_reason, describe_findings
from warehouse.connection import open_warehouse, reading_together
from warehouse.results.history import recorded_settings
from warehouse.results.runs import current_runs, stored_run


def compare_settings(opened: Workspace, day: date, load_ids: list[int]) -> tuple[date | None, pl.DataFrame]:
    """Return the date of the last close, and the reserves under its settings and under today's."""
    with open_warehouse(opened) as database:
        published = [run_id for at, run_id in current_runs(database).items() if at <= day]
        baseline = stored_run(database, published[-1]) if published else None
        earlier = [run_id for at, run_id in current_runs(database).items() if at < day]
        kept = read_kept(database, earlier[-1], opened.settings) if earlier else {}

    def reserves(settings: Settings, name: str) -> pl.DataFrame:
        plan = ClosePlan(opened, settings.after(kept), day, load_ids, earlier_run_ids=[])
        with reading_together():
            inputs, load_faults = steps.extract(plan), steps.check_loads(plan)
        triangles = steps.build_triangles(plan, inputs)
        findings = pl.concat([load_faults, failed_checks(triangles.cells, BLOCKING_CHECKS), triangles.findings])
        if settings is now:
            findings = pl.concat([findings, *_try_suites(plan, triangles)])
        if reason := blocking_reason(findings, settings.periods):
            raise InputError(f"The close at {day} would be blocked.\n{reason}")
        results = steps.select_ultimates(plan, steps.fit_models(plan, triangles.cells)).fits.results
        return results.filter(~IS_ORIGIN).select(*SERIES_KEY, pl.col("reserve").alias(name))

    now = opened.settings.on(day)
    after = reserves(now, "reserve")
    if baseline is None:
        before = after.select(*SERIES_KEY, reserve_before=pl.lit(None, pl.Float64))
    else:
        # Where the claims are and what they must add up to are facts of today, not assumptions.
        then = recorded_settings(baseline).with_renames(now.renamed_lines).without_ranges()
        claims = then.claims.model_copy(update={"database": now.claims.database})
        before = reserves(then.model_copy(update={"claims": claims, "control_totals": ()}), "reserve_before")
    both = before.join(after, on=SERIES_KEY, how="full", coalesce=True).sort(SERIES_KEY)
    return baseline.valuation_date if baseline else None, both.with_columns(
        change=pl.col("reserve") - pl.col("reserve_before")
    )


def _try_suites(plan: ClosePlan, triangles: Triangles) -> list[pl.DataFrame]:
    """Run the team's suites, and say how they did, since a dry run leaves no record to look that up in."""
    if not (team := steps.read_suites(plan, triangles)).suites:
        return []
    from tasks.validation.expectations import try_team_suites  # imports Great Expectations, which is slow

    findings, passed = try_team_suites(team, plan.settings.periods)
    log.info("Your expectations: %d of %d passed.", sum(passed), len(passed))
    for line in describe_findings(pl.concat(findings).filter(severity="warns"), plan.settings.periods):
        log.warning("Warning: %s", line)
    return findings

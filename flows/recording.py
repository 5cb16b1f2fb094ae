"""What lies beneath a close's checklist: the workspace's lock, the record of each run, and its one transaction."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from data_contracts.errors import InputError
from data_contracts.tables import RowsByTable
from data_contracts.tables.data import RENAMED_LINES
from data_contracts.workspace import Workspace
from flows.runtime.logs import logged_with_flow_run
from flows.runtime.notify import announce_alerts
from tasks import steps
from tasks.planning.close_plan import ClosePlan
from tasks.step import current_flow_run
from tasks.summary.data_docs import write_data_docs
from tasks.triangles.building import Triangles
from tasks.triangles.restatement import Opening
from tasks.validation.blocking import UnfitDataError
from tasks.validation.subjects import TeamSuites
from warehouse.connection import open_warehouse
from warehouse.results.close_lock import close_lock, in_flight
from warehouse.results.runs import Run, latest_run, new_run, run_with_inputs
from warehouse.results.spool import Spool


class BlockedError(InputError):
    """A check of the data stopped the close, and the run records why."""


@dataclass(frozen=True)
class Closed:
    """The outcome of a close: a new run, or the earlier one that had the same inputs."""

    valuation_date: date
    run_id: int
    is_new: bool
    _summary: str = field(default="", repr=False, compare=False)  # spares the command reading the close again

    def __str__(self) -> str:
        return f"{self.valuation_date} {'published as' if self.is_new else 'unchanged since'} run {self.run_id}"


@contextmanager
def sole_close(workspace: Workspace) -> Iterator[None]:
    """Wait for any other close, and announce the alerts of one that died just after publishing."""
    with logged_with_flow_run(), close_lock(workspace) as unannounced:
        if unannounced:
            announce_alerts(workspace, unannounced)
        yield


def _beside_the_data(run: Run) -> tuple[str, list[int], str]:
    return run.settings, run.earlier_run_ids, run.package_version


class Recorder:
    """Stores one run, as published or as blocked."""

    def __init__(self, plan: ClosePlan) -> None:
        run = new_run(plan.day, plan.settings, plan.load_ids, plan.earlier_run_ids)
        self.plan, self.run = plan, replace(run, flow_run_id=current_flow_run())
        self.findings: list[pl.DataFrame] = []

    def may_be_unchanged(self) -> bool:
        """Tell, without reading the data, whether the date's latest run had the same settings and earlier closes."""
        with open_warehouse(self.plan.workspace) as database:
            latest = latest_run(database, self.plan.day, "succeeded")
        return latest is not None and _beside_the_data(latest) == _beside_the_data(self.run)

    def find_unchanged(
        self, triangles: Triangles, opening: Opening, suites: TeamSuites, load_faults: pl.DataFrame
    ) -> Closed | None:
        """Hash all that the figures and findings depend on, and find the date's latest run if it had the same."""
        run = self.run
        digest = hashlib.sha256(repr(_beside_the_data(run)).encode() + suites.digest)
        for table in (triangles.cells, triangles.large_claims, opening.changes):
            for rows in () if table is None else table.iter_slices(50_000):
                digest.update(rows.write_ndjson().encode())
        self.run, self.findings = replace(run, input_hash=digest.hexdigest()), opening.findings
        run_id = self._same_run("succeeded")
        return (
            Closed(self.plan.day, run_id, is_new=False) if run_id and "blocks" not in load_faults["severity"] else None
        )

    def publish(self, results: Spool, validated: RowsByTable) -> Closed:
        """Store the run with its results and findings in one transaction, and announce its alerts."""
        renames = pl.DataFrame(list(self.plan.settings.new_names.items()), RENAMED_LINES.schema, orient="row")
        findings = pl.concat([validated["validations"], *self.findings])
        results.add(validated | {"validations": findings, "renamed_lines": renames})
        run_id = steps.publish(self.plan.workspace, self.run, "succeeded", None, results)
        if "alerts" in results.heights:
            announce_alerts(self.plan.workspace, run_id)
        return Closed(self.plan.day, run_id, is_new=True)

    def record_blocked(self, unfit: UnfitDataError) -> BlockedError:
        """Store the run as blocked, unless the last one was for the same inputs. Return the error to raise."""
        workspace, reason = self.plan.workspace, str(unfit)
        self.run = replace(self.run, input_hash=self.run.input_hash or hashlib.sha256(reason.encode()).hexdigest())
        with Spool() as findings:
            findings.add(unfit.tables)
            run_id = self._same_run("blocked") or steps.publish(workspace, self.run, "blocked", reason, findings)
        if not unfit.tables:
            return BlockedError(f"{reason} (Run {run_id}.)")
        where = ""
        with suppress(InputError, OSError):  # the reason matters more than its page
            where = f"\nData Docs: {write_data_docs(workspace)}"
        return BlockedError(
            f"The close at {self.plan.day} is blocked, and nothing was published (run {run_id}).\n{reason}\n"
            f"To take a wrong file out, find it with `reserving export loads` and run `reserving withdraw`.{where}"
        )

    def _same_run(self, status: str) -> int | None:
        with open_warehouse(self.plan.workspace) as database:
            return run_with_inputs(database, self.run, status)


@contextmanager
def recording(plan: ClosePlan) -> Iterator[Recorder]:
    """Put the run on record however it ends: published, blocked, failed or interrupted."""
    recorder = Recorder(plan)
    with in_flight(plan.workspace, recorder.run):
        try:
            yield recorder
            return
        except UnfitDataError as unfit:
            blocked = recorder.record_blocked(unfit)  # on record now, and no failure
    raise blocked

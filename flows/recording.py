"""What lies beneath a close's checklist: the workspace's lock, the record of each run, and its one transaction."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from data_contracts.errors import InputError
from data_contracts.tables.data import RENAMED_LINES
from data_contracts.workspace import Workspace
from flows.runtime.logs import logged_with_flow_run
from flows.runtime.notify import announce_alerts
from tasks.planning.close_plan import ClosePlan
from tasks.step import current_flow_run
from tasks.triangles.building import Triangles
from tasks.triangles.restatement import Opening
from tasks.triangles.validation import blocking_reason
from warehouse.connection import open_warehouse
from warehouse.results.close_lock import close_lock, in_flight
from warehouse.results.runs import Run, latest_run, new_run, publish, run_with_inputs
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

    def find_unchanged(self, triangles: Triangles, opening: Opening, load_faults: pl.DataFrame) -> Closed | None:
        """Hash all that the figures depend on, and find the date's latest run if it had the same."""
        run = self.run
        digest = hashlib.sha256(repr(_beside_the_data(run)).encode())
        for table in (triangles.cells, triangles.large_claims, opening.changes):
            for rows in () if table is None else table.iter_slices(50_000):
                digest.update(rows.write_ndjson().encode())
        self.run, self.findings = replace(run, input_hash=digest.hexdigest()), opening.findings
        run_id = self._same_run("succeeded")
        return (
            Closed(self.plan.day, run_id, is_new=False) if run_id and "blocks" not in load_faults["severity"] else None
        )

    def stop_if_blocked(self, findings: pl.DataFrame) -> None:
        """Keep the findings of validation for publishing, or record the run as blocked and raise."""
        if reason := blocking_reason(findings, self.plan.settings.periods):
            run_id = self._same_run("blocked") or self._store("blocked", reason, [("validations", findings)])
            raise BlockedError(
                f"The close at {self.plan.day} is blocked, and nothing was published (run {run_id}).\n{reason}\n"
                "To take a wrong file out, find it with `reserving export loads` and run `reserving withdraw`."
            )
        self.findings = [findings, *self.findings]

    def stop_if_stale(self, reason: str | None) -> None:
        """Record the run as blocked and raise. Being stale again for the same reason adds no run."""
        if reason:
            self.run = replace(self.run, input_hash=hashlib.sha256(reason.encode()).hexdigest())
            raise BlockedError(f"{reason} (Run {self._same_run('blocked') or self._store('blocked', reason)}.)")

    def publish(self, results: Spool) -> Closed:
        """Store the run with its results and findings in one transaction, and announce its alerts."""
        renames = pl.DataFrame(list(self.plan.settings.new_names.items()), RENAMED_LINES.schema, orient="row")
        results.add({"validations": pl.concat(self.findings), "renamed_lines": renames})
        run_id = self._store("succeeded", None, results.pieces())
        if "alerts" in results.heights:
            announce_alerts(self.plan.workspace, run_id)
        return Closed(self.plan.day, run_id, is_new=True)

    def _same_run(self, status: str) -> int | None:
        with open_warehouse(self.plan.workspace) as database:
            return run_with_inputs(database, self.run, status)

    def _store(self, status: str, reason: str | None, tables: Iterable[tuple[str, pl.DataFrame]] = ()) -> int:
        with open_warehouse(self.plan.workspace, write=True) as database:
            return publish(database, self.run, status, reason, self.plan.settings.periods, tables)


@contextmanager
def recording(plan: ClosePlan) -> Iterator[Recorder]:
    """Put the run on record however it ends: published, blocked, failed or interrupted."""
    recorder = Recorder(plan)
    with in_flight(plan.workspace, recorder.run):
        try:
            yield recorder
            return
        except BlockedError as error:
            blocked = error  # on record already, and no failure
    raise blocked

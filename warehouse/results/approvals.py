"""Signing a close off. An approved run stays the current one of its date until it is explicitly replaced."""

from dataclasses import dataclass
from datetime import date

from data_contracts.errors import InputError
from warehouse.database import Database, now
from warehouse.os_user import os_user
from warehouse.results.runs import current_close, stored_run


@dataclass(frozen=True)
class Approval:
    run_id: int
    valuation_date: date
    is_new: bool
    replaced_run_id: int | None = None


def published_date(database: Database, run_id: int) -> date:
    found = database.rows("SELECT valuation_date, status FROM runs WHERE run_id = $run_id", run_id=run_id)
    if not found or found[0][1] != "succeeded":
        state = f"is {found[0][1]}, so it has no figures" if found else "does not exist"
        raise InputError(f"Run {run_id} {state}. See `reserving runs`.")
    day: date = found[0][0]
    return day


def latest_published(database: Database, day: date | None) -> int:
    day, _ = current_close(database, day)
    query = "SELECT max(run_id) FROM runs WHERE valuation_date = $day AND status = 'succeeded'"
    return int(database.value(query, day=day))


def approve(
    database: Database, run_id: int, by: str, replace: bool, reason: str | None, separate_approver: bool
) -> Approval:
    day = published_date(database, run_id)
    query = "SELECT run_id FROM runs WHERE valuation_date = $day AND is_current AND approved_by IS NOT NULL"
    approved = database.value(query, day=day)
    if approved == run_id:
        return Approval(run_id, day, is_new=False)
    if approved is not None and not (replace and reason):
        raise InputError(
            f"Run {approved} is already approved for {day}. To put run {run_id} in its place, give --replace and "
            "--reason. The old run is kept, and later closes that rested on it are marked."
        )
    if separate_approver:
        _refuse_the_closer(database, run_id, day, by)
    row = {"run_id": run_id, "approved_by": by, "approved_at": now(), "reason": reason, "os_user": os_user()}
    database.append_row("approvals", {"approval_id": database.next_id("approvals", "approval_id"), **row})
    return Approval(run_id, day, is_new=True, replaced_run_id=approved)


def _refuse_the_closer(database: Database, run_id: int, day: date, by: str) -> None:
    closer = database.value("SELECT os_user FROM runs WHERE run_id = $run_id", run_id=run_id)
    rule = "`separate_approver` under [sign_off] is set, and"
    if closer is None:
        raise InputError(
            f"{rule} run {run_id} is of a release that did not record who ran it. Have someone else run "
            f"`reserving close --as-of {day}`, and approve that run."
        )
    if closer.casefold() in (os_user().casefold(), by.casefold()):
        raise InputError(
            f"{rule} run {run_id} was closed by the user {closer}. Nothing is approved. Someone else must run "
            "`reserving approve`, logged in as themselves and in their own name."
        )


def doubts_about(database: Database, run_id: int) -> list[str]:
    """Say what whoever signs a run should know, and cannot see in its figures."""
    run = stored_run(database, run_id)
    query = "SELECT run_id, status, reason FROM runs WHERE valuation_date = $day ORDER BY run_id DESC LIMIT 1"
    ((last, status, reason),) = database.rows(query, day=run.valuation_date)
    doubts = [f"the latest run for this date, run {last}, was blocked:\n{reason}"] if status == "blocked" else []
    if run.started_at.date() < run.valuation_date:
        doubts.append(f"run {run_id} was made on {run.started_at.date()}, before its period was over.")
    return doubts


def overlapping_closes(database: Database) -> list[date]:
    """List the dates whose CDR since the close before is also part of a later close's."""
    query = "SELECT DISTINCT valuation_date FROM cdr_by_close WHERE overlapping ORDER BY valuation_date"
    return [day for (day,) in database.rows(query)]


def closes_on_changed_history(database: Database) -> list[date]:
    query = "SELECT valuation_date FROM runs WHERE is_current AND history_changed ORDER BY valuation_date"
    return [day for (day,) in database.rows(query)]

"""`reserving approve`."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING

from flows.cli import flags
from flows.cli.output import say
from flows.runtime.logs import log

if TYPE_CHECKING:
    from warehouse.database import Database


def add_command(commands: flags.Commands) -> None:
    parser = flags.command(
        commands,
        "approve",
        approve,
        "sign a close off, which fixes it for its date",
        flags.workspace_flag,
        flags.run_flags,
        flags.author_flag,
    )
    parser.add_argument("--replace", action="store_true", help="put it in the place of an approved run; needs --reason")
    parser.add_argument("--reason", type=flags.words, help="why, for the record")


def approve(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from reporting.terminal.close import format_doubts
    from tasks.summary.attention import doubts_to_sign
    from tasks.summary.report import read_summary, write_summary
    from warehouse.connection import open_warehouse
    from warehouse.os_user import os_user
    from warehouse.results import approvals

    workspace, by = open_workspace(options.workspace), options.by or os_user()
    with open_warehouse(workspace, write=True) as database:
        run_id = approvals.latest_published(database, options.as_of) if options.run is None else options.run
        separate = workspace.settings.sign_off.separate_approver
        approval = approvals.approve(database, run_id, by, options.replace, options.reason, separate)
        warn_of_changed_history(database)
        for doubt in approvals.doubts_about(database, run_id):
            log.warning("Warning: %s", doubt)
    replaced = f", in place of run {approval.replaced_run_id}" if approval.replaced_run_id else ""
    state = f"is approved by {by}{replaced}" if approval.is_new else "was already approved"
    say(f"Run {run_id}, the close at {approval.valuation_date}, {state}.")
    close = read_summary(workspace, approval.valuation_date)
    if close.is_single:
        say(f"The selected reserve is {close.format_amount(close.total(close.bases[0])['reserve'], plain=True)}.")
    if doubts := [item for basis in close.selected_bases for item in doubts_to_sign(close, basis)]:
        say(format_doubts(close, doubts))
    say(f"Report: {write_summary(workspace, close)}")


def warn_of_changed_history(database: Database) -> None:
    from warehouse.results import approvals

    if days := approvals.closes_on_changed_history(database):
        log.warning(
            "Warning: %d closes, from %s on, were measured against earlier runs that are no longer the current ones. "
            "`reserving close --from %s` measures them again.",
            len(days),
            days[0],
            days[0],
        )
        if inside := approvals.overlapping_closes(database):
            log.warning(
                "Warning: the CDR at %s overlaps that of a later close, so `cdr_by_close` marks it as `overlapping` "
                "and sums leave it out. Run `reserving close --from %s`, then for each later date that was approved "
                "`reserving approve --as-of DATE --replace --reason TEXT`, and close from the next date again.",
                ", ".join(map(str, inside)),
                days[0],
            )

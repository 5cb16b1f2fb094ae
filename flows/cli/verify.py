"""`reserving verify`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import TYPE_CHECKING

from data_contracts.errors import InputError
from flows.cli import flags
from flows.cli.output import say, show
from flows.runtime.logs import log, spinner

if TYPE_CHECKING:
    import polars as pl


def add_command(commands: flags.Commands) -> None:
    flags.command(
        commands,
        "verify",
        verify,
        "run a stored close again and compare the figures",
        flags.workspace_flag,
        flags.run_flags,
        flags.format_flag,
    )


def verify(options: Namespace) -> None:
    from data_contracts.workspace import open_workspace
    from warehouse.connection import open_warehouse
    from warehouse.results import approvals
    from warehouse.results.runs import current_close

    workspace = open_workspace(options.workspace)
    with open_warehouse(workspace) as database:
        run_id = current_close(database, options.as_of)[1] if options.run is None else options.run
        name = f"Run {run_id}, the close at {approvals.published_date(database, run_id)},"
    with spinner(f"Verifying run {run_id}"):
        from flows.checklists.verify import work_out_again

        compared, differences = work_out_again(workspace, run_id)
    unexplained = differences.filter(differences["correction"].is_null())
    if options.format != "table":
        show(differences, options.format)
    elif not unexplained.is_empty():
        show(_merge_numbers_and_words(unexplained))
    tell = say if options.format == "table" else log.info
    if differences.is_empty():
        tell(f"{name} is confirmed: all {compared:,} rows come out the same.")
        return
    if has_explained := unexplained.height < differences.height:
        tell("\n".join(_describe_corrections(name, compared, differences)))
    if not unexplained.is_empty():
        why = ", and no correction explains them" * has_explained
        raise InputError(f"{name} is not confirmed: {unexplained.height:,} figures differ{why}.")


def _describe_corrections(name: str, compared: int, differences: pl.DataFrame) -> Iterator[str]:
    from reporting.formats import format_count
    from tasks.corrections import CORRECTIONS

    confirmed = compared - differences.filter(is_new_row=False).n_unique(("table", "place"))
    yield f"{name} is from an earlier release: {confirmed:,} of {compared:,} rows are confirmed."
    yield "Corrections since then bear on these figures, which differ and so are not confirmed:"
    for correction in CORRECTIONS:
        if count := differences.filter(correction=correction.name).height:
            yield f"- {correction.name} ({correction.release}), {format_count(count, 'figure')}. {correction.sentence}"


def _merge_numbers_and_words(differences: pl.DataFrame) -> pl.DataFrame:
    """Give each side one column, with enough digits to show the least difference that counts."""
    import polars as pl

    from reporting.formats import format_number

    sides = {
        side: pl.Series(
            [
                word or format_number(number, ",.12g", plain=True) or "(none)"
                for number, word in differences.select(side, f"{side}_text").rows()
            ]
        )
        for side in ("stored", "now")
    }
    return differences.select("table", "place", "figure", **sides)

"""Checks of the loads as a whole: nothing is missing between them, and nothing is there under two names."""

from datetime import date

import polars as pl

from data_contracts.checks import Severity, finding_rows
from tasks.ingest.gaps import Gap, find_gaps
from tasks.planning.close_plan import ClosePlan
from warehouse.inputs.extract import read_deliveries
from warehouse.inputs.repeats import toml_text


def check_deliveries(plan: ClosePlan) -> pl.DataFrame:
    """Find the gaps up to the close's date and the repeats, as rows of `validation_results`."""
    claims, names = plan.workspace.settings.claims, plan.settings.new_names
    counts, repeats = read_deliveries(plan.workspace, plan.settings, plan.load_ids)
    gaps = find_gaps(counts.filter(pl.col("day") >= (claims.history_starts or date.min)), claims.quiet or ())
    dormant = plan.workspace.settings.schedule.dormant_lines
    found: list[tuple[str, Severity, str | None, str]] = [
        ("gap_between_loads", "blocks", gap.line, _describe_gap(gap))
        for gap in gaps
        if gap.first <= plan.day and not (gap.is_open and gap.line in dormant)
    ]
    for repeat in repeats:
        text = (
            f"in load {repeat.new_load}, {repeat}, so they would count twice. Run "
            f"`reserving withdraw {repeat.new_load}`. {repeat.remedy(names)}"
        )
        found.append(("loaded_twice", "warns" if repeat.is_allowed(names) else "blocks", repeat.new_line, text))
    if plan.day > (today := date.today()):
        text = (
            f"{plan.day} had not come on {today}, so the data cannot be complete. Close again once the period is over"
        )
        found.append(("period_not_over", "warns", None, text))
    none = finding_rows(pl.DataFrame(schema={"line": pl.String}), "", "warns", "")
    return pl.concat(
        [none, *(finding_rows(pl.DataFrame({"line": [line]}), name, how, text) for name, how, line, text in found)]
    )


def _describe_gap(gap: Gap) -> str:
    ended = (
        ". Leave out `until` if the line has ended. If it was renamed, add instead a [[renamed_lines]] block with "
        f'old = {toml_text(gap.line)} and new = "its new name"'
    )
    return (
        f"no load covers {gap.first} to {gap.last}, when the line would usually have transactions. Load them with "
        "`reserving load claims FILE`. If there were none, add this to reserving.toml:\n"
        f"[[claims.quiet]]\nline = {toml_text(gap.line)}\nfrom = {gap.first}\nuntil = {gap.last}\n"
        f'reason = "why there were none"\nThen close again{ended * gap.is_open}'
    )

"""What a close publishes about its data."""

import polars as pl

from data_contracts.measures import BASES, MEASURES, PROJECTED, VOLUMES
from data_contracts.tables.declaration import Column, Table, View, prose
from data_contracts.tables.shared import (
    AGE,
    BASIS,
    BY_SEGMENT,
    BY_TRIANGLE,
    LINE,
    OPENING_RUN_ID,
    ORIGIN_MONTH,
    SEGMENT,
)

AGE_MONTHS = Column("age_months", "count", "Months from the start of the origin to the valuation.")
RUN_STATUS = Column("run_status", "text", "`succeeded` or `blocked`.")

CELLS = Table(
    "cells",
    (LINE, SEGMENT, ORIGIN_MONTH, AGE),
    (
        Column("valuation_month", "plain", "The month at whose end the cell is valued, as 12 * year + month - 1."),
        *(Column(measure.name, "amount", measure.meaning) for measure in MEASURES),
    ),
)
# What shorter origins and other valuation dates add to a cell. Only cells that have any of it are stored.
PART_PERIODS = Table(
    "part_periods",
    CELLS.key,
    (
        *(
            Column(f"{name}_to_usual", "ratio", "Restates the cell to a usual origin's shape; 0 if nothing can.")
            for name in PROJECTED
        ),
        *(
            Column(f"period_end_{name}", "amount", "The restated amount at the end of the cell's period.")
            for name in BASES
        ),
        *(
            Column(f"same_months_{name}", "amount", "That of the months which the latest origin has.")
            for name in (*PROJECTED, *VOLUMES)
        ),
        Column("same_months_share", "percent", "The share of those months in an origin's claims."),
        Column("first_month", "count", "In an origin that is part of a period: the months before its business."),
        Column("last_month", "count", "The same of the months up to its end, or to the valuation date."),
        Column("earned_share", "percent", "In the youngest origin: how much of it has been earned."),
        Column("premium_by_month", "count", "1 where the premium of the latest months was loaded for those alone."),
        Column("earned_from", "text", "At age 1: what restates the cells, `claims` or `exposure`."),
        Column("earned_by_month", "amount", "At age 1: how the origin was earned.", stored_as=pl.List(pl.Float64())),
    ),
    verified=False,  # it shows in the results
)
VALIDATIONS = Table(
    "validations",
    (LINE, SEGMENT, ORIGIN_MONTH, AGE, Column("check_name", "text", "The check that failed.", "Check")),
    (
        Column("severity", "text", "`blocks` the close, or only `warns`."),
        prose("message", "What is wrong, and the remedy."),
    ),
    verified=False,  # a release may check more or less, which changes no figure
)
EXPECTATIONS = Table(
    "expectations",
    (
        Column("suite", "text", "`built_in`, or the name of one of the workspace's suites."),
        Column("position", "plain", "The expectation's place in its suite, from 1."),
    ),
    (
        Column("check_name", "text", "Its name in `validation_results`.", "Check"),
        Column("severity", "text", "If it fails, it `blocks` the close or only `warns`."),
        prose("expectation", "What it expects."),
        Column("passed", "flag", "The data met it."),
        Column("rows_checked", "count", "The values that it looked at, less the empty ones.", stored_as=pl.Int64()),
        Column("rows_unexpected", "count", "Those that failed, if it goes row by row.", stored_as=pl.Int64()),
        prose("found", "The value that it observed, or why it could not be evaluated."),
        Column("examples", "text", "The first 20 unexpected rows.", stored_as=pl.List(pl.String())),
        Column("configuration", "text", "The expectation as its suite gave it, as JSON."),
    ),
    verified=False,
)
RECONCILIATIONS = Table(
    "reconciliations",
    (
        LINE.meaning_here("The line; null for a control total of all lines."),
        Column("measure", "text", "What is compared: `rows`, `paid` or `reported`."),
        Column("compared_to", "text", "The loaded `claims`, or a `control_total`."),
        Column("expected", "amount", "The figure there, at the valuation date."),
    ),
    (
        Column("in_triangles", "amount", "The figure in the triangles."),
        Column("large_claims", "amount", "What large claims took out of the triangles."),
        Column("difference", "amount", "`in_triangles` plus `large_claims` less `expected`."),
        Column("agrees", "flag", "The difference is within the tolerance."),
        Column("loaded", "amount", "All that was loaded: `expected` plus `superseded` plus `after_valuation`."),
        Column("superseded", "amount", "What a later load, or a later loss run, has replaced."),
        Column("after_valuation", "amount", "What is dated, or has its accident, after the valuation date."),
    ),
)
LARGE_CLAIMS = Table(
    "large_claims",
    (LINE, SEGMENT, ORIGIN_MONTH),
    (
        Column("claims", "count", "The claims that have been above the threshold.", stored_as=pl.Int64()),
        Column("excess_paid", "amount", "What they have paid that the triangles leave out."),
        Column("excess_reported", "amount", "The same of paid plus case reserves."),
    ),
)
RESTATEMENTS = Table(
    "restatements",
    (LINE, SEGMENT, BASIS, ORIGIN_MONTH, AGE),
    (
        OPENING_RUN_ID,
        Column("was", "amount", "The amount that the close before saw."),
        Column("now", "amount", "The same cell as the data now gives it."),
    ),
)
RENAMED_LINES = Table(
    "renamed_lines",
    (Column("old_name", "text", "A name that the line had in earlier loads or closes."),),
    (LINE,),
    verified=False,  # it repeats the settings, for the views
)

TABLES = (CELLS, PART_PERIODS, VALIDATIONS, EXPECTATIONS, RECONCILIATIONS, LARGE_CLAIMS, RESTATEMENTS, RENAMED_LINES)
VIEWS = (
    View("triangles", "cell that a close fitted", (*BY_SEGMENT, "origin", "age"), [CELLS], [AGE_MONTHS]),
    View(
        "validation_results",
        "failed check and place, in current and in blocked runs",
        (*BY_SEGMENT, "origin", "age", "check_name", "run_id"),
        [VALIDATIONS],
        [RUN_STATUS],
    ),
    View(
        "expectations",
        "expectation that a run used, current or not",
        ("valuation_date", "run_id", "suite", "position"),
        [EXPECTATIONS],
        [RUN_STATUS],
    ),
    View(
        "reconciliation",
        "line, measure and what it is compared to",
        ("valuation_date", "line", "measure", "compared_to"),
        [RECONCILIATIONS],
    ),
    View("large_claims", "origin with a large claim", (*BY_SEGMENT, "origin"), [LARGE_CLAIMS]),
    View(
        "restated_history",
        "cell of the close before that has changed since",
        (*BY_TRIANGLE, "origin", "age"),
        [RESTATEMENTS],
        [Column("restated_date", "date", "The date of the close before.")],
    ),
)

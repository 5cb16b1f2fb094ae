"""From summed transactions to complete cumulative triangles: a cell without rows is a true zero."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import pairwise

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar, month_end, month_number
from data_contracts.checks import ALL_LINES, Severity, finding_rows
from data_contracts.measures import BASES
from data_contracts.schemas import CELL_KEY, CELLS, ORIGIN_KEY, SEGMENT_KEY, conform
from reserving_engine.arrays import Floats, Mask
from tasks.triangles.known_months import KnownMonths
from tasks.triangles.part_periods import FULLEST_FIRST, SlotClaims
from tasks.triangles.size_limits import check_extents
from warehouse.inputs.extract import ClaimSums

_SUSPECT_DELAY_MONTHS = 24
_SUSPECT_SILENCE_DAYS = 14
_SUSPECT_SILENCE_ROWS = 5  # that the line's usual pace would have brought in that time


def in_cells(sums: ClaimSums, calendar: Calendar, month: int) -> ClaimSums:
    """Add monthly sums up to cells. Ages count back from the valuation month in whole origin periods."""
    step = calendar.period_months

    def add_up(rows: pl.DataFrame) -> pl.DataFrame:
        return (
            rows.group_by(
                *SEGMENT_KEY,
                origin_month=calendar.period_start(pl.col("accident_month")),
                valuation_month=month - (month - pl.col("month")) // step * step,
            )
            .agg(pl.exclude("accident_month", "month").sum())
            .sort(CELL_KEY)
        )

    return replace(sums, amounts=add_up(sums.amounts), counts=add_up(sums.counts), large=add_up(sums.large))


def lines_with(sums: ClaimSums) -> dict[str, list[str]]:
    """List, for each measure, the lines in which every row gives it."""

    def complete(counted: str) -> set[str]:
        return set(sums.totals.filter(pl.col(counted) == pl.col("rows"))["line"])

    paid = complete("rows") - set(sums.loss_runs.lines.filter("lacks_paid")["line"] if sums.loss_runs else ())
    reported, counted = complete("rows_with_case"), complete("rows_with_id")
    found = {"paid": paid, "reported": reported, "case_reserve": paid & reported, "claim_count": counted}
    return {name: sorted(lines) for name, lines in (found | {"closed_count": paid & reported & counted}).items()}


def claims_by_month(sums: ClaimSums, calendar: Calendar, month: int, known: KnownMonths) -> Iterator[SlotClaims]:
    """Lay out each segment's monthly sums, one at a time, net of large claims."""
    sources = (
        sums.amounts.with_columns(reported=pl.col("paid") + pl.col("case_change").fill_null(0)),
        sums.large.with_columns(paid=-pl.col("excess_paid"), reported=-pl.col("excess_reported")),
        sums.counts,
    )
    schema = pl.Schema({**sums.counts.schema, **dict.fromkeys(FULLEST_FIRST, pl.Float64())})
    rows = pl.concat(conform(source, schema) for source in sources).fill_null(0)
    having = {name: set(lines) for name, lines in lines_with(sums).items()}
    for (line, segment), increments in rows.group_by(SEGMENT_KEY):
        accidents, months = increments["accident_month"].to_numpy(), increments["month"].to_numpy()
        start = calendar.period_start(int(accidents.min()))
        size, is_known = month + 1 - start, known.among(line, np.arange(start, month + 1))
        places, claims = (accidents - start) * size + months - start, {}
        for name in (name for name in FULLEST_FIRST if line in having[name]):
            cells = np.bincount(places, increments[name].to_numpy(), size * size).reshape(size, size).cumsum(axis=1)
            # The triangles are summed in exact decimals; here what cancels would leave a trace.
            claims[name] = np.where(is_known, cells.round(6), np.nan)
        filled = {name: _between_runs(cells, is_known) for name, cells in claims.items()} if sums.loss_runs else None
        yield SlotClaims(line, segment, start, 1, claims, filled)


def _between_runs(cells: Floats, is_known: Mask) -> Floats:
    """Interpolate claims [accident month, month] between runs up to a year apart, from zero before the accident."""
    filled, accidents = cells.copy(), np.arange(len(cells))[:, None]
    for before, after in pairwise(np.flatnonzero(is_known)):
        if after - before <= 12:
            start = np.clip(accidents - 1, before, after - 1)
            share = np.clip((np.arange(before + 1, after) - start) / (after - start), 0, 1)
            filled[:, before + 1 : after] = cells[:, [before]] + share * (cells[:, [after]] - cells[:, [before]])
    return filled


def claim_cells(sums: ClaimSums, calendar: Calendar, month: int, known: KnownMonths) -> pl.DataFrame:
    """Accumulate every cell from a segment's first origin to the valuation. Sums stay exact until the last step."""
    step = calendar.period_months
    last_origin = calendar.period_start(month)
    extents = (
        pl.concat([sums.amounts.select(ORIGIN_KEY), sums.counts.select(ORIGIN_KEY)])
        .group_by(SEGMENT_KEY)
        .agg(first_origin=pl.col("origin_month").min())
        .with_columns(last_origin=last_origin, ages=calendar.age(pl.col("first_origin"), pl.lit(month)))
    )
    check_extents(extents, calendar)
    first_valuation = pl.col("origin_month") + (month - last_origin)
    grid = (
        extents.lazy()
        .select(*SEGMENT_KEY, origin_month=pl.int_ranges("first_origin", last_origin + 1, step, dtype=pl.Int32))
        .explode("origin_month")
        .with_columns(valuation_month=pl.int_ranges(first_valuation, month + 1, step, dtype=pl.Int32))
        .explode("valuation_month")
    )
    for increments in (sums.amounts, sums.counts, sums.large):
        grid = grid.join(increments.lazy(), on=CELL_KEY, how="left")

    def to_date(name: str) -> pl.Expr:
        return pl.col(name).fill_null(0).cum_sum().over(ORIGIN_KEY)

    paid = to_date("paid") - to_date("excess_paid")
    reported = to_date("paid") + to_date("case_change") - to_date("excess_reported")
    amounts = {"paid": paid, "reported": reported, "case_reserve": reported - paid}
    amounts |= {name: to_date(name) for name in ("claim_count", "closed_count")}
    cells = (
        known.mark(grid)
        .sort(CELL_KEY)
        .select(
            *CELL_KEY,
            *(
                pl.when(pl.col("is_known") & pl.col("line").is_in(lines)).then(amounts[name]).alias(name)
                for name, lines in lines_with(sums).items()
            ),
            copies=1,
            months_ahead=0,
        )
    )
    return conform(cells.collect(), CELLS)


def excess_by_origin(sums: ClaimSums) -> pl.DataFrame:
    having = lines_with(sums)
    return (
        sums.large.group_by(ORIGIN_KEY)
        .agg(pl.col("claims").sum(), pl.col("excess_paid", "excess_reported").sum().cast(pl.Float64))
        .with_columns(pl.when(pl.col("line").is_in(having[name])).then(f"excess_{name}") for name in BASES)
        .sort(ORIGIN_KEY)
    )


def accidents_ahead(sums: ClaimSums) -> list[pl.DataFrame]:
    """Name what was booked by the valuation date but is in no triangle. An accident in the future never will be."""
    findings = []
    for line, rows, paid, last in sums.accidents_ahead.rows():
        message = (
            f"{rows:,} transactions with {paid:,.2f} paid are booked by the valuation date, but are in no triangle "
            f"because their accidents are dated later, up to {last}. Correct the dates, and load the file with "
            "--supersede"
        )
        severity: Severity = "blocks" if month_number(last) > month_number(date.today()) else "warns"
        findings.append(finding_rows(pl.DataFrame({"line": [line]}), "accident_after_valuation", severity, message))
    return findings


def transaction_findings(
    sums: ClaimSums, calendar: Calendar, day: date, history_starts: date | None
) -> list[pl.DataFrame]:
    early = sums.amounts.filter(pl.col("early_rows") > 0).with_columns(
        age=calendar.age(pl.col("origin_month"), pl.col("valuation_month"))
    )
    findings = [
        finding_rows(
            early,
            "dated_before_accident",
            "warns",
            pl.format("{} transactions are dated before their accident, and count from its date", "early_rows"),
        )
    ]
    for counted, field, lost in (
        ("rows_with_case", "case_change", "reported"),
        ("rows_with_id", "claim_id", "claim-count"),
    ):
        partly = sums.totals.filter(pl.col(counted).is_between(0, pl.col("rows"), closed="none"))
        message = f"only some transactions have a {field}, so there is no {lost} triangle"
        findings.append(finding_rows(partly, f"partial_{field}", "warns", message))
    silence, span = ((pl.lit(day) - pl.col(name)).dt.total_days() for name in ("last_date", "first_date"))
    quiet = sums.totals.filter(silence > _SUSPECT_SILENCE_DAYS, pl.col("rows") * silence > _SUSPECT_SILENCE_ROWS * span)
    last = pl.format("the last transaction is dated {}. Check that the extract runs to the valuation date", "last_date")
    findings.append(finding_rows(quiet, "extract_ends_early", "warns", last))
    first_origin, first_valuation = sums.amounts.select(pl.col("origin_month", "valuation_month").min()).row(0)
    if history_starts is None and first_valuation - first_origin >= _SUSPECT_DELAY_MONTHS:
        message = (
            f"accidents go back to {calendar.label(first_origin)}, but the first transaction is in the period to "
            f"{month_end(first_valuation)}. If earlier ones are missing, set history_starts under [claims]"
        )
        findings.append(finding_rows(ALL_LINES, "history_starts_late", "warns", message))
    return findings

"""From summed transactions to complete cumulative triangles: a cell without rows is a true zero."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar, month_end, month_ends, month_number
from data_contracts.checks import ALL_LINES, finding_rows
from data_contracts.schemas import CELL_KEY, CELLS, ORIGIN_KEY, SEGMENT_KEY, conform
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

    return ClaimSums(add_up(sums.amounts), add_up(sums.counts), add_up(sums.large), sums.totals)


def claims_by_month(
    sums: ClaimSums, calendar: Calendar, month: int, history_starts: date | None
) -> Iterator[SlotClaims]:
    """Lay out each segment's monthly sums, one at a time, net of large claims."""
    sources = (
        sums.amounts.with_columns(reported=pl.col("paid") + pl.col("case_change").fill_null(0)),
        sums.large.with_columns(paid=-pl.col("excess_paid"), reported=-pl.col("excess_reported")),
        sums.counts,
    )
    schema = pl.Schema({**sums.counts.schema, **dict.fromkeys(FULLEST_FIRST, pl.Float64())})
    rows = pl.concat(conform(source, schema) for source in sources).fill_null(0)
    totals = sums.totals.rows_by_key("line", named=True, unique=True)
    for (line, segment), increments in rows.group_by(SEGMENT_KEY):
        accidents, months = increments["accident_month"].to_numpy(), increments["month"].to_numpy()
        start = calendar.period_start(int(accidents.min()))
        size, total = month + 1 - start, totals.get(line, {"rows": 1})
        known = np.arange(start, month + 1) >= (month_number(history_starts) if history_starts else start)
        has = {"reported": total.get("rows_with_case"), "paid": total["rows"], "claim_count": total.get("rows_with_id")}
        places, claims = (accidents - start) * size + months - start, {}
        for name in (name for name in FULLEST_FIRST if has[name] == total["rows"]):
            cells = np.bincount(places, increments[name].to_numpy(), size * size).reshape(size, size).cumsum(axis=1)
            # The triangles are summed in exact decimals; here what cancels would leave a trace.
            claims[name] = np.where(known, cells.round(6), np.nan)
        yield SlotClaims(line, segment, start, 1, claims)


def claim_cells(sums: ClaimSums, calendar: Calendar, month: int, history_starts: date | None) -> pl.DataFrame:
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

    def if_line_has(counted: str, amount: pl.Expr) -> pl.Expr:
        lines = sums.totals.filter(pl.col(counted) == pl.col("rows"))["line"].to_list()
        return pl.when(known & pl.col("line").is_in(lines)).then(amount)

    known = month_ends(pl.col("valuation_month")) >= history_starts if history_starts else pl.lit(True)
    cells = grid.sort(CELL_KEY).select(
        *CELL_KEY,
        paid=pl.when(known).then(to_date("paid") - to_date("excess_paid")),
        reported=if_line_has("rows_with_case", to_date("paid") + to_date("case_change") - to_date("excess_reported")),
        claim_count=if_line_has("rows_with_id", to_date("claim_count")),
        copies=1,
        months_ahead=0,
    )
    return conform(cells.collect(), CELLS)


def excess_by_origin(sums: ClaimSums) -> pl.DataFrame:
    with_case = sums.totals.filter(pl.col("rows_with_case") == pl.col("rows"))["line"].to_list()
    return (
        sums.large.group_by(ORIGIN_KEY)
        .agg(pl.col("claims").sum(), pl.col("excess_paid", "excess_reported").sum().cast(pl.Float64))
        .with_columns(pl.when(pl.col("line").is_in(with_case)).then("excess_reported"))
        .sort(ORIGIN_KEY)
    )


def claim_findings(sums: ClaimSums, calendar: Calendar, day: date, history_starts: date | None) -> list[pl.DataFrame]:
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

"""Premium, exposure and priors by month, and their sums over each origin's earned part."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.measures import VOLUMES
from data_contracts.schemas import ORIGIN_KEY, SEGMENT_KEY

# A row for each field and month. `value` is that of a loaded row, which spans `months` from `row_start`.
MONTHLY_VOLUMES = pl.Schema(
    {
        **dict.fromkeys((*SEGMENT_KEY, "field"), pl.String()),
        **dict.fromkeys(("month", "months", "row_start"), pl.Int32()),
        "value": pl.Float64(),
    }
)


def by_month(rows: pl.DataFrame, length: pl.Expr, month: int) -> pl.DataFrame:
    """Spread the volumes of origins that are `length` months long over their months up to `month`."""
    return (
        rows.with_columns(months=length, row_start="origin_month")
        .unpivot(VOLUMES, index=(*SEGMENT_KEY, "months", "row_start"), variable_name="field")
        .drop_nulls("value")
        .with_columns(month=pl.int_ranges("row_start", pl.col("row_start") + pl.col("months")))
        .explode("month")
        .filter(pl.col("month") <= month)
        .select(MONTHLY_VOLUMES.names())
        .cast(MONTHLY_VOLUMES)
    )


def earned_by_origin(monthly: pl.DataFrame, calendar: Calendar, month: int) -> pl.DataFrame:
    """Add up each origin's months to the valuation date. An origin with a month that no row covers stays unknown."""
    origin = pl.col("origin_month")
    # Row by row, so that one which lies wholly within an origin keeps its exact value.
    by_row = (
        monthly.with_columns(origin_month=calendar.period_start(pl.col("month")))
        .group_by(*ORIGIN_KEY, "field", "row_start", "months", "value", maintain_order=True)
        .len()
    )
    sums = (
        by_row.group_by(*ORIGIN_KEY, "field")
        .agg(value=(pl.col("value") * (pl.col("len") / pl.col("months"))).sum(), covered=pl.col("len").sum())
        .filter(pl.col("covered") == pl.min_horizontal(calendar.period_months, month - origin + 1))
    )
    fields = (pl.col("value").filter(field=name).first().alias(name) for name in VOLUMES)
    return sums.group_by(ORIGIN_KEY).agg(fields).sort(ORIGIN_KEY)

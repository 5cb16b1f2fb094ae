"""Stored results against the same results worked out again."""

import polars as pl
import polars.selectors as cs

from data_contracts.calendar import Calendar
from data_contracts.schemas import conform
from data_contracts.tables import CLOSE_TABLES, RowsByTable, Table

# Sums may run in another order on another machine; anything beyond that is a difference.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-6
_DIFFERENCES = pl.Schema(
    {
        **dict.fromkeys(("table", "place", "figure"), pl.String()),
        **dict.fromkeys(("stored", "now"), pl.Float64()),
        **dict.fromkeys(("stored_text", "now_text"), pl.String()),
    }
)


def find_differences(stored: RowsByTable, again: RowsByTable, calendar: Calendar) -> pl.DataFrame:
    """List each value of the stored tables that comes out otherwise, or that only one side has.

    Numbers are in `stored` and `now`, and statuses, verdicts and other words in `stored_text` and `now_text`.
    """
    found = [pl.DataFrame(schema=_DIFFERENCES)]
    for name, rows in stored.items():
        table = CLOSE_TABLES[name]
        sides = [conform(side, table.schema) for side in (rows, again.get(name, rows.clear()))]
        compared = [column for column in table.values if not column.is_prose]
        numbers = [column.name for column in compared if column.dtype.is_numeric()]
        words = [column.name for column in compared if column.name not in numbers and column.kind != "amount"]
        for columns, suffix in ((numbers, ""), (words, "_text")):
            if columns:
                found.append(conform(_compare(table, sides, columns, suffix, calendar), _DIFFERENCES))
    return pl.concat(found)


def _compare(
    table: Table, sides: list[pl.DataFrame], columns: list[str], suffix: str, calendar: Calendar
) -> pl.DataFrame:
    """Compare some columns of a table: as words if `suffix` is given, and else as numbers."""
    key, was, now = [column.name for column in table.key], pl.col("value"), pl.col("value_right")
    before, after = (
        side.select(*key, pl.col(columns).name.prefix("figure:"))
        .with_columns(cs.list().list.join(" "))
        .with_columns(cs.starts_with("figure:").cast(pl.String if suffix else pl.Float64))
        .unpivot(index=key, variable_name="figure")
        .drop_nulls("value")
        for side in sides
    )
    both = before.join(after, on=[*key, "figure"], how="full", coalesce=True, nulls_equal=True)
    agrees = was == now if suffix else was.is_close(now, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    differing = both.filter(~agrees.fill_null(False)).sort(*key, "figure", nulls_last=True)
    if "origin_month" in key:
        differing = differing.with_columns(calendar.labels(differing["origin_month"]))
    return differing.select(
        pl.lit(table.name).alias("table"),
        pl.concat_str(pl.col(key).cast(pl.String), separator=" / ", ignore_nulls=True).alias("place"),
        pl.col("figure").str.strip_prefix("figure:"),
        was.alias(f"stored{suffix}"),
        now.alias(f"now{suffix}"),
    )

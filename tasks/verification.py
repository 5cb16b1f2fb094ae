"""Stored results against the same results worked out again."""

from collections.abc import Collection

import polars as pl
import polars.selectors as cs

from data_contracts.calendar import Calendar
from data_contracts.schemas import SERIES_KEY, conform
from data_contracts.tables import CLOSE_TABLES, RowsByTable, Table

# Sums may run in another order on another machine; anything beyond that is a difference.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-6
_DIFFERENCES = pl.Schema(
    {
        **dict.fromkeys(("table", "place", "figure"), pl.String()),
        **dict.fromkeys(("stored", "now"), pl.Float64()),
        **dict.fromkeys(("stored_text", "now_text"), pl.String()),
        "is_new_row": pl.Boolean(),
    }
)
# The parts of `place` that the rules of corrections go by.
PLACE_PARTS = pl.Schema({**dict.fromkeys((*SERIES_KEY, "since"), pl.String()), "origin_month": pl.Int32()})
_FOUND = pl.Schema({**_DIFFERENCES, **PLACE_PARTS})


def find_differences(
    stored: RowsByTable, again: RowsByTable, calendar: Calendar, not_stored: Collection[tuple[str, str]] = ()
) -> pl.DataFrame:
    """List each value of the stored tables that comes out otherwise, or that only one side has.

    Numbers are in `stored` and `now`, and statuses, verdicts and other words in `stored_text` and `now_text`.
    `not_stored` names the tables and columns that the run's release did not have.
    """
    found = [pl.DataFrame(schema=_FOUND)]
    for name, rows in stored.items():
        table = CLOSE_TABLES[name]
        sides = [conform(side, table.schema) for side in (rows, again.get(name, rows.clear()))]
        compared = [
            column
            for column in table.values
            if not column.is_prose and {(name, ""), (name, column.name)}.isdisjoint(not_stored)
        ]
        numbers = [column.name for column in compared if column.dtype.is_numeric()]
        words = [column.name for column in compared if column.name not in numbers and column.kind != "amount"]
        for columns, suffix in ((numbers, ""), (words, "_text")):
            if columns:
                found.append(conform(_compare(table, sides, columns, suffix, calendar), _FOUND))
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
    stored_keys = sides[0].select(*key, is_new_row=False).unique()
    differing = differing.join(stored_keys, on=key, how="left", nulls_equal=True, maintain_order="left")
    place = [pl.lit(calendar.labels(differing[name])) if name == "origin_month" else pl.col(name) for name in key]
    return differing.select(
        pl.lit(table.name).alias("table"),
        pl.concat_str((part.cast(pl.String) for part in place), separator=" / ", ignore_nulls=True).alias("place"),
        pl.col("figure").str.strip_prefix("figure:"),
        was.alias(f"stored{suffix}"),
        now.alias(f"now{suffix}"),
        pl.col("is_new_row").fill_null(True),
        *(name for name in PLACE_PARTS if name in key),
    )

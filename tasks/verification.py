"""Stored figures against the same figures worked out again."""

import polars as pl
import polars.selectors as cs

from data_contracts.calendar import Calendar

# Whichever of these a table has tell its rows apart.
_KEYS = ("level", "since", "line", "segment", "basis", "model", "origin_month", "age", "period", "name", "position")
# Sums may run in another order on another machine; anything beyond that is a difference.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-6


def differences(table: str, stored: pl.DataFrame, again: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """A row for each number that differs or that only one side has."""
    key = [name for name in _KEYS if name in stored]
    figures = stored.select(cs.float() - cs.by_name(key)).columns
    again = again.select(pl.col(name).cast(stored.schema[name]) for name in (*key, *figures))

    def long(rows: pl.DataFrame, name: str) -> pl.DataFrame:
        return rows.unpivot(figures, index=key, variable_name="figure", value_name=name).drop_nulls(name)

    both = long(stored, "stored").join(
        long(again, "now"), on=[*key, "figure"], how="full", coalesce=True, nulls_equal=True
    )
    agrees = pl.col("stored").is_close(pl.col("now"), rel_tol=_RELATIVE, abs_tol=_ABSOLUTE).fill_null(False)
    differing = both.filter(~agrees).sort(*key, "figure", nulls_last=True)
    if "origin_month" in key:
        differing = differing.with_columns(calendar.labels(differing["origin_month"]))
    place = pl.concat_str(pl.col(key).cast(pl.String), separator=" / ", ignore_nulls=True)
    return differing.select(pl.lit(table).alias("table"), place.alias("place"), "figure", "stored", "now")

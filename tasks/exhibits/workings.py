"""The rows behind the exhibits, whether they come from a valuation or from the warehouse."""

from dataclasses import dataclass, fields, replace

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.schemas import BASIS_KEY, SEGMENT_KEY, SERIES_KEY
from data_contracts.tables.reserves import SELECTIONS
from tasks.frames import IS_ORIGIN
from tasks.valuation import Fitted, Valuation

AGE_MONTHS = pl.col("valuation_month") - pl.col("origin_month") + 1


@dataclass(frozen=True)
class Workings:
    """Rows of the tables of these names, each with its origin as the label `origin`.

    Attributes:
        link_ratios: Of one model for each triangle.
        results: By origin, without the totals.
        last_ultimates: What the last close selected.
    """

    period_months: int
    is_single: bool
    cells: pl.DataFrame
    link_ratios: pl.DataFrame
    patterns: pl.DataFrame
    results: pl.DataFrame
    selections: pl.DataFrame
    default_sources: pl.DataFrame
    last_ultimates: pl.DataFrame

    def of_segments(self, segments: pl.DataFrame) -> "Workings":
        frames = {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.type is pl.DataFrame}
        kept = {
            name: rows.join(segments, on=SEGMENT_KEY, how="semi", maintain_order="left")
            for name, rows in frames.items()
        }
        return replace(self, **kept)


def workings_of(fitted: Fitted, calendar: Calendar, is_single: bool, last: pl.DataFrame | None = None) -> Workings:
    """Gather a valuation's rows. `last` holds the results of the close before."""

    def labelled(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.filter(IS_ORIGIN).with_columns(pl.col(name).cast(pl.String) for name in SERIES_KEY if name in rows)
        return rows.with_columns(origin=calendar.labels(rows["origin_month"]))

    fits = fitted.fits
    choices = fitted.choices if isinstance(fitted, Valuation) else pl.DataFrame(schema=SELECTIONS.schema)
    ratios = labelled(fits.link_ratios).with_columns(pl.col("reason").cast(pl.String))
    first = pl.col("model").sort_by(pl.col("model") != "chain_ladder", "model").first().over(BASIS_KEY)
    return Workings(
        calendar.period_months,
        is_single,
        labelled(fitted.cells),
        ratios.filter(pl.col("model") == first),
        fitted.patterns,
        labelled(fits.results.drop("future")),
        labelled(choices),
        labelled(fitted.default.sources.drop("timing")),
        labelled(fits.results.clear() if last is None else last.filter(model="selected")),
    )


def side_by_side(rows: pl.DataFrame, index: list[str], headings: list[str]) -> pl.DataFrame:
    """Spread the columns `heading` and `value` across, keeping the order of the rows."""
    rows = rows.drop_nulls("value")
    if rows.is_empty():
        return rows.select(index)
    spread = rows.pivot("heading", index=index, values="value", maintain_order=True)
    return spread.select(*index, *(pl.col(name) for name in headings if name in spread))

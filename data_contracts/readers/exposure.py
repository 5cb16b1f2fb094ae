"""Premium, exposure and prior ultimates by period. The periods need not be those of the claims."""

from dataclasses import dataclass

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.readers.fields import EXPOSURE_FIELDS, note_columns, recognised, require, resolve
from data_contracts.readers.files.opening import open_table
from data_contracts.readers.files.rows import Layout, all_data
from data_contracts.readers.files.source import Column, InputSource
from data_contracts.readers.files.table import ROW, Readable
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.origins import (
    SET_YEAR_END,
    boundaries,
    first_months,
    implied_length,
    parse_origins,
)
from data_contracts.readers.values.amounts import Amounts
from data_contracts.readers.values.dates import Dates
from data_contracts.readers.values.labels import LabelParser
from data_contracts.readers.values.periods import GRAINS, PeriodColumn

VOLUMES = ("premium", "exposure", "prior_ultimate")
SEGMENT = ["line", "segment"]
_PART_OF_A_YEAR = 0.8
NAME_THEM = "Name the periods instead, like 2021, 2021H2 or 2021Q3."


@dataclass(frozen=True)
class ExposureFile:
    """An exposure file as read.

    `rows` has line, segment, origin_month, months, the `VOLUMES`, known_from and source_row.
    """

    rows: pl.DataFrame
    notes: list[str]
    warnings: list[str]


def read_exposure(path: Readable, options: ReadOptions, calendar: Calendar) -> ExposureFile:
    table = open_table(path, options, lambda cells: recognised(cells, EXPOSURE_FIELDS, options.mapping))
    source = table.source
    positions = resolve(table.headings, EXPOSURE_FIELDS, options.mapping, source)
    require(["origin"], positions, table.headings, source)
    require(VOLUMES, positions, table.headings, source)
    note_columns(table, positions)
    volumes = [positions[name] for name in VOLUMES if name in positions]
    data = all_data(table, Layout([positions["origin"]], volumes, list(positions.values())))
    columns = {name: table.column(data, position) for name, position in positions.items()}
    rows = pl.DataFrame(LabelParser(source, options.line, positions).parse(columns, data.height))

    revised = [columns["known_from"]] if "known_from" in columns else []
    periods = parse_origins(columns["origin"], calendar, options.date_order, revised)
    dates = Dates(options.date_order, lambda: [*revised, columns["origin"]])
    rows = rows.with_columns(
        **_periods(periods, rows, calendar),
        **_volumes(columns, options),
        known_from=dates.parse(revised[0]) if revised else pl.lit(None, pl.Date),
        source_row=data[ROW],
    )
    _refuse_overlaps(rows, columns["origin"])
    blank = rows.filter(pl.all_horizontal(pl.col(VOLUMES).is_null()))
    source.count(blank[ROW], "There is no premium, exposure or prior on {rows}.", warning=True)
    _warn_of_year_to_date(rows, source)
    source.note(f"Periods go by {' and '.join(GRAINS[n] for n in rows['months'].unique().sort())}.")
    source.finish()
    return ExposureFile(rows, source.notes, source.warnings)


def _warn_of_year_to_date(rows: pl.DataFrame, source: InputSource) -> None:
    """Warn where the last year holds so much less than the one before that it may be the year to date."""
    volume, start = pl.coalesce("premium", "exposure"), pl.col("origin_month")
    years = rows.filter(pl.col("months") == 12).sort("origin_month", "known_from")
    last = years.filter(start == start.max(), volume > 0, volume < _PART_OF_A_YEAR * volume.shift().over(SEGMENT))
    source.count(
        last[ROW].sort(),
        "The last year is far below the one before on {rows}. It is taken as a whole year, of which a close "
        "part-way through counts a share. If it is the year to date, give it by quarter or by month.",
        warning=True,
    )


def _volumes(columns: dict[str, Column], options: ReadOptions) -> dict[str, pl.Series | pl.Expr]:
    present = {name: columns[name] for name in VOLUMES if name in columns}
    parser = Amounts(options.decimal, present.values)
    volumes = {name: parser.floats(column) for name, column in present.items()}
    for name, values in volumes.items():
        present[name].reject(~values.is_finite(), "is not a finite number. Correct it, or leave it blank.")
    return {name: volumes.get(name, pl.lit(None, pl.Float64)) for name in VOLUMES}


def _periods(periods: PeriodColumn, labels: pl.DataFrame, calendar: Calendar) -> dict[str, pl.Series]:
    """Find each period's first month and length: from its name, or from the spacing of dates and months."""
    unnamed = periods.months.fill_null(1) == 1
    if not unnamed.any():
        return {"origin_month": periods.month, "months": periods.months}
    marks = labels.with_columns(mark=boundaries(periods), row=periods.column.rows).filter(unnamed)
    dated = periods.months.has_nulls()
    length = implied_length(periods, marks["mark"]) or (calendar.period_months if dated else 1)
    _check_spacing(periods.column, marks, length, dated=dated)
    starts = first_months(periods, length, calendar)
    periods.column.reject(
        (periods.months == 1) & ((starts - calendar.year_end_month) % length != 0),
        f"could be the first or the last month of its {GRAINS[length]}. Give the first day, or set {SET_YEAR_END}.",
    )
    return {"origin_month": starts, "months": periods.months.set(unnamed, length)}


def _check_spacing(column: Column, marks: pl.DataFrame, length: int, *, dated: bool) -> None:
    """Check for uneven spacing, so that a year's premium cannot pass for a quarter's."""
    gaps = marks.unique([*SEGMENT, "mark"], keep="first").sort("mark")
    gaps = gaps.with_columns(gap=pl.col("mark").diff().over(SEGMENT)).drop_nulls("gap")
    coarser = gaps.filter(pl.col("gap").min().over(SEGMENT) > length, pl.col("gap") <= 12)
    if dated:
        column.reject(
            column.rows.is_in(coarser["row"].implode()),
            f"is further from the date before it than in other lines, so its length is not clear. {NAME_THEM}",
        )
    column.source.count(
        gaps.filter(pl.col("gap") > length)["row"].sort(),
        f"Each row is taken as one {GRAINS[length]}, which leaves a gap before {{rows}}. If some rows cover "
        "longer periods, name them like 2021 or 2021Q3.",
        warning=True,
    )


def _refuse_overlaps(rows: pl.DataFrame, column: Column) -> None:
    version = [*SEGMENT, "known_from"]
    end = pl.col("origin_month") + pl.col("months")
    overlaps = (
        rows.with_row_index()
        .sort("origin_month", ROW)
        .with_columns(other=pl.col(ROW).shift().over(version))
        .filter(pl.col("origin_month") < end.shift().over(version))
    )
    if overlaps.height:
        raise column.error(
            overlaps["index"][0],
            f"repeats or overlaps the period on {column.source.places([overlaps['other'][0]])}. Keep one row "
            "for each period, date a revision in a known_from column, or add --map segment=COLUMN.",
        )

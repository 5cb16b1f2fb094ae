"""Premium, exposure and prior ultimates by period. The periods need not be those of the claims."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.readers.fields import (
    EXPOSURE_FIELDS,
    NAMED_ONLY,
    UNNAMED_AMOUNT,
    note_columns,
    only,
    recognised,
    require_all,
    resolve,
    simplified,
    unread,
)
from data_contracts.readers.files.opening import open_file
from data_contracts.readers.files.rows import Layout, all_data
from data_contracts.readers.files.source import Column, InputSource, as_flag, quote_value
from data_contracts.readers.files.table import ROW, Readable, Table
from data_contracts.readers.kinds import with_like_amounts
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.origins import (
    SET_YEAR_END,
    boundaries,
    first_months,
    implied_length,
    parse_origins,
)
from data_contracts.readers.scaling import (
    Factor,
    refuse_other_scales,
    scale_volumes,
    split_factors,
    without_percent_signs,
)
from data_contracts.readers.shapes.measure_column import MEASURE, name_measures, spread_measures
from data_contracts.readers.shapes.several import TableToRead, gather_remarks, readings_of
from data_contracts.readers.shapes.split_periods import join_split_periods
from data_contracts.readers.values.amounts import Amounts
from data_contracts.readers.values.dates import Dates
from data_contracts.readers.values.labels import LabelParser
from data_contracts.readers.values.periods import GRAINS, PeriodColumn

VOLUMES = ("premium", "exposure", "prior_ultimate")
SEGMENT = ["line", "segment"]
_NEEDS = (("origin",), VOLUMES)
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
    kinds: Collection[tuple[str, str, str]] = ()


def read_exposure(path: Readable, options: ReadOptions, calendar: Calendar) -> ExposureFile:
    options, factors = split_factors(options)
    file = open_file(path, options, lambda cells: recognised(cells, EXPOSURE_FIELDS, options.mapping))
    readings = readings_of(file, options, lambda cells: _heads_table(cells, options.mapping), has_bases=False)
    tables = [_read_table(reading, factors, calendar) for reading in readings]
    segments = pl.concat(table.select(SEGMENT).unique() for table in tables)
    for line in segments.filter(segments.is_duplicated())["line"].head(1):
        raise file.source.error(f"several tables are for {quote_value(line)}. Read one with --sheet or --range.")
    return ExposureFile(pl.concat(tables), *gather_remarks(file, readings), readings[0].table.source.kinds)


def _heads_table(cells: Sequence[str], mapping: Mapping[str, str]) -> bool:
    return all(recognised(cells, {name: EXPOSURE_FIELDS[name] for name in need}, mapping) for need in _NEEDS)


def _read_columns(table: Table, mapping: Mapping[str, str]) -> dict[str, Column]:
    table, mapping = join_split_periods(table, mapping)
    headings, source = table.headings, table.source
    positions = resolve(headings, {**EXPOSURE_FIELDS, MEASURE: NAMED_ONLY}, mapping, source)
    unnamed = UNNAMED_AMOUNT.candidates(unread(headings, positions))
    if MEASURE in positions and unnamed and not positions.keys() & set(VOLUMES):
        positions["premium"] = only(unnamed, "premium", headings, source)
    require_all(_NEEDS, positions, headings, source)
    note_columns(table, positions)
    volumes = [positions[name] for name in VOLUMES if name in positions]
    table = with_like_amounts(table, positions, volumes, MEASURE if len(volumes) == 1 else None)
    data = all_data(table, Layout([positions["origin"]], volumes, list(positions.values())))
    columns = {name: table.column(data, position) for name, position in positions.items()}
    if MEASURE not in columns:
        return columns
    if len(volumes) > 1:
        raise source.error("--map measure is for a file with one column of amounts. Leave it out.")
    labels, amounts = columns.pop(MEASURE), columns.pop(next(name for name in VOLUMES if name in columns))
    return spread_measures(columns, amounts, labels, name_measures(labels, VOLUMES, declared=True))[0]


def _read_table(reading: TableToRead, factors: Mapping[str, Factor], calendar: Calendar) -> pl.DataFrame:
    options, source = reading.options, reading.table.source
    columns = without_percent_signs(_read_columns(reading.table, options.mapping), factors)
    places = columns["origin"].rows
    rows = pl.DataFrame(LabelParser(source, options.line, columns, reading.segment).parse(columns, len(places)))

    revised = [columns["known_from"]] if "known_from" in columns else []
    periods = parse_origins(columns["origin"], calendar, options.date_order, revised)
    dates = Dates(options.date_order, lambda: [*revised, columns["origin"]])
    rows = rows.with_columns(
        **_periods(periods, rows, calendar),
        **_volumes(columns, options),
        known_from=dates.parse(revised[0]) if revised else pl.lit(None, pl.Date),
        source_row=places,
    )
    _refuse_overlaps(rows, columns["origin"])
    rows = scale_volumes(rows, factors, source)
    refuse_other_scales(rows, columns, factors)
    blank = rows.filter(pl.all_horizontal(pl.col(VOLUMES).is_null()))
    source.count(blank[ROW], "There is no premium, exposure or prior on {rows}.", warning=True)
    _check_running_totals(rows, columns, factors)
    _warn_of_year_to_date(rows, source)
    source.note(f"Periods go by {' and '.join(GRAINS[n] for n in rows['months'].unique().sort())}.")
    source.finish()
    return rows


def _check_running_totals(rows: pl.DataFrame, columns: Mapping[str, Column], factors: Mapping[str, Factor]) -> None:
    """Doubt volumes that add up through each year, and refuse those headed so. A factor says the user has looked."""
    parts = rows.filter(pl.col("months") < 12).sort("origin_month")
    for name in (name for name in ("premium", "exposure") if name in columns and name not in factors):
        volume, column = pl.col(name), columns[name]
        changes = parts.select((volume / volume.shift()).over(*SEGMENT, "known_from")).to_series().drop_nulls()
        # Each year rises throughout, and the next starts far lower.
        resets = (changes < 0.4).sum()
        by_values = 0 < 3 * resets <= (changes > 1.05).sum() == len(changes) - resets
        doubt = f"{quote_value(column.heading)} looks like totals for the year to date, which would be added up again."
        if len(changes) and re.search("ytd|yeartodate|^cum", simplified(column.heading)):
            flag = as_flag("--map", name, f"{column.heading}*1")
            raise column.source.error(f"{doubt} Give each period its own amount. If it has, give {flag}.")
        if by_values:
            column.source.warn(f"{doubt} If so, give each period its own amount, and load again with --supersede.")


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
            "for each period, date a revision in a known_from column, choose rows with --where, or "
            "name parts of the book with --map segment=COLUMN.",
        )

"""Triangle files, long or wide, as cumulative cells on a calendar."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.limits import MAX_SEGMENTS
from data_contracts.measures import BALANCES
from data_contracts.readers.accumulation import AGE, CELL, SEGMENT, accumulate, check_cumulative_or_incremental
from data_contracts.readers.diagonals import describe_odd_diagonals
from data_contracts.readers.files.opening import open_file
from data_contracts.readers.files.source import Column, InputSource, as_flag, printable, quote_value
from data_contracts.readers.files.table import ROW, Readable
from data_contracts.readers.layouts import BULK, BY_ORIGIN, DEVELOPING, CellColumns, heads_table, read_cells, recognise
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.origins import counted_origins, parse_origins, refuse_odd_one_out, triangle_origins
from data_contracts.readers.part_origins import check_financial_years, with_whole_volumes
from data_contracts.readers.scaling import (
    Factor,
    refuse_other_scales,
    scale_volumes,
    split_factors,
    without_percent_signs,
)
from data_contracts.readers.shapes.several import TableToRead, gather_remarks, readings_of
from data_contracts.readers.sums import describe_sums
from data_contracts.readers.valuations import check_agreement, from_ages, from_dates, holds_ages
from data_contracts.readers.values.amounts import Amounts, dashes
from data_contracts.readers.values.dates import Dates
from data_contracts.readers.values.labels import LabelParser
from data_contracts.readers.values.periods import EXAMPLES, plain_numbers
from data_contracts.schemas import with_implied_measures

AMOUNTS = (*DEVELOPING, *BY_ORIGIN)
_VALUATION, _ORIGIN = pl.col("valuation_month"), pl.col("origin_month")
_KNOWN = pl.any_horizontal(pl.col(DEVELOPING).is_not_null())
_OTHER_UNIT = 500
_A_NUMBER = pl.any_horizontal(pl.col(DEVELOPING).is_not_nan().fill_null(False))
_NONZERO = pl.any_horizontal(pl.col(DEVELOPING).fill_nan(0).fill_null(0) != 0)


@dataclass(frozen=True)
class TriangleFile:
    """A triangle file as read.

    `cells` has line, segment, origin_month, valuation_month, the `AMOUNTS`, source_row and origin_length.
    Of the `BALANCES` it has only those that the file gives.
    """

    cells: pl.DataFrame
    calendar: Calendar
    notes: list[str]
    warnings: list[str]
    kinds: Collection[tuple[str, str, str]] = ()


def read_triangles(
    path: Readable, options: ReadOptions, calendar: Calendar | None, year_end_month: int = 12
) -> TriangleFile:
    """Read a long or wide triangle file as cumulative cells.

    Without a calendar the grain is inferred, and origins may be plain numbers. Repeated cells, amounts that are
    not finite and valuations off the calendar are left for validation.
    """
    options, factors = split_factors(options)
    file = open_file(path, options, lambda cells: recognise(cells, options.mapping))
    readings = readings_of(file, options, lambda cells: heads_table(cells, options.mapping), has_bases=True)
    tables = [_read_table(reading, factors, calendar, year_end_month) for reading in readings]
    cells, declared = _joined(tables, readings, file.source), tables[0][1]
    notes, warnings = gather_remarks(file, readings)
    warnings += [*describe_odd_diagonals(cells, declared), *describe_sums(cells)]
    _refuse_bases_in_other_units(cells, file.source)
    return TriangleFile(cells, declared, notes, warnings, readings[0].table.source.kinds)


def _refuse_bases_in_other_units(cells: pl.DataFrame, source: InputSource) -> None:
    """Paid is a few hundredths of reported in a slow line's first year, but not so in each of several."""
    both = cells.filter(pl.col("paid") > 0, pl.col("reported") > 0).with_columns(
        ratio=pl.col("paid") / pl.col("reported")
    )
    is_apart = (pl.col("ratio").max() < 1 / _OTHER_UNIT) | (pl.col("ratio").min() > _OTHER_UNIT)
    is_developed = pl.col("valuation_month").max() - pl.col("origin_month").min() > 24
    for line in both.filter((is_apart & is_developed & (pl.len() > 2)).over("line"))["line"].head(1):
        raise source.error(
            f"paid and reported of {quote_value(line)} are over {_OTHER_UNIT} times apart in every cell, which looks "
            "like another scale. Give both in one unit, or leave one out, as with --map paid=."
        )


def _joined(
    tables: Sequence[tuple[pl.DataFrame, Calendar]], readings: Sequence[TableToRead], source: InputSource
) -> pl.DataFrame:
    """Join tables that hold different lines, or different measures of the same cells."""
    if len(tables) == 1:
        return tables[0][0]
    placed = (cells.with_columns(place=pl.lit(each.place)) for (cells, _), each in zip(tables, readings, strict=True))
    cells = pl.concat(placed, how="diagonal")
    if len({calendar for _, calendar in tables}) > 1:
        raise source.error("the tables' origins are of different lengths. Read one at a time, with --sheet or --range.")
    for name in (name for name in AMOUNTS if name in cells):
        given = cells.filter(pl.col(name).is_not_null())
        differ = pl.col("place").n_unique().over(SEGMENT) > 1
        if name in BY_ORIGIN:  # each table may repeat them
            differ = pl.col(name).n_unique().over(CELL) > 1
        for clash in given.filter(differ).partition_by(SEGMENT)[:1]:
            raise source.error(
                f"{' and '.join(clash['place'].unique(maintain_order=True))} each give {name} for "
                f"{quote_value(clash['line'][0])}. Correct their titles, or read one with --sheet or --range."
            )
    copy = pl.int_range(pl.len()).over(*CELL, "place")  # repeats within a table stay, for validation
    merged = cells.group_by(*CELL, copy.alias("copy"), maintain_order=True).agg(pl.all().drop_nulls().first())
    return merged.drop("place", "copy")


def _read_table(
    reading: TableToRead, factors: dict[str, Factor], calendar: Calendar | None, year_end_month: int
) -> tuple[pl.DataFrame, Calendar]:
    options, source = reading.options, reading.table.source
    found = read_cells(reading.table, options)
    columns, rows = without_percent_signs(found.columns, factors), found.columns["origin"].rows
    labels = LabelParser(source, options.line, columns, reading.segment).parse(columns, len(rows))
    declared = calendar
    origins, calendar, counted = _origins(columns, options, declared, year_end_month)
    cells = pl.DataFrame({**labels, "origin_month": origins, ROW: rows})
    cells = scale_volumes(cells.with_columns(**_amounts(columns, options)), factors, source)
    if not cells.select(_A_NUMBER.any()).item():
        raise source.error("there are no amounts: every cell is blank.")
    known = cells.select(_NONZERO).to_series()
    valuations, step = _valuations(columns, origins, known, calendar, options, counted=counted)
    cells = cells.with_columns(valuation_month=valuations.cast(pl.Int32)).with_row_index("cell")
    if not counted:
        check_financial_years(columns["origin"], cells.filter(_KNOWN), calendar)
    cells = _without_padding(cells, source, wide=found.wide)
    _warn_of_dashes(cells, columns, source)
    _check_repeats(cells, found, source, incremental=options.incremental)
    if cells.select(SEGMENT).n_unique() > MAX_SEGMENTS:
        raise source.error(f"there are more than {MAX_SEGMENTS:,} segments, which is the limit. Split the file.")
    check_cumulative_or_incremental(cells, source, incremental=options.incremental)
    if options.incremental:
        cells = accumulate(cells, step, calendar, source)
    refuse_other_scales(cells, columns, factors)
    # A share of premium covers the same months as the premium does.
    if factors.get("prior_ultimate", Factor()).of_premium:
        cells = with_whole_volumes(cells, "prior_ultimate", columns["premium"], calendar)

    cells = with_implied_measures(cells)
    for name in ("premium", "exposure"):
        if name in columns:
            cells = with_whole_volumes(cells, name, columns[name], calendar)
    declared = declared or calendar
    if declared != calendar:
        source.note(f"They are added up by {declared.origin_grain}, and show how each part of one develops.")
    length = pl.lit(None if declared == calendar else calendar.period_months, pl.Int32)
    source.finish()
    amounts = [name for name in AMOUNTS if name in columns or name not in BALANCES]
    return cells.select(*CELL, *amounts, ROW, origin_length=length), declared


def _origins(
    columns: dict[str, Column], options: ReadOptions, calendar: Calendar | None, year_end_month: int
) -> tuple[pl.Series, Calendar, bool]:
    """First months, their calendar, and whether the origins are plain numbers."""
    column = columns["origin"]
    if calendar is None and (counted := counted_origins(column)) is not None:
        return counted, Calendar(), True
    refuse_odd_one_out(column)
    if plain_numbers(column) is not None:
        raise column.error(
            0,
            f"is a plain number, not a period of the calendar (origin_grain in reserving.toml). Write "
            f"origins like {EXAMPLES}.",
        )
    declared = calendar or Calendar("year", year_end_month)
    others = [columns[name] for name in ("dev", "valuation") if name in columns]
    periods = parse_origins(column, declared, options.date_order, others)
    return *triangle_origins(periods, declared, infer_grain=calendar is None), False


def _amounts(columns: dict[str, Column], options: ReadOptions) -> dict[str, pl.Series | pl.Expr]:
    present = {name: columns[name] for name in (*AMOUNTS, BULK) if name in columns}
    parser = Amounts(options.decimal, present.values)
    amounts = {name: parser.floats(column) for name, column in present.items()}
    if BULK in amounts:
        if options.incremental:
            raise columns[BULK].source.error("Schedule P amounts are cumulative. Leave out --incremental.")
        amounts["reported"] = amounts["booked_ultimate"] - amounts[BULK]
    return {name: amounts.get(name, pl.lit(None, pl.Float64)) for name in AMOUNTS}


def _valuations(
    columns: dict[str, Column],
    origins: pl.Series,
    known: pl.Series,
    calendar: Calendar,
    options: ReadOptions,
    *,
    counted: bool,
) -> tuple[pl.Series, int | None]:
    """Valuation months, and the months between ages where those count periods."""
    ages = columns["dev"] if "dev" in columns and holds_ages(columns["dev"]) else None
    if ages and "valuation" not in columns:
        return from_ages(ages, origins, known, calendar.period_months, options.ages, counted=counted)
    column = columns.get("valuation") or columns["dev"]
    if not ages and "dev" in columns and "valuation" in columns:
        raise column.source.error(
            f"valuation could be {quote_value(column.heading)} or {quote_value(columns['dev'].heading)}. Choose with "
            "--map valuation=COLUMN."
        )
    dates = Dates(options.date_order, lambda: [column, columns["origin"]])
    months = from_dates(column, columns["origin"], origins, known, calendar, dates, counted=counted)
    if ages:
        check_agreement(ages, column, months - origins)
    column.source.note(f"Cells are placed by the valuation dates in {quote_value(column.heading)}.")
    return months, None


def _without_padding(cells: pl.DataFrame, source: InputSource, *, wide: bool) -> pl.DataFrame:
    """Leave out the blanks or zeros that only fill a triangle up to a rectangle."""
    known = _A_NUMBER if wide else _KNOWN  # programs fill a wide triangle up with NaN
    latest = _VALUATION.filter(known).max()
    future = latest.over(SEGMENT).fill_null(latest) < _VALUATION
    padding = future | ((AGE <= 0) & ~(_NONZERO if wide else _KNOWN))
    source.count(
        cells.filter(padding.all().over(ROW))[ROW],
        "Left out for having no amount, after the latest valuation or before the origin: {rows}.",
    )
    cells = cells.filter(~padding)
    if cells.is_empty():
        raise source.error("every amount is valued before its origin. Check the columns, and --ages.")
    youngest = cells.filter(_ORIGIN.max() == _ORIGIN)
    diagonal = youngest["valuation_month"].min()
    beyond = cells.filter(diagonal < _VALUATION)
    rectangle = youngest.select(AGE.max()).item() == cells.select(AGE.max()).item()
    on_diagonal = cells.filter(diagonal == _VALUATION, _ORIGIN.max() > _ORIGIN).select(_NONZERO.any()).item()
    if rectangle and on_diagonal and beyond.height >= 3 and not beyond.select(_NONZERO.any()).item():
        source.warn(
            f"All {beyond.height:,} cells below the latest diagonal are 0. They are taken as not yet known, "
            "and left out. Make them blank to confirm it."
        )
        return cells.filter(diagonal >= _VALUATION)
    return cells


def _warn_of_dashes(cells: pl.DataFrame, columns: dict[str, Column], source: InputSource) -> None:
    for name in DEVELOPING:
        if name in columns and columns[name].values.dtype == pl.String and cells[name].has_nulls():
            source.count(
                cells[ROW].filter(dashes(columns[name]).gather(cells["cell"])),
                "A dash within the triangle is read as unknown on {rows}. Write 0 where it stands for zero.",
                warning=True,
            )


def _check_repeats(cells: pl.DataFrame, found: CellColumns, source: InputSource, *, incremental: bool) -> None:
    repeats = cells.filter(pl.struct(CELL).is_duplicated())
    if repeats.is_empty():
        return
    first = repeats.join(repeats.head(1), on=CELL, how="semi")[ROW].sort().to_list()
    problem = f"{source.places(first)} have the same line, segment, origin and age"
    column = next((column for column in found.ignored if _tells_apart(column, repeats)), None)
    hint = column and _advice_on_repeats(column, repeats)
    if incremental:
        raise source.error(f"{problem}, and increments are never summed. {hint or 'Keep one row for each cell.'}")
    if hint:
        source.warn(f"Cells repeat: {problem}. {hint}")


def _advice_on_repeats(column: Column, repeats: pl.DataFrame) -> str:
    labels = column.text().gather(repeats["cell"])
    may_be_time = labels.str.contains("(?i)^[hqm]?(?:0?[1-9]|1[0-2])$").all()
    as_origin = " If it is the origin's quarter or month, head the two like accident_year and accident_quarter."
    return (
        f"{quote_value(column.heading)} tells them apart.{as_origin if may_be_time else ''} If it names parts of the "
        f"book, which add up, add --map segment={_argument(column.heading)}. If it names views of the same claims, "
        f"choose one, as with {as_flag('--where', column.heading, labels[0] or '')}."
    )


def _tells_apart(column: Column, repeats: pl.DataFrame) -> bool:
    """Say whether a column of labels separates the repeated cells.

    Labels come back in many rows; an amount or a row number would tell any rows apart.
    """
    dtype = column.values.dtype
    if not (dtype.is_integer() or dtype in (pl.String, pl.Categorical, pl.Enum)):
        return False
    labels = column.text().gather(repeats["cell"])
    distinct = labels.n_unique()
    if labels.str.contains(r"^-?[0-9]*[.,][0-9]+$").any() or (distinct > 2 and 2 * distinct > len(labels)):
        return False
    return not repeats.select(*CELL, labels.alias("label")).is_duplicated().any()


def _argument(heading: str) -> str:
    return printable(heading) if heading.isidentifier() else quote_value(heading)

"""A quick look at a triangle file: the close's own steps, without a workspace, Prefect or Great Expectations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import reduce
from typing import NamedTuple

import polars as pl

from data_contracts.calendar import Calendar, month_end, month_number
from data_contracts.checks import BLOCKING_CHECKS, CHECKS, failed_checks
from data_contracts.errors import InputError
from data_contracts.measures import VOLUMES
from data_contracts.readers.diagonals import describe_late_cells, interim_diagonals
from data_contracts.schemas import ORIGIN_KEY, RESULT_KEY, SEGMENT_KEY, SERIES_KEY
from data_contracts.settings import CalendarSettings, Settings
from data_contracts.tables import RowsByTable
from data_contracts.tables.reserves import DEFAULT_SOURCES
from tasks.exhibits.workings import Workings, workings_of
from tasks.fitting.result_rows import Fits
from tasks.frames import IS_ORIGIN, LOSS_RATIO, TO_ULTIMATE, whole_sum
from tasks.selection.blending import SELECTED
from tasks.triangles.cells import file_cells, on_grid
from tasks.validation.blocking import blocking_reason
from tasks.valuation import fit_models, select_ultimates

_NAMED_AT_MOST = 6
_HAS_AMOUNT = pl.any_horizontal(pl.col("paid", "reported").is_not_null())


class QuickFit(NamedTuple):
    """A row for each origin and the total of every segment, basis and model, and any exhibits' rows by date."""

    rows: pl.DataFrame
    workings: list[Workings]


def fit_rows(
    rows: pl.DataFrame,
    calendar: Calendar,
    settings: Settings,
    as_of: date | None,
    models: Sequence[str],
    exhibit: bool = False,
) -> QuickFit:
    """Fit a file's rows, each segment at `as_of` or at its own latest diagonal."""
    settings = settings.model_copy(update={"calendar": CalendarSettings(**vars(calendar))})
    parts, beside, premiums, workings = [], [], [], []
    for month, cells in cells_by_valuation(rows, calendar, as_of):
        fitted = fit_models(cells, settings, month, details=["ranges", *["link_ratios", "patterns"] * exhibit])
        if settings.is_single:
            fitted = select_ultimates(fitted, settings)
            beside.append(_beside_selected(fitted.selected.tables))
        premiums.append(cells.group_by(ORIGIN_KEY).agg(pl.col("premium").max()))
        if exhibit:
            found = workings_of(fitted, calendar, settings.is_single)
            workings.append(replace(found, results=found.results.filter(pl.col("model").is_in(list(models)))))
        parts.append(replace(fitted.fits, status=with_data_warnings(fitted.fits.status, cells, calendar)))
    fits = reduce(Fits.plus, parts).where(pl.col("model").is_in(list(models)))
    wide = wide_rows(fits, pl.concat(premiums), pl.concat(beside) if beside else None, calendar, settings, models)
    return QuickFit(wide if as_of else _with_interim_cause(wide, interim_diagonals(rows, calendar)), workings)


def cells_by_valuation(
    rows: pl.DataFrame, calendar: Calendar, as_of: date | None
) -> Iterator[tuple[int, pl.DataFrame]]:
    """Check a file's rows, and give each month of valuation with the cells of the segments that are valued then."""
    cells = file_cells(rows.with_columns(months_ahead=0), calendar)
    if as_of is None:
        if late := describe_late_cells(rows, calendar):
            raise InputError(" ".join([*late, "To fit without it, give the earlier date with --as-of."]))
        latest = pl.col("valuation_month").filter(_HAS_AMOUNT).max().fill_null(pl.col("valuation_month").max())
        cells = cells.with_columns(month=latest.over(SEGMENT_KEY))
    else:
        cells = cells.with_columns(month=_checked_month(as_of, cells.filter(_HAS_AMOUNT)["valuation_month"]))
    known = cells.filter(pl.col("valuation_month") <= pl.col("month"))
    if reason := blocking_reason(failed_checks(known, BLOCKING_CHECKS), calendar):
        raise InputError(reason)
    for part in known.partition_by("month"):
        month = part["month"][0]
        yield month, on_grid(part.drop("month", "age"), calendar, month)


def _beside_selected(tables: RowsByTable) -> pl.DataFrame:
    """Give what `selected` has beyond a model's figures: its tail, and its estimates and weights."""
    origins = tables["selected_origins"]
    totals = origins.group_by(SEGMENT_KEY).agg(whole_sum("tail"))
    sources = tables["default_sources"].select(DEFAULT_SOURCES.schema.names()).drop("ultimate")
    return (
        pl.concat([origins, totals], how="diagonal")
        .select(*ORIGIN_KEY, "tail", model=pl.lit(SELECTED))
        .join(sources, on=ORIGIN_KEY, how="left")
    )


def _with_interim_cause(fitted: pl.DataFrame, interim: pl.DataFrame) -> pl.DataFrame:
    """Where an interim diagonal is why no factor is known, say so: more history of year ends would not help."""
    cause = pl.when(pl.col("status") == "refused", pl.col("code").str.contains("factor_unobserved")).then("cause")
    joined = fitted.join(interim, on=SEGMENT_KEY, how="left", maintain_order="left")
    return joined.with_columns(reason=pl.coalesce(cause, "reason")).drop("cause")


def with_data_warnings(status: pl.DataFrame, cells: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Add what a close's data checks warn of to each code and reason, and to the status of the bases in doubt."""
    # A file with no premium at all is ordinary here, and a model that needs it says so.
    with_volume = cells.filter(pl.any_horizontal(pl.col(VOLUMES).is_not_null())).select(SEGMENT_KEY)
    checks = [check for check in CHECKS if check.severity == "warns"]
    failures = failed_checks(cells, checks)
    for check in checks:
        failed = failures.filter(check_name=check.name)
        if check.name == "missing_premium":
            failed = failed.join(with_volume, on=SEGMENT_KEY, how="semi", maintain_order="left")
        if failed.is_empty():
            continue
        place = pl.format("{} age {}", calendar.labels(failed["origin_month"]), "age")
        named = failed.with_columns(place=place).group_by(SEGMENT_KEY).agg("place")
        more = pl.col("place").list.len().cast(pl.Int64) - _NAMED_AT_MOST
        places = pl.concat_str(
            pl.col("place").list.head(_NAMED_AT_MOST).list.join(", "),
            pl.when(more > 0).then(pl.format(" and {} more", more)),
            ignore_nulls=True,
        )
        found = pl.col("place").is_not_null() & (pl.col("status") != "refused")
        doubted = found & pl.col("basis").is_in(list(check.doubts))

        def joined(name: str, text: pl.Expr, separator: str, found: pl.Expr = found) -> pl.Expr:
            both = pl.concat_str(name, text, separator=separator, ignore_nulls=True)
            return pl.when(found).then(both).otherwise(name).alias(name)

        status = (
            status.join(named, on=SEGMENT_KEY, how="left", maintain_order="left")
            .with_columns(
                joined("code", pl.lit(check.name), ","),
                joined("reason", pl.format("At {}: {}.", places, pl.lit(check.message)), " "),
                status=pl.when(doubted).then(pl.lit("warning")).otherwise("status"),
            )
            .drop("place")
        )
    return status


def _checked_month(as_of: date, valuations: pl.Series) -> int:
    months = valuations.unique().sort()
    if as_of != month_end(month_number(as_of)) or month_number(as_of) not in months:
        first, last = (f"{month // 12:04}-{month % 12 + 1:02}" for month in (months[0], months[-1]))
        place = "lies beyond the data" if month_number(as_of) > months[-1] else "does not end a period of the data"
        raise InputError(f"--as-of {as_of} {place}, whose diagonals run from the end of {first} to the end of {last}.")
    return month_number(as_of)


def wide_rows(
    fits: Fits,
    premiums: pl.DataFrame,
    beside: pl.DataFrame | None,
    calendar: Calendar,
    settings: Settings,
    models: Sequence[str],
) -> pl.DataFrame:
    rows, further = fits.results.join(fits.status, on=SERIES_KEY).join(premiums, on=ORIGIN_KEY, how="left"), []
    known = pl.col("premium").filter(IS_ORIGIN & pl.col("latest").is_not_null())
    in_total = pl.when(~known.has_nulls()).then(known.sum()).over(SERIES_KEY)
    rows = rows.with_columns(premium=pl.when(IS_ORIGIN).then("premium").otherwise(in_total))
    if beside is not None:
        rows = rows.join(beside, on=(*ORIGIN_KEY, "model"), how="left", nulls_equal=True)
        further = beside.drop(*ORIGIN_KEY, "model").columns
    for level in settings.close.quantiles:
        quantiles = fits.ranges.filter(level=level).select(*RESULT_KEY, pl.col("quantile").alias(f"q{level}"))
        rows = rows.join(
            quantiles.cast(dict.fromkeys(SERIES_KEY, pl.String)), on=RESULT_KEY, how="left", nulls_equal=True
        )
    order = pl.col("model").cast(pl.Enum(models))
    rows = rows.sort(*SEGMENT_KEY, "basis", order, "origin_month", nulls_last=True)
    return rows.select(
        *SERIES_KEY,
        calendar.labels(rows["origin_month"]).fill_null("total").alias("origin"),
        *("latest", "ultimate", "reserve", "ibnr"),
        pl.col("msep").sqrt().alias("se"),
        *("process_se", "parameter_se", "one_year_se"),
        *(f"q{level}" for level in settings.close.quantiles),
        *further,
        *("status", "code", "reason", "error_includes"),
        *(
            "premium",
            "prior",
            pl.when(IS_ORIGIN).then(TO_ULTIMATE).alias("to_ultimate"),
            LOSS_RATIO.alias("loss_ratio"),
        ),
    )

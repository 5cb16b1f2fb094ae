"""The cells of a close: those on its grid, with each origin's earned volumes beside them."""

from collections.abc import Iterable
from itertools import chain

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.checks import finding_rows
from data_contracts.measures import AMOUNTS, BASES, VOLUMES
from data_contracts.schemas import CELL_KEY, CELLS, ORIGIN_KEY, SEGMENT_KEY, conform, with_implied_measures
from tasks.triangles import short_origins
from tasks.triangles.part_periods import PART_KEY, SlotClaims, join_part_periods, with_part_periods
from tasks.triangles.short_origins import IS_SHORT
from tasks.triangles.volumes import MONTHLY_VOLUMES, by_month, earned_by_origin

_RUN_OFF_AFTER_MONTHS = 12
_ORIGIN, _VALUATION = pl.col("origin_month"), pl.col("valuation_month")


def on_grid(
    cells: pl.DataFrame,
    calendar: Calendar,
    month: int,
    volumes: pl.DataFrame | None = None,
    detailed: Iterable[SlotClaims] = (),
) -> pl.DataFrame:
    """Make the cells of a valuation at `month`: those on its grid, with their `age`, volumes and part periods.

    `volumes` are by month, and beat those that came with the cells. `detailed` holds the accident months of the
    segments that were made from transactions.
    """
    cells = with_implied_measures(cells)
    short, volumes = cells.filter(IS_SHORT), pl.DataFrame(schema=MONTHLY_VOLUMES) if volumes is None else volumes
    monthly = conform(volumes, MONTHLY_VOLUMES)
    if not short.is_empty():
        cells = pl.concat([cells.filter(~IS_SHORT), short_origins.add_up_origins(short, calendar)])
        monthly = _where_not_given(short_origins.volumes_by_month(short, month), monthly)
        detailed = chain(detailed, short_origins.claims_by_slot(short, calendar, month))
    grid = _cells_on_grid(cells, calendar, month, earned_by_origin(monthly, calendar, month))
    if not monthly.is_empty():
        whole = (
            cells.filter(month >= _VALUATION)
            .sort(CELL_KEY)
            .group_by(ORIGIN_KEY)
            .agg(pl.col(VOLUMES).drop_nulls().last())
        )
        monthly = _where_not_given(by_month(whole, pl.lit(calendar.period_months), month), monthly)
    return with_part_periods(_with_period_ends(grid, cells, calendar, month), detailed, monthly, calendar, month)


def _where_not_given(monthly: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([given, monthly.join(given, on=(*SEGMENT_KEY, "field", "month"), how="anti")])


def _with_period_ends(grid: pl.DataFrame, cells: pl.DataFrame, calendar: Calendar, month: int) -> pl.DataFrame:
    """Add the amounts at period ends, for the segments that have them between all their cells."""
    if calendar.elapsed_share(month) == 1:
        return grid
    ends = merge_copies(cells.filter(month >= _VALUATION, (_VALUATION + 1 - _ORIGIN) % calendar.period_months == 0))
    ends = ends.select(*ORIGIN_KEY, pl.col(BASES).name.prefix("period_end_"), age=calendar.age(_ORIGIN, _VALUATION))
    rows = grid.join(ends, on=PART_KEY, how="left", maintain_order="left")

    def if_complete(basis: str) -> pl.Expr:
        followed = pl.col(basis).is_not_null() & pl.col(basis).shift(-1).over(ORIGIN_KEY).is_not_null()
        return pl.when(~(followed & pl.col(f"period_end_{basis}").is_null()).any().over(SEGMENT_KEY)).then(
            f"period_end_{basis}"
        )

    return join_part_periods(grid, rows.select(*PART_KEY, *map(if_complete, BASES))) if ends.height else grid


def _cells_on_grid(cells: pl.DataFrame, calendar: Calendar, month: int, earned: pl.DataFrame) -> pl.DataFrame:
    """Keep the cells valued a whole number of origin periods before `month`, and those that validation must block."""
    cells = cells.filter((month >= _VALUATION) | (pl.col("months_ahead") > 0)).sort(CELL_KEY)
    suspect = (pl.col("months_ahead") > 0) | (_VALUATION < _ORIGIN)
    kept = cells.filter(((month - _VALUATION) % calendar.period_months == 0) | suspect)
    volumes = _volumes(cells, calendar, month, earned)
    # An origin known only at other dates stays in sight, so that it is reported and not left out.
    unseen = volumes.select(ORIGIN_KEY).join(kept, on=ORIGIN_KEY, how="anti")
    placeholders = conform(unseen.with_columns(valuation_month=month, copies=1, months_ahead=0), CELLS)
    return (
        merge_copies(pl.concat([kept, placeholders]))
        .drop(*VOLUMES, "origin_length")
        .join(volumes, on=ORIGIN_KEY)
        .with_columns(age=calendar.age(_ORIGIN, _VALUATION))
        .sort(CELL_KEY)
    )


def file_cells(rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """Turn a file's rows into cells with their `age`, ready to be checked."""
    cells = merge_copies(conform(rows.with_columns(copies=1), CELLS))
    return cells.with_columns(age=calendar.age(_ORIGIN, _VALUATION))


def merge_copies(cells: pl.DataFrame) -> pl.DataFrame:
    """Leave one row a cell. Rows that give different fields of it complete each other; the rest are `copies`."""
    if not cells.select(CELL_KEY).is_duplicated().any():
        return cells
    copies = pl.max_horizontal(*(pl.col(name).count() for name in AMOUNTS), pl.col("copies").max())
    merged = cells.group_by(CELL_KEY).agg(
        pl.col(*AMOUNTS, *VOLUMES).drop_nulls().first(), pl.col("months_ahead", "origin_length").max(), copies=copies
    )
    return conform(merged, CELLS)


def _volumes(cells: pl.DataFrame, calendar: Calendar, month: int, earned: pl.DataFrame) -> pl.DataFrame:
    share = pl.when(calendar.period_start(month) == _ORIGIN).then(calendar.elapsed_share(month)).otherwise(1.0)
    has_claims = pl.any_horizontal(pl.col("paid", "reported", "claim_count") != 0).any()
    volumes = (
        cells.group_by(ORIGIN_KEY)
        .agg(pl.col(VOLUMES).drop_nulls().last(), has_claims=has_claims, has_cells=pl.col("paid").count() > 0)
        .with_columns(pl.col(VOLUMES) * share)
    )
    volumes = volumes.update(earned, on=ORIGIN_KEY)
    # Origins long after the last claim and the last premium are no business, not missing premium.
    alive = pl.col("has_claims") | pl.any_horizontal(pl.col(VOLUMES).is_not_null())
    last_alive = _ORIGIN.filter(alive).max().over(SEGMENT_KEY)
    ended = (last_alive < _ORIGIN) & (calendar.period_start(month) - last_alive > _RUN_OFF_AFTER_MONTHS)
    return volumes.select(
        *ORIGIN_KEY,
        *(
            pl.when(ended & pl.col("has_cells") & (pl.col(name).count().over(SEGMENT_KEY) > 0))
            .then(0.0)
            .otherwise(name)
            .alias(name)
            for name in VOLUMES
        ),
    )


def coverage_findings(cells: pl.DataFrame, earned: pl.DataFrame, calendar: Calendar, month: int) -> list[pl.DataFrame]:
    """Warn of business that the reserves may be missing because there are no cells for it."""
    alive = pl.any_horizontal(pl.col("paid", "reported", *VOLUMES) != 0)
    ends = cells.filter(alive).group_by(SEGMENT_KEY).agg(_ORIGIN.max())
    stopped = cells.clear()
    if "last_month" in cells:
        stopped = cells.filter(
            _ORIGIN + pl.col("last_month") <= month, age=1, origin_month=calendar.period_start(month)
        )
    without_cells = (
        earned.filter(pl.any_horizontal(pl.col(VOLUMES) > 0)).join(cells, on=ORIGIN_KEY, how="anti").sort(ORIGIN_KEY)
    )
    return [
        finding_rows(
            stopped.drop("age"),
            "run_off",
            "warns",
            "its last months have no accidents or premium, so the book is taken to have ended. If it has not, load "
            "their claims, or their premium by month",
        ),
        finding_rows(
            ends.filter(calendar.period_start(month) > _ORIGIN).sort(SEGMENT_KEY),
            "run_off",
            "warns",
            "no later origin has claims or premium, so the book is taken to have ended here",
        ),
        finding_rows(
            without_cells,
            "exposure_without_claims",
            "warns",
            "there is exposure but no triangle for this origin, so it has no reserve",
        ),
    ]

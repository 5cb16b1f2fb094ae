"""The cells of a close: those on its grid, with each origin's earned volumes beside them."""

import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.checks import finding_rows
from data_contracts.measures import AMOUNTS, VOLUMES
from data_contracts.schemas import CELL_KEY, CELLS, ORIGIN_KEY, SEGMENT_KEY, conform

_RUN_OFF_AFTER_MONTHS = 12
_ORIGIN, _VALUATION = pl.col("origin_month"), pl.col("valuation_month")


def on_grid(cells: pl.DataFrame, calendar: Calendar, month: int, earned: pl.DataFrame | None = None) -> pl.DataFrame:
    """Keep the cells valued a whole number of origin periods before `month`, and add their `age` and volumes.

    Cells that validation must block are kept. Volumes in `earned` beat those that came with the cells.
    """
    cells = cells.filter((month >= _VALUATION) | (pl.col("months_ahead") > 0)).sort(CELL_KEY)
    suspect = (pl.col("months_ahead") > 0) | (_VALUATION < _ORIGIN)
    kept = cells.filter(((month - _VALUATION) % calendar.period_months == 0) | suspect)
    volumes = _volumes(cells, calendar, month, earned)
    # An origin known only at other dates stays in sight, so that it is reported and not left out.
    unseen = volumes.select(ORIGIN_KEY).join(kept, on=ORIGIN_KEY, how="anti")
    placeholders = conform(unseen.with_columns(valuation_month=month, copies=1, months_ahead=0), CELLS)
    return (
        merge_copies(pl.concat([kept, placeholders]))
        .drop(VOLUMES)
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
        pl.col(*AMOUNTS, *VOLUMES).drop_nulls().first(), pl.col("months_ahead").max(), copies=copies
    )
    return conform(merged, CELLS)


def _volumes(cells: pl.DataFrame, calendar: Calendar, month: int, earned: pl.DataFrame | None) -> pl.DataFrame:
    share = pl.when(calendar.period_start(month) == _ORIGIN).then(calendar.elapsed_share(month)).otherwise(1.0)
    has_claims = pl.any_horizontal(pl.col("paid", "reported", "claim_count") != 0).any()
    volumes = (
        cells.group_by(ORIGIN_KEY)
        .agg(pl.col(VOLUMES).drop_nulls().last(), has_claims=has_claims, has_cells=pl.col("paid").count() > 0)
        .with_columns(pl.col(VOLUMES) * share)
    )
    if earned is not None:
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
    without_cells = (
        earned.filter(pl.any_horizontal(pl.col(VOLUMES) > 0)).join(cells, on=ORIGIN_KEY, how="anti").sort(ORIGIN_KEY)
    )
    return [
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

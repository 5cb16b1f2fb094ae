"""Latest diagonals that are not what they seem: one cell valued after all others, or a date unlike the earlier ones."""

import polars as pl

from data_contracts.calendar import Calendar, month_end
from data_contracts.readers.accumulation import SEGMENT
from data_contracts.readers.files.source import quote_value
from data_contracts.readers.files.table import ROW

_ORIGIN, _VALUATION = pl.col("origin_month"), pl.col("valuation_month")
_LATEST = _VALUATION.max().over(SEGMENT)
_LEAST_LEFT_BEHIND = 2
_NAMED_AT_MOST = 3


def describe_odd_diagonals(cells: pl.DataFrame, calendar: Calendar) -> list[str]:
    return (
        describe_late_cells(cells, calendar)
        or interim_diagonals(cells, calendar)["cause"].head(_NAMED_AT_MOST).to_list()
    )


def describe_late_cells(cells: pl.DataFrame, calendar: Calendar) -> list[str]:
    """Name each segment's one cell that is valued after its last full diagonal, and so would set its date."""
    latest = _known(cells).filter(_VALUATION == _LATEST).group_by(SEGMENT).agg(_ORIGIN.n_unique())
    if not (latest["origin_month"] == 1).any():
        return []
    known = _known(cells).with_columns(before=_VALUATION.filter(_VALUATION.max() > _VALUATION).max().over(SEGMENT))
    late_origin = _ORIGIN.filter(_VALUATION.max() == _VALUATION)
    on_diagonal = _ORIGIN.filter(pl.col("before") == _VALUATION)
    late = known.filter(
        _VALUATION == _LATEST,
        (late_origin.n_unique() == 1).over(SEGMENT),
        ((on_diagonal > late_origin.min()).sum() >= _LEAST_LEFT_BEHIND).over(SEGMENT),
    )
    return [
        f"{_segment_of(cell)}origin {calendar.label(cell['origin_month'])} at "
        f"{cell['valuation_month'] - cell['origin_month'] + 1} months (row {cell[ROW]}) is the only cell valued "
        f"at {_day(cell['valuation_month'])}; the other origins end by {_day(cell['before'])}. Correct its age or "
        "date, or remove it."
        for cell in late.unique(SEGMENT, maintain_order=True).head(_NAMED_AT_MOST).iter_rows(named=True)
    ]


def interim_diagonals(cells: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """List the segments with no earlier diagonal at the same point of a period as their latest, with the `cause`."""
    in_step = (_LATEST - _VALUATION) % calendar.period_months == 0
    segments = (
        _known(cells)
        .with_columns(in_step=in_step, latest=_LATEST)
        .filter(pl.col("latest") > _VALUATION)
        .group_by(SEGMENT, maintain_order=True)
        .agg(pl.col("in_step").any(), pl.col("latest").first(), before=_VALUATION.max())
        .filter(~pl.col("in_step"))
    )
    period = calendar.origin_grain
    causes = [
        f"{_segment_of(row)}the latest diagonal is at {_day(row['latest'])}, and no earlier one is at that point of a "
        f"{period}, so the development from it cannot be measured. Add the diagonals of earlier {period}s at that "
        f"point, give a pattern, or value at the one before with --as-of {_day(row['before'])}."
        for row in segments.iter_rows(named=True)
    ]
    return segments.select(SEGMENT).with_columns(cause=pl.Series(causes, dtype=pl.String))


def _known(cells: pl.DataFrame) -> pl.DataFrame:
    """Keep the cells with claims. Origins shorter than the calendar's are added up first, and so are not judged."""
    has_claims = pl.any_horizontal(pl.col("paid", "reported").is_not_null())
    return cells.filter(has_claims, pl.col("origin_length").is_null())


def _segment_of(row: dict[str, str]) -> str:
    segment = "" if row["segment"] == "all" else f", segment {quote_value(row['segment'])}"
    return f"In line {quote_value(row['line'])}{segment}, "


def _day(month: int) -> str:
    # Origins that are plain numbers start in the year 0, which no date has.
    return str(month_end(month)) if month >= 12 else f"month {month + 1}"

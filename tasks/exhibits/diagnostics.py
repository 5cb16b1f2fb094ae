"""Triangles of ratios that show a change of practice: it runs along the diagonals, and down each column."""

from typing import NamedTuple

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from data_contracts.tables import Kind
from reporting.exhibits import Exhibit
from tasks.exhibits.workings import AGE_MONTHS, side_by_side


class Ratio(NamedTuple):
    title: str
    note: str
    top: pl.Expr
    bottom: pl.Expr
    kind: Kind


_PAID, _REPORTED, _COUNT = pl.col("paid"), pl.col("reported"), pl.col("claim_count")
_HAS_EXPOSURE = pl.col("exposure").is_not_null().any().over(SEGMENT_KEY)
_RATIOS = {
    "paid_to_reported": Ratio("Paid to reported", "Paid over reported claims.", _PAID, _REPORTED, "percent"),
    "average_case": Ratio(
        "Average case reserve", "Case reserves over open claims.", _REPORTED - _PAID, pl.col("open_count"), "amount"
    ),
    "closure_rate": Ratio("Closure rate", "Closed over reported counts.", pl.col("closed_count"), _COUNT, "percent"),
    "frequency": Ratio(
        "Frequency",
        "Reported counts for each 1,000 units of the exposure earned by then.",
        1000 * _COUNT,
        pl.col("exposure"),
        "amount",
    ),
    "frequency_on_premium": Ratio(
        "Frequency on premium",
        "Without exposure: reported counts for each million of premium, which rate changes move too.",
        pl.when(~_HAS_EXPOSURE).then(1e6 * _COUNT),
        pl.col("premium"),
        "amount",
    ),
    "severity": Ratio("Reported severity", "Reported claims over reported counts.", _REPORTED, _COUNT, "amount"),
    "paid_severity": Ratio("Paid severity", "Paid claims over closed counts.", _PAID, pl.col("closed_count"), "amount"),
}


def diagnostics(cells: pl.DataFrame, period_months: int) -> list[Exhibit]:
    # Part-way through a period the youngest origin's volumes are those earned, and so must the others' be at that age.
    is_older = pl.col("valuation_month") < pl.col("valuation_month").max().over(SEGMENT_KEY)
    earned = pl.when(is_older).then((AGE_MONTHS / period_months).clip(upper_bound=1)).otherwise(1.0)
    cells = cells.with_columns(pl.col("premium", "exposure") * earned)
    values = {name: pl.when(ratio.bottom > 0).then(ratio.top / ratio.bottom) for name, ratio in _RATIOS.items()}
    rows = cells.sort(*SEGMENT_KEY, "origin_month").select(*SEGMENT_KEY, "origin", months=AGE_MONTHS, **values)
    rows = rows.with_columns(heading=pl.col("months").cast(pl.String))
    index, headings = [*SEGMENT_KEY, "origin"], [str(months) for months in rows["months"].unique().sort()]
    return [
        Exhibit(
            name,
            ratio.title,
            f"{ratio.note} By age in months.",
            side_by_side(rows.rename({name: "value"}), index, headings),
            ratio.kind,
        )
        for name, ratio in _RATIOS.items()
        if rows[name].count()
    ]

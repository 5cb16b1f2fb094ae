"""What is checked in the cells of a close, and whether a failure blocks it or only warns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from data_contracts.measures import AMOUNTS, TOTALS, VOLUMES
from data_contracts.schemas import CELL_KEY, ORIGIN_KEY

Severity = Literal["blocks", "warns"]
_LARGEST_AMOUNT = 1e18
_ROUNDING = 1e-6
ALL_LINES = pl.DataFrame({"line": [None]})  # the place of a finding about the close as a whole


@dataclass(frozen=True)
class Check:
    """A cell fails when its `measure` lies outside the bounds; a null measure passes.

    `doubts` names the bases whose results a warning puts in doubt.
    """

    name: str
    expects: str
    severity: Severity
    measure: pl.Expr
    message: str
    low: float | None = None
    high: float | None = None
    doubts: tuple[str, ...] = ()

    @property
    def fails(self) -> pl.Expr:
        low, high = (
            (-float("inf") if self.low is None else self.low),
            (float("inf") if self.high is None else self.high),
        )
        return ~self.measure.is_between(low, high)


def _increment(amount: str) -> pl.Expr:
    """Take each cell less the one before it in its origin. The cells must be sorted."""
    same_origin = pl.all_horizontal(pl.col(key) == pl.col(key).shift() for key in ORIGIN_KEY)
    return pl.when(same_origin).then(pl.col(amount).diff())


def _beyond_rounding(total: str) -> pl.Expr:
    """Take the gap between a total and its parts, less what rounding them to their last digit can explain."""
    values = [pl.col(name) for name in (total, *TOTALS[total])]
    digit = pl.coalesce(
        *(
            pl.when(pl.all_horizontal((value - value.round(places)).abs() < _ROUNDING for value in values)).then(unit)
            for places, unit in ((0, 1.0), (1, 0.1))
        ),
        0.01,
    )
    return ((values[0] - values[1] - values[2]).abs() - 1.5 * digit).fill_nan(None)


_IS_LAST_OF_ORIGIN = pl.any_horizontal(pl.col(key).ne_missing(pl.col(key).shift(-1)) for key in ORIGIN_KEY)

CHECKS = (
    Check(
        "duplicate_cell",
        "Each cell is given once",
        "blocks",
        pl.col("copies"),
        "the cell is given more than once, and duplicates are never summed. Keep one row, or tell them apart "
        "with --map segment=COLUMN",
        high=1,
    ),
    Check(
        "before_origin",
        "No cell is valued before its origin begins",
        "blocks",
        pl.col("valuation_month") - pl.col("origin_month"),
        "the cell is valued before its origin begins. Correct its age or valuation date",
        low=0,
    ),
    Check(
        "past_calendar",
        "No cell is valued in a period that had not begun when it was loaded",
        "blocks",
        pl.col("months_ahead"),
        "the cell is valued in a period that had not begun when it was loaded. Remove projected cells, or "
        "say how ages count with --ages",
        high=0,
    ),
    Check(
        "not_finite",
        "Every amount is a finite number",
        "blocks",
        pl.max_horizontal(pl.col(*AMOUNTS, *VOLUMES).fill_nan(float("inf")).abs()),
        "an amount is not a finite number. Correct it, or leave it blank if it is unknown",
        high=_LARGEST_AMOUNT,
    ),
    # Reported amounts fall whenever a claim settles below its case reserve, so only paid is checked.
    Check("negative_paid_increment", "Paid does not fall", "warns", _increment("paid"), "paid falls", low=-_ROUNDING),
    Check(
        "negative_cumulative",
        "No cumulative amount is negative",
        "warns",
        pl.min_horizontal("paid", "reported"),
        "the cumulative amount is negative",
        low=-_ROUNDING,
        doubts=("paid", "reported"),
    ),
    Check(
        "paid_above_reported",
        "Paid is at most reported",
        "warns",
        pl.col("reported") - pl.col("paid"),
        "paid is above reported, so case reserves are negative",
        low=-_ROUNDING,
        doubts=("reported",),
    ),
    Check(
        "case_reserve_disagrees",
        "Paid plus case reserves is reported",
        "warns",
        _beyond_rounding("reported"),
        "paid plus case_reserve is not reported, which is used. If reported includes IBNR, leave it out with "
        "--map reported=; if the case reserves are wrong, with --map case_reserve=",
        high=0,
        doubts=("reported",),
    ),
    Check(
        "counts_disagree",
        "Closed plus open claims are all the claims",
        "warns",
        (pl.col("claim_count") - pl.col("closed_count") - pl.col("open_count")).abs().fill_nan(None),
        "closed_count plus open_count is not claim_count. Check which claims each of them counts",
        high=0.5,
    ),
    Check(
        "missing_premium",
        "Each origin has a premium, an exposure or a prior",
        "warns",
        pl.when(_IS_LAST_OF_ORIGIN).then(pl.max_horizontal(VOLUMES).is_not_null().cast(pl.Int8)),
        "the origin has no premium, exposure or prior, which some models need",
        low=1,
    ),
)
BLOCKING_CHECKS = tuple(check for check in CHECKS if check.severity == "blocks")


def finding_rows(cells: pl.DataFrame, check: str, severity: Severity, message: str | pl.Expr) -> pl.DataFrame:
    """Make rows of `validation_results` for these places. Columns of the cell's key that `cells` lacks are null."""
    types = {"line": pl.String, "segment": pl.String, "origin_month": pl.Int32, "age": pl.Int32}
    return cells.with_columns(message=pl.lit(message) if isinstance(message, str) else message).select(
        *((pl.col(name) if name in cells else pl.lit(None)).cast(kind).alias(name) for name, kind in types.items()),
        "message",
        check_name=pl.lit(check),
        severity=pl.lit(severity),
    )


def failed_checks(cells: pl.DataFrame, checks: Sequence[Check] = CHECKS) -> pl.DataFrame:
    """Run the checks without Great Expectations, for a quick look at a file."""
    cells = cells.sort(CELL_KEY)
    return pl.concat(
        finding_rows(cells.filter(check.fails), check.name, check.severity, check.message) for check in checks
    )

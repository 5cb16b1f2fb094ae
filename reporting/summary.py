"""What reporting is given to show. `tasks.summary` works it out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from reporting.exhibits import Exhibit
from reporting.formats import format_number
from warehouse.results.report import StoredClose

IS_PORTFOLIO = pl.col("line").is_null()
IS_LINE = ~IS_PORTFOLIO & pl.col("segment").is_null()
IS_SEGMENT = pl.col("segment").is_not_null()
LEVEL = pl.when(IS_SEGMENT).then(pl.lit("segment")).when(IS_LINE).then(pl.lit("line")).otherwise(pl.lit("portfolio"))
IBNR_ONLY_NOTE = "Holds IBNR only for segments without paid data: their case reserves are missing."
RANGE_CAVEAT = "On past US data such ranges proved too narrow. Compare those of the model `calibrated`."
_CLASSICAL_RANGES = "On past US data all but the selected and the calibrated range proved too narrow."
_CALIBRATED_RANGE = "The range was calibrated on past US outcomes, and includes model, systemic and tail risk."


@dataclass(frozen=True)
class Attention:
    """One thing that needs attention, with the amount at stake and the command that tells more, if any."""

    text: str
    amount: float | None = None
    command: str | None = None
    is_alert: bool = False  # the page has a section of its own for these


@dataclass(frozen=True)
class CloseSummary(StoredClose):
    """A close whose frames are worked out for showing: those of amounts have rows for lines and the portfolio too.

    Attributes:
        bases: The terminal and the page open on the first.
        places: The decimals of an amount.
        range_ends: `low` and `high` of each row of `models`, at `range_levels`.
        sign_runs: The current run of same-sign yearly CDRs of each segment, line and the portfolio.
        left_out: The segments without a selected reserve on a basis, and why.
        attention: By basis, most important first.
        exhibits: With the fields after it, only for a report.
        in_formulas: The segments that get a sheet of live formulas.
    """

    settings: dict[str, Any]
    bases: list[str]
    places: int
    range_levels: tuple[float, float]
    range_ends: pl.DataFrame
    sign_runs: pl.DataFrame
    left_out: pl.DataFrame
    attention: dict[str, list[Attention]]
    exhibits: Sequence[Exhibit] = ()
    segments_not_exhibited: int = 0
    ratios_left_out: pl.DataFrame = field(default_factory=pl.DataFrame)
    in_formulas: Sequence[tuple[str, ...]] = ()

    def total(self, basis: str) -> dict[str, Any]:
        """Get the portfolio's row of `totals`."""
        return self.totals.filter(IS_PORTFOLIO, basis=basis).row(0, named=True)

    @property
    def selected_bases(self) -> list[str]:
        """The bases on which `selected` is to be shown: a single selection needs one."""
        return self.bases[:1] if self.is_single else self.bases

    @property
    def has_large_claims_apart(self) -> bool:
        return not (self.is_single or self.large_claims.is_empty())

    @property
    def range_note(self) -> str:
        return _CALIBRATED_RANGE if self.is_single else RANGE_CAVEAT

    @property
    def range_caveat(self) -> str:
        """What to say beside the ranges of the models."""
        return _CLASSICAL_RANGES if self.is_single else RANGE_CAVEAT

    @property
    def exhibit_caveat(self) -> str:
        if not self.segments_not_exhibited:
            return ""
        return (
            f"The {self.segments_not_exhibited:,} smallest segments have no exhibits: see the views `patterns` and "
            "`workings`, or run `reserving report --formulas LINE/SEGMENT`."
        )

    def once(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Take the basis out of the rows of a single selection, which are the same on all."""
        return rows.filter(basis=self.bases[0]).drop("basis") if self.is_single else rows

    def totals_with_range(self) -> pl.DataFrame:
        ends = self.range_ends.filter(model="selected").drop("model")
        return self.totals.join(
            ends, on=("line", "segment", "basis"), how="left", nulls_equal=True, maintain_order="left"
        )

    @property
    def range_names(self) -> list[str]:
        return [f"{format_number(100 * level, 'g')}%" for level in self.range_levels]

    def format_amount(self, value: float | None, *, signed: bool = False, plain: bool = False) -> str:
        return format_number(value, f"{'+' * signed},.{self.places}f", plain=plain)

"""The stated loading for unallocated claims expenses, which stands beside the selected reserve and never in it."""

from collections.abc import Sequence

import polars as pl

from data_contracts.schemas import BASIS_KEY, ORIGIN_KEY, SEGMENT_KEY
from data_contracts.settings import Settings
from data_contracts.settings.finance import ClaimsExpenses
from data_contracts.tables.finance import CLAIMS_EXPENSES
from tasks.frames import whole_sum
from tasks.selection.choice import in_scope
from tasks.selection.large_claims import EXCESS
from tasks.valuation import Valuation

_COUNTS = ("segments_left_out", "segments_without_rate", "segments_without_case")
_RESERVE, _BASE, _EXPENSES = pl.col("reserve"), pl.col("expense_base"), pl.col("expenses")


def claims_expenses(valued: Valuation, totals: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Load each segment's selected reserve in `totals`, and add up to lines and the portfolio. No block, no rows."""
    if not settings.claims_expenses:
        return pl.DataFrame(schema=CLAIMS_EXPENSES.schema)
    segments = _with_loading(_reserves(valued, totals, settings.is_single), settings.claims_expenses)
    levels = {
        "segment": segments,
        "line": _add_up(segments, ("line", "basis")),
        "portfolio": _add_up(segments, ("basis",)),
    }
    return (
        pl.concat((rows.with_columns(level=pl.lit(level)) for level, rows in levels.items()), how="diagonal_relaxed")
        .with_columns(reserve_with_expenses=_RESERVE + _EXPENSES.fill_null(0.0))
        .select(CLAIMS_EXPENSES.schema.names())
        .cast(CLAIMS_EXPENSES.schema)
    )


def _reserves(valued: Valuation, totals: pl.DataFrame, is_single: bool) -> pl.DataFrame:
    """Give each segment's reserve, case reserves and present value, all with its large claims."""
    has_paid = valued.origins.group_by(SEGMENT_KEY).agg(has_paid=pl.col("pattern_is_paid").any())
    large = pl.col("large")
    return (
        totals.filter(level="segment")
        .join(has_paid, on=SEGMENT_KEY, how="left")
        .join(_large_claims_apart(valued.cells, is_single), on=SEGMENT_KEY, how="left")
        .with_columns(large.fill_null(0.0))
        .select(
            *BASIS_KEY,
            "has_paid",
            large,
            _RESERVE + large,
            pl.col("present_value") + large,
            case_reserve=pl.when("has_paid").then(_RESERVE - pl.col("ibnr") + large),
        )
        .sort(BASIS_KEY)
    )


def _large_claims_apart(cells: pl.DataFrame, is_single: bool) -> pl.DataFrame:
    """Sum each segment's known case reserves for large claims, unless the selected reserve holds them already."""
    if is_single or EXCESS[0] not in cells:
        return cells.select(*SEGMENT_KEY, large=pl.lit(0.0)).clear()
    case_reserve = pl.col("excess_reported") - pl.col("excess_paid")
    return cells.unique(ORIGIN_KEY, maintain_order=True).group_by(SEGMENT_KEY).agg(large=case_reserve.sum())


def _with_loading(segments: pl.DataFrame, rules: Sequence[ClaimsExpenses]) -> pl.DataFrame:
    """Apply the strongest rule, which is the last: rate x (IBNR + case_share x case reserves)."""
    stated = {
        name: pl.coalesce(pl.when(in_scope(rule)).then(getattr(rule, name)) for rule in reversed(rules))
        for name in ("rate", "case_share")
    }
    to_pay, share = _RESERVE.clip(lower_bound=0), pl.col("case_share")
    # Negative IBNR says that the case reserves are too high, not that opening claims will bring money in.
    on_open_claims = pl.col("case_reserve").fill_null(0.0).clip(0, to_pay)
    discount = pl.when(_RESERVE > 0).then(pl.col("present_value") / _RESERVE).otherwise(pl.col("present_value") * 0)
    lacks_case = pl.col("case_reserve").is_null() & ((share < 1) | ~pl.col("has_paid"))
    return (
        segments.with_columns(**stated)
        .with_columns(expense_base=to_pay - (1 - share) * on_open_claims)
        .with_columns(expenses=pl.col("rate") * _BASE)
        .with_columns(
            discounted_expenses=_EXPENSES * discount,
            segments_left_out=_RESERVE.is_null(),
            segments_without_rate=_RESERVE.is_not_null() & _EXPENSES.is_null(),
            segments_without_case=_EXPENSES.is_not_null() & lacks_case,
        )
        .cast(dict.fromkeys(_COUNTS, pl.Int32))
    )


def _add_up(segments: pl.DataFrame, key: tuple[str, ...]) -> pl.DataFrame:
    """Add up the reserves of the segments that have one, and the expenses of those that also have a rate."""
    counts = segments.group_by(key).agg(
        pl.col(_COUNTS).sum(), unvalued=pl.col("large").filter(_RESERVE.is_null()).sum()
    )
    reserves = segments.drop_nulls("reserve").group_by(key).agg(map(whole_sum, ("reserve", "case_reserve")))
    loaded = segments.drop_nulls("expenses").group_by(key)
    expenses = loaded.agg(map(whole_sum, ("expense_base", "expenses", "discounted_expenses")))
    return (
        counts.join(reserves, on=key, how="left")
        .join(expenses, on=key, how="left")
        # The total that a close leads with holds the large claims of refused segments too.
        .with_columns(
            pl.col("reserve", "case_reserve") + pl.col("unvalued"), rate=pl.when(_BASE > 0).then(_EXPENSES / _BASE)
        )
        .sort(key)
    )

"""Cash flows, totals by line and for the portfolio, and claims expenses."""

from data_contracts.tables.data import AGE_MONTHS
from data_contracts.tables.declaration import Column, Table, View
from data_contracts.tables.shared import (
    BASIS,
    BY_TRIANGLE,
    IBNR,
    LATEST,
    LINE,
    MODEL,
    ONE_YEAR_SE,
    ORIGIN_MONTH,
    RESERVE,
    SE,
    SEGMENT,
    TRIANGLE,
    ULTIMATE,
)

_PRESENT_VALUE = Column("present_value", "amount", "The expected payments, discounted; null without `[[discount]]`.")
_DIVERSIFICATION = Column(
    "diversification",
    "amount",
    "The sum of the segments' standard errors less that of their total.",
    "Diversification between segments",
)
_BEYOND_THE_MODELS = (
    Column(
        "segments_ibnr_only",
        "count",
        "Segments in the total without paid data, whose case reserves it lacks.",
        "Segments with IBNR only",
    ),
    Column(
        "large_case_reserve",
        "amount",
        "Reported less paid of the large claims' excess, as far as known; null if none of it is.",
        "Large claims, at case reserves",
    ),
    Column(
        "large_claims_without_case",
        "count",
        "Large claims whose case reserves are unknown, and in no figure.",
        "Large claims without case reserves",
    ),
    Column(
        "reserve_with_large",
        "amount",
        "`reserve` plus `large_case_reserve`, but for a single selection, whose `reserve` has large claims in it.",
        "Reserve with large claims",
    ),
)

CASH_FLOWS = Table(
    "cash_flows",
    (*TRIANGLE, ORIGIN_MONTH, Column("period", "count", "Origin periods after the valuation date, from 1.")),
    (
        Column("period_end", "date", "The last day of that period."),
        Column("payment", "amount", "What the selected reserve is expected to pay in it."),
        Column("discount_factor", "ratio", "For a payment in the middle of the period."),
        Column("timing", "text", "What the timing comes from, such as `paid projection` or `paid pattern`."),
    ),
    # A period has one end and one discount factor.
    stored_by=("line", "segment", "period", "origin_month", "payment"),
)
LEVEL_KEY = (
    Column("level", "text", "`segment`, `line` or `portfolio`."),
    LINE.meaning_here("The line of business; null for the portfolio."),
    SEGMENT.meaning_here("The segment; null for a line or the portfolio."),
)
TOTALS = Table(
    "totals",
    (*LEVEL_KEY, BASIS, MODEL),
    (
        Column("segments", "count", "The segments in the total."),
        Column("segments_left_out", "count", "Those that it leaves out: refused, or without this basis."),
        Column("segments_without_error", "count", "Those in the total that have no standard error."),
        LATEST,
        ULTIMATE,
        RESERVE,
        IBNR,
        SE,
        Column("undiversified_se", "amount", "The sum of the segments' standard errors."),
        ONE_YEAR_SE,
        _PRESENT_VALUE,
        Column("risk_adjustment", "amount", "At the percentile or cost of capital of `[[risk_adjustment]]`."),
        Column("reserve_risk", "amount", "The one-year loss that is passed once in 200 years.", "99.5% one-year risk"),
    ),
)
CLAIMS_EXPENSES = Table(
    "claims_expenses",
    (*LEVEL_KEY, BASIS),
    (
        RESERVE.meaning_here("The selected reserve with large claims: `reserve_with_large` in `finance`."),
        Column("case_reserve", "amount", "Its case reserves; null unless all are known.", "Case reserves"),
        Column("case_share", "percent", "The share of case reserves that is loaded; null for a line or the portfolio."),
        Column("expense_base", "amount", "What the rate is on: IBNR plus that share of the case reserves.", "Base"),
        Column("rate", "percent", "A segment's stated rate. For a line or the portfolio, expenses over their base."),
        Column("expenses", "amount", "The loading for unallocated claims expenses; null without a rate."),
        Column("reserve_with_expenses", "amount", "`reserve` plus any `expenses`."),
        Column(
            "discounted_expenses",
            "amount",
            "Their present value, if they are paid as the claims are; null without `[[discount]]`.",
            "Expenses, discounted",
        ),
        Column("segments_left_out", "count", "The segments that have no selected reserve, and so no loading."),
        Column("segments_without_rate", "count", "Those with a reserve that no `[[claims_expenses]]` covers."),
        Column(
            "segments_without_case",
            "count",
            "Those whose loading would differ if their case reserves were known.",
            "Segments with unknown case reserves",
        ),
    ),
)

TABLES = (CASH_FLOWS, TOTALS, CLAIMS_EXPENSES)
VIEWS = (
    View(
        "line_totals",
        "line, basis and model",
        ("valuation_date", "line", "basis", "model"),
        [TOTALS],
        [LINE, _DIVERSIFICATION, *_BEYOND_THE_MODELS],
    ),
    View(
        "portfolio_totals",
        "basis and model",
        ("valuation_date", "basis", "model"),
        [TOTALS],
        [_DIVERSIFICATION, *_BEYOND_THE_MODELS],
    ),
    View(
        "finance",
        "segment, line or portfolio, of the selected reserve",
        (*BY_TRIANGLE, "level"),
        [TOTALS],
        _BEYOND_THE_MODELS,
    ),
    View(
        "claims_expenses",
        "segment, line or portfolio, in a close with `[[claims_expenses]]`",
        (*BY_TRIANGLE, "level"),
        [CLAIMS_EXPENSES],
    ),
    View(
        "cash_flows",
        "origin and future period with a payment",
        (*BY_TRIANGLE, "origin", "period"),
        [CASH_FLOWS],
        [_PRESENT_VALUE],
    ),
    View(
        "claims_development",
        "origin of the selected reserve, at each year end and at the latest close",
        (*BY_TRIANGLE, "origin"),
        own=[AGE_MONTHS, ULTIMATE, Column("paid", "amount", "Paid to date; null without paid data."), RESERVE],
    ),
)

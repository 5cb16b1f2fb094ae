"""The claims development result (CDR) and the analysis of change."""

from data_contracts.tables.declaration import Column, Table, View
from data_contracts.tables.shared import (
    BY_SERIES,
    BY_YEAR_AND_SERIES,
    CALENDAR_YEAR,
    ONE_YEAR_SE,
    OPENING_RUN_ID,
    ORIGIN_MONTH,
    ORIGIN_OR_TOTAL,
    SERIES,
)

# The steps from the opening reserve to the closing one, which they add up to. A positive step raises the reserve.
STEPS = (
    Column("payments", "amount", "Less what was paid since; without paid data, what was reported since."),
    Column("new_exposure", "amount", "The closing ultimate of exposure earned since.", "Newly earned exposure"),
    Column("restated_data", "amount", "The effect of valuing the opening date on the data as it now stands."),
    Column("actual_vs_expected", "amount", "`actual` less `expected`.", "Actual against expected"),
    Column(
        "reestimation",
        "amount",
        "The change in what is still to come, under the opening assumptions and ages.",
        "Re-estimated parameters",
    ),
    Column("new_age", "amount", "The effect of the triangle reaching a later age.", "New age of the triangle"),
    Column("assumptions", "amount", "The effect of changed `[[assumptions]]`.", "Changed assumptions"),
    Column("judgement", "amount", "The effect of a changed selection or overrides; all of a change in `booked`."),
    Column(
        "entered_or_left",
        "amount",
        "The reserve of a segment, or of large claims, valued at only one of the two dates.",
    ),
)
CDR = Column("cdr", "amount", "Opening less closing ultimate: positive is a release, negative a loss.", "CDR")

_OPENING_RESERVE = Column("opening_reserve", "amount", "The reserve at the opening date.")
_OPENING_DATE = Column("opening_date", "date", "The date of the close before.")
_OPENING_REPLACED = Column("opening_replaced", "flag", "Another run has since become current for the opening date.")
_OF_A_YEAR = (
    CALENDAR_YEAR,
    Column("complete", "flag", "The CDR covers twelve months; otherwise it is the year's so far."),
    _OPENING_REPLACED,
)
_TRANSFER = "The part of the opening ultimate that moved to or from the large claims, which is no CDR."

CDRS = Table(
    "cdrs",
    (Column("since", "text", "What it is measured from: `year_end` or `last_close`."), *SERIES, ORIGIN_MONTH),
    (
        OPENING_RUN_ID,
        _OPENING_RESERVE,
        Column("opening_ultimate", "amount", "The ultimate at the opening date."),
        Column("closing_ultimate", "amount", "The ultimate now, over the exposure of the opening date."),
        Column("transfer", "amount", _TRANSFER),
        CDR,
        Column("prior_years_cdr", "amount", "The part of the CDR from origins before the financial year."),
        Column("new_age_cdr", "amount", "The part from the triangle reaching a later age.", "Of which from a new age"),
        ONE_YEAR_SE.meaning_here("The one-year error that was predicted at the opening date."),
    ),
    # After a year end, each CDR is there twice.
    stored_by=("line", "segment", "origin_month", "opening_ultimate", "cdr"),
)
MOVEMENTS = Table(
    "movements",
    (*SERIES, ORIGIN_MONTH),
    (
        OPENING_RUN_ID,
        _OPENING_RESERVE,
        *STEPS,
        Column("closing_reserve", "amount", "The reserve now: the opening reserve plus the steps."),
        Column("actual", "amount", "The increments since, on the basis, of origins that were fully earned."),
        Column("expected", "amount", "What the opening valuation expected of them."),
    ),
    # The selection repeats a model, and one basis the other.
    stored_by=("line", "segment", "origin_month", "closing_reserve"),
)

TABLES = (CDRS, MOVEMENTS)
VIEWS = (
    View("cdr_history", "series and financial year", BY_YEAR_AND_SERIES, [CDRS], _OF_A_YEAR),
    View(
        "cdr_by_origin",
        "series, financial year and origin",
        (*BY_YEAR_AND_SERIES, "origin"),
        [CDRS],
        [*_OF_A_YEAR, Column("large_claim_transfer", "amount", _TRANSFER)],
    ),
    View(
        "cdr_by_close",
        "series and close, measured from the close before",
        BY_YEAR_AND_SERIES,
        [CDRS],
        [
            _OPENING_DATE,
            CALENDAR_YEAR,
            _OPENING_REPLACED,
            Column("overlapping", "flag", "A later close's CDR covers this time too: leave this row out of sums."),
        ],
    ),
    View(
        "analysis_of_change",
        "series and origin, from the close before",
        (*BY_SERIES, "origin"),
        [MOVEMENTS],
        [ORIGIN_OR_TOTAL, _OPENING_DATE],
    ),
)

"""The one reserve to book: a single selection by origin and in total, without a basis."""

from data_contracts.tables.change import CDR
from data_contracts.tables.declaration import Column, Table, View
from data_contracts.tables.finance import LEVEL_KEY
from data_contracts.tables.shared import BY_SEGMENT, IBNR, LINE, ONE_YEAR_SE, ORIGIN_MONTH, SE, SEGMENT, ULTIMATE

_FIGURES = (
    Column("premium", "amount", "Earned premium. A total has none unless all of its origins have."),
    Column("paid", "amount", "Paid to date, with that of large claims; null without paid data."),
    Column("case_reserve", "amount", "Reported less paid; null unless both are known.", "Case reserves"),
    IBNR,
    Column("reserve", "amount", "Ultimate less paid. Where `ibnr_only`, it is ultimate less reported."),
    ULTIMATE,
    Column("loss_ratio", "percent", "Ultimate over premium."),
    SE,
    ONE_YEAR_SE,
    Column("tail", "amount", "The part of the reserve that falls after the last age of the data.", "Of which tail"),
    Column(
        "past_last_age",
        "amount",
        "The reserve of origins that have passed the last age, as it stood there: what was paid since is unknown.",
    ),
    Column("large_claims", "amount", "The part of the reserve that is for the excess of large claims."),
    Column("ibnr_only", "flag", "Some of it has no paid data, so `reserve` lacks those case reserves.", "IBNR only"),
)

SELECTED_ORIGINS = Table("selected_origins", (LINE, SEGMENT, ORIGIN_MONTH), _FIGURES)
SELECTED_TOTALS = Table(
    "selected_totals",
    LEVEL_KEY,
    (
        *_FIGURES,
        CDR.meaning_here("The CDR of the financial year so far; null unless the last year end was closed."),
        Column("cdr_since_last_close", "amount", "The CDR since the close before.", "CDR since last close"),
        Column("segments_left_out", "count", "The segments that have no result, and are in no figure."),
    ),
)

TABLES = (SELECTED_ORIGINS, SELECTED_TOTALS)
VIEWS = (
    View("selected_reserves", "origin, in a single selection", (*BY_SEGMENT, "origin"), [SELECTED_ORIGINS]),
    View("selected_totals", "segment, line or portfolio, in a single selection", BY_SEGMENT, [SELECTED_TOTALS]),
)

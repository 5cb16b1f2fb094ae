"""The columns that many tables and views have."""

from data_contracts.tables.declaration import Column

LINE = Column("line", "text", "The line of business; `all` where the data names none.")
SEGMENT = Column("segment", "text", "One triangle within the line; `all` where the data names none.")
BASIS = Column("basis", "text", "What was projected: `paid`, or `reported`, which is paid plus case reserves.")
MODEL = Column("model", "text", "A model's name, `selected`, or `booked` for the ultimates loaded with the data.")
ORIGIN_MONTH = Column("origin_month", "plain", "The origin's first month, as 12 * year + month - 1; null in a total.")
AGE = Column("age", "count", "In origin periods begun, from 1: on annual origins 6 and 12 months are both age 1.")
CALENDAR_YEAR = Column("calendar_year", "plain", "The financial year, named after the calendar year of its end.")
OPENING_RUN_ID = Column("opening_run_id", "plain", "The earlier run that this one is measured against.")
STATUS = Column("status", "text", "`ok`, `warning` (computed, with a stated adjustment or doubt) or `refused`.")
CODE = Column("code", "text", "Stable codes of what there is to say about the fit, separated by commas.")

LATEST = Column("latest", "amount", "The amount to date on the basis.")
ULTIMATE = Column("ultimate", "amount", "The expected final cost of the claims of the earned exposure.")
RESERVE = Column("reserve", "amount", "Ultimate less paid, on both bases; without paid data, ultimate less latest.")
IBNR = Column("ibnr", "amount", "Ultimate less reported.", "IBNR")
SE = Column("se", "amount", "The reserve's standard error: the root of its MSEP.", "Standard error")
ONE_YEAR_SE = Column("one_year_se", "amount", "The standard error of the next twelve months' CDR.", "One-year error")

TRIANGLE = (LINE, SEGMENT, BASIS)
SERIES = (*TRIANGLE, MODEL)

# Any view may have these.
ORIGIN = Column("origin", "text", "The origin period, such as `2021`, `2021H2`, `2021Q3` or `2021-07`.")
IN_VIEWS = (
    Column("valuation_date", "date", "The date of the close."),
    *SERIES,
    ORIGIN,
    Column("run_id", "plain", "The run that the row belongs to; see `runs`."),
)
ORIGIN_OR_TOTAL = ORIGIN.meaning_here("The origin period, or `total`.")

# Orders of export.
BY_SEGMENT = ("valuation_date", "line", "segment")
BY_TRIANGLE = (*BY_SEGMENT, "basis")
BY_SERIES = (*BY_TRIANGLE, "model")
BY_YEAR_AND_SERIES = ("valuation_date", "calendar_year", "line", "segment", "basis", "model")

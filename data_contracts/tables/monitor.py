"""The monitor's verdicts, their evidence and its alerts."""

import polars as pl

from data_contracts.tables.change import CDR
from data_contracts.tables.declaration import Column, Table, View, prose
from data_contracts.tables.finance import LEVEL_KEY
from data_contracts.tables.shared import (
    BASIS,
    BY_SEGMENT,
    BY_SERIES,
    BY_TRIANGLE,
    BY_YEAR_AND_SERIES,
    CALENDAR_YEAR,
    LINE,
    MODEL,
    ONE_YEAR_SE,
    RESERVE,
    SEGMENT,
    SERIES,
    TRIANGLE,
)

_TEXTS = pl.List(pl.String())
_VERDICT = Column("verdict", "text", "`too_short` (too little history), `noise`, `change` or `bias`.")
_SENTENCE = prose("sentence", "The verdict in words, with its evidence.")
_REVIEW_RANK = Column(
    "review_rank", "count", "The place of the segment's alert, if this series points the same way.", "Rank"
)
_SIGN = Column(
    "sign", "count", "Of the current run: 1 for releases, -1 for losses, 0 for none.", "Sign (1 release, -1 loss)"
)
_NET_CDR = "net of what a new age of the triangle caused"
_JUMP = (
    Column("jump_year", "plain", "The likeliest year of a jump in claims, whether or not it is significant."),
    Column("jump_year_probability", "percent", "The chance that it was that year, given that there was one."),
    Column("jump_size", "percent", "By what share claims have been higher since."),
    Column("jump_size_sd", "percent", "The standard error of that share."),
    Column("jump_p_value", "chance", "The chance of so clear a jump, in any year, if there was none."),
    Column("jump_q_value", "chance", "The same, allowing for misfit and for all the tests of the portfolio."),
)
_BY_YEAR_AND_TRIANGLE = BY_YEAR_AND_SERIES[:-1]

SIGN_RUNS = Table(
    "sign_runs",
    SERIES,
    (
        _VERDICT,
        _SENTENCE,
        _REVIEW_RANK,
        Column("years", "count", "Complete years with a CDR."),
        _SIGN,
        Column("length", "count", "The years in the current run of same-sign CDRs.", "Run length"),
        Column("cumulative_cdr", "amount", "The sum of its CDRs.", "CDR over the run"),
        Column("p_value", "chance", "The chance of a run so long, were signs coin tosses.", "Chance of the run"),
        Column("longest_sign", "count", "The sign of the longest run of years."),
        Column("longest_length", "count", "Its length."),
        Column("longest_p_value", "chance", "Its chance."),
        Column("quarters", "count", "Complete quarters with a CDR."),
        Column("quarter_sign", "count", "The sign of the current run of quarters."),
        Column("quarter_length", "count", "Its length."),
        Column("quarter_cumulative_cdr", "amount", "The sum of its CDRs."),
        Column("quarter_p_value", "chance", "Its chance."),
        Column("quarter_longest_sign", "count", "The sign of the longest run of quarters."),
        Column("quarter_longest_length", "count", "Its length."),
        Column("quarter_longest_p_value", "chance", "Its chance."),
        Column("unfinished_months", "count", "Months since the last year end."),
        Column("unfinished_cdr", "amount", "The CDR of those months. It counts in the tests, but in no run."),
        Column("last_year", "plain", "The last complete financial year."),
        Column("last_cdr", "amount", f"Its CDR, {_NET_CDR}."),
        Column("last_se", "amount", "The one-year error predicted for it."),
        Column("last_z", "score", "`last_cdr` over `last_se`."),
        Column("z_scatter", "score", "The standard deviation of that ratio over all years; 1 if the errors are right."),
        Column("se_source", "text", "The `model/basis` whose error stands in; null for its own.", "Error taken from"),
        Column("evidence_from", "plain", "The first of the years, up to `last_year`, that the verdict rests on."),
        Column("evidence_years", "count", "Their number."),
        Column("evidence_sign", "count", "The sign of their sum."),
        Column("evidence_signed_years", "count", "Those with that sign."),
        Column("evidence_cdr", "amount", "Their sum, less `evidence_new_age_cdr`.", "CDR of the evidence"),
        Column("evidence_se", "amount", "Its predicted error."),
        Column("evidence_z", "score", "`evidence_cdr` over `evidence_se`.", "In standard errors"),
        Column("evidence_share", "percent", "`evidence_cdr` over the reserve that opened those years."),
        Column("evidence_new_age_cdr", "amount", "What `evidence_cdr` leaves out as caused by new ages."),
        Column("drift_p_value", "chance", "The chance of results that lean so far one way, if nothing is wrong."),
        Column("drift_q_value", "chance", "The same, allowing for all the tests of the portfolio."),
        Column("jump_basis", "text", "The basis of the triangle that the jump below is from."),
        *_JUMP,
    ),
)
TRIANGLE_TESTS = Table(
    "triangle_tests",
    TRIANGLE,
    (
        *_JUMP,
        Column("calendar_statistic", "score", "Mack's (1994) statistic for calendar-year effects."),
        Column("calendar_mean", "score", "Its mean if there are none."),
        Column("calendar_variance", "score", "Its variance if there are none."),
        Column("calendar_p_value", "chance", "Its two-sided p-value."),
        Column("correlation_statistic", "score", "Mack's (1994) rank correlation of successive link ratios."),
        Column("correlation_variance", "score", "Its variance if they are uncorrelated."),
        Column("correlation_p_value", "chance", "Its two-sided p-value."),
    ),
)
JUMP_POSTERIOR = Table(
    "jump_posterior",
    (*TRIANGLE, CALENDAR_YEAR),
    (
        Column("probability", "percent", "The chance that the jump was in this year, given that there was one."),
        Column("size", "percent", "Its size if it was."),
        Column("size_sd", "percent", "The standard error of that size."),
    ),
)
JUMP_TRAIL = Table(
    "jump_trail",
    (*TRIANGLE, CALENDAR_YEAR),
    (Column("expected_cdr", "amount", "The CDR that the likeliest jump implies in this year.", "Expected CDR"),),
)
_FORECAST = (
    RESERVE.meaning_here("The reserve that is held."),
    Column(
        "expected_runoff", "amount", "The sum of all its CDRs to come: a shortfall is negative.", "Expected run-off"
    ),
    Column("short_probability", "percent", "The chance that it proves over 10% short.", "Chance of 10% short"),
)
ADEQUACY = Table("adequacy", (LINE, SEGMENT, MODEL.meaning_here("`booked` or `selected`.")), _FORECAST)
VERDICTS = Table(
    "verdicts",
    LEVEL_KEY,
    (
        MODEL.meaning_here(
            "What is held: `booked` if there is one, else `selected`. A sum is `booked` if any part is."
        ),
        _VERDICT,
        Column(
            "kind",
            "text",
            "Of a change, what it looks like, such as `inflation`; of a bias, `short_tail`, or `shortfall` or "
            "`surplus` where only the forecast shows it.",
        ),
        Column("direction", "count", "Of a finding: -1 if it points to losses, 1 to releases."),
        Column("at_stake", "amount", "The run-off expected that way, or a year of a bias if that is more."),
        _REVIEW_RANK.meaning_here("The place of its alert, by `at_stake`; null without one."),
        *_FORECAST,
        *(
            column
            for column in SIGN_RUNS.values
            if column.name in ("years", "sign", "length", "cumulative_cdr", "p_value")
        ),
        _SENTENCE,
    ),
)
ALERTS = Table(
    "alerts",
    (
        *LEVEL_KEY[1:],
        _VERDICT.meaning_here("`change` or `bias`."),
        _SIGN.meaning_here("1 for releases, -1 for losses."),
    ),
    (
        Column("position", "count", "Its place among the alerts of its run."),
        _REVIEW_RANK.meaning_here("Its place, by the money at stake."),
        Column("since_year", "plain", "The year of the jump, or the first of the evidence for a bias."),
        BASIS.meaning_here("The basis that its CDRs are taken from."),
        MODEL.meaning_here("What is held: `booked` or `selected`."),
        Column("series", "text", "All the series that show the finding, as `model/basis`.", stored_as=_TEXTS),
        Column("held", "text", "The held reserves that it is about.", stored_as=_TEXTS),
        _SENTENCE,
    ),
)

TABLES = (SIGN_RUNS, TRIANGLE_TESTS, JUMP_POSTERIOR, JUMP_TRAIL, ADEQUACY, VERDICTS, ALERTS)
VIEWS = (
    View("verdicts", "segment, line or portfolio: the one verdict on what it holds", BY_SEGMENT, [VERDICTS]),
    View("adequacy", "segment and held reserve", (*BY_SEGMENT, "model"), [ADEQUACY]),
    View("sign_runs", "series: its current run and verdict", BY_SERIES, [SIGN_RUNS]),
    View("monitor", "series: all the evidence behind its verdict", BY_SERIES, [SIGN_RUNS]),
    View(
        "cdr_scores",
        "series and complete year",
        BY_YEAR_AND_SERIES,
        [SIGN_RUNS],
        [
            CALENDAR_YEAR,
            CDR.meaning_here(f"The year's CDR, {_NET_CDR}."),
            ONE_YEAR_SE.meaning_here("The one-year error predicted for it."),
            Column("z", "score", "`cdr` over `one_year_se`."),
        ],
    ),
    View(
        "alerts",
        "finding to review: in a segment, or shared by a line or the portfolio",
        (*BY_SERIES, "alert_id"),
        [ALERTS],
        [
            Column("alert_id", "plain", "Its number, for `reserving acknowledge`.", "Alert"),
            Column("is_open", "flag", "No acknowledgement covers it."),
            Column("acknowledged_by", "text", "Who acknowledged it."),
            Column("acknowledged_at", "time", "When."),
            Column("reason", "text", "What they found."),
        ],
    ),
    View("triangle_tests", "segment and basis", BY_TRIANGLE, [TRIANGLE_TESTS]),
    View("jump_posterior", "segment, basis and possible year of a jump", _BY_YEAR_AND_TRIANGLE, [JUMP_POSTERIOR]),
    View("jump_trail", "segment, basis and year after a plausible jump", _BY_YEAR_AND_TRIANGLE, [JUMP_TRAIL]),
)

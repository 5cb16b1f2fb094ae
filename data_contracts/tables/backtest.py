"""What a backtest publishes. A case is a segment at a cut."""

from data_contracts.tables.declaration import Column, Table, View
from data_contracts.tables.shared import BASIS, CODE, LATEST, LINE, MODEL, SE, SERIES, STATUS

BACKTEST_ID = Column("backtest_id", "plain", "The backtest's number.")
_TARGET = Column(
    "target", "text", "What is forecast: the `ultimate`, its estimate `one_year` on, or the one that was `last_booked`."
)
_PERCENTILE = Column("percentile", "percent", "Of the outcome under the forecast, from 0 to 1; a high one is a loss.")

BACKTEST_OUTCOMES = Table(
    "backtest_outcomes",
    (Column("cut_date", "date", "The past date at which the models were fitted."), *SERIES, _TARGET),
    (
        STATUS,
        CODE,
        Column("horizon_age", "count", "The last age known at the cut, up to which the forecast is tested."),
        LATEST.meaning_here("The amount to date at the cut."),
        Column("scale", "amount", "Premium, or without it the latest amount: what scores are shares of."),
        Column("predicted", "amount", "The forecast, over the origins known at the cut."),
        SE.meaning_here("Its standard error."),
        Column("outcome", "amount", "The amount at `horizon_age`, or the model's ultimate twelve months on."),
        _PERCENTILE,
        Column("quantile_loss", "amount", "Twice the mean pinball loss at 5%, 10% ... 95%."),
        Column("scored", "flag", "This model and every ranked one answered the case."),
    ),
)
BACKTEST_SCORES = Table(
    "backtest_scores",
    (_TARGET, BASIS, MODEL, LINE.meaning_here("The line of business; null for all lines together.")),
    (
        Column("cases", "count", "Segments at cuts with a known outcome."),
        Column("refused", "count", "Those that the model refused."),
        Column("scored", "count", "Those that count in its scores."),
        Column("with_range", "count", "Those of them for which it gave a range."),
        Column("bias", "percent", "The mean of predicted less outcome, over the scale."),
        Column("absolute_error", "percent", "The mean size of the same."),
        Column("quantile_score", "ratio", "The mean quantile loss over the scale; lower is better."),
        *(
            Column(
                f"coverage_{size}",
                "percent",
                f"The share of outcomes in the central {size}% range.",
                f"In {size}% range",
            )
            for size in (50, 90, 99)
        ),
        Column("above_995", "percent", "The share of outcomes above the 99.5% point.", "Above 99.5%"),
        Column("ks", "score", "Kolmogorov-Smirnov distance of the percentiles from uniform, in points.", "KS distance"),
        Column("ks_limit", "score", "The distance that a true forecast passes one time in twenty.", "KS limit"),
        Column("rank", "count", "By quantile score, within a line, basis and target."),
    ),
)
BACKTEST_MONITOR = Table(
    "backtest_monitor",
    (Column("measure", "text", "What is scored, as [the backtest](backtest.md) lists it under the monitor."),),
    (
        Column("cases", "count", "The reserves or alerts that it rests on."),
        Column("value", "ratio", "The monitor's score."),
        Column("compared_to", "ratio", "That of chance or of the rule of equal signs, or the mean chance given."),
    ),
)

TABLES = (BACKTEST_OUTCOMES, BACKTEST_SCORES, BACKTEST_MONITOR)
VIEWS = (
    View(
        "backtest_monitor",
        "score of the monitor in the latest backtest",
        ("measure",),
        [BACKTEST_MONITOR],
        [BACKTEST_ID],
    ),
    View(
        "backtest_scores",
        "line, basis, model and target of the latest backtest",
        ("line", "basis", "model"),
        [BACKTEST_SCORES],
        [BACKTEST_ID],
    ),
    View(
        "backtest_outcomes",
        "case, basis, model and target of the latest backtest",
        ("line", "segment", "basis", "model"),
        [BACKTEST_OUTCOMES],
        [Column("error", "amount", "Predicted less outcome; for the target `one_year`, the CDR."), BACKTEST_ID],
    ),
    View(
        "backtest_pp",
        "point of a PP plot over all lines",
        ("basis", "model"),
        own=[
            _TARGET,
            Column("expected", "percent", "Where the percentile should fall if the ranges hold."),
            _PERCENTILE,
            BACKTEST_ID,
        ],
    ),
)

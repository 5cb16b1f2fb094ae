"""What a close publishes of each model's fit, and of the selection."""

import polars as pl

from data_contracts.tables.declaration import Column, Table, View, prose
from data_contracts.tables.shared import (
    AGE,
    BY_SEGMENT,
    BY_SERIES,
    CODE,
    IBNR,
    LATEST,
    LINE,
    MODEL,
    ONE_YEAR_SE,
    ORIGIN_MONTH,
    ORIGIN_OR_TOTAL,
    RESERVE,
    SE,
    SEGMENT,
    SERIES,
    STATUS,
    TRIANGLE,
    ULTIMATE,
)
from reserving_engine.patterns.exhibit import AVERAGES, SOURCES

_RESTS_ON = (
    "A model that the origin's selection rests on, or `override`. In a single selection it is `default`, "
    "`large_claims`, or a basis and a model, as in `paid.cape_cod`."
)
_SOURCES = {
    "paid": "The origin's paid claims, grossed up by the paid pattern.",
    "reported": "Its reported claims, grossed up by the reported pattern.",
    "premium": "Its prior, or else its premium times the loss ratio of the origins about it.",
    "case": "Its paid claims and case reserves, with the usual development on these.",
}

FITS = Table(
    "fits",
    SERIES,
    (
        STATUS,
        CODE,
        prose("reason", "The same in sentences, with the cells concerned and the remedy."),
        prose("error_includes", "Which uncertainties the MSEP covers."),
        prose("options", "The options that differ from the model's defaults, as JSON."),
    ),
    # Many fits give the same long reason.
    stored_by=("reason",),
)
RESULTS = Table(
    "results",
    (*SERIES, ORIGIN_MONTH),
    (
        Column("earned_share", "percent", "The part of the origin period that the figures stand for."),
        LATEST,
        Column("paid", "amount", "Paid to date; without paid data, the latest amount."),
        ULTIMATE,
        RESERVE,
        IBNR,
        Column("msep", "amount", "The reserve's mean squared error of prediction. It does not add over origins."),
        Column("process_se", "amount", "The part of the error that is the claims' own randomness."),
        Column("parameter_se", "amount", "The part that comes from estimating the model."),
        ONE_YEAR_SE,
        Column("future", "amount", "Expected increments by period to come.", stored_as=pl.List(pl.Float64())),
        Column("prior", "amount", "The ultimate that the model expects before the origin's claims, if it has one."),
        Column("developed", "percent", "The share of the prior that the model's pattern expects by now."),
    ),
    # Models and bases share the latest amounts, and often the ultimate.
    stored_by=("line", "segment", "origin_month", "ultimate", "msep"),
)
_LEADS = Column("leads", "flag", "It is the pattern of every fit that has none of its own here.")
PATTERNS = Table(
    "patterns",
    (
        *TRIANGLE,
        MODEL.meaning_here("The chain ladder, or without it the first model; also `default`, and any that differs."),
        AGE,
    ),
    (
        Column("age_months", "count", "The same in months."),
        *(
            Column(name, "ratio", f"An average of the link ratios that are not excluded: {average.title.lower()}.")
            for name, average in AVERAGES.items()
        ),
        Column("last_factor", "ratio", "The last close's factor, read at this age."),
        Column("factor", "ratio", "The selected factor to the next age; at the last age, the tail."),
        Column("factor_from", "text", f"Where it comes from: {', '.join(SOURCES)}."),
        Column("to_ultimate", "ratio", "The product of this factor and all later ones."),
        Column("is_tail", "flag", "This is the last age of the data."),
        _LEADS,
    ),
)
WHOLE_PATTERNS = Table(
    "whole_patterns",
    SERIES,
    (
        Column("factors", "amount", "From each whole age to the end of the tail.", stored_as=pl.List(pl.Float64())),
        _LEADS,
    ),
)
PARAMETERS = Table(
    "parameters",
    (
        *SERIES,
        Column("name", "text", "The parameter, as the model's page names it."),
        Column("position", "count", "Its place along the axis, from 1."),
    ),
    (
        Column("axis", "text", "What it varies over: `origin`, `age`, `diagonal`, `future_year`, or null for nothing."),
        Column("period", "text", "The origin or diagonal at that position."),
        Column("value", "amount", "Its fitted or given value."),
    ),
)
RANGES = Table(
    "ranges",
    (*SERIES, ORIGIN_MONTH, Column("level", "chance", "The probability of an outcome below the quantile.")),
    (
        Column("quantile", "amount", "The reserve at that level."),
        Column("expected_shortfall", "amount", "The mean of the outcomes above the quantile."),
        Column("monte_carlo_se", "amount", "The quantile's simulation error."),
        Column("source", "text", "The law behind it, such as `lognormal`, `normal` or `simulation`."),
    ),
    # A level that changes with every row takes as much room as the quantile.
    stored_by=("level", "line", "segment", "origin_month", "quantile"),
)
LINK_RATIOS = Table(
    "link_ratios",
    (*SERIES, ORIGIN_MONTH, AGE.meaning_here("The age from which the ratio leads to the next.")),
    (
        Column("calendar_period", "text", "The period in which it came to light."),
        Column("link_ratio", "ratio", "The later amount over the earlier; null from an amount of zero."),
        Column("used", "flag", "It counts in the development factor."),
        prose("reason", "Why it does not."),
        Column("residual", "score", "Its distance from the factor, in its own standard deviations."),
    ),
)
SELECTIONS = Table(
    "selections",
    (*TRIANGLE, ORIGIN_MONTH, MODEL.meaning_here(_RESTS_ON)),
    (
        Column("weight", "percent", "Its weight; 0 for a model that an override replaces."),
        ULTIMATE.meaning_here("That model's or override's ultimate."),
        Column("developed", "percent", "The origin's share developed, by the plain chain-ladder pattern."),
        Column("is_fallback", "flag", "It stands in for a first choice that had no result."),
        Column("reason", "text", "The override's reason."),
        Column("author", "text", "The override's author."),
    ),
)
DEFAULT_SOURCES = Table(
    "default_sources",
    (LINE, SEGMENT, ORIGIN_MONTH),
    (
        *(
            column
            for name, meaning in _SOURCES.items()
            for column in (
                Column(f"from_{name}", "amount", meaning),
                Column(f"{name}_weight", "percent", "Its weight in the default."),
            )
        ),
        ULTIMATE.meaning_here("The default ultimate, before large claims: each estimate times its weight."),
    ),
)

TABLES = (FITS, RESULTS, PARAMETERS, RANGES, LINK_RATIOS, PATTERNS, WHOLE_PATTERNS, SELECTIONS, DEFAULT_SOURCES)
VIEWS = (
    View("reserves", "series and origin", (*BY_SERIES, "origin"), [RESULTS], [SE]),
    View(
        "reserve_totals",
        "series: the total of its origins",
        BY_SERIES,
        [RESULTS, FITS],
        [
            SE,
            Column(
                "ibnr_only", "flag", "The segment has no paid data, so `reserve` lacks its case reserves.", "IBNR only"
            ),
        ],
    ),
    View("fit_status", "series", BY_SERIES, [FITS]),
    View("parameters", "series, parameter and position", (*BY_SERIES, "name", "position"), [PARAMETERS]),
    View(
        "ranges",
        "series, origin and level",
        (*BY_SERIES, "origin", "level"),
        [RANGES],
        [ORIGIN_OR_TOTAL, Column("value_at_risk", "amount", "The quantile less the reserve.")],
    ),
    View("link_ratios", "link ratio of the chain ladder", (*BY_SERIES, "origin", "age"), [LINK_RATIOS]),
    View(
        "patterns",
        "age of each development pattern",
        (*BY_SERIES, "age"),
        [PATTERNS],
        [Column("developed", "percent", "The share of the ultimate by this age: 1 over `to_ultimate`.")],
    ),
    View(
        "workings",
        "series and origin, with what it multiplies",
        (*BY_SERIES, "origin"),
        [RESULTS],
        [
            Column("premium", "amount", "Earned premium."),
            Column(
                "to_ultimate", "ratio", "Beside a prior, the pattern's factor to ultimate; else ultimate over latest."
            ),
            Column("loss_ratio", "percent", "Ultimate over premium."),
        ],
    ),
    View("selection", "origin and model that `selected` rests on", (*BY_SERIES, "origin"), [SELECTIONS]),
    View("default_selection", "origin, in a single selection", (*BY_SEGMENT, "origin"), [DEFAULT_SOURCES]),
)

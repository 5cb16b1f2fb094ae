"""The workbook's sheets: each a table, with a sentence on how to read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from data_contracts.schemas import BASIS_KEY, SERIES_KEY
from data_contracts.tables import Kind
from reporting.assumptions import assumption_table, run_facts
from reporting.formats import VERDICTS, model_name
from reporting.summary import IBNR_ONLY_NOTE, IS_SEGMENT, LEVEL, CloseSummary
from warehouse.results.report import MOST_IN_FULL


@dataclass(frozen=True)
class Sheet:
    name: str
    note: str
    rows: pl.DataFrame
    grid: Kind | None = None  # of the numbers, where the sheet is a stack of triangles
    kinds: Mapping[str, Kind] = field(default_factory=dict)  # of the columns that differ from `grid`


# The sheets that a very large close leaves out, with the views that have their rows.
_LEFT_TO_VIEWS = {
    "Models": "reserve_totals, ranges and fit_status",
    "Models by origin": "reserves",
    "Monitor": "monitor",
    "Diagonal effects": "parameters",
    "Paid triangles": "triangles",
    "Reported triangles": "triangles",
    "Residuals": "link_ratios",
}


def sheets(close: CloseSummary) -> list[Sheet]:
    """List the sheets that have rows, and without rows those that are left to the views."""
    left_out = _LEFT_TO_VIEWS if close.is_very_large else {}
    if left_out:
        close = replace(
            close,
            models=close.models.filter(~IS_SEGMENT),
            link_ratios=close.link_ratios.filter(~pl.col("used")),
            **{name: getattr(close, name).clear() for name in ("model_origins", "verdicts", "effects", "triangles")},
        )
    every = [*_reserves(close), *_results(close), *_patterns(close), *_exhibits(close), *_judgement_and_data(close)]
    facts = pl.DataFrame(list(run_facts(close.run, close.settings).items()), schema=["item", "value"], orient="row")
    every += [
        Sheet(
            "Assumptions",
            "As the close recorded them. Within a topic, a later row beats an earlier one.",
            assumption_table(close.settings),
        ),
        Sheet("Loads", "The data that the close saw.", close.loads),
        Sheet("Run", "What identifies this close.", facts),
    ]
    note = f"LEFT OUT, as this close has over {MOST_IN_FULL:,} segments. `reserving export` gives the rows: see {{}}."
    return [sheet for sheet in every if sheet.rows.height and sheet.name not in left_out] + [
        Sheet(name, note.format(views), pl.DataFrame()) for name, views in left_out.items()
    ]


def _reserves(close: CloseSummary) -> list[Sheet]:
    levels = close.ranges.with_columns(level=pl.format("Quantile {}", "level"))
    models = (
        close.models.filter(IS_SEGMENT)
        .drop("segments_left_out")
        .join(
            _pivot(levels, "level", (*SERIES_KEY, "source"), "quantile").rename({"source": "range_from"}),
            on=SERIES_KEY,
            how="left",
            maintain_order="left",
        )
    )
    words = ("range_from", "status", "reason", "error_includes")
    by_model = close.model_origins.with_columns(
        pl.col("model").replace({name: model_name(name) for name in close.models["model"].unique()})
    )
    totals, caveats = _totals_with_caveats(close)
    return [
        Sheet(
            "Summary",
            "The selected reserve by line, with its movement, errors and finance figures. "
            f"Totals omit the segments counted as left out.{caveats}",
            close.once(_totals(totals)),
        ),
        Sheet(
            "Segments",
            f"The selected reserve of each segment.{caveats}",
            close.once(totals.filter(IS_SEGMENT)).drop("diversification", "cdr_covers", "^segments(_left.*|_with.*)?$"),
        ),
        Sheet(
            "By origin",
            "The selected figures of each origin and their models. Developed is before any exclusion or tail.",
            close.once(close.origins).drop("is_fallback", *["latest"] * close.is_single),
        ),
        Sheet(
            "Default selection",
            "The four estimates of each ultimate before large claims, and their weights in the default.",
            close.default_sources,
        ),
        Sheet(
            "Models",
            "Every model's total for each segment. Quantiles are of the reserve.",
            models.select(pl.exclude(words), *words),
        ),
        Sheet(
            "Models by line",
            "Every model's totals. Compare only those that leave out the same segments.",
            _totals(close.models.drop(words[1:])),
        ),
        Sheet(
            "Models by origin",
            "Every model's reserve for each origin.",
            _pivot(by_model, "model", (*BASIS_KEY, "origin"), "reserve").sort("basis", "line", "segment", "origin"),
        ),
        Sheet(
            "Cash flows",
            "Expected payments of the selected reserve, for the portfolio, each line and each segment.",
            _with_level(close.once(close.cash_flows)),
        ),
        Sheet(
            "Claims expenses",
            "The stated loading for unallocated claims expenses, which is in no other sheet: the rate times its base.",
            _with_level(close.once(close.claims_expenses).drop("level")),
        ),
        Sheet(
            "Claims development",
            "The selected ultimate of each origin at each year end and at this close.",
            close.once(_development(close)),
            "amount",
        ),
    ]


def _totals_with_caveats(close: CloseSummary) -> tuple[pl.DataFrame, str]:
    """Put first the columns on large claims and on segments with IBNR only, if the close has any, and explain them."""
    large = ["reserve_with_large", "large_case_reserve", "large_claims_without_case"]
    first, caveats = [], ""
    if close.has_large_claims_apart:
        first += large
        caveats += " The other figures are before large claims."
    if close.totals["segments_ibnr_only"].sum():
        first.append("segments_ibnr_only")
        caveats += f" {IBNR_ONLY_NOTE}"
    return close.totals.select(
        *BASIS_KEY, *first, pl.exclude(*BASIS_KEY, *large, "segments_ibnr_only", *["latest"] * close.is_single)
    ), caveats


def _results(close: CloseSummary) -> list[Sheet]:
    changes = close.changes.filter(IS_SEGMENT | pl.col("origin").is_null()).with_columns(
        pl.col("origin").fill_null("total")
    )
    return [
        Sheet("To review", "The monitor's alerts, in rank order.", close.alerts),
        Sheet("Verdicts", "On what each segment, each line and the portfolio holds, with its forecast.", close.held),
        Sheet(
            "Adequacy",
            "The forecast run-off of each booked and selected reserve. A shortfall is negative.",
            close.adequacy,
        ),
        Sheet(
            "Change",
            "From the last close's selected reserve to this one's. A positive step raises the reserve.",
            _with_level(close.once(changes)),
        ),
        Sheet(
            "CDR by year", "A year of fewer than 12 months is unfinished.", _with_level(close.yearly_cdrs.drop("sign"))
        ),
        Sheet(
            "CDR by close",
            "Of the selected reserve, from each close to the next. A close that a later one spans is left out.",
            _with_level(close.once(close.close_cdrs)),
        ),
        Sheet(
            "Monitor",
            "The current run of same-sign CDRs and the verdict, for every series.",
            close.verdicts.with_columns(pl.col("verdict").replace(VERDICTS)),
        ),
        Sheet(
            "Tests",
            "The likeliest calendar-year jump, and Mack's calendar-year and factor-correlation tests.",
            close.triangle_tests,
        ),
        Sheet(
            "Jump by year",
            "Given one jump: the chance of each year, and the size if it was that year.",
            close.jump_posterior,
        ),
        Sheet("Jump trail", "The CDRs to expect after the likeliest jump.", close.jump_trail),
        Sheet(
            "Diagonal effects",
            "How far each calendar period lies from the level that the model expects.",
            close.effects,
        ),
    ]


def _patterns(close: CloseSummary) -> list[Sheet]:
    cells = close.triangles.filter(IS_SEGMENT).sort("age_months").with_columns(age=pl.format("{} months", "age_months"))
    place = ("line", "segment", "origin")
    steps = close.link_ratios.sort("age").with_columns(step=pl.format("Age {} to {}", "age", pl.col("age") + 1))
    return [
        *(
            Sheet(
                f"{basis.capitalize()} triangles",
                f"Cumulative {basis} claims, as fitted. An empty cell is unknown or in the future.",
                _pivot(cells.filter(basis=basis), "age", place, "amount").sort(place),
                "amount",
            )
            for basis in ("paid", "reported")
        ),
        Sheet(
            "Residuals",
            "Each link ratio's distance from its factor, in standard deviations.",
            _pivot(steps.drop_nulls("residual"), "step", (*BASIS_KEY, "origin"), "residual").sort("basis", *place),
            "score",
        ),
        Sheet(
            "Exclusions",
            "Link ratios that the factors do not use.",
            close.link_ratios.filter(~pl.col("used")).drop("used", "residual"),
        ),
    ]


def _exhibits(close: CloseSummary) -> list[Sheet]:
    return [
        Sheet(
            exhibit.title,
            f"{exhibit.note} {close.exhibit_caveat}".strip(),
            exhibit.rows,
            # Averages and frequencies may be small, whatever the size of the book.
            "score" if exhibit.kind == "amount" and exhibit.headings[0].isdecimal() else exhibit.kind,
            exhibit.kinds,
        )
        for exhibit in close.exhibits
    ]


def _judgement_and_data(close: CloseSummary) -> list[Sheet]:
    return [
        Sheet(
            "Overrides",
            "Ultimates set by hand, beside those of the models that they replace.",
            close.once(close.overrides),
        ),
        Sheet("Data warnings", "Doubts about the data that did not block the close.", close.warnings.drop("severity")),
        Sheet(
            "Reconciliation",
            "The triangles and large claims against the loaded claims and control totals.",
            close.reconciliation,
        ),
        Sheet(
            "Large claims",
            "The excess that the triangles leave out. The summary adds reported less paid to the total.",
            close.large_claims,
        ),
        Sheet(
            "Restated history", "Cells of the last close that have changed since, largest change first.", close.restated
        ),
        Sheet(
            "Backtest",
            "The latest backtest. Bias and scores are shares of premium, or without it of the latest amount. "
            "No line means all lines.",
            close.backtest_scores,
        ),
        Sheet("Backtest PP", "The points of the PP plots, thinned to at most 201 a model.", close.backtest_pp),
    ]


def _pivot(rows: pl.DataFrame, on: str, index: tuple[str, ...], values: str) -> pl.DataFrame:
    return rows.pivot(on, index=index, values=values) if rows.height else rows.select(index)


def _with_level(rows: pl.DataFrame) -> pl.DataFrame:
    """Add a column that tells totals from segments, and drop a line's total where it repeats a lone segment."""
    needed = IS_SEGMENT | (pl.col("segment").drop_nulls().n_unique().over("line") != 1)
    return rows.filter(needed).select(LEVEL.alias("level"), pl.all())


def _totals(rows: pl.DataFrame) -> pl.DataFrame:
    """Keep the lines, and below them the portfolio."""
    ordered = rows.filter(~IS_SEGMENT).sort("basis", "line", nulls_last=True, maintain_order=True)
    return _with_level(ordered).drop("segment")


def _development(close: CloseSummary) -> pl.DataFrame:
    place = ("level", *BASIS_KEY, "origin")
    rows = _with_level(close.development).sort("valuation_date")
    latest = rows.filter(valuation_date=close.run["valuation_date"]).select(*place, "reserve", paid_to_date="paid")
    return (
        _pivot(rows.with_columns(pl.col("valuation_date").cast(pl.String)), "valuation_date", place, "ultimate")
        .join(latest.select(*place, "paid_to_date", "reserve"), on=place, how="left", nulls_equal=True)
        .sort("basis", "line", "segment", "origin")
    )

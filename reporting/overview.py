"""The portfolio on one basis, as the report's first pages tell it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from reporting.formats import format_count, format_date, format_list, format_size, model_name
from reporting.summary import IS_LINE, IS_PORTFOLIO, IS_SEGMENT, CloseSummary

Row = dict[str, Any]
_ESTIMATES = ("actual_vs_expected", "reestimation", "new_age", "assumptions", "judgement")
_RISKS = ("se", "one_year_se", "risk_adjustment", "reserve_risk")
_MAP_YEARS = 12
_PLACES_NAMED = 3


@dataclass(frozen=True)
class SignMap:
    """`rows` holds, for each line and last the portfolio, a cell or None for each of the `years`."""

    model: str
    years: list[Row]
    rows: dict[str | None, list[Row | None]]


@dataclass(frozen=True)
class Overview:
    basis: str
    total: Row
    lines: list[Row]
    absent: list[str]  # figures that no line has
    diversification: dict[str, float]  # by measure of risk: the portfolio's less the sum of the lines'
    story: str
    sign_maps: list[SignMap]
    expenses: list[Row]  # of each line and last the portfolio; none without a loading
    expenses_caveats: str


def overview(close: CloseSummary, basis: str) -> Overview:
    totals = close.totals_with_range().filter(basis=basis)
    total, lines = totals.filter(IS_PORTFOLIO).row(0, named=True), totals.filter(IS_LINE)
    expenses = close.claims_expenses.filter(~IS_SEGMENT, basis=basis).sort("line", nulls_last=True).rows(named=True)
    maps = (_sign_map(close, basis, model) for model in ("selected", "booked"))
    return Overview(
        basis,
        total,
        lines.rows(named=True),
        [column.name for column in lines if not column.count()],
        {name: total[name] - lines[name].sum() for name in _RISKS if total[name] is not None},
        " ".join(
            [
                *([describe_parts(total, close.format_amount)] if close.is_single else []),
                *_movement(close, total),
                *describe_expenses(close, basis, close.format_amount),
                *_other_views(close, total),
            ]
        ),
        [sign_map for sign_map in maps if sign_map.years],
        expenses,
        " ".join(_expenses_caveats(expenses[-1])) if expenses else "",
    )


def describe_parts(total: Row, amount: Callable[[float], str]) -> str:
    """Say what a single selection's reserve is made of."""
    told = []
    if total["case_reserve"] is not None:
        told.append(
            f"The total is {amount(total['case_reserve'])} of case reserves and {amount(total['ibnr'])} of IBNR."
        )
    if amount(abs(total["tail"] or 0.0)).strip("0."):
        told.append(f"The tail after the data's last age makes {amount(total['tail'])} of the reserve.")
    return " ".join(told)


def describe_expenses(close: CloseSummary, basis: str, amount: Callable[[float], str]) -> Iterator[str]:
    """Tell of the portfolio's loading for claims expenses, if it has one."""
    for total in close.claims_expenses.filter(IS_PORTFOLIO, basis=basis).drop_nulls("expenses").rows(named=True):
        expenses, both = amount(total["expenses"]), amount(total["reserve_with_expenses"])
        yield f"Unallocated claims expenses of {expenses} are not in the reserve; with them it is {both}."
        yield from _expenses_caveats(total)


def _expenses_caveats(total: Row) -> Iterator[str]:
    if count := total["segments_without_rate"]:
        yield f"No rate is set for {format_count(count, 'segment')}."
    if count := total["segments_without_case"]:
        yield f"Case reserves are unknown for {format_count(count, 'loaded segment')}."


def describe_unalerted(held: pl.DataFrame) -> str:
    """Tell of the segments whose finding has money at stake, and yet no alert of their own or of their line's."""
    alerted = held.drop_nulls("review_rank")
    shared = alerted.filter(~IS_SEGMENT, verdict="change")["line"]
    is_covered = (pl.col("verdict") == "change") & (pl.col("line").is_in(shared.to_list()) | shared.has_nulls())
    others = held.filter(IS_SEGMENT, pl.col("at_stake") > 0, pl.col("review_rank").is_null(), ~is_covered)
    if others.is_empty():
        return ""
    at_stake = format_size(float(others["at_stake"].sum()))
    return (
        f"Findings without an alert: {others.height:,}, with {at_stake} at stake. They are "
        "put right, immaterial or beyond the number reviewed; the view `verdicts` has them."
    )


def _movement(close: CloseSummary, total: Row) -> Iterator[str]:
    changes = close.changes.filter(IS_PORTFOLIO, pl.col("origin").is_null(), basis=total["basis"])
    if close.run["opening_date"] is None:
        yield "This is the first close, so there is no movement or development result yet."
    movers = "business or large claims" if close.large_claims.height else "business"
    for steps in changes.rows(named=True):
        causes = {
            "payments": steps["payments"],
            "newly earned exposure": steps["new_exposure"],
            "restated data": steps["restated_data"],
            "revised estimates of earlier claims": sum(steps[name] for name in _ESTIMATES),
            f"{movers} that entered or left the valuation": steps["entered_or_left"],
        }
        told = [
            f"{cause} {'added' if size > 0 else 'took off'} {close.format_amount(abs(size))}"
            for cause, size in causes.items()
            if close.format_amount(abs(size)).strip("0.")
        ]
        yield f"Since {format_date(close.run['opening_date'])}, {format_list(told) or 'nothing has moved the reserve'}."


def _other_views(close: CloseSummary, total: Row) -> Iterator[str]:
    """Set other totals beside this one, if they leave out as many segments."""
    others = close.models.filter(
        IS_PORTFOLIO, pl.col("reserve").is_not_null(), segments_left_out=total["segments_left_out"]
    )
    for row in others.filter(
        pl.col("basis").is_in(close.selected_bases), pl.col("basis") != total["basis"], model="selected"
    ).rows(named=True):
        reserve = close.format_amount(close.total(row["basis"])["reserve_with_large"])
        yield f"Projected from {row['basis']} claims instead, the selected reserve is {reserve}."
    compared = ("booked",) if close.is_single else ("booked", "calibrated")
    for row in others.filter(pl.col("model").is_in(compared), basis=total["basis"]).rows(named=True):
        error = "" if row["se"] is None else f", with a standard error of {close.format_amount(row['se'])}"
        reserve = close.format_amount(row["reserve"]) + " before large claims" * bool(close.large_claims.height)
        yield f"The {model_name(row['model']).lower()} reserve is {reserve}{error}."


def warning_digest(warnings: pl.DataFrame, key: tuple[str, ...]) -> pl.DataFrame:
    """Make one row for each key and message, naming a few of its cells."""
    parts = {
        "line": pl.col("line"),
        "segment": pl.when(pl.col("segment") != "all").then(pl.format("segment {}", "segment")),
    }
    place = pl.concat_str(
        *(part for name, part in parts.items() if name not in key),
        *(pl.format(f"{name} {{}}", name) for name in ("origin", "age")),
        separator=", ",
        ignore_nulls=True,
    )
    finding = pl.col("message").str.head(1).str.to_uppercase() + pl.col("message").str.slice(1)
    return (
        warnings.with_columns(place=place, finding=finding)
        .group_by(*key, "finding", maintain_order=True)
        .agg(cases=pl.len(), for_example=pl.col("place").tail(_PLACES_NAMED).str.join("; "))
    )


def _sign_map(close: CloseSummary, basis: str, model: str) -> SignMap:
    cdrs = close.yearly_cdrs.filter(~IS_SEGMENT, basis=basis, model=model).with_columns(
        share=pl.when(pl.col("opening_reserve") > 0).then(pl.col("cdr") / pl.col("opening_reserve")),
    )
    years = cdrs.select("calendar_year", "months").unique().sort("calendar_year").tail(_MAP_YEARS).rows(named=True)
    cells = {(row["line"], row["calendar_year"]): row for row in cdrs.rows(named=True)}
    lines = cdrs["line"].unique().sort(nulls_last=True)
    return SignMap(model, years, {line: [cells.get((line, year["calendar_year"])) for year in years] for line in lines})

"""The portfolio on one basis, as the report's first pages tell it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from reporting.formats import decimals, long_date, model_name, number
from warehouse.results.report import StoredClose

Row = dict[str, Any]
IS_PORTFOLIO = pl.col("line").is_null()
IS_LINE = ~IS_PORTFOLIO & pl.col("segment").is_null()
IS_SEGMENT = pl.col("segment").is_not_null()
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
    cautions: list[str]
    sign_maps: list[SignMap]


def bases(close: StoredClose, settings: Row) -> list[str]:
    """The report opens on the first: the one that values most segments, and among equals the first in the settings."""
    valued = dict(close.totals.filter(IS_PORTFOLIO).select("basis", "segments").rows())
    return sorted(valued, key=lambda basis: (-valued[basis], settings["close"]["bases"].index(basis)))


def amount_places(close: StoredClose) -> int:
    """Enough for a typical line's reserve, or in a settled book for its ultimate."""
    reserve, ultimate = close.totals.filter(IS_LINE).select(pl.col("reserve", "ultimate").abs().median()).row(0)
    return decimals(reserve if reserve and reserve > 1e-6 * ultimate else ultimate)


def overview(close: StoredClose, basis: str, settings: Row) -> Overview:
    totals, amount = close.totals.filter(basis=basis), f",.{amount_places(close)}f"
    total, lines = totals.filter(IS_PORTFOLIO).row(0, named=True), totals.filter(IS_LINE)
    maps = (_sign_map(close, basis, model, settings["monitor"]["materiality"]) for model in ("selected", "booked"))
    return Overview(
        basis,
        total,
        lines.join(_standing(close, basis), on="line", how="left", maintain_order="left").rows(named=True),
        [column.name for column in lines if not column.count()],
        {name: total[name] - lines[name].sum() for name in _RISKS if total[name] is not None},
        " ".join([*_movement(close, total, amount), *_other_views(close, total, amount)]),
        list(_cautions(close, total, amount)),
        [sign_map for sign_map in maps if sign_map.years],
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _movement(close: StoredClose, total: Row, amount: str) -> Iterator[str]:
    changes = close.changes.filter(IS_PORTFOLIO, pl.col("origin").is_null(), basis=total["basis"])
    if close.run["opening_date"] is None:
        yield "This is the first close, so there is no movement or development result yet."
    for steps in changes.rows(named=True):
        causes = {
            "payments": steps["payments"],
            "newly earned exposure": steps["new_exposure"],
            "restated data": steps["restated_data"],
            "revised estimates of earlier claims": sum(steps[name] for name in _ESTIMATES),
            "business that entered or left the valuation": steps["entered_or_left"],
        }
        told = [
            f"{cause} {'added' if size > 0 else 'took off'} {abs(size):{amount}}"
            for cause, size in causes.items()
            if f"{abs(size):{amount}}".strip("0.")
        ]
        yield f"Since {long_date(close.run['opening_date'])}, {_listed(told) or 'nothing has moved the reserve'}."


def _other_views(close: StoredClose, total: Row, amount: str) -> Iterator[str]:
    """Only totals that leave out as many segments as this one does are set beside it."""
    others = close.models.filter(
        IS_PORTFOLIO, pl.col("reserve").is_not_null(), segments_left_out=total["segments_left_out"]
    )
    for row in others.filter(pl.col("basis") != total["basis"], model="selected").rows(named=True):
        yield f"Projected from {row['basis']} claims instead, the selected reserve is {number(row['reserve'], amount)}."
    for row in others.filter(pl.col("model").is_in(("booked", "calibrated")), basis=total["basis"]).rows(named=True):
        error = "" if row["se"] is None else f", with a standard error of {number(row['se'], amount)}"
        yield f"The {model_name(row['model']).lower()} reserve is {number(row['reserve'], amount)}{error}."


def _cautions(close: StoredClose, total: Row, amount: str) -> Iterator[str]:
    if left_out := total["segments_left_out"]:
        yield (
            f"The totals leave out {left_out:,} of {counted(left_out + total['segments'], 'segment')}, for want of a "
            f"result on {total['basis']} claims. They are listed under Data."
        )
    if total["segments_without_error"]:
        yield (
            f"The selected models give no error for {counted(total['segments_without_error'], 'segment')}, "
            "so the totals that hold them have no error or risk measure."
        )
    if total["cdr_this_year"] is not None and total["segments_with_cdr"] != total["segments"]:
        yield f"The CDR covers the {counted(total['segments_with_cdr'], 'segment')} valued at both dates."
    if close.run["history_changed"]:
        yield "An earlier close was replaced after this one ran. The movement and CDRs rest on the replaced figures."
    if close.large_claims.height:
        yield (
            f"The reserves leave out the excess of {counted(int(close.large_claims['claims'].sum()), 'large claim')}, "
            f"of which {number(float(close.large_claims['excess_paid'].sum()), amount)} is paid so far."
        )
    noted = {
        "override": close.origins.filter(basis=total["basis"], method="override").height,
        "data warning": close.warnings.height,
        "restated cell": close.restated.height,
    }
    if told := [counted(count, noun) for noun, count in noted.items() if count]:
        yield f"This close has {_listed(told)}."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def _standing(close: StoredClose, basis: str) -> pl.DataFrame:
    """By line: the gravest verdict on a selected reserve, and how many are a bias or a change."""
    verdict = pl.col("verdict").cast(pl.Enum(("bias", "change", "noise", "too_short")))
    selected = close.verdicts.filter(basis=basis, model="selected")
    return selected.group_by("line").agg(verdict.min(), flagged=(verdict <= "change").sum())


def warning_digest(warnings: pl.DataFrame, key: tuple[str, ...]) -> pl.DataFrame:
    """One row for each key and message, naming a few of its cells."""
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


def cdr_sign(materiality: float) -> pl.Expr:
    """0 for a CDR too small to count."""
    return pl.col("cdr").sign() * (pl.col("cdr").abs() > materiality * pl.col("opening_reserve").abs()).fill_null(True)


def _sign_map(close: StoredClose, basis: str, model: str, materiality: float) -> SignMap:
    cdrs = close.yearly_cdrs.filter(~IS_SEGMENT, basis=basis, model=model).with_columns(
        share=pl.when(pl.col("opening_reserve") > 0).then(pl.col("cdr") / pl.col("opening_reserve")),
        sign=cdr_sign(materiality),
    )
    years = cdrs.select("calendar_year", "months").unique().sort("calendar_year").tail(_MAP_YEARS).rows(named=True)
    cells = {(row["line"], row["calendar_year"]): row for row in cdrs.rows(named=True)}
    lines = cdrs["line"].unique().sort(nulls_last=True)
    return SignMap(model, years, {line: [cells.get((line, year["calendar_year"])) for year in years] for line in lines})

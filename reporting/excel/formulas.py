"""A segment's chain ladder, Bornhuetter-Ferguson and selection as live formulas, on a sheet of their own.

A cell is a formula where that gives the close's figure. Where the close did more than a formula can show, such as
restating a part year, the close's own figure is an input, so the sheet always comes to the warehouse's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import polars as pl

from reporting.excel.live_sheet import Cell, LiveSheet, span, total
from reporting.formats import model_name
from reporting.summary import CloseSummary

Rows = list[dict[str, Any]]
_BF = "bornhuetter_ferguson"
_SOURCES = ("paid", "reported", "premium", "case")
_FIRST_AGE = ", as recorded. The first includes the growth of exposure, which the fitted factor is without."
NOTE = (
    "Blue cells are inputs: data, judgement, or figures as the close fitted them. Black cells are formulas. "
    "Changing a cell here changes nothing in the warehouse."
)


@dataclass(frozen=True)
class _Ladder:
    """The cells of one basis that the tables below it refer to."""

    latest: dict[str, tuple[int, Cell]]  # by origin: its age, and the amount
    to_ultimate: dict[int, Cell]  # by age


def write_formulas(sheet: LiveSheet, close: CloseSummary, line: str, segment: str) -> None:
    def own(rows: pl.DataFrame, **where: Any) -> pl.DataFrame:
        return rows.filter(line=line, segment=segment, **where)

    cells, results = own(close.cells), own(close.model_origins)
    premiums = dict(cells.select("origin", "premium").rows())
    ultimates: dict[tuple[str, str], dict[str, Cell]] = {}
    for basis in results.filter(pl.col("model") != "selected")["basis"].unique().sort():
        fitted = results.filter(pl.col("ultimate").is_not_null(), basis=basis)
        pattern = own(close.patterns, basis=basis, leads=True).sort("age").rows(named=True)
        left_out = set(own(close.ratios_left_out, basis=basis).select("origin", "age").rows())
        if pattern and fitted.height:
            ladder = _ladder(sheet, basis, cells.drop_nulls(basis).rows(named=True), pattern, left_out)
            for model, write in (("chain_ladder", _chain_ladder), (_BF, _bornhuetter_ferguson)):
                if rows := fitted.filter(model=model).sort("origin").rows(named=True):
                    sheet.title(f"{model_name(model)} on {basis}")
                    ultimates[basis, model] = write(
                        sheet, ladder, [row | {"premium": premiums[row["origin"]]} for row in rows]
                    )
    selected = results.filter(pl.col("ultimate").is_not_null(), model="selected")
    default = _default(sheet, own(close.default_sources).rows(named=True))
    for basis in selected["basis"].unique().sort()[: 1 if close.is_single else None]:
        known = {model: found for (on, model), found in ultimates.items() if on == basis}
        known |= {f"{on}.{model}": found for (on, model), found in ultimates.items()} | {"default": default}
        sheet.title("Selection" if close.is_single else f"Selection on {basis}")
        choices = own(close.selections, basis=basis).rows(named=True)
        _selection(sheet, selected.filter(basis=basis).sort("origin").rows(named=True), choices, known)


def _ladder(sheet: LiveSheet, basis: str, cells: Rows, pattern: Rows, left_out: set[tuple[str, int]]) -> _Ladder:
    origins, ages = list(dict.fromkeys(cell["origin"] for cell in cells)), [row["age"] for row in pattern]
    months = [row["age_months"] for row in pattern]
    steps = [f"{start}-{end}" for start, end in pairwise(months)]
    amounts = {(cell["origin"], cell["age"]): cell[basis] for cell in cells}

    sheet.title(f"Cumulative {basis} claims", "Origin", *map(str, months))
    triangle = {origin: sheet.row(origin, [amounts.get((origin, age)) for age in ages], "amount") for origin in origins}
    pairs = {origin: list(pairwise(row)) for origin, row in triangle.items()}
    is_part = len(months) > 1 and 2 * months[0] < months[1]
    sheet.title("Link ratios" + _FIRST_AGE * is_part, "Origin", *steps)
    ratios = [sheet.row(origin, [_link_ratio(*pair) for pair in pairs[origin]], "ratio") for origin in origins]
    sheet.title("Link ratios that count: 1, or 0 to leave one out", "Origin", *steps)
    flags = [
        sheet.row(
            origin,
            [
                None if None in (a.value, b.value) else float((origin, age) not in left_out)
                for age, (a, b) in zip(ages, pairs[origin], strict=False)
            ],
            "plain",
        )
        for origin in origins
    ]
    by_age = [list(zip(*grid, strict=True)) for grid in (triangle.values(), ratios, flags)]
    averages = [
        _average(row["factor"], by_age[0][step], by_age[0][step + 1], by_age[1][step], by_age[2][step])
        for step, row in enumerate(pattern[:-1])
    ]
    latest = {
        origin: max(
            ((age, cell) for age, cell in zip(ages, row, strict=True) if cell.value is not None),
            key=lambda found: found[0],
        )
        for origin, row in triangle.items()
    }
    return _Ladder(latest, dict(zip(ages, _factors(sheet, steps, averages, pattern), strict=True)))


def _link_ratio(opening: Cell, closing: Cell) -> Cell | None:
    if not opening.value or closing.value is None:
        return None
    return Cell(f"{closing.formula}/{opening.formula}", closing.value / opening.value)


def _average(
    factor: float | None,
    opening: Sequence[Cell],
    closing: Sequence[Cell],
    ratios: Sequence[Cell],
    flags: Sequence[Cell],
) -> Cell | None:
    """Write the average that gives the selected factor, or else the volume-weighted one."""

    def dot(*columns: Sequence[Cell]) -> Cell:
        value = sum(math.prod(cell.value or 0.0 for cell in row) for row in zip(flags, *columns, strict=True))
        return Cell(f"SUMPRODUCT({','.join(map(span, (flags, *columns)))})", value)

    counted = [ratio.value for ratio, flag in zip(ratios, flags, strict=True) if flag.value and ratio.value is not None]
    count = Cell(f'SUMPRODUCT({span(flags)}*({span(ratios)}<>""))', len(counted))
    sums = (dot(closing), dot(opening)), (dot(ratios), count), (dot(opening, closing), dot(opening, opening))
    ways = [
        Cell(f"{top.formula}/{bottom.formula}", (top.value or 0.0) / bottom.value)
        for top, bottom in sums
        if bottom.value
    ]
    if counted and min(counted) > 0:
        logs = f'SUMPRODUCT({span(flags)},LN({span(ratios)}+({span(ratios)}="")))'
        ways.append(Cell(f"EXP({logs}/{count.formula})", math.exp(sum(map(math.log, counted)) / len(counted))))
    return next((way for way in ways if way.gives(factor)), next(iter(ways), None))


def _factors(sheet: LiveSheet, steps: list[str], averages: list[Cell | None], pattern: Rows) -> list[Cell]:
    """Write the averages, what replaces any of them, the selected factors and the factors to ultimate."""
    sheet.title("Factors", "", *steps, "Tail")
    averaged = sheet.row("Average", [*averages, None], "ratio")
    factors = [1.0 if row["factor"] is None else row["factor"] for row in pattern]
    others = sheet.row(
        "Instead",
        [None if cell.gives(factor) else factor for cell, factor in zip(averaged, factors, strict=True)],
        "ratio",
    )
    sheet.texts(
        "Because", ["" if cell.value is None else _reason(row) for cell, row in zip(others, pattern, strict=True)]
    )
    chosen = (
        Cell(f'IF({other.formula}="",{average.formula},{other.formula})', factor)
        for average, other, factor in zip(averaged, others, factors, strict=True)
    )
    selected = sheet.row("Selected", list(chosen), "ratio", bold=True)
    products = [Cell(f"PRODUCT({span(selected[age:])})", math.prod(factors[age:])) for age in range(len(factors))]
    return sheet.row("To ultimate", products, "ratio", bold=True)


def _reason(row: dict[str, Any]) -> str:
    source = "unknown" if row["factor"] is None else str(row["factor_from"])
    return {"average": "as fitted", "none": "no tail"}.get(source, source)


def _or_input(cell: Cell, figure: float | None) -> Cell | float | None:
    return cell if cell.gives(figure) else figure


def _chain_ladder(sheet: LiveSheet, ladder: _Ladder, results: Rows) -> dict[str, Cell]:
    sheet.headings("Origin", "Latest", "To ultimate", "Ultimate")
    ultimates = {}
    for row in results:
        (age, amount), place = ladder.latest[row["origin"]], sheet.start_row(row["origin"])
        latest, own = place(amount, "amount"), ladder.to_ultimate[age]
        factor = place(_or_input(own, row["ultimate"] / row["latest"]) if row["latest"] else own, "ratio")
        product = Cell(f"{latest.formula}*{factor.formula}", (latest.value or 0.0) * (factor.value or 0.0))
        ultimates[row["origin"]] = place(_or_input(product, row["ultimate"]), "amount")
    sheet.row("Total", [None, None, total(list(ultimates.values()))], "amount", bold=True)
    return ultimates


def _bornhuetter_ferguson(sheet: LiveSheet, ladder: _Ladder, results: Rows) -> dict[str, Cell]:
    sheet.headings("Origin", "Latest", "Premium", "Prior ratio", "Prior", "Developed", "Ultimate")
    ultimates = {}
    for row in results:
        (age, amount), place = ladder.latest[row["origin"]], sheet.start_row(row["origin"])
        latest, premium, given = place(amount, "amount"), place(row["premium"], "amount"), row["prior"] or 0.0
        loss_ratio = place(given / premium.value if premium.value else None, "percent")
        prior = place(Cell(f"{premium.formula}*{loss_ratio.formula}", given) if premium.value else given, "amount")
        factor, share = ladder.to_ultimate[age], 1 - (row["ultimate"] - row["latest"]) / given if given else None
        own = Cell(f"1/{factor.formula}", 1 / factor.value if factor.value else None)
        developed = place(own if own.gives(row["developed"]) and (own.gives(share) or not given) else share, "percent")
        value = (latest.value or 0.0) + given * (1 - (developed.value or 0.0))
        formula = Cell(f"{latest.formula}+{prior.formula}*(1-{developed.formula})", value)
        ultimates[row["origin"]] = place(_or_input(formula, row["ultimate"]), "amount")
    sheet.row("Total", [*[None] * 5, total(list(ultimates.values()))], "amount", bold=True)
    return ultimates


def _weighted_sum(pairs: Sequence[tuple[Cell, Cell]], value: float) -> Cell:
    return Cell("+".join(f"{amount.formula}*{weight.formula}" for amount, weight in pairs), value)


def _default(sheet: LiveSheet, sources: Rows) -> dict[str, Cell]:
    if sources:
        sheet.title(
            "Default", "Origin", *(text for name in _SOURCES for text in (f"From {name}", "Weight")), "Ultimate"
        )
    ultimates = {}
    for row in sources:
        place = sheet.start_row(row["origin"])
        pairs = [(place(row[f"from_{name}"], "amount"), place(row[f"{name}_weight"], "percent")) for name in _SOURCES]
        ultimates[row["origin"]] = place(_weighted_sum(pairs, row["ultimate"]), "amount")
    return ultimates


def _selection(sheet: LiveSheet, selected: Rows, choices: Rows, known: dict[str, dict[str, Cell]]) -> None:
    """Weigh each origin's methods. One that is on this sheet is a reference to its cell."""
    models = sorted({choice["model"] for choice in choices})
    chosen = {(choice["origin"], choice["model"]): choice for choice in choices}
    weighed = (text for model in models for text in (model_name(model), "Weight"))
    sheet.headings("Origin", *weighed, "Ultimate", "Paid to date", "Reserve")
    figures = []
    for row in selected:
        place, pairs = sheet.start_row(row["origin"]), []
        for model in models:
            choice = chosen.get((row["origin"], model), {})
            amount = known.get(model, {}).get(row["origin"], choice.get("ultimate"))
            pairs.append((place(amount, "amount"), place(choice.get("weight"), "percent")))
        ultimate = place(_weighted_sum(pairs, row["ultimate"]), "amount")
        paid = place(row["paid"], "amount")
        reserve = None if paid.value is None else Cell(f"{ultimate.formula}-{paid.formula}", row["reserve"])
        figures.append((ultimate, paid, place(reserve, "amount")))
    totals = [total(column) for column in zip(*figures, strict=True)]
    sheet.row("Total", [*[None] * 2 * len(models), *totals], "amount", bold=True)

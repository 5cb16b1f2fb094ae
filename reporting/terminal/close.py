"""What a close prints: the selected reserve by line and what needs attention, on one screen whatever the book."""

from functools import partial
from textwrap import wrap
from typing import Any

import polars as pl

from reporting.formats import column_heading, format_count
from reporting.overview import describe_expenses, describe_parts
from reporting.summary import IBNR_ONLY_NOTE, IS_LINE, IS_PORTFOLIO, Attention, CloseSummary
from reporting.terminal.tables import align_columns
from reporting.text import one_line

WIDTH, HEIGHT = 100, 29  # the command adds the line that names the report
_MOST_LINES = 8
_SHORTEST_NAME = 12
_MARKS = {"segments_left_out": "*", "segments_ibnr_only": "^"}
_GLUE = "\N{NO-BREAK SPACE}"


def close_text(close: CloseSummary, units: str) -> str:
    """Write the summary, on the basis that the report opens on. It ends with an empty line."""
    basis, run = close.bases[0], close.run
    about = f", from {basis} claims" * (not close.is_single) + f", in {units}" * bool(units)
    lines = [
        *_wrap(f"Selected reserve at {run['valuation_date']} (run {run['run_id']}){about}", 2),
        "",
        *_reserve_table(close, basis),
        "",
        *(line for note in _notes(close, basis) for line in _wrap(note, 2)),
        "",
    ]
    return "\n".join([*lines, *_attention(close, basis, HEIGHT - len(lines) - 1), ""])


def _reserve_table(close: CloseSummary, basis: str) -> list[str]:
    """List the lines, or of a large book the largest, above the total."""
    totals = close.totals_with_range().filter(basis=basis)
    every, total = totals.filter(IS_LINE), totals.filter(IS_PORTFOLIO).row(0, named=True)
    largest = every.sort(-pl.col("reserve").abs(), nulls_last=True, maintain_order=True).head(_MOST_LINES)
    sums = _sum_rows(total, has_large=close.has_large_claims_apart)
    rows = [*largest.sort("line").rows(named=True), *sums]
    cdr = "cdr_since_last_close" if total["cdr_this_year"] is None else "cdr_this_year"
    headings = dict(zip(("low", "high"), (f"{name} point" for name in close.range_names), strict=True))

    def amounts(name: str) -> list[str]:
        cells = (close.format_amount(row[name], signed=name in ("movement", cdr), plain=True) or "-" for row in rows)
        return [headings.get(name) or column_heading(name), *cells]

    shown = [name for name in ("low", "high", "movement", cdr) if any(row[name] is not None for row in rows)]
    columns = [amounts(name) for name in ("reserve", *shown)]
    if any(row["cdr_covers"] for row in rows) and cdr in shown:
        columns.append(["CDR covers", *((row["cdr_covers"] or "").removesuffix(" segments") for row in rows)])
    room = max(WIDTH - sum(max(map(len, column)) + 2 for column in columns), _SHORTEST_NAME)
    names = ["Line", *(_name(row, room) for row in rows)]
    table = align_columns([names, *columns], [False, *[True] * len(columns)])
    body, last = table[: -len(sums)], table[-len(sums) :]
    hidden = every.height - largest.height
    return [*body, *([f"and {format_count(hidden, 'smaller line')}"] if hidden else []), *last]


def _sum_rows(total: dict[str, Any], has_large: bool) -> list[dict[str, Any]]:
    """End the table with the total. Large claims have no range or CDR, so they come after the figures that do."""
    if not has_large:
        return [total | {"line": "Total"}]
    blank, marks = dict.fromkeys(total), {name: total[name] for name in _MARKS}
    unknown = ", some unknown" if total["large_case_reserve"] is not None else ", unknown"
    large = f"Large claims, at case{unknown * bool(total['large_claims_without_case'])}"
    return [
        total | {"line": "Before large claims"},
        blank | {"line": large, "reserve": total["large_case_reserve"]},
        blank | marks | {"line": "Total", "reserve": total["reserve_with_large"]},
    ]


def _name(row: dict[str, Any], room: int) -> str:
    name, mark = one_line(row["line"]), "".join(f" {mark}" for count, mark in _MARKS.items() if row[count])
    room -= len(mark)
    return (name if len(name) <= room else f"{name[: room - 3]}...") + mark


def _notes(close: CloseSummary, basis: str) -> list[str]:
    total, notes = close.total(basis), []
    if close.is_single:
        notes.append(describe_parts(total, partial(close.format_amount, plain=True)))
    notes.append(" ".join(describe_expenses(close, basis, partial(close.format_amount, plain=True))))
    for other in map(close.total, close.selected_bases[1:]):
        if other["reserve"] is not None:
            left_out = other["segments_left_out"]
            without = f", without {format_count(left_out, 'segment')}" * bool(left_out)
            reserve = close.format_amount(other["reserve_with_large"], plain=True)
            reserve += " ^" * bool(other["segments_ibnr_only"])
            notes.append(f"From {other['basis']} claims instead, the total is {reserve}{without}.")
    key = [
        f"Movement is since {close.run['opening_date']}. A positive CDR is a release."
        * (total["movement"] is not None),
        "* Leaves out segments." * bool(total["segments_left_out"]),
    ]
    has_range = close.totals.filter(basis=basis)["se"].count() > 0
    ibnr_only = f"^ {IBNR_ONLY_NOTE}" * bool(close.totals["segments_ibnr_only"].sum())
    return [*notes, " ".join(filter(None, key)), ibnr_only, close.range_note * has_range]


def format_doubts(close: CloseSummary, items: list[Attention]) -> str:
    """List the warnings on the selected reserve, for whoever signs it off."""
    return "\n".join(["Warnings on the selected reserve", *(line for item in items for line in _item(close, item, 8))])


def _attention(close: CloseSummary, basis: str, room: int) -> list[str]:
    """Fit the items into so many lines: first by shortening them, then by leaving the last to the report."""
    items = close.attention[basis]
    if not items:
        return ["Nothing needs attention."]
    for most in (4, 3, 2):
        blocks = [_item(close, item, most) for item in items]
        if sum(map(len, blocks)) < room:
            break
    else:
        while sum(map(len, blocks)) > room - 2:
            blocks.pop()
        blocks.append([f"- And {len(items) - len(blocks)} more, at the top of the report."])
    return ["Needs attention", *(line for block in blocks for line in block)]


def _item(close: CloseSummary, item: Attention, most: int) -> list[str]:
    """Write an item in at most so many lines. Its amount and its command are never cut."""
    ending = _unbroken(f"At stake: {close.format_amount(item.amount, plain=True)}.") * (item.amount is not None)
    ending += _unbroken(f"See `reserving {item.command}`.") * bool(item.command)
    words, cut = one_line(item.text)[: most * WIDTH].split(" "), ""
    while len(lines := _wrap(f"- {' '.join(words)}{cut}{ending}", indent="  ")) > most:
        words, cut = words[:-1], " ..."
    return [line.replace(_GLUE, " ") for line in lines]


def _unbroken(sentence: str) -> str:
    return " " + sentence.replace(" ", _GLUE)


def _wrap(text: str, most: int | None = None, indent: str = "") -> list[str]:
    return wrap(one_line(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False, max_lines=most)

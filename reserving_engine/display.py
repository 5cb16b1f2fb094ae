"""Stacks and estimates as short tables, for a terminal and for a notebook."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from reserving_engine.arrays import Floats

if TYPE_CHECKING:
    from reserving_engine.estimate import Estimate
    from reserving_engine.stack import Stack

_MOST_ROWS, _MOST_AGES, _MOST_REASONS, _MOST_NOTES = 21, 12, 3, 8
_WIDTH, _LONGEST_NAME, _LONGEST_NOTE = 120, 40, 600
_CUT, _NULL = "...", "-"


@dataclass(frozen=True)
class Display:
    """A title, a table whose first row is its headings and whose first column is names, and notes below it."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def as_text(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows)
        title, *notes = (fill(text, _WIDTH, subsequent_indent="  ") for text in self._sentences())
        return "\n".join([title, *table, *notes])

    def as_html(self) -> str:
        headings, *rows = ([escape(cell) for cell in row] for row in self._cells())
        title, *notes = map(escape, self._sentences())
        head = "".join(f"<th>{cell}</th>" for cell in headings)
        body = "".join(f"<tr><th>{row[0]}</th>{''.join(f'<td>{cell}</td>' for cell in row[1:])}</tr>" for row in rows)
        # The classes keep a notebook from setting text between dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b></p><table style="text-align: right">'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{''.join(f'<p>{note}</p>' for note in notes)}"
            "</div>"
        )

    def _cells(self) -> list[list[str]]:
        return [[_printable(row[0], _LONGEST_NAME), *row[1:]] for row in self.rows]

    def _sentences(self) -> list[str]:
        return [_printable(text, _LONGEST_NOTE) for text in (self.title, *self.notes)]


def describe_stack(stack: "Stack") -> Display:
    """Show one segment as its triangle, and several by their totals."""
    n_segments, n_origins, n_ages = stack.shape
    size = f"{_count(n_origins, 'origin')} by {_count(n_ages, 'age')}"
    title = f"Stack of {_subject(stack)}: cumulative {stack.basis}, {size}"
    volumes = {"premium": stack.premium, "prior_ultimate": stack.prior_ultimate, "exposure": stack.exposure}
    other = "reported" if stack.basis == "paid" else "paid"
    beside = {other: stack.other_basis, "claim_count": stack.claim_count, **volumes}
    held = [name for name, values in beside.items() if not np.isnan(values).all()]
    notes = [f"It also holds {', '.join(held)}."] if held else []
    if stack.elapsed_share < 1:
        notes.append(f"It is valued {stack.elapsed_share:.0%} of the way through {stack.periods[-1]}.")
    if stack.reading:
        read = stack.reading.notes
        notes += [_CUT if at is None else read[at] for at in _ends(len(read), _MOST_NOTES)]
    return Display(title, _triangle(stack) if n_segments == 1 else _segment_totals(stack), notes)


def describe_estimate(estimate: "Estimate") -> Display:
    """Show one segment by origin and in total, and several by their totals. Both come with status and reason."""
    stack, status = estimate.stack, estimate.status
    counts = ", ".join(f"{count:,} {name}" for name, count in sorted(Counter(status).items()))
    title = f"Estimate{f' by {estimate.model}' if estimate.model else ''} on {stack.basis}, of {_subject(stack)}"
    figures = {"latest": _latest(stack), "ultimate": estimate.ultimate, "reserve": estimate.reserve}
    if (se := estimate.se) is not None:
        figures["se"] = se
    if estimate.ranges is not None:
        by_origin, total = estimate.ranges.quantile
        levels = list(enumerate(estimate.ranges.levels))
        shown = levels if len(levels) <= 4 else [levels[0], levels[-1]]
        figures |= {f"q{level}": (by_origin[..., at], total[..., at]) for at, level in shown}
    if stack.shape[0] == 1:
        columns = {name: np.append(by_origin[0], total) for name, (by_origin, total) in figures.items()}
        rows = _table("origin", [*stack.periods[: stack.shape[1]], "total"], columns)
        return Display(f"{title}: {status[0]}", rows, [reason for reason in estimate.reason if reason])
    rows = _table("segment", stack.segments, {name: total for name, (_, total) in figures.items()})
    words = ["status", *("" if at is None else status[at] for at in _ends(len(status), _MOST_ROWS))]
    return Display(
        f"{title}: {counts}", [[*row, word] for row, word in zip(rows, words, strict=True)], _reasons(estimate)
    )


def _subject(stack: "Stack") -> str:
    if stack.shape[0] > 1 or stack.segments[0] in ("0", "all"):
        return _count(stack.shape[0], "segment")
    return _printable(stack.segments[0], _LONGEST_NAME)


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _latest(stack: "Stack") -> tuple[Floats, Floats]:
    known = stack.has_data
    return np.where(known, stack.latest, np.nan), np.where(known.any(axis=1), stack.latest.sum(axis=1), np.nan)


def _segment_totals(stack: "Stack") -> list[list[str]]:
    columns = {"latest": _latest(stack)[1], "premium": stack.premium.sum(axis=1)}
    known = {name: values for name, values in columns.items() if name == "latest" or not np.isnan(values).all()}
    return _table("segment", stack.segments, known)


def _triangle(stack: "Stack") -> list[list[str]]:
    """Write the first segment's cells, with as many ages as fit in a line. The future is blank."""
    cells, places = stack.with_unknowns()[0], _decimals(stack.latest)
    widths = [max(len(_number(value, places)) for value in column) + 2 for column in cells.T]
    room = _WIDTH - len(max([*stack.periods, "origin"], key=len)[:_LONGEST_NAME])
    fitting = len(widths) if sum(widths) <= room else (room - len(_CUT) - 2) // max(widths)
    ages = _ends(len(widths), min(max(fitting, 2), _MOST_AGES))

    def cell(origin: int, age: int | None) -> str:
        if age is None:
            return _CUT
        return _number(cells[origin, age], places) if origin + age <= stack.diagonal else ""

    rows = (
        [_CUT, *[""] * len(ages)] if origin is None else [stack.periods[origin], *(cell(origin, age) for age in ages)]
        for origin in _ends(stack.shape[1], _MOST_ROWS)
    )
    return [["origin", *(_CUT if age is None else str(age + 1) for age in ages)], *rows]


def _table(heading: str, names: Sequence[str], columns: Mapping[str, Floats]) -> list[list[str]]:
    places = _decimals(columns["latest"])
    rows = (
        [_CUT, *[""] * len(columns)]
        if at is None
        else [names[at], *(_number(values[at], places) for values in columns.values())]
        for at in _ends(len(names), _MOST_ROWS)
    )
    return [[heading, *columns], *rows]


def _reasons(estimate: "Estimate") -> list[str]:
    """Give the reasons of a few segments, the gravest first, whether or not their rows are shown."""
    status, reasons, names = estimate.status, estimate.reason, estimate.stack.segments
    explained = [at for at, reason in enumerate(reasons) if reason]
    explained.sort(key=lambda at: ("refused", "warning", "ok").index(status[at]))
    told = [f"{_printable(names[at], _LONGEST_NAME)} ({status[at]}): {reasons[at]}" for at in explained[:_MOST_REASONS]]
    more = len(explained) - len(told)
    return [*told, f"See `reason` for {_count(more, 'more segment')}."] if more else told


def _ends(count: int, most: int) -> list[int | None]:
    """List all the positions, or if they are too many the first and the last, with None between."""
    if count <= most:
        return [*range(count)]
    return [*range((most + 1) // 2), None, *range(count - most // 2, count)]


def _decimals(amounts: Floats) -> int:
    """Choose enough decimals for a typical amount to show four digits."""
    sizes = np.abs(amounts[np.isfinite(amounts) & (amounts != 0)])
    return int(np.clip(3 - np.floor(np.log10(np.median(sizes))), 0, 6)) if sizes.size else 0


def _number(value: float, places: int) -> str:
    return _NULL if np.isnan(value) else f"{value:z,.{places}f}"


def _printable(text: str, most: int) -> str:
    """Spell out control characters, so that a name cannot steer a terminal, and cut what is too long."""
    text = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[: most + 1])
    return text if len(text) <= most else text[: most - len(_CUT)] + _CUT

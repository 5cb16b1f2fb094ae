"""The chosen segments of a file as one `Stack`, with all that `reserving fit` would know of them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from data_contracts.calendar import Calendar
from data_contracts.errors import InputError
from data_contracts.readers import TriangleFile
from data_contracts.readers.diagonals import interim_diagonals
from data_contracts.readers.files.source import quote_value, quote_values
from data_contracts.schemas import SEGMENT_KEY
from reserving_engine import Stack
from reserving_engine.findings import Finding, Level, refusal
from reserving_engine.reading import Reading
from tasks.fitting.quick_fit import cells_by_valuation, with_data_warnings
from tasks.fitting.stacks import Block, blocks_by_line
from tasks.notebook.keywords import with_keywords

Names = str | int | Iterable[str | int] | None
_NAMED_AT_MOST = 5
_STREAM_NAME = pl.concat_str(SEGMENT_KEY, separator="\n")  # what a close calls a segment in a stack


def stack_file(file: TriangleFile, basis: str | None, as_of: date | None, line: Names, segment: Names) -> Stack:
    """Stack the chosen segments on one basis. Refuse them if they are not of one shape."""
    rows, calendar = _of_lines(file.cells, line), file.calendar
    chosen = _having(rows, "segment", segment)
    basis, places = _basis(chosen, basis), chosen.select(SEGMENT_KEY).unique().sort(SEGMENT_KEY)
    valued = list(cells_by_valuation(rows, calendar, as_of))
    of_several_lines = places["line"].n_unique() > 1
    stack_cells = _across_lines if of_several_lines else _within_line
    blocks = [block for month, cells in valued for block in stack_cells(cells, places, calendar, month, basis)]
    if not blocks:
        raise InputError(f"The chosen segments have no amounts by {as_of}. Give a later --as-of.")
    if len(blocks) > 1:
        raise _different_shapes(blocks)
    (block,), cells = blocks, pl.concat((cells for _, cells in valued), how="diagonal_relaxed")
    stacked = places.with_columns(name=_STREAM_NAME).join(
        pl.DataFrame({"name": block.stack.segments}), on="name", how="right", maintain_order="right"
    )
    reading = Reading(
        places=stacked.select(SEGMENT_KEY).rows(),
        reported=block.reported,
        earned_share=block.earned_share,
        parts=block.parts,
        findings=_data_findings(stacked, cells, calendar, basis),
        causes=[] if as_of else [_interim_cause(stacked, rows, calendar)],
        notes=list(map(with_keywords, file.notes)),
        of_several_lines=of_several_lines,
    )
    return block.stack.with_reading(reading)


def _of_lines(rows: pl.DataFrame, line: Names) -> pl.DataFrame:
    if isinstance(line, str) and line.strip() and (rows["line"] == "all").all():
        return rows.with_columns(line=pl.lit(line.strip()))
    return _having(rows, "line", line)


def _having(rows: pl.DataFrame, column: str, names: Names) -> pl.DataFrame:
    if names is None:
        return rows
    wanted = (
        [str(name) for name in names] if isinstance(names, Iterable) and not isinstance(names, str) else [str(names)]
    )
    known = rows[column].unique().sort().to_list()
    if missing := [name for name in wanted or [""] if name not in known]:
        raise InputError(f"There is no {column} {quote_value(missing[0])}. The data have {quote_values(known)}.")
    return rows.filter(pl.col(column).is_in(wanted))


def _basis(rows: pl.DataFrame, asked: str | None) -> str:
    basis = asked or ("reported" if rows["reported"].count() and not rows["paid"].count() else "paid")
    if not rows[basis].count():
        raise InputError(f"There are no {basis} amounts. Name the column with --map {basis}=COLUMN.")
    return basis


def _within_line(cells: pl.DataFrame, places: pl.DataFrame, calendar: Calendar, month: int, basis: str) -> list[Block]:
    """Stack the whole line first, so that the chosen segments have its triangle."""
    wanted = set(places["segment"])
    return [
        block.take(positions)
        for block in blocks_by_line(cells, calendar, month, [basis]).get(places["line"][0], [])
        if (positions := [at for at, name in enumerate(block.segments) if name in wanted])
    ]


def _across_lines(cells: pl.DataFrame, places: pl.DataFrame, calendar: Calendar, month: int, basis: str) -> list[Block]:
    """Stack the segments as if they were of one line, and then take that line's name and triangle away."""
    as_one = cells.join(places, on=SEGMENT_KEY, how="semi").with_columns(line=pl.lit(""), segment=_STREAM_NAME)
    blocks = blocks_by_line(as_one, calendar, month, [basis]).get("", []) if as_one.height else []
    return list(map(_without_line, blocks))


def _without_line(block: Block) -> Block:
    def alone(stack: Stack) -> Stack:
        return stack.replace(segments=block.segments, line=None)

    if (parts := block.parts) is not None:
        parts = replace(
            parts, restated=alone(parts.restated), same_months=parts.same_months and alone(parts.same_months)
        )
    return replace(block, stack=alone(block.stack), parts=parts)


def _different_shapes(blocks: Sequence[Block]) -> InputError:
    def describe(stack: Stack) -> str:
        _, n_origins, n_ages = stack.shape
        other = np.flatnonzero(~np.isnan(stack.other_basis).all(axis=(0, 1))).max(initial=-1) + 1
        names = quote_values(("/".join(name.split("\n")) for name in stack.segments), _NAMED_AT_MOST)
        ages = f"{n_ages * stack.observed.any()} ages of {stack.basis} and {other} of the other basis"
        origins = f"origins {stack.periods[0]} to {stack.periods[n_origins - 1]}"
        return f"\n  {origins}, {ages}, valued in {stack.periods[-1]}: {names}"

    largest = sorted(blocks, key=lambda block: (-len(block.segments), block.stack.segments))[:_NAMED_AT_MOST]
    return InputError(
        f"A stack holds triangles of one shape and valuation date, and these have {len(blocks)}. Choose those of one "
        "with line= and segment=, which also take lists, or fit them all with `reserving fit`. As line/segment:"
        + "".join(describe(block.stack) for block in largest)
    )


def _data_findings(places: pl.DataFrame, cells: pl.DataFrame, calendar: Calendar, basis: str) -> list[Finding]:
    """Make a finding of each check that warns. A segment's findings share its sentences, which are said once."""
    nothing = pl.lit(None, pl.String)
    sound = places.with_columns(basis=pl.lit(basis), status=pl.lit("ok"), code=nothing, reason=nothing)
    status = with_data_warnings(sound, cells, calendar)
    codes, is_doubted = status["code"].fill_null("").str.split(","), (status["status"] == "warning").to_numpy()
    sentences = tuple(with_keywords(reason or "") for reason in status["reason"])
    return [
        Finding(level, code, codes.list.contains(code).to_numpy() & holds, sentences)
        for code in dict.fromkeys(code for own in codes.to_list() for code in own if code)
        for level, holds in ((Level.WARNING, is_doubted), (Level.REMARK, ~is_doubted))
    ]


def _interim_cause(places: pl.DataFrame, rows: pl.DataFrame, calendar: Calendar) -> Finding:
    causes = places.join(interim_diagonals(rows, calendar), on=SEGMENT_KEY, how="left", maintain_order="left")["cause"]
    sentences = tuple(with_keywords(cause or "") for cause in causes)
    return refusal("factor_unobserved", causes.is_not_null().to_numpy(), sentences)

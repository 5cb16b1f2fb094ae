"""A segment's exhibits as text."""

from collections.abc import Iterator, Sequence

import polars as pl

from data_contracts.schemas import SEGMENT_KEY
from reporting.exhibits import Exhibit
from reporting.formats import MINUS, choose_decimals, format_value
from reporting.terminal.tables import align_columns
from reporting.text import one_line


def exhibit_lines(exhibits: Sequence[Exhibit], left_out: pl.DataFrame) -> Iterator[str]:
    """Write each segment's exhibits. `left_out` has the link ratios that a rule took out, with their reasons."""
    by_segment = [exhibit.rows.partition_by(SEGMENT_KEY, as_dict=True) for exhibit in exhibits]
    for line, segment in sorted({key for parts in by_segment for key in parts}):
        for exhibit, parts in zip(exhibits, by_segment, strict=True):
            if (rows := parts.get((line, segment))) is None:
                continue
            for part in rows.partition_by("basis") if "basis" in rows else [rows]:
                basis = part["basis"][0] if "basis" in part else None
                yield one_line(f"{exhibit.title}: line {line}, segment {segment}{f', {basis}' if basis else ''}")
                shown = exhibit.name == "link_ratios"
                marked = left_out.filter(line=line, segment=segment, basis=basis) if shown else left_out.clear()
                yield from _table(exhibit, part, set(marked.select("origin", "step").rows()))
                yield from (
                    f"In brackets, left out: {one_line(why)}" for why in marked["reason"].unique(maintain_order=True)
                )
                yield ""
    yield from (f"{exhibit.title}. {exhibit.note}" for exhibit in exhibits)


def _table(exhibit: Exhibit, rows: pl.DataFrame, bracketed: set[tuple[str, str]]) -> list[str]:
    headings = [heading for heading in exhibit.headings if rows[heading].count()]
    amounts = [rows[heading].abs() for heading in headings if exhibit.kind_of(heading) == "amount"]
    places = choose_decimals(pl.concat(amounts).to_frame("size").select(pl.mean("size")).item()) if amounts else 0

    def cell(origin: str, heading: str, value: float | None) -> str:
        text = "" if value is None else format_value(value, exhibit.kind_of(heading), places).replace(MINUS, "-")
        return f"({text})" if text and (origin, heading) in bracketed else text

    columns = [
        [one_line(heading), *(cell(origin, heading, value) for origin, value in rows.select("origin", heading).rows())]
        for heading in headings
    ]
    return align_columns([["origin", *map(one_line, rows["origin"])], *columns], [False, *[True] * len(columns)])

"""Several tables in one file: read together where their titles or the user say what each is, and else refused."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from data_contracts.errors import InputError
from data_contracts.readers.fields import TRIANGLE_FIELDS, columns_named, recognised
from data_contracts.readers.files.area import WHOLE, Area, parse_area
from data_contracts.readers.files.opening import Grid, OpenFile, chosen_rows
from data_contracts.readers.files.source import printable, quote_value, quote_values
from data_contracts.readers.files.table import Table
from data_contracts.readers.kinds import CURRENCIES, SHARES, kinds_in, unlike_kinds
from data_contracts.readers.options import ReadOptions
from data_contracts.readers.shapes.finding import Block, HeadsTable, find_blocks
from data_contracts.readers.shapes.titles import INCREMENTAL, basis_in, holds_no_basis, subject_of

SHEET, TITLE = "sheet", "title"  # what --map line= may name instead of a column
_AXES = {name: TRIANGLE_FIELDS[name] for name in ("line", "segment", "origin", "dev", "valuation")}
_TOTAL = re.compile(r"(?i)(?:grand |sub)?totals?(?: .*)?|.* total|all(?: lines)?|summary|combined|portfolio|gesamt")
_MOST_NAMED = 12


@dataclass(frozen=True)
class Part:
    """One table of a file. `alone` says that its sheet has no other."""

    grid: Grid
    area: Area
    titles: list[str]
    alone: bool

    @property
    def labels(self) -> list[str]:
        """What may say what the table is, the nearest first."""
        return [*reversed(self.titles), *filter(None, [self.grid.name])]

    @property
    def basis(self) -> str | None:
        return next(filter(None, map(basis_in, self.labels)), None)

    @property
    def holds_no_basis(self) -> bool:
        return next((holds_no_basis(text) for text in self.labels if holds_no_basis(text) or basis_in(text)), False)

    def name(self, by: str) -> str:
        return next(filter(None, map(subject_of, [self.grid.name] if by == SHEET else reversed(self.titles))), "")

    def __str__(self) -> str:
        sheet = f"sheet {quote_value(self.grid.name)}" if self.grid.name else ""
        title = f" ({quote_value(self.titles[-1])})" if self.titles else ""
        return sheet if self.alone and sheet else f"{sheet} {self.area}{title}".strip()


@dataclass(frozen=True)
class TableToRead:
    """A table to read, with the options and labels that its titles add to the user's."""

    table: Table
    options: ReadOptions
    place: str = ""
    segment: str | None = None


def readings_of(file: OpenFile, options: ReadOptions, heads: HeadsTable, *, has_bases: bool) -> list[TableToRead]:
    """List the tables to read. Those of a reader that `has_bases` may differ in that alone: paid beside reported."""
    parts = [part for grid in file.grids for part in _parts(grid, parse_area(options.range), heads)]
    named = _named_by(parts, options)
    if not parts or (len(parts) == 1 and len(file.grids) == 1 and not named):
        table = file.only_table(options)
        if has_bases and options.range:
            table = replace(table, title_outside=_title_outside(file.grids[0], table, parse_area(options.range), heads))
        return [TableToRead(table, options)]
    others = [part for part in parts if has_bases and part.holds_no_basis]
    totals = [part for part in parts if any(_TOTAL.fullmatch(part.name(by)) for by in named.values())]
    kept = [part for part in parts if part not in (*others, *totals)]
    is_clear = has_bases and len(parts) > 1 and _differ_in_basis_alone(kept)
    if not kept or not (named or is_clear):
        raise _which_table(file, parts, options, has_bases=has_bases)
    readings = [_reading(part, options, named, has_bases=has_bases) for part in kept]
    source = file.source
    for part in others:
        source.warn(f"Left out, as its title speaks of other figures than paid or reported claims: {part}.")
    for part in totals:
        source.warn(f"Left out, as its name speaks of a total: {part}. If it is a line, read it alone, with --line.")
    if unlike := unlike_kinds({str(part): kinds_in(part.labels) for part in kept}):
        source.warn(
            f"The tables show {unlike}, and a total over them adds those up. To read one, use --sheet or --range."
        )
    if empty := [grid.name for grid in file.grids if all(part.grid is not grid for part in parts)]:
        source.warn(f"Left out, as no such table was found there: the sheets {quote_values(empty)}.")
    return readings


def _title_outside(grid: Grid, table: Table, area: Area, heads: HeadsTable) -> str:
    """Find the title of the table that a range lies in."""
    try:
        blocks = find_blocks(grid, WHOLE, heads)
    except InputError:  # the rest of the file need not be readable
        return ""
    for block in blocks:
        if (
            block.area.top <= table.heading_row <= block.area.bottom
            and block.area.left <= area.left <= block.area.right
        ):
            return " ".join(_titles(block)[-1:])
    return ""


def _parts(grid: Grid, area: Area, heads: HeadsTable) -> list[Part]:
    blocks = find_blocks(grid, area, heads)
    titles = [_titles(block) for block in blocks]
    if len(blocks) == 1:
        return [Part(grid, area, titles[0], alone=True)]
    # The first table also has the titles of the whole sheet above it.
    if own := max(map(len, titles[1:]), default=0):
        titles[0] = titles[0][-own:]
    return [Part(grid, block.area, own, alone=False) for block, own in zip(blocks, titles, strict=True)]


def _titles(block: Block) -> list[str]:
    """List the titles, and the text in the corner, without those that only say what runs down or across."""
    texts = [*block.titles, *(text for text in block.headings[:1] if text and not _names_axes(block.headings[1:]))]
    return [text for text in texts if not _names_axes([text]) and not _names_axes(re.split(r"[/\\(]", text))]


def _names_axes(cells: Sequence[str]) -> bool:
    return bool(recognised(cells, _AXES, {}))


def _named_by(parts: Sequence[Part], options: ReadOptions) -> dict[str, str]:
    """Find the fields that are mapped to the sheet or the title, where no column is so called."""
    wanted = {field: options.mapping.get(field, "").lower() for field in ("line", "segment")}
    return {
        field: by
        for field, by in wanted.items()
        if by in (SHEET, TITLE) and not any(columns_named(part.grid.table(part.area).headings, by) for part in parts)
    }


def _differ_in_basis_alone(parts: Sequence[Part]) -> bool:
    bases = [part.basis for part in parts]
    subjects = {frozenset(subject_of(label).casefold() for label in part.labels) - {""} for part in parts}
    return all(bases) and len(set(bases)) == len(bases) and len(subjects) == 1


def _reading(part: Part, options: ReadOptions, named: dict[str, str], *, has_bases: bool) -> TableToRead:
    table = chosen_rows(part.grid.table(part.area), options)
    names = {field: part.name(by) for field, by in named.items()}
    for field, name in names.items():
        if not name:
            raise table.source.error(
                f"{part} has no {named[field]} that names a {field}. Give it one, or leave out --map {field}."
            )
    if "line" in names and options.line:
        raise table.source.error(f"--line and --map line={named['line']} both name the line. Leave one out.")
    basis = part.basis if has_bases else None
    said = [*(f"{field} {quote_value(name)}" for field, name in names.items()), *filter(None, [basis])]
    if said:
        table.source.note(f"Read as {', '.join(said)}.")
    mapping = {**options.mapping, **dict.fromkeys(names, "")}
    own = replace(options, mapping=mapping, line=names.get("line", options.line), basis=basis or options.basis)  # type: ignore[arg-type]
    return TableToRead(table, own, str(part), names.get("segment"))


def _which_table(file: OpenFile, parts: Sequence[Part], options: ReadOptions, *, has_bases: bool) -> InputError:
    usable = [part for part in parts if not (has_bases and part.holds_no_basis)]
    together = _advice_for_lines(usable)
    if all(part.alone for part in parts):
        basis = " Add --basis reported for a sheet of reported claims." if has_bases else ""
        return file.which_sheet(f"{together}{basis}".strip())
    choices = "".join(f"\n  {_flags(part, options, has_bases=has_bases)}" for part in (usable or parts)[:_MOST_NAMED])
    second = next(part for before, part in pairwise(parts) if part.grid is before.grid)
    start = f"{quote_value(second.titles[0])} is not a row of data: " if second.titles else ""
    problem = f"{start}another table starts here. {together}".strip()
    return second.grid.source.error(f"{problem} To read one table, choose it:{choices}", second.area.top)


def _advice_for_lines(parts: Sequence[Part]) -> str:
    """Offer to read each table as a line, unless their names show views of the same business."""
    for by in (SHEET, TITLE):
        names = [part.name(by) for part in parts]
        is_view = any(SHARES.kind_of(name) or CURRENCIES.kind_of(name) or INCREMENTAL.search(name) for name in names)
        apart = len({(part.name(by), part.basis or "paid") for part in parts}) == len(parts)
        if all(names) and len(set(names)) > 1 and apart and not is_view:
            lines = [name for name in dict.fromkeys(names) if not _TOTAL.fullmatch(name)]
            return f"If {quote_values(lines, _MOST_NAMED)} are lines, read them all with --map line={by}."
    return ""


def _flags(part: Part, options: ReadOptions, *, has_bases: bool) -> str:
    flags = [f"--sheet {shlex.quote(printable(part.grid.name))}"] if part.grid.name else []
    flags += [] if part.alone else [f"--range {part.area}"]
    if has_bases and part.basis:
        flags.append(f"--basis {part.basis}")
    if has_bases and not options.incremental and any(map(INCREMENTAL.search, part.labels)):
        flags.append("--incremental")
    return " ".join(flags) + (f"   for {quote_value(' / '.join(part.titles))}" if part.titles else "")


def gather_remarks(file: OpenFile, readings: Sequence[TableToRead]) -> tuple[list[str], list[str]]:
    """Gather the notes and the warnings of all tables. One that holds for only some says for which."""

    def gathered(remarks: list[list[str]]) -> list[str]:
        texts = (
            text if all(text in others for others in remarks) else f"In {reading.place}: {text}"
            for reading, own in zip(readings, remarks, strict=True)
            for text in own
        )
        return list(dict.fromkeys(texts))

    notes = gathered([reading.table.source.notes for reading in readings])
    warnings = gathered([reading.table.source.warnings for reading in readings])
    return list(dict.fromkeys(notes + file.source.notes)), list(dict.fromkeys(warnings + file.source.warnings))

"""Text whose cells are separated by commas, semicolons, tabs or bars.

Polars' CSV reader takes each block in which every line is one full row. It pads short rows and cannot count
lines, so any other block goes through a slower, exact splitter.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from statistics import mode

import polars as pl

from data_contracts.readers.files.archives import PlainFile
from data_contracts.readers.files.area import Area
from data_contracts.readers.files.decoding import known_encoding, text_blocks
from data_contracts.readers.files.source import InputSource
from data_contracts.readers.files.table import (
    CELLS,
    HEAD_ROWS,
    OVERFLOW,
    ROW,
    Recogniser,
    Table,
    find_headings,
    trim_cells,
)

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
OPENED = r' *"(?:[^"]|"")*'  # a quoted cell, short of its closing quote
LONGEST_ROW = 1 << 20  # bytes; beyond it a quote was surely left open


def split_records(block: bytes, separator: str, first_line: int) -> pl.DataFrame:
    """Split a block into records: first line, `text`, list of `values`, and whether it ends inside a quote."""
    mark = f"\\x{ord(separator):02x}"
    cell = f'(?:{OPENED}" *|{OPENED}\\z|[^{mark}\\n]*)'
    texts = pl.Series("text", [block.decode()]).str.extract_all(f"{cell}(?:{mark}{cell})*(?:\\n|\\z)")
    text, value = pl.col("text"), pl.element().str.head(-1)
    lines = text.str.count_matches("\n", literal=True).cast(pl.Int64)
    records = pl.DataFrame({"text": texts[0]}).filter(text != "")
    records = records.with_columns((first_line + lines.cum_sum() - lines).alias(ROW), lines=lines)
    if b'"' not in block:
        return records.with_columns(values=text.str.head(-1).str.split(separator), open=False)
    unquoted = value.str.strip_chars(" ").str.slice(1).str.head(-1).str.replace_all('""', '"', literal=True)
    values = pl.col("values")
    return records.with_columns(values=text.str.extract_all(f"{cell}(?:[{mark}\\n]|\\z)")).with_columns(
        values.list.eval(pl.when(value.str.contains(f'^{OPENED}" *$')).then(unquoted).otherwise(value)),
        open=values.list.last().str.contains(f"^{OPENED}$"),
    )


def _has_awkward_quotes(block: bytes, separator: str) -> bool:
    """A quote left open on the last line, or one that opens after a space, which Polars takes for text."""
    last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
    spaced = pl.Series([block]).cast(pl.String).str.contains(f'(?:^|[{separator}\n]) +"')
    return bool(last_line.count(b'"') % 2 or spaced[0])


@dataclass(frozen=True)
class DelimitedText:
    path: Path
    source: InputSource
    encoding: str | None
    separator: str
    skipped_lines: int
    width: int

    def batches(self) -> Iterator[pl.DataFrame]:
        line, carried = self.skipped_lines + 1, b""
        for block in _after_lines(text_blocks(self.path, self.encoding, self.source), self.skipped_lines):
            block, carried = carried + block, b""
            if not block:
                continue
            batch = self._regular(block, line)
            if batch is not None:
                line += batch.height
                yield batch
                continue
            records = split_records(block, self.separator, line)
            if records["open"][-1]:
                records, carried = records.head(-1), records["text"][-1].encode()
            line += int(records["lines"].sum())
            yield self._irregular(records)
            if len(carried) > LONGEST_ROW:
                break
        if carried:
            raise self.source.error('a quote (") opens here and is never closed. Close or remove it.', line)

    def _regular(self, block: bytes, first_line: int) -> pl.DataFrame | None:
        names, separator, quoted = list(map(str, range(self.width))), self.separator, b'"' in block
        if quoted and _has_awkward_quotes(block, separator):
            return None
        try:
            # A first line of our own also keeps Polars from taking the block's start for a compression mark.
            batch = pl.read_csv(
                separator.join(names).encode() + b"\n" + block,
                separator=separator,
                schema=dict.fromkeys(names, pl.String),
            )
        except pl.exceptions.PolarsError:
            return None
        if quoted and batch.height != block.count(b"\n"):
            return None
        if batch[names[-1]].has_nulls():  # blank cells, or short rows
            within = pl.sum_horizontal(pl.all().str.count_matches(separator, literal=True)).sum()
            between = block.count(separator.encode()) - (batch.select(within).item() if quoted else 0)
            if between != batch.height * (self.width - 1):
                return None
        return batch.with_columns(pl.int_range(first_line, first_line + batch.height).alias(ROW))

    def _irregular(self, records: pl.DataFrame) -> pl.DataFrame:
        self._refuse_swallowed_rows(records)
        values = pl.col("values")
        beyond = values.list.slice(self.width).list.join(" ").str.strip_chars()
        return records.select(
            *(values.list.get(i, null_on_oob=True).replace("", None).alias(str(i)) for i in range(self.width)),
            ROW,
            values.list.len().alias(CELLS),
            beyond.replace("", None).alias(OVERFLOW),
        )

    def _refuse_swallowed_rows(self, records: pl.DataFrame) -> None:
        """Refuse two stray quotes that make one valid cell of all the rows between them."""
        separators = pl.element().str.count_matches(self.separator, literal=True)
        lines = pl.col("text").str.head(-1).str.split("\n")
        full = lines.list.eval(separators >= self.width - 1).list.all()
        swallowing = records.filter(pl.col("lines") > 1).filter(full)
        if swallowing.height:
            raise self.source.error(
                f'a quote (") opens here and closes {swallowing["lines"][0] - 1} line(s) later, around what '
                "look like rows of their own. Remove the stray quotes, or the line breaks in that cell.",
                swallowing[ROW][0],
            )


@dataclass(frozen=True)
class TextFile:
    """A text file whose encoding and separator are known. Unlike a sheet, it has no `name`."""

    path: Path
    source: InputSource
    encoding: str | None
    separator: str
    recognise: Recogniser
    name: str = ""

    @cached_property
    def cells(self) -> pl.DataFrame:
        """Every line, in as many columns as the longest of the first lines has."""
        width = max(map(len, _first_records(self, Area())[1]))
        text = DelimitedText(self.path, self.source.copy(), self.encoding, self.separator, 0, width)
        return pl.concat(batch.drop(CELLS, OVERFLOW, strict=False) for batch in text.batches())

    def table(self, area: Area) -> Table:
        source, (records, rows) = self.source.copy(), _first_records(self, area)
        inside = [cells[area.columns] for cells in rows]
        if not any(map(any, inside)) and area != Area():
            raise source.error("there is nothing at the start of that --range. Check it.")
        _, index = find_headings(inside, self.recognise)
        first_line = records[ROW][index]
        width = max(len(rows[index]), mode([len(cells) for cells in rows[index + 1 :] if any(cells)] or [0]))
        skipped_lines = first_line + records["lines"][index] - 1
        text = DelimitedText(self.path, source, self.encoding, self.separator, skipped_lines, width)

        def batches(_: object) -> Iterator[pl.DataFrame]:
            begun = takewhile(lambda batch: batch.is_empty() or batch[ROW][0] <= area.bottom, text.batches())
            return (area.crop(batch, width) for batch in begun)

        headings = (rows[index] + [""] * (width - len(rows[index])))[area.columns]
        return Table(source, headings, batches, first_line, inside[:index], delimited=True)


def open_text(file: PlainFile, start: bytes, encoding: str | None, area: Area, recognise: Recogniser) -> TextFile:
    """Open delimited text, with the separator under which some row looks most like the headings."""
    source = file.source("line")
    encoding = known_encoding(start, encoding, source)
    head = _first_lines(_after_lines(text_blocks(file.path, encoding, source), area.top - 1))
    if not head.strip():
        raise source.error("the file is empty." if area.top == 1 else "the file ends before that --range. Check it.")
    if re.match(rb"(?i)\s*(<(\?xml|!doctype|html|table)|[\[{]\s*[\[{\"])", head):
        raise source.error("this is HTML, XML or JSON. Save it as CSV, Parquet or an Excel workbook (.xlsx).")

    def fit_of(separator: str) -> tuple[int, int]:
        rows = [cells[area.columns] for cells in _split_head(head, separator, area)[1]]
        score, index = find_headings(rows, recognise)
        return score, len(rows[index])

    separators = [mark for mark in SEPARATORS if mark.encode() in head] or [","]
    separator = max(separators, key=fit_of) if len(separators) > 1 else separators[0]
    source.note(f"Read as text separated by {SEPARATORS[separator]}{f', in {encoding}' if encoding else ''}.")
    return TextFile(file.path, source, encoding, separator, recognise)


def _first_records(file: TextFile, area: Area) -> tuple[pl.DataFrame, list[list[str]]]:
    blocks = text_blocks(file.path, file.encoding, file.source.copy())
    return _split_head(_first_lines(_after_lines(blocks, area.top - 1)), file.separator, area)


def _split_head(head: bytes, separator: str, area: Area) -> tuple[pl.DataFrame, list[list[str]]]:
    records = split_records(head, separator, area.top).filter(pl.col(ROW) <= area.bottom)
    return records, [trim_cells(cells) for cells in records["values"].to_list()]


def _after_lines(blocks: Iterator[bytes], lines: int) -> Iterator[bytes]:
    for block in blocks:
        if lines:
            *skipped, block = block.split(b"\n", lines)
            lines -= len(skipped)
        yield block


def _first_lines(blocks: Iterator[bytes]) -> bytes:
    head = b""
    for block in blocks:
        head += block
        if len(lines := head.split(b"\n", HEAD_ROWS)) > HEAD_ROWS:
            return b"\n".join(lines[:-1]) + b"\n"
    return head

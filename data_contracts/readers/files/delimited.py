"""Text whose cells are separated by commas, semicolons, tabs or bars.

Polars' CSV reader takes each block in which every line is one full row. It pads short rows and cannot count
lines, so any other block goes through a slower, exact splitter.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import polars as pl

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
        line, carried = 1, b""
        for block in text_blocks(self.path, self.encoding, self.source):
            if line <= self.skipped_lines:
                *skipped, block = block.split(b"\n", self.skipped_lines - line + 1)
                line += len(skipped)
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


def delimited_table(path: Path, start: bytes, encoding: str | None, recognise: Recogniser) -> Table:
    """Open delimited text, with the separator under which some row looks most like the headings."""
    source = InputSource(str(path))
    encoding = known_encoding(start, encoding, source)
    head = _first_lines(text_blocks(path, encoding, source))
    if not head.strip():
        raise source.error("the file is empty.")
    if re.match(rb"(?i)\s*(<(\?xml|!doctype|html|table)|[\[{]\s*[\[{\"])", head):
        raise source.error("this is HTML, XML or JSON. Save it as CSV, Parquet or an Excel workbook (.xlsx).")
    candidates = []
    for separator in [mark for mark in SEPARATORS if mark.encode() in head] or [","]:
        records = split_records(head, separator, 1)
        rows = [trim_cells(cells) for cells in records["values"].to_list()]
        score, index = find_headings(rows, recognise)
        candidates.append(((score, len(rows[index])), separator, records, rows, index))
    _, separator, records, rows, index = max(candidates, key=lambda candidate: candidate[0])
    headings, first_line = rows[index], records[ROW][index]
    width = max(len(headings), mode([len(cells) for cells in rows[index + 1 :] if any(cells)] or [0]))
    skipped_lines = first_line + records["lines"][index] - 1
    text = DelimitedText(path, source, encoding, separator, skipped_lines, width)
    source.note(f"Read as text separated by {SEPARATORS[separator]}{f', in {encoding}' if encoding else ''}.")
    headings = headings + [""] * (width - len(headings))
    return Table(source, headings, lambda _: text.batches(), first_line, rows[:index], delimited=True)


def _first_lines(blocks: Iterator[bytes]) -> bytes:
    head = b""
    for block in blocks:
        head += block
        if len(lines := head.split(b"\n", HEAD_ROWS)) > HEAD_ROWS:
            return b"\n".join(lines[:-1]) + b"\n"
    return head

"""A text file as blocks of whole lines in UTF-8, each ended by a line feed."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from data_contracts.limits import MAX_LINE_BYTES
from data_contracts.readers.files.source import InputSource, quote_value

BLOCK_BYTES = 8 << 20
MARKS = {  # UTF-32 comes first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
REMEDY = "Name its encoding with --encoding (such as cp1250 or shift_jis), or save it as UTF-8."


def known_encoding(start: bytes, declared: str | None, source: InputSource) -> str | None:
    """Take the encoding from the file's mark, else from the user, else from the zero bytes of unmarked UTF-16."""
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    if declared:
        try:
            "a".encode(declared)
        except (LookupError, ValueError):
            raise source.error(f"--encoding {quote_value(declared)} is not known. {REMEDY}") from None
        if codecs.lookup(declared).name != "utf-16":  # which does not say the order of the bytes
            return declared
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 4, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return declared


def text_blocks(path: Path, encoding: str | None, source: InputSource) -> Iterator[bytes]:
    """Yield the file as blocks of whole lines in UTF-8.

    Without a known encoding, text that is not UTF-8 is taken for Windows-1252, with a warning.
    """
    seen_utf8 = seen_windows = False
    for number, block in enumerate(_whole_lines(_chunks(path, encoding, source), source)):
        if b"\0" in block:
            raise source.error(f"this is not a text, Excel or Parquet file, or it is damaged. {REMEDY}")
        if encoding is None and not block.isascii():
            valid = block.decode(errors="ignore")
            seen_utf8 |= not valid.isascii()
            if len(valid.encode()) < len(block):
                block = _from_windows(block, source, warn=not seen_windows)
                seen_windows = True
            if seen_utf8 and seen_windows:
                raise source.error(f"only part of the text is UTF-8. {REMEDY}")
        yield block.removeprefix(codecs.BOM_UTF8) if number == 0 else block


def _chunks(path: Path, encoding: str | None, source: InputSource) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    try:
        with path.open("rb") as file:
            while chunk := file.read(BLOCK_BYTES):
                yield decoder.decode(chunk).encode() if decoder else chunk
        if decoder:
            yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise source.error(f"the text is not valid {encoding}. {REMEDY}") from None
    except OSError as error:
        raise source.error(f"cannot be read: {error.strerror}.") from None


def _whole_lines(chunks: Iterator[bytes], source: InputSource) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        # A carriage return at the very end may yet be followed by its line feed.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        if end:
            yield _line_feeds(rest + memoryview(chunk)[:end])
            rest = b""
        rest += chunk[end:]
        if len(rest) > MAX_LINE_BYTES:
            raise source.error(f"a line is longer than {MAX_LINE_BYTES >> 20} MB, so this is no table of text.")
    if rest := rest.rstrip(b"\0"):
        yield _line_feeds(rest + b"\n")


def _line_feeds(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _from_windows(block: bytes, source: InputSource, *, warn: bool) -> bytes:
    try:
        text = block.decode("cp1252")
    except UnicodeDecodeError:
        raise source.error(f"the text is neither UTF-8 nor Windows-1252. {REMEDY}") from None
    if run := re.search(r"[^\0-\x7f\xa0]{4,}", text):  # no Western word is all accents
        raise source.error(f"the text is not UTF-8, and as Windows-1252 it gives {quote_value(run[0])}. {REMEDY}")
    if warn and (first := re.search(r"[^\0-\x7f]\w*", text)):
        before = re.split(r"\W", text[max(first.start() - 20, 0) : first.start()])[-1]
        source.warn(
            f"The text is not UTF-8 and was read as Windows-1252, which gives {quote_value(before + first[0])}. "
            "If that is wrong, name the code page with --encoding; --encoding cp1252 confirms it."
        )
    return text.encode()
